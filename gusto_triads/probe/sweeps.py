"""The probe of a finished sweep's members, where it is cheap."""

from gusto_triads.cases.case import Case
from gusto_triads.engines.registry import ENGINES
from gusto_triads.probe.probe import one_step, probe_jobs, triads_to_probe
from gusto_triads.runs.jobs import Setup
from gusto_triads.runs.runfile import read_header, settings_of
from gusto_triads.scores.results import Results, reference_settings
from gusto_triads.support.errors import InputError
from gusto_triads.support.types import Row

_MOST_WORK = 1e8  # tendencies × cells, which is some 20 s
_STEPS = 15  # for each member, roughly
_LARGEST_SIZE = 64**2


def probe_sweep(table: Results) -> list[Row]:
    """Of built-in schemes alone, since a report runs no user's code. Empty if it cannot be had, or is not cheap."""
    settings = reference_settings(table)
    engine = ENGINES.get(settings.engine)
    case = settings.case
    if not engine or engine.slow_to_start or not isinstance(case, Case) or case.domain.size > _LARGEST_SIZE:
        return []
    if case.flow or "cases" in table.reference:  # a file holds no flow's code, and a probe is of one case
        return []
    setup = Setup(case, engine, settings.element, settings.sampling)
    jobs = [one_step(setup, row["scheme"], row["dt"]) for row in table.rows if _is_ours(table, row, setup)]
    work = _STEPS * sum(engine.step_cost(job.scheme) for job in jobs) * case.domain.size
    if not jobs or work > _MOST_WORK:
        return []
    try:
        shown, watched = triads_to_probe(setup)
    except InputError:  # it has no triads
        return []
    return probe_jobs(setup, jobs, shown, watched)


def _is_ours(table: Results, row: Row, setup: Setup) -> bool:
    """A user's scheme may have the name of one of ours, which only its file tells."""
    if row["engine"] != setup.engine.name or not row["file"] or not table.folder:
        return False
    try:
        settings = settings_of(read_header(table.folder / row["file"]))
    except InputError:
        return False
    return settings.scheme.source is None and settings.case == setup.case
