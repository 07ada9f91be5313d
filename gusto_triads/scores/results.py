"""The table of a set of runs against one reference, and its files."""

import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gusto_triads.cases.case import TRANSPORT_FORMS, Case
from gusto_triads.elements.families import ELEMENTS
from gusto_triads.runs.folders import CASES, REFERENCE, REPORT, RUNS, SUMMARY, TABLE_FILES
from gusto_triads.runs.settings import RunSettings, read_settings
from gusto_triads.schemes.scheme import spell
from gusto_triads.scores.columns import COLUMNS, FIRST_COLUMNS, NUMBER, case_keys, varied_keys
from gusto_triads.scores.display import for_reading, html_table, latex_table
from gusto_triads.scores.findings import findings
from gusto_triads.scores.history import load_history, save_history
from gusto_triads.support.checks import choice, listed
from gusto_triads.support.errors import InputError, LaterRelease, option
from gusto_triads.support.manifest import require_replaceable_in
from gusto_triads.support.releases import FORMAT_VERSION, require_this_release
from gusto_triads.support.text import in_words, time_text
from gusto_triads.support.types import PathLike, Row
from gusto_triads.support.writing import command_line, to_json, write_csv, write_latex, write_text

if TYPE_CHECKING:
    import pandas
    import xarray
MEASURE_AGAIN = "Run its sweep or comparison again: that adds every measure, and takes no steps."


@dataclass(frozen=True)
class Results:
    """The table of a sweep, or of any runs against one reference.

    Attributes:
        rows: Those of errors.csv, by scheme and then by Δt.
        folder: Where the table is kept, if anywhere. The rows' files are named relative to it.
        reference: Its `file`, `settings`, `Ro`, `Fr` and `seconds`. Empty while a shard waits for it.
            A sweep of several cases has the first's, and all of them with their `values` as `cases`.
        versions: Of the software that made the runs.
        commands: Those that made the table.
        history: Each measure against time, by `scheme` and `dt`, with the main waves' amplitudes and a map of
            the error. None in a folder that has only the spectral error, or several cases.
    """

    rows: list[Row]
    folder: Path | None = None
    reference: dict[str, Any] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    commands: list[str] = field(default_factory=list)
    history: "xarray.Dataset | None" = field(default=None, compare=False, repr=False)

    def row(self, scheme: str, dt: float, **varied: Any) -> Row:
        """Find one run.

        Args:
            scheme: Its label, with any options that are not at their defaults.
            dt: Its timestep.
            **varied: The values of any keys of the case that the sweep varied.

        Returns:
            Its row. There is a `KeyError` if it has none.
        """
        if missing := [key for key in case_keys(self.rows) if key not in varied]:
            raise KeyError(f"the sweep varied {missing[0]}, so give its value too")
        for row in self.rows:
            is_the_run = row["scheme"] == scheme and row["dt"] and math.isclose(row["dt"], dt)
            if is_the_run and all(row[key] == value for key, value in varied.items()):
                return row
        raise KeyError(", ".join([f"there is no row for {scheme} at dt = {dt:g}", *spell(varied)]))

    @property
    def title(self) -> str:
        """The case, the engines and the size, in a line."""
        settings = reference_settings(self)
        case = settings.case
        varied = varied_keys(self.rows)
        engines = list(dict.fromkeys(row["engine"] for row in self.rows))
        if isinstance(case, Case):  # the first of each list is the usual one
            unusual = [*list(ELEMENTS)[1:], *TRANSPORT_FORMS[1:]]
            chosen = {"element": settings.element, "transport": case.transport}
            engines += [name for key, name in chosen.items() if name in unusual and key not in varied]
        linear = ", linear" if isinstance(case, Case) and case.linear and "linear" not in varied else ""
        sizes = {"cells": f"N = {case.cells}", "end_time": f"T = {time_text(case.end_time)}"}
        parts = [*engines, *(text for key, text in sizes.items() if key not in varied)]
        return f"{case.name}{linear}: {', '.join(parts)}" + (f", over {in_words(varied)}" if varied else "")

    @property
    def findings(self) -> list[str]:
        """The main results, in plain sentences."""
        return findings(self.rows)

    def to_dataframe(self) -> "pandas.DataFrame":
        """The table for pandas.

        Returns:
            The rows and columns of errors.csv. A missing number is NaN.
        """
        import pandas

        frame = pandas.DataFrame(self.rows)
        return frame.astype({column: float for column in frame if COLUMNS.get(column) == NUMBER})

    def to_latex(self, columns: Sequence[str] | None = None) -> str:
        """The table for a paper.

        Args:
            columns: Any of those of errors.csv. By default they are the measures, the cost and the note.

        Returns:
            A `tabular` that needs no package.
        """
        shown = for_reading(self.rows)
        if columns is not None and self.rows:
            chosen = [choice("column", column, self.rows[0]) for column in listed("columns", columns)]
            whole = (row | read for row, read in zip(self.rows, shown, strict=True))
            shown = [{column: row[column] for column in chosen} for row in whole]
        return latex_table(shown)

    def _repr_html_(self) -> str:
        return html_table(for_reading(self.rows), self.title if self.reference else "")


def reference_settings(results: Results) -> RunSettings:
    return read_settings(results.reference["settings"], results.folder or "the table")


def require_table_replaceable(folder: Path, with_report: bool = False) -> None:
    require_replaceable_in(folder, [*TABLE_FILES, REPORT] if with_report else TABLE_FILES)
    load_table_if_any(folder)


def load_table_if_any(folder: Path) -> Results | None:
    """None if it is missing or damaged. It still refuses a later release's."""
    try:
        return load_table(folder)
    except LaterRelease:
        raise
    except InputError:
        return None


def require_no_sweep_is_cut(folder: Path, reference: Path, runs: Iterable[Path]) -> None:
    """A comparison may measure a sweep again in its own folder, but not leave out any of its runs."""
    if not (table := load_table_if_any(folder)):
        return
    files = [Path(row["file"]) for row in table.rows if row["file"]]
    is_sweep = Path(table.reference["file"]).name == REFERENCE and all(file.parts[0] in (RUNS, CASES) for file in files)
    is_same = (folder / table.reference["file"]).resolve() == reference.resolve()
    is_whole = {(folder / file).resolve() for file in files} <= {run.resolve() for run in runs}
    if is_sweep and not (is_same and is_whole and len(files) == len(table.rows)):
        raise InputError(f"{folder} holds a sweep, whose table this would cut down. Choose another {option('out')}.")


def save_table(results: Results, folder: Path) -> None:
    """Write the table as CSV and LaTeX, and the history and summary that `open_sweep` reads."""
    earlier = load_table_if_any(folder)
    results.commands[:] = dict.fromkeys([*(earlier.commands if earlier else ()), command_line()])
    parts = {name: getattr(results, name) for name in ("reference", "versions", "commands", "rows")}
    write_csv(folder / "errors.csv", results.rows)
    write_latex(folder / "errors.tex", results.to_latex())
    if results.history is not None:
        save_history(results.history, folder)
    write_text(folder / SUMMARY, to_json({"format_version": FORMAT_VERSION, **parts}))


def open_sweep(folder: PathLike) -> Results:
    """Load the table of a finished sweep, or of `compare` with `out`. It reads no run file.

    Args:
        folder: Its folder.

    Returns:
        What the sweep returned.
    """
    results = load_table(folder)
    return replace(results, history=load_history(Path(folder).expanduser()))


def load_table(folder: PathLike) -> Results:
    """The table without its history."""
    path = Path(folder, SUMMARY).expanduser()
    try:
        parts = json.loads(path.read_text(encoding="utf-8"))
        require_this_release(parts.pop("format_version"), path)
        results = Results(folder=path.parent, **parts)
        if _is_well_formed(results):
            return results
    except LaterRelease:
        raise
    except OSError:
        is_begun = any((path.parent / name).is_dir() for name in (RUNS, CASES))
        cure = " Run its sweep again to finish it." if is_begun else ""
        raise InputError(f"{folder} holds no finished sweep: there is no {SUMMARY} in it.{cure}") from None
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        pass
    raise InputError(f"{path} is damaged. Run the sweep again to rewrite it.")


def _is_well_formed(results: Results) -> bool:
    """It may raise instead of returning False."""

    def fits(row: Any) -> bool:
        kinds = FIRST_COLUMNS | {name: COLUMNS.get(name, NUMBER | str) for name in row}
        is_scored = row["status"] != "ok" or row["spectral_error"] is not None
        are_right = all(isinstance(row[name], kind) for name, kind in kinds.items())
        return row.keys() == results.rows[0].keys() and is_scored and are_right

    reference_settings(results)
    references = [results.reference, *results.reference.get("cases", [])]
    return (
        all(isinstance(each, list) for each in (results.rows, results.commands))
        and all(map(fits, results.rows))
        and all(isinstance(text, str) for text in (*results.commands, *results.versions.values()))
        and all(isinstance(each[name], NUMBER) for each in references for name in ("Ro", "Fr", "seconds"))
        and all(isinstance(each["file"], str) for each in references)
        and all(isinstance(each["values"], dict) for each in references[1:])
    )
