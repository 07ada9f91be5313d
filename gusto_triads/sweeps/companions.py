"""The calibrations and the twin that a sweep's finished runs still lack."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from gusto_triads.cases.case import Case
from gusto_triads.runs.companions import calibration_of, fingerprint
from gusto_triads.runs.driver import Task
from gusto_triads.runs.folders import calibration_path, twin_path
from gusto_triads.runs.jobs import Job
from gusto_triads.runs.runfile import Run, read_verified, settings_of
from gusto_triads.runs.settings import RunSettings, differences
from gusto_triads.scores.predictability import may_be_chaotic, nudge_of, twins_of
from gusto_triads.scores.trials import dt_of, trials_in
from gusto_triads.support.errors import InputError
from gusto_triads.support.parallel import world
from gusto_triads.sweeps.plan import Plan


def missing_calibrations(plan: Plan) -> list[Task]:
    """Of the finished runs whose code this command has. It is collective."""

    def uncalibrated() -> list[Run]:
        runs = [*plan.stored_runs().of_the_sweep, *_finished_reference(plan)]
        return [run for run in runs if run.status == "ok" and not calibration_of(run)]

    tasks = []
    for run in world().from_leader(uncalibrated):
        if job := _job_of(settings_of(run), plan):
            case = replace(
                job.setup.case, calibration=True, single_precision=bool(run.attributes.get("rounding_error"))
            )
            tasks.append(_task(plan, job, case, run, calibration_path(run.path)))
    return tasks


def missing_twin(plan: Plan) -> list[Task]:
    """It accompanies the reference's cheapest run, so that it differs from that only by its nudge. It is collective."""

    def cheapest_without_twin() -> Run | None:
        runs = _finished_reference(plan)
        for settings in [plan.reference.refined.settings] if plan.reference.refined else map(settings_of, runs[:1]):
            runs += [run for run in trials_in(plan.reference.trials, settings) if run.status == "ok"]
        if not runs or twins_of(runs[0], plan.folder):
            return None
        return cheapest if may_be_chaotic(cheapest := max(runs, key=dt_of)) else None

    run = world().from_leader(cheapest_without_twin)
    if run and (job := _job_of(settings_of(run), plan)):
        noise = world().from_leader(lambda: nudge_of(run))
        return [_task(plan, job, replace(job.setup.case, noise=noise), run, twin_path(plan.folder))]
    return []


def _finished_reference(plan: Plan) -> list[Run]:
    with suppress(InputError):
        if (reference := read_verified(plan.reference.path)).status == "ok":
            return [reference]
    return []


def _job_of(settings: RunSettings, plan: Plan) -> Job | None:
    """The job that made a run. None if its engine or its code is not at hand."""
    job = plan.job_repeating(settings)
    if not settings.scheme.source and settings.dt:
        with suppress(InputError):
            job = plan.setup.as_in(settings).job(settings.scheme.label, settings.dt)
    return job if job and not differences(settings, job.settings) else None


def _task(plan: Plan, job: Job, case: Case, run: Run, path: Path) -> Task:
    """It is the sweep's own, so one that has lapsed is replaced."""
    setup = replace(job.setup, case=case, sampling=replace(job.setup.sampling, fields=False))
    keeping = replace(plan.reference.keeping, overwrite=True, fresh=False)
    return Task(replace(job, setup=setup, accompanies=fingerprint(run)), path, keeping)
