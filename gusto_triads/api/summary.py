"""Writing the table and the figures of finished runs."""

import warnings
from pathlib import Path

import filelock

from gusto_triads.api.tasks import Failures
from gusto_triads.errors import InputError
from gusto_triads.spelling import option
from gusto_triads.study import results
from gusto_triads.study.comparison import warn_if_unlike
from gusto_triads.study.plan import Plan
from gusto_triads.study.results import Results
from gusto_triads.study.tabulate import new_row, tabulate


def summarise(plan: Plan, failures: Failures) -> Results:
    """Tabulate every run in the folder. Shards may finish together, so they take turns."""
    rows = [new_row(task.job.settings, "failed", message=why) for task, why in failures if task in plan.members]
    with filelock.FileLock(plan.folder / ".summary.lock"):
        reference = plan.reference.spool().finished(overwrite=True)
        for task, why in failures:
            if task is plan.reference:
                raise OSError(f"the reference, {task.job}, failed: {why.split('. Finished')[0]}")
        if reference is None:  # another shard has it
            return Results(rows, plan.folder)
        if reference.status != "ok":
            raise InputError(
                f"the reference, {plan.reference.job}, is {reference.status} at t = {reference.stop_time:g}. "
                f"Use a smaller {option('reference_dt')} with {option('overwrite', True)}, "
                "or a shorter or gentler case. The other runs are kept."
            )
        runs, mismatches = plan.kept_runs()
        for mismatch in mismatches:
            warnings.warn(f"left out of the table: {mismatch}.", stacklevel=2)
        table = tabulate(reference, runs, plan.folder, rows)
        for run in runs:  # a user's Gusto stepper may have a spatial method of its own
            warn_if_unlike(reference, run)
        write_table_and_figures(table, plan.folder)
        return table


def write_table_and_figures(table: Results, folder: Path) -> None:
    from gusto_triads.plots.style import save
    from gusto_triads.plots.sweeps import sweep_figures

    results.save(table, folder)
    for name, _, figure in sweep_figures(table):
        save(figure, folder / name)
