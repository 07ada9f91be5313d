"""The one table and the figures of a sweep, whatever it varies, or of any runs that are compared."""

import warnings
from collections.abc import Collection, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import overload

from gusto_triads.runs.folders import REFERENCE
from gusto_triads.runs.runfile import Run, settings_of
from gusto_triads.runs.samples import read_verified
from gusto_triads.scores.comparison import warn_if_coarser, warn_if_unlike
from gusto_triads.scores.results import Results, require_no_sweep_is_cut, require_table_replaceable, save_table
from gusto_triads.scores.tabulate import new_row, tabulate
from gusto_triads.support.checks import listed
from gusto_triads.support.errors import InputError, option
from gusto_triads.support.locks import waiting_for_lock
from gusto_triads.support.text import in_words
from gusto_triads.support.types import PathLike, Row
from gusto_triads.support.writing import writable_folder
from gusto_triads.sweeps.plan import Plan
from gusto_triads.sweeps.reference import AUTO
from gusto_triads.sweeps.report import report
from gusto_triads.sweeps.running import Failures
from gusto_triads.sweeps.study import Study, Values, add_option_columns


def summarise_study(study: Study, failures: Failures, unrefined: Collection[Path]) -> Results:
    """It has no `reference` while it waits for another shard, as the folders in `unrefined` do."""

    def table_of(plan: Plan) -> Results:
        if plan.folder in unrefined:
            return Results(_failed_rows(plan, failures), plan.folder)
        return summarise(plan, failures, study.options, figures=not study.varies_case)

    if study.varies_case:
        with _summarising(study.folder):
            cases = [*zip(study.cases, study.plans, strict=True), *study.earlier_cases()]
            cases.sort(key=lambda case: [(isinstance(value, str), value) for value in case[0].values()])
            table = _joined(study.folder, [(values, table_of(plan)) for values, plan in cases])
            if table.reference:
                save_table(table, study.folder)
                save_figures(table, study.folder)
    else:
        table = table_of(study.plans[0])
    if table.reference and study.has_report:
        report(study.folder)
    return table


def summarise(plan: Plan, failures: Failures, varied: Sequence[str] = (), figures: bool = True) -> Results:
    """Tabulate every run in the folder, with a column for each `varied` option."""
    plan.reference.raise_if_failed(failures)
    with _summarising(plan.folder):  # shards may finish together
        reference = _finished_reference(plan)
        if reference is None:  # another shard has it
            return Results(_failed_rows(plan, failures), plan.folder)
        runs, conflicts, unchecked = plan.kept_runs()
        for conflict in conflicts:
            warnings.warn(f"left out of the table: {conflict}.", stacklevel=2)
        if unchecked:
            warnings.warn(
                f"left out of the table: {in_words(sorted(set(unchecked)))}, whose code may have changed. "
                f"Name it among {option('schemes')} to have its kept runs checked and shown.",
                stacklevel=2,
            )
        table = tabulate(reference, runs, plan.folder, _failed_rows(plan, failures))
        add_option_columns(table, varied)
        for run in runs:  # a user's Gusto stepper may have a spatial method of its own
            warn_if_unlike(reference, run)
        save_table(table, plan.folder)
        if figures:
            save_figures(table, plan.folder)
        return table


def save_figures(table: Results, folder: Path) -> None:
    from gusto_triads.plots.style import save
    from gusto_triads.plots.sweeps import sweep_figures

    for name, _, figure in sweep_figures(table):
        save(figure, folder / name)


def _summarising(folder: Path) -> AbstractContextManager[None]:
    return waiting_for_lock(folder / "summary", f"writing the table in {folder}")


def _failed_rows(plan: Plan, failures: Failures) -> list[Row]:
    failed = [task for task in plan.members if task.path in failures]
    return [new_row(task.job.settings, "failed", message=str(failures[task.path])) for task in failed]


def _finished_reference(plan: Plan) -> Run | None:
    own = [task for task in plan.reference.tasks if task.path == plan.reference.path]
    reference = own[0].spool().finished(overwrite=True) if own else read_verified(plan.reference.path)
    if reference and reference.status != "ok":
        settings = settings_of(reference)
        raise InputError(
            f"the reference, {settings.scheme.label} at dt = {settings.dt:g}, is {reference.status} at "
            f"t = {reference.stop_time:g}. Use {option('reference_dt', AUTO)}, a smaller one with "
            f"{option('overwrite', True)}, or a shorter or gentler case. The other runs are kept."
        )
    return reference


def _joined(folder: Path, tables: list[tuple[Values, Results]]) -> Results:
    rows, cases = [], []
    versions: dict[str, str] = {}
    for values, table in tables:
        place = Path(table.folder or folder).relative_to(folder)
        rows += [row | values | {"file": str(place / row["file"]) if row["file"] else None} for row in table.rows]
        cases.append({**table.reference, "file": str(place / REFERENCE), "values": values})
        versions |= table.versions
    if not all(table.reference for _, table in tables):
        return Results([row for row in rows if row["status"] == "failed"], folder)
    first = {key: value for key, value in cases[0].items() if key != "values"}
    return Results(rows, folder, first | {"cases": cases}, versions)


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
        require_no_sweep_is_cut(folder, truth.path, [each.path for each in runs])
        require_table_replaceable(folder)
    table = tabulate(truth, runs, folder, shared_times=shared_times)
    for each in runs:
        warn_if_unlike(truth, each)
    warn_if_coarser(truth, runs)
    if folder:
        _warn_of_unknown_steps(table)
        save_table(table, writable_folder(folder))
        save_figures(table, folder)
    return table if several else table.rows[0]


def _warn_of_unknown_steps(table: Results) -> None:
    if files := [row["file"] for row in table.rows if row["dt"] is None]:
        warnings.warn(
            f"the figure of errors leaves out {in_words(files)}, for want of a timestep. Import with {option('dt')}.",
            stacklevel=3,
        )
