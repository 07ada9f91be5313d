"""Errors of finished runs, from any source, and advice from them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gusto_triads.errors import InputError, listed, positive
from gusto_triads.study import results
from gusto_triads.study.comparison import warn_if_unlike
from gusto_triads.study.results import Results, Row
from gusto_triads.study.runfile import PathLike, read_header
from gusto_triads.writing import writable_folder


def compare(reference: PathLike, run: PathLike | Sequence[PathLike], *, out: PathLike | None = None) -> Any:
    """The spectral error of a run file against a reference.

    For one run, returns its row: a dictionary with `spectral_error` (None if it stopped early) and
    `status`. For a list of runs, returns `Results`. With `out`, also writes a sweep's table and
    figures in that folder.
    """
    several = isinstance(run, Sequence) and not isinstance(run, str)
    truth, runs = read_header(reference), [read_header(path) for path in listed("the list of runs", run)]
    folder = Path(out).expanduser() if out else None
    table = results.tabulate(truth, runs, folder)
    for each in runs:
        warn_if_unlike(truth, each)
    if folder:
        publish(table, writable_folder(folder))
    return table if several else table.rows[0]


def publish(table: Results, folder: Path) -> Results:
    """Write the table and its figures."""
    from gusto_triads.plots.figures import sweep_figures
    from gusto_triads.plots.style import save

    results.save(table, folder)
    for name, figure in sweep_figures(table).items():
        save(figure, folder / name)
    return table


def advise(folder: PathLike, error: float) -> list[Row]:
    """From a finished sweep: each scheme's cheapest run that meets `error`, the cheapest first."""
    rows = results.load(folder).rows
    if all(row["seconds"] is None for row in rows):
        raise InputError(f"the runs in {folder} have no timings. Import them with --seconds to compare their cost.")
    return results.meeting(rows, positive("error", error))
