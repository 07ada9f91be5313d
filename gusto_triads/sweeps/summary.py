"""The one table, the figures and the report of a sweep, whatever it varies."""

import warnings
from collections.abc import Collection, Sequence
from contextlib import AbstractContextManager
from pathlib import Path

from gusto_triads.runs.folders import REFERENCE
from gusto_triads.runs.runfile import Run, settings_of
from gusto_triads.runs.samples import read_verified
from gusto_triads.scores import table_files
from gusto_triads.scores.comparison import warn_if_unlike
from gusto_triads.scores.results import Results
from gusto_triads.scores.tabulate import new_row, tabulate
from gusto_triads.support.errors import InputError
from gusto_triads.support.locks import waiting_for_lock
from gusto_triads.support.messages import option
from gusto_triads.support.types import Row
from gusto_triads.sweeps.plan import Plan
from gusto_triads.sweeps.reference import AUTO
from gusto_triads.sweeps.report import report
from gusto_triads.sweeps.study import Study
from gusto_triads.sweeps.tasks import Failures, raise_if_a_reference_failed
from gusto_triads.sweeps.variation import Values, add_option_columns


def summarise_study(study: Study, failures: Failures, unrefined: Collection[Path]) -> Results:
    """It has no `reference` while it waits for another shard, as the folders in `unrefined` do."""
    several = bool(study.cases[0])

    def table_of(plan: Plan) -> Results:
        if plan.folder in unrefined:
            return Results(failed_rows(plan, failures), plan.folder)
        return summarise(plan, failures, study.options, figures=not several)

    if not several:
        table = table_of(study.plans[0])
    else:
        with summarising(study.folder):
            cases = [*zip(study.cases, study.plans, strict=True), *study.earlier_cases()]
            cases.sort(key=lambda case: [(isinstance(value, str), value) for value in case[0].values()])
            table = _joined(study.folder, [(values, table_of(plan)) for values, plan in cases])
            if table.reference:
                write_table_and_figures(table, study.folder)
    if table.reference and (several or study.options):
        report(study.folder)
    return table


def _joined(folder: Path, tables: list[tuple[Values, Results]]) -> Results:
    rows, cases = [], []
    versions: dict[str, str] = {}
    for values, table in tables:
        place = Path(table.folder or folder).relative_to(folder)
        rows += [row | values | {"file": row["file"] and str(place / row["file"])} for row in table.rows]
        cases.append({**table.reference, "file": str(place / REFERENCE), "values": values})
        versions |= table.versions
    if not all(table.reference for _, table in tables):
        return Results([row for row in rows if row["status"] == "failed"], folder)
    first = {key: value for key, value in cases[0].items() if key != "values"}
    return Results(rows, folder, first | {"cases": cases}, versions)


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
