"""Tables and datasheets on standard output. A sweep's fits 100 columns."""

import sys
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from gusto_triads.plots.facts import facts
from gusto_triads.scores.columns import by_case, varied_keys
from gusto_triads.scores.display import FURTHER_COLUMNS, MAIN_COLUMNS, cell, for_reading, heading, is_numeric, messages
from gusto_triads.scores.measures import MEASURES
from gusto_triads.scores.notes import SATURATED, meanings, notes_of
from gusto_triads.scores.results import Results, reference_settings
from gusto_triads.support.types import Row

WIDTH = 100
_HEADINGS = {name: heading(name).replace(" ", "\n", 1) for name in (*MAIN_COLUMNS, *FURTHER_COLUMNS)}
_HEADINGS |= {
    "order": "order",
    "seconds": "time\n(s)",
    "mean_fast_energy": "mean fast\nenergy",
    "calls_per_time": "calls\n/time",
}
_SHOWN_TURNS = 0.1, 0.5, 1.0, 2.0


def print_table(rows: Sequence[Mapping[str, Any]], columns: Sequence[str] = ()) -> None:
    columns = columns or list(rows[0])
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column in columns:
        table.add_column(heading(column), justify="right" if is_numeric(rows, column) else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(cell(column, row.get(column))) for column in columns))
    Console(width=None if sys.stdout.isatty() else 200).print(table)


def print_wrapped(text: str) -> None:
    print(textwrap.fill(text, WIDTH, subsequent_indent="  ", break_on_hyphens=False))


def print_results(results: Results) -> None:
    print_wrapped(results.title)
    cases = by_case(results.rows)
    for case, rows in cases.items():
        if case:
            print(f"\n{case}")
        print_rows(rows, MAIN_COLUMNS)
        if finished := [row for row in rows if row["status"] == "ok"]:
            print()
            print_rows(finished, FURTHER_COLUMNS)
        if case:
            print_wrapped(_reference_line(results, rows[0]))
    print()
    for name in ("skill", "slow_skill"):
        if any(row.get(name) is not None for row in results.rows):
            print_wrapped(f"{heading(name)}: {MEASURES[name].meaning}")
    if any(row["order"] is not None for row in results.rows):
        print_wrapped("order: the observed order of the spectral error, shown only where that can still fall with dt")
    for note, meaning in meanings().items():
        if any(note in notes_of(row) for row in results.rows):
            print_wrapped(f"{note}: {meaning}")
    for scheme, options in {row["scheme"]: row["options"] for row in results.rows if row["options"]}.items():
        print_wrapped(f"{scheme}: {options}")
    for name, message in messages(results.rows, briefly=True):
        print_wrapped(f"{name}: {message}")
    if len(cases) < 2:
        print_wrapped(_reference_line(results, results.rows[0] if results.rows else {}))
    print()
    for sentence in results.findings:
        print_wrapped(sentence.replace("Δt", "dt"))
    if results.folder:
        print(f"\ntable:  {results.folder / 'errors.csv'}\nfigure: {results.folder / 'errors.png'}")
        if varied_keys(results.rows):
            print(f"report: {results.folder / 'report.html'}")


def _reference_line(results: Results, row: Row) -> str:
    reference = reference_settings(results)
    dt = row.get("reference_dt", reference.dt)
    step = f" at dt = {dt:g}" if dt else ""
    error = row.get("reference_error")
    own = "" if error is None else f", with an error of its own that is estimated at {error:.1e} or less"
    return f"reference: {reference.scheme.label}{step} ({reference.engine}){own}"


def print_rows(rows: Sequence[Row], wanted: Sequence[str]) -> None:
    """A name or a note that does not fit its row gets a line of its own."""
    shown: list[Row] = for_reading(rows, wanted)
    if "note" in wanted:  # which tells of any other ending
        endings = ("ok" if row["status"] == "ok" else None for row in rows)
        shown = [{"dt": None, "run": ending} | row for ending, row in zip(endings, shown, strict=True)]
    columns = [column for column in shown[0] if column not in ("scheme", "note")]
    upper, _, lower = zip(*(_HEADINGS.get(column, column).rpartition("\n") for column in columns), strict=True)
    cells = [[_short(column, row[column]) for column in columns] for row in shown]
    widths = [max(map(len, texts)) for texts in zip(upper, lower, *cells, strict=True)]
    longest_name = max(cell_len(name) for name in ["scheme", *(row["scheme"] for row in shown)])
    spare = WIDTH - sum(widths) - len(SATURATED)
    gap = " " * (2 if longest_name + 2 * (len(widths) + 1) <= spare else 1)
    name_width = min(longest_name, max(len("scheme"), WIDTH - sum(widths) - len(gap) * len(widths)))

    def line(name: str, texts: Sequence[str]) -> str:
        padded = name + " " * (name_width - cell_len(name))
        return gap.join([padded, *(text.rjust(width) for text, width in zip(texts, widths, strict=True))])

    has_room = cell_len(line("", lower) + gap + "note") <= WIDTH
    lines = [line("", upper), line("scheme", lower) + (gap + "note" if "note" in shown[0] and has_room else "")]
    lines.append("-" * WIDTH)
    for row, texts in zip(shown, cells, strict=True):
        name = row["scheme"]
        if cell_len(name) > name_width:
            lines += textwrap.wrap(name, WIDTH)
            name = ""
        note = row.get("note") or ""
        start = line(name, texts)
        fits = not note or cell_len(start + gap + note) <= WIDTH
        lines += [start + gap + note] if fits else [start, f"^ {note}".rjust(WIDTH)]
    print("\n".join(map(str.rstrip, lines)))


def _short(column: str, value: float | None) -> str:
    """Errors have one digit fewer than in the report."""
    return f"{value:.2e}" if value is not None and column.endswith("_error") else cell(column, value)


def print_datasheet(sheet: Mapping[str, Any]) -> None:
    print(f"{sheet['scheme']}, on the {sheet['engine']} engine", end="\n\n")
    print(*(f"{name:<27}{value}" for name, value in facts(sheet).items()), sep="\n", end="\n\n")
    if rows := [row for row in sheet["amplification"] if row["omega_dt"] in _SHOWN_TURNS] or sheet["amplification"]:
        print_table([{name: f"{round(value, 14) + 0:.3g}" for name, value in row.items()} for row in rows])
        print("In one step of a gravity wave. Negative damping is growth, and a positive phase error a lead.\n")
    for sentence in [*sheet["remarks"], *(f"FAULT: {fault}" for fault in sheet["faults"])]:
        print_wrapped(sentence)
    if not sheet["faults"]:
        print("No fault was found.")
