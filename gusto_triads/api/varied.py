"""The one table, the figures and the report of a sweep, whatever it varies."""

from collections.abc import Collection
from pathlib import Path

from gusto_triads.api.report import report
from gusto_triads.api.summary import failed_rows, summarise, summarising, write_table_and_figures
from gusto_triads.api.tasks import Failures
from gusto_triads.study.folders import REFERENCE
from gusto_triads.study.plan import Plan
from gusto_triads.study.results import Results
from gusto_triads.study.variation import Values
from gusto_triads.study.varied_plan import Study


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
