"""Errors of finished runs, from any source, and advice from them."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import overload

from gusto_triads.runs.samples import read_verified
from gusto_triads.scores import table_files
from gusto_triads.scores.comparison import warn_if_coarser, warn_if_unlike
from gusto_triads.scores.results import Results
from gusto_triads.scores.tabulate import tabulate
from gusto_triads.support.checks import listed
from gusto_triads.support.messages import option
from gusto_triads.support.text import in_words
from gusto_triads.support.types import PathLike, Row
from gusto_triads.support.writing import writable_folder
from gusto_triads.sweeps.summary import save_figures


@overload
def compare(  # type: ignore[overload-overlap]
    reference: PathLike, run: PathLike, *, out: PathLike | None = None, shared_times: bool = False
) -> Row: ...
@overload
def compare(
    reference: PathLike, run: Sequence[PathLike], *, out: PathLike | None = None, shared_times: bool = False
) -> Results: ...
def compare(
    reference: PathLike, run: PathLike | Sequence[PathLike], *, out: PathLike | None = None, shared_times: bool = False
) -> Row | Results:
    """Measure run files, from any source, against a reference.

    Args:
        reference: The run file that is taken as the truth.
        run: A run file of the same case, grid and sample times, or a list of them. An imported run may
            lack its first record or go on longer. If it ends before the reference, it has the status "stopped".
        out: A folder in which to write a sweep's table and figures too.
        shared_times: Measure at whatever times a run shares with the reference.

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
    truth = read_verified(reference)
    runs = [read_verified(path) for path in listed("the list of runs", run)]
    folder = Path(out).expanduser() if out else None
    if folder:
        table_files.require_no_sweep_is_cut(folder, truth.path, [each.path for each in runs])
        table_files.require_table_replaceable(folder)
    table = tabulate(truth, runs, folder, shared_times=shared_times)
    for each in runs:
        warn_if_unlike(truth, each)
    warn_if_coarser(truth, runs)
    if folder:
        _warn_of_unknown_steps(table)
        table_files.save(table, writable_folder(folder))
        save_figures(table, folder)
    return table if several else table.rows[0]


def _warn_of_unknown_steps(table: Results) -> None:
    if files := [row["file"] for row in table.rows if row["dt"] is None]:
        warnings.warn(
            f"the figure of errors leaves out {in_words(files)}, for want of a timestep. Import with {option('dt')}.",
            stacklevel=3,
        )
