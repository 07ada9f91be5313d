"""Writing the table and the figures of finished runs."""

import warnings
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path

from gusto_triads.api.tasks import Failures, raise_if_a_reference_failed
from gusto_triads.errors import InputError
from gusto_triads.locks import waiting_for_lock
from gusto_triads.spelling import option
from gusto_triads.study import table_files
from gusto_triads.study.comparison import warn_if_unlike
from gusto_triads.study.plan import Plan
from gusto_triads.study.reference import AUTO
from gusto_triads.study.results import Results
from gusto_triads.study.rows import Row
from gusto_triads.study.run_reading import read_verified
from gusto_triads.study.runfile import Run, settings_of
from gusto_triads.study.tabulate import new_row, tabulate
from gusto_triads.study.variation import add_option_columns


def summarising(folder: Path) -> AbstractContextManager[None]:
    return waiting_for_lock(folder / "summary", f"writing the table in {folder}")


def summarise(plan: Plan, failures: Failures, varied: Sequence[str] = (), figures: bool = True) -> Results:
    """Tabulate every run in the folder, with a column for each `varied` option."""
    raise_if_a_reference_failed([plan], failures)
    with summarising(plan.folder):  # shards may finish together
        reference = _finished_reference(plan)
        if reference is None:  # another shard has it
            return Results(failed_rows(plan, failures), plan.folder)
        runs, mismatches = plan.kept_runs()
        for mismatch in mismatches:
            warnings.warn(f"left out of the table: {mismatch}.", stacklevel=2)
        table = tabulate(reference, runs, plan.folder, failed_rows(plan, failures))
        add_option_columns(table, varied)
        for run in runs:  # a user's Gusto stepper may have a spatial method of its own
            warn_if_unlike(reference, run)
        if figures:
            write_table_and_figures(table, plan.folder)
        else:
            table_files.save(table, plan.folder)
        return table


def failed_rows(plan: Plan, failures: Failures) -> list[Row]:
    members = {task.path for task in plan.members}
    return [new_row(task.job.settings, "failed", message=why) for task, why in failures if task.path in members]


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


def write_table_and_figures(table: Results, folder: Path) -> None:
    from gusto_triads.plots.style import save
    from gusto_triads.plots.sweeps import sweep_figures

    table_files.save(table, folder)
    for name, _, figure in sweep_figures(table):
        save(figure, folder / name)
