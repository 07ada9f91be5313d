"""Tables on standard output."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from gusto_triads.plots.tables import cell, heading, status_text
from gusto_triads.study.results import Results, reference_settings


def print_table(rows: Sequence[Mapping[str, Any]], columns: Sequence[str] = ()) -> None:
    columns = columns or list(rows[0])
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column in columns:
        words = any(isinstance(row.get(column), str) for row in rows)
        table.add_column(heading(column), justify="left" if words else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(cell(column, row.get(column))) for column in columns))
    Console(width=None if sys.stdout.isatty() else 200).print(table)


def print_results(results: Results) -> None:
    print(results.title)
    rows = [row | {"status": status_text(row)} for row in results.rows]
    print_table(rows, ("scheme", "dt", "status", "spectral_error", "order", "seconds"))
    for scheme, options in {row["scheme"]: row["options"] for row in rows if row["options"]}.items():
        print(f"{scheme}: {options}")
    reference = reference_settings(results)
    step = f" at dt = {reference.dt:g}" if reference.dt else ""
    print(f"reference: {reference.scheme.label}{step} ({reference.engine})")
    if results.folder:
        print(f"table:  {results.folder / 'errors.csv'}\nfigure: {results.folder / 'errors.png'}")
