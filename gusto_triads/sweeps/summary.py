"""The one table and the figures of a sweep, whatever it varies, and `compare`, which makes them for any runs."""

import warnings
from collections.abc import Collection, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import overload

from gusto_triads.runs.folders import FIGURES, REFERENCE, calibration_path, table_lock
from gusto_triads.runs.progress import outcome_text
from gusto_triads.runs.runfile import read_header, read_verified, settings_of
from gusto_triads.scores.comparison import require_reached_end
from gusto_triads.scores.notes import NO_CALIBRATION, add_verdicts, notes_of
from gusto_triads.scores.results import Results, require_room_to_compare, save_table
from gusto_triads.scores.tabulate import new_row, tabulate
from gusto_triads.support.checks import listed
from gusto_triads.support.errors import Failure, InputError, option
from gusto_triads.support.manifest import is_listed, remove
from gusto_triads.support.text import in_words
from gusto_triads.support.types import PathLike, Row
from gusto_triads.support.writing import writable_folder, write_files
from gusto_triads.sweeps.plan import Plan, StoredRuns
from gusto_triads.sweeps.reference import AUTO
from gusto_triads.sweeps.report import report
from gusto_triads.sweeps.study import Study, add_option_columns
from gusto_triads.sweeps.workers import Pool

Failures = dict[Path, Failure]
Verdicts = dict[str, Row]
"""What `check` finds, by the labels of users' schemes."""


def summarise_study(
    study: Study, failures: Failures, unrefined: Collection[Path], verdicts: Verdicts, pool: Pool
) -> Results:
    """It has no `reference` while it waits for another shard, as the folders in `unrefined` do."""

    pool.preload("gusto_triads.plots.sweeps")

    def table_of(plan: Plan) -> Results:
        if plan.folder in unrefined:
            return Results(_failed_rows(plan, failures), plan.folder)
        return summarise(plan, failures, study.options, not study.varies_case, verdicts, pool)

    if study.varies_case:
        with table_lock(study.folder):
            plans = [*study.plans, *map(study.plan_in, study.earlier_cases())]
            plans.sort(key=lambda plan: [(isinstance(value, str), value) for value in plan.values.values()])
            table = _joined(study.folder, plans, list(map(table_of, plans)))
            if table.reference:
                save_table(table, study.folder)
                save_figures(table, study.folder, pool)
    else:
        table = table_of(study.plans[0])
    if table.reference and study.has_report:
        report(study.folder)
    return table


def summarise(
    plan: Plan,
    failures: Failures,
    varied: Sequence[str] = (),
    figures: bool = True,
    verdicts: Verdicts | None = None,
    pool: Pool | None = None,
) -> Results:
    """Tabulate every run in the folder, with a column for each `varied` option."""
    plan.reference.raise_if_failed(failures)
    with table_lock(plan.folder):  # shards may finish together
        own = [task for task in plan.reference.tasks if task.path == plan.reference.path]
        reference = own[0].matching_run() if own else read_verified(plan.reference.path)
        if reference is None:  # another shard has it
            return Results(_failed_rows(plan, failures), plan.folder)
        cure = f"Use {option('reference_dt', AUTO)}, a smaller one with {option('overwrite', True)}"
        require_reached_end(reference, f" {cure}, or a shorter or gentler case. The other runs are kept.")
        stored, failed = plan.stored_runs(), _failed_rows(plan, failures)
        _name_those_left_out(stored)
        table = tabulate(
            reference, stored.of_the_sweep, plan.folder, failed, across_models=plan.reference.across_models
        )
        _explain_lost_calibrations(table, plan, failures)
        add_verdicts(table.rows, verdicts or {})
        schemes = [
            *(task.job.settings.scheme for task in plan.members),
            *(settings_of(run).scheme for run in stored.of_the_sweep),
        ]
        add_option_columns(table, varied, schemes)
        save_table(table, plan.folder)
        if figures:
            save_figures(table, plan.folder, pool)
        return table


def _explain_lost_calibrations(table: Results, plan: Plan, failures: Failures) -> None:
    for row in [row for row in table.rows if NO_CALIBRATION in notes_of(row)]:
        for whose, run in {"the reference's": plan.reference.path, "its": plan.folder / row["file"]}.items():
            path = calibration_path(run)
            with suppress(InputError):
                if (calibration := read_header(path)).status != "ok":
                    row["message"] = f"{whose} calibration, from noise in every wave, is {outcome_text(calibration)}"
            if path in failures:
                row["message"] = f"{whose} calibration failed: {failures[path]}"


def _name_those_left_out(stored: StoredRuns) -> None:
    for conflict in stored.conflicts:
        warnings.warn(f"left out of the table: {conflict}.", stacklevel=3)
    if labels := sorted(set(stored.unchecked)):
        cure = f"Name it among {option('schemes')} to have its kept runs checked and shown."
        warnings.warn(f"left out of the table: {in_words(labels)}, whose code may have changed. {cure}", stacklevel=3)


def save_figures(table: Results, folder: Path, pool: Pool | None = None) -> None:
    """Any workers that are left share the drawing."""
    shares = pool.on_each(_draw_share, table) if pool else [_draw_share(table, 0, 1)]
    files = {name: contents for share in shares for name, contents in share.items()}
    write_files(folder, files)
    for path in [path for pattern in FIGURES for path in folder.glob(pattern)]:
        if path.name not in files and is_listed(path):  # it is of an earlier table
            remove(path)


def _draw_share(table: Results, part: int, parts: int) -> dict[str, bytes]:
    from gusto_triads.plots.style import files_of
    from gusto_triads.plots.sweeps import sweep_drawings

    ours = islice(sweep_drawings(table), part, None, parts)
    return {file: contents for name, _, draw in ours for file, contents in files_of(draw(), name).items()}


def _failed_rows(plan: Plan, failures: Failures) -> list[Row]:
    failed = [task for task in plan.members if task.path in failures]
    return [new_row(task.job.settings, "failed", message=str(failures[task.path])) for task in failed]


def _joined(folder: Path, plans: Sequence[Plan], tables: Sequence[Results]) -> Results:
    rows, cases = [], []
    versions: dict[str, str] = {}
    for plan, table in zip(plans, tables, strict=True):
        place = plan.folder.relative_to(folder)
        rows += [row | plan.values | {"file": str(place / row["file"]) if row["file"] else None} for row in table.rows]
        cases.append({**table.reference, "file": str(place / REFERENCE), "values": plan.values})
        versions |= table.versions
    if not all(table.reference for table in tables):
        return Results([row for row in rows if row["status"] == "failed"], folder)
    first = {key: value for key, value in cases[0].items() if key != "values"}
    return Results(rows, folder, first | {"cases": cases}, versions)


@overload
def compare(  # type: ignore[overload-overlap]
    reference: PathLike,
    run: PathLike,
    *,
    out: PathLike | None = None,
    shared_times: bool = False,
    across_models: bool = False,
) -> Row: ...
@overload
def compare(
    reference: PathLike,
    run: Sequence[PathLike],
    *,
    out: PathLike | None = None,
    shared_times: bool = False,
    across_models: bool = False,
) -> Results: ...
def compare(
    reference: PathLike,
    run: PathLike | Sequence[PathLike],
    *,
    out: PathLike | None = None,
    shared_times: bool = False,
    across_models: bool = False,
) -> Row | Results:
    """Measure run files, from any source, against a reference.

    Args:
        reference: The run file that is taken as the truth. It must have the runs' discretisation, and no longer a step.
        run: A run file of the same case, grid and sample times, or a list of them. An imported run may
            lack its first record or go on longer. If it ends before the reference, it has the status "stopped".
        out: A folder in which to write a sweep's table and figures too.
        shared_times: Measure at whatever times a run shares with the reference.
        across_models: Measure the whole difference, even from another discretisation. That gets no order and no advice.

    Returns:
        For one run, its row: a dictionary with the columns of errors.csv, whose measures are None if
        it stopped early. For a list of runs, `Results`.

    Example:
        >>> from gusto_triads import run
        >>> fine = run("triad-2a", "rk4", 0.001, "fine.nc", cells=16, end_time=0.2)
        >>> coarse = run("triad-2a", "rk4", 0.004, "coarse.nc", cells=16, end_time=0.2)
        >>> compare(fine, coarse)["spectral_error"] < 1e-4
        True
    """
    several = isinstance(run, Sequence) and not isinstance(run, str)
    truth = read_verified(reference)
    runs = [read_verified(path) for path in listed("the list of runs", run)]
    folder = Path(out).expanduser() if out else None
    if folder:
        require_room_to_compare(folder, truth.path, [each.path for each in runs])
    table = tabulate(truth, runs, folder, shared_times=shared_times, across_models=across_models)
    if folder:
        if files := [row["file"] for row in table.rows if row["dt"] is None]:
            leaves_out = f"the figure of errors leaves out {in_words(files)}"
            warnings.warn(f"{leaves_out}, for want of a timestep. Import with {option('dt')}.", stacklevel=2)
        save_table(table, writable_folder(folder))
        save_figures(table, folder)
    return table if several else table.rows[0]
