"""Which reference a sweep gets: the folder's own, another sweep's, one at a fixed Δt, or one that is refined."""

import math
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from gusto_triads.cases import paper
from gusto_triads.cases.case import Case
from gusto_triads.cases.times import is_whole
from gusto_triads.engines.registry import ENGINES, find_engine
from gusto_triads.runs import estimates
from gusto_triads.runs.differences import change_of_source, differences
from gusto_triads.runs.driver import Task
from gusto_triads.runs.folders import REFERENCE, TRIALS
from gusto_triads.runs.jobs import Job, Setup
from gusto_triads.runs.runfile import Run, settings_of
from gusto_triads.runs.samples import read_verified
from gusto_triads.runs.settings import RunSettings
from gusto_triads.runs.spool import advice_to_replace, require_spool_replaceable, unfinished_settings
from gusto_triads.runs.timesteps import explicit_limit, round_count_within, timestep_of
from gusto_triads.scores.comparison import why_not_a_reference
from gusto_triads.scores.reference_error import LEAST_RATIO, partner_of
from gusto_triads.support.errors import InputError
from gusto_triads.support.manifest import has_contents
from gusto_triads.support.messages import option
from gusto_triads.support.parallel import world
from gusto_triads.sweeps.reference import AUTO, MOST_REFERENCE_STEPS, Reference, ReferenceChoice, task_like

_SAFE_SHARE = 0.7  # of the linear limit, which leaves room for the wind
_CHECK_RATIO = 4


@dataclass(frozen=True)
class _Kept:
    """What the folder has for this case already."""

    settings: RunSettings | None
    finished: Run | None
    has_trial: bool = False
    is_older: bool = False
    """Whether the folder is from before there were trials. To measure it again must take no steps."""

    @property
    def lacks_trial(self) -> bool:
        return not (self.has_trial or self.is_older)


def plan_reference(
    setup: Setup, choice: ReferenceChoice, members: Sequence[Task], folder: Path, trials: bool
) -> Reference:
    """Without `trials`, a reference at a fixed Δt has no estimate of its error. Under MPI it is collective."""
    path = folder / REFERENCE
    like = members[0]
    finest = min(task.job.dt for task in members)
    kept = world().from_leader(lambda: _inspect(setup, choice, path, like))
    try:
        reference = _choose(setup, choice, kept, finest, replace(like, path=path), trials)
    except InputError as error:
        raise InputError(f"for the reference, {error}") from None
    dt = next((task.job.dt for task in reference.tasks if task.path == path), kept.settings and kept.settings.dt)
    if dt and dt >= finest and not reference.refined:
        warnings.warn(
            f"the reference, at dt = {dt:g}, is no finer than the run at dt = {finest:g}, so its own error may be "
            f"most of what is measured. Use {option('reference_dt', AUTO)}.",
            stacklevel=4,
        )
    return reference


def _inspect(setup: Setup, choice: ReferenceChoice, path: Path, like: Task) -> _Kept:
    found = _existing(path, like.overwrite)
    if choice.file:
        _check_shared(setup, choice.file, found, like.overwrite)
        has_trial = any(partner_of(choice.file, each.parent / TRIALS) for each in (choice.file.path, path))
        return _Kept(settings_of(choice.file), choice.file, has_trial)
    if found is None:
        begun = unfinished_settings(path)
        suits = begun and not differences(begun, like.job.settings, only=("case", "element", "spectrum"))
        return _Kept(begun if suits else None, None)
    reason = why_not_a_reference(found, like.job.settings)
    is_of_model = setup.engine.is_external and settings_of(found).engine == setup.engine.name
    if is_of_model and (edit := change_of_source(settings_of(found).scheme, like.job.settings.scheme)):
        reason = reason or f"{path} holds a run of the model before its source changed: {edit}"
    if reason:
        replace(like, path=path).spool().require_replaceable()
    if reason and not like.overwrite:
        raise advice_to_replace(f"{reason}.")
    if reason or (found.status != "ok" and like.overwrite):
        return _Kept(None, None)
    if like.fresh and (is_of_model or (choice.scheme and settings_of(found).scheme.source)):
        return _Kept(settings_of(found), None)
    folder = path.parent / TRIALS
    return _Kept(settings_of(found), found, bool(partner_of(found, folder)), not folder.exists())


def _existing(path: Path, overwrite: bool) -> Run | None:
    try:
        if not has_contents(path):
            return None
        settings_of(run := read_verified(path))
        return run
    except InputError as error:
        require_spool_replaceable(path)
        if overwrite:
            return None
        raise advice_to_replace(error) from None


def _check_shared(setup: Setup, shared: Run, found: Run | None, overwrite: bool) -> None:
    if shared.status != "ok":
        raise InputError(f"the reference {shared.path} is {shared.status} at t = {shared.stop_time:g}.")
    if reason := why_not_a_reference(shared, setup.settings, with_fields=False):
        raise InputError(f"{reason}, so it cannot be this sweep's reference.")
    if found and not overwrite and (changes := differences(settings_of(found), settings_of(shared))):
        raise advice_to_replace(f"{found.path} is another reference: {changes}.")


def _choose(setup: Setup, choice: ReferenceChoice, kept: _Kept, finest: float, task: Task, trials: bool) -> Reference:
    reference = Reference(task.path, source=choice.file)
    if not choice.file:
        reference = replace(reference, stand_in=_fresh_job(setup, choice, finest))
    job = _like_the_kept(setup, choice, kept)
    if choice.dt == AUTO:
        return _refining(reference, job or _fresh_job(setup, choice, finest), kept, finest, task)
    is_unasked = (choice.dt, choice.scheme, choice.engine) == (None, None, None)
    if kept.finished and is_unasked:
        tasks = [reference.trial(_check_of(job), task)] if job and kept.lacks_trial and trials else []
        return replace(reference, tasks=tasks)
    hint = ""
    if job is None:
        job = _fresh_job(setup, choice, finest)
        if choice.dt is None and not _suits_the_papers_dt(job, finest):
            return _refining(reference, job, kept, finest, task)
        hint = _saving(job, finest) if choice.dt is None and trials else ""
    if estimates.is_past_limit(job):
        limit = estimates.largest_stable_dt(job)
        raise InputError(f"{job} would be unstable. Use a {option('reference_dt')} below {limit:.3g}, or {AUTO}.")
    is_as_kept = kept.finished and not differences(settings_of(kept.finished), job.settings)
    checks = [reference.trial(_check_of(job), task)] if trials and (kept.lacks_trial or not is_as_kept) else []
    return replace(reference, tasks=[task_like(job, task), *checks], hint=hint)


def _fresh_job(setup: Setup, choice: ReferenceChoice, finest: float) -> Job:
    """As it would be in an empty folder. If it is to be refined, it is the finer of the first two trials."""
    if choice.engine:
        setup = setup.on(find_engine(choice.engine))
    job = setup.job(choice.scheme or setup.engine.reference_scheme, choice.known_dt or setup.case.sample_interval)
    if choice.known_dt:
        return job
    papers = replace(job, dt=paper.REFERENCE_TIMESTEP)
    return papers if choice.dt is None and _suits_the_papers_dt(papers, finest) else first_trials(job, finest)[-1]


def _suits_the_papers_dt(job: Job, finest: float) -> bool:
    case = job.setup.case
    return (
        job.dt == paper.REFERENCE_TIMESTEP < finest
        and is_whole(case.sample_interval / job.dt)
        and round(case.end_time / job.dt) <= MOST_REFERENCE_STEPS
        and not estimates.is_past_limit(job)
    )


def _like_the_kept(setup: Setup, choice: ReferenceChoice, kept: _Kept) -> Job | None:
    """The folder's reference, but for what the user asked. None if there is none, or if it is not ours to run."""
    settings = kept.settings
    if settings is None or settings.dt is None or not isinstance(settings.case, Case):
        return None
    if settings.engine == setup.engine.name and not choice.engine:
        engine = setup.engine
    elif choice.engine or settings.engine in ENGINES:
        engine = find_engine(choice.engine or settings.engine)
    else:
        return None
    with suppress(InputError):  # it may need an engine that is not installed here, or a user's code
        on_engine = replace(setup.on(engine), sampling=settings.sampling)
        dt = settings.dt if choice.file else choice.known_dt or settings.dt
        job = on_engine.job(choice.scheme or settings.scheme.label, dt)
        if choice.scheme or not change_of_source(settings.scheme, job.settings.scheme):
            return job
    return None


def _stable_dt(job: Job) -> float:
    """A scheme with no limit still needs steps that follow the fastest waves."""
    return _SAFE_SHARE * min(explicit_limit(job.setup), estimates.largest_stable_dt(job) or math.inf)


def first_trials(job: Job, finest: float) -> list[Job]:
    """Two close ones, no coarser than any member.

    A run near its stability limit damps the short waves, and so would overstate a finer run's error many times.
    """
    interval = job.setup.case.sample_interval
    coarser = round_count_within(interval, min(finest, _stable_dt(job) / 2))
    finer = round_count_within(interval, interval / coarser / LEAST_RATIO)
    return [replace(job, dt=timestep_of(interval, count)) for count in (coarser, finer)]


def _refining(reference: Reference, job: Job, kept: _Kept, finest: float, task: Task) -> Reference:
    jobs = first_trials(job, finest)
    if kept.finished and kept.finished.status == "ok":
        settings = settings_of(kept.finished)
        if changes := differences(settings, replace(job.settings, dt=settings.dt)):
            if not task.overwrite:
                raise advice_to_replace(f"{reference.path} holds a run with other settings: {changes}.")
        elif settings.dt and settings.dt < finest:  # it is the first trial, and may be the last
            jobs = [] if kept.has_trial else [_check_of(replace(job, dt=settings.dt))]
    for each in jobs:
        each.setup.case.steps_per_sample(each.dt)
    return replace(reference, tasks=[reference.trial(each, task) for each in reversed(jobs)], refined=job)


def _check_of(job: Job) -> Job:
    """The trial that tells a fixed reference's error: a coarser one, or a finer one where that would be unstable."""
    interval = job.setup.case.sample_interval
    count = round(interval / job.dt)
    coarser = math.ceil(interval / min(_CHECK_RATIO * job.dt, _stable_dt(job)) - 1e-9)
    return replace(job, dt=timestep_of(interval, coarser if count > LEAST_RATIO * coarser else math.ceil(1.5 * count)))


def _saving(job: Job, finest: float) -> str:
    now = job.steps + _check_of(job).steps
    least = sum(trial.steps for trial in first_trials(job, finest))
    auto = option("reference_dt", AUTO)
    if least >= now:
        return f"The reference and its check take {now:,} steps. {auto} would save none."
    return (
        f"The reference and its check take {now:,} steps. {auto} starts with {least:,}, "
        f"and so could save up to {1 - least / now:.0%} of them."
    )
