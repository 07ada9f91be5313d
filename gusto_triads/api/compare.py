"""Errors of finished runs, from any source, and advice from them."""

from collections.abc import Sequence
from pathlib import Path
from typing import overload

from gusto_triads.api.summary import write_table_and_figures
from gusto_triads.checks import listed, positive
from gusto_triads.errors import InputError
from gusto_triads.spelling import option
from gusto_triads.study import results
from gusto_triads.study.comparison import warn_if_unlike
from gusto_triads.study.results import Results, Row
from gusto_triads.study.runfile import PathLike, read_header
from gusto_triads.writing import writable_folder


@overload
def compare(reference: PathLike, run: PathLike, *, out: PathLike | None = None) -> Row: ...  # type: ignore[overload-overlap]
@overload
def compare(reference: PathLike, run: Sequence[PathLike], *, out: PathLike | None = None) -> Results: ...
def compare(reference: PathLike, run: PathLike | Sequence[PathLike], *, out: PathLike | None = None) -> Row | Results:
    """Measure run files, from any source, against a reference.

    Args:
        reference: The run file that is taken as the truth.
        run: A run file of the same case, grid and sample times, or a list of them.
        out: A folder in which to write a sweep's table and figures too.

    Returns:
        For one run, its row: a dictionary with the columns of errors.csv, whose measures are None if
        it stopped early. For a list of runs, `Results`.

    Example:
        >>> from gusto_triads import run
        >>> fine = run("triad-2a", "rk4", 0.001, "fine.nc", cells=16, end_time=0.2)
        >>> compare(fine, fine)["spectral_error"]
        0.0
    """
    several = isinstance(run, Sequence) and not isinstance(run, str)
    truth = read_header(reference)
    runs = [read_header(path) for path in listed("the list of runs", run)]
    folder = Path(out).expanduser() if out else None
    table = results.tabulate(truth, runs, folder)
    for each in runs:
        warn_if_unlike(truth, each)
    if folder:
        write_table_and_figures(table, writable_folder(folder))
    return table if several else table.rows[0]


def advise(folder: PathLike, error: float) -> list[Row]:
    """The cheapest way to meet an error, from a finished sweep.

    Args:
        folder: The sweep's folder.
        error: The largest spectral error to accept.

    Returns:
        The row of each scheme's cheapest run that meets it, the cheapest first.
    """
    rows = results.load(folder).rows
    if all(row["seconds"] is None for row in rows):
        raise InputError(
            f"the runs in {folder} have no timings. Import them with {option('seconds')} to compare their cost."
        )
    return results.cheapest_within(rows, positive("error", error))
