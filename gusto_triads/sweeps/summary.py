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
from gusto_triads.support.text import in_words
from gusto_triads.support.types import Row
from gusto_triads.sweeps.plan import Plan
from gusto_triads.sweeps.reference import AUTO
from gusto_triads.sweeps.report import report
from gusto_triads.sweeps.running import Failures
from gusto_triads.sweeps.study import Study
from gusto_triads.sweeps.variation import Values, add_option_columns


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
                table_files.save(table, study.folder)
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
        table_files.save(table, plan.folder)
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
