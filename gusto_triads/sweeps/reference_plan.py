"""Which reference a sweep gets: the folder's own, another sweep's, one at a fixed Δt, or one that is refined."""

import math
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from gusto_triads.cases import paper
from gusto_triads.cases.times import is_whole
from gusto_triads.engines.registry import find_engine
from gusto_triads.runs import estimates
from gusto_triads.runs.driver import Task
from gusto_triads.runs.folders import REFERENCE, TRIALS
from gusto_triads.runs.jobs import Job
from gusto_triads.runs.ownership import require_run_replaceable
from gusto_triads.runs.reuse import job_repeating
from gusto_triads.runs.runfile import Run, settings_of
from gusto_triads.runs.samples import read_verified
from gusto_triads.runs.settings import SHARED_SETTINGS, RunSettings, change_of_source, differences
from gusto_triads.runs.spool import advice_to_replace, unfinished_settings
from gusto_triads.runs.timesteps import explicit_limit, round_count_within, timestep_of
from gusto_triads.scores.comparison import why_not_a_reference
from gusto_triads.scores.reference_error import LEAST_RATIO, partner_of
from gusto_triads.support.errors import InputError, option
from gusto_triads.support.manifest import has_contents
from gusto_triads.support.parallel import world
from gusto_triads.sweeps.reference import AUTO, MOST_REFERENCE_STEPS, Reference, ReferenceChoice

_SAFE_SHARE = 0.7  # of the linear limit, which leaves room for the wind
_CHECK_RATIO = 4


@dataclass(frozen=True)
class _Earlier:
    """The reference that the folder has begun or finished, or that it is to share."""

    settings: RunSettings | None = None
    run: Run | None = None
    has_trial: bool = False


def plan_reference(choice: ReferenceChoice, members: Sequence[Task], folder: Path) -> Reference:
    """Under MPI it is collective."""
    planner = _Planner(choice, members, folder / REFERENCE)
    earlier = world().from_leader(planner.earlier_reference)
    try:
        reference = planner.plan(earlier)
    except InputError as error:
        raise InputError(f"for the reference, {error}") from None
    if reference.dt and reference.dt >= planner.finest_dt:
        warnings.warn(
            f"the reference, at dt = {reference.dt:g}, is no finer than the run at dt = {planner.finest_dt:g}, so its "
            f"own error may be most of what is measured. Use {option('reference_dt', AUTO)}.",
            stacklevel=4,
        )
    return reference


class _Planner:
    def __init__(self, choice: ReferenceChoice, members: Sequence[Task], path: Path) -> None:
        self.choice, self.path = choice, path
        self.member_jobs = [task.job for task in members]
        self.setup, self.keeping = members[0].job.setup, members[0].keeping
        self.finest_dt = min(job.dt for job in self.member_jobs)

    def earlier_reference(self) -> _Earlier:
        """Refuses one that is in the way."""
        run = self._run_in_folder()
        if shared := self.choice.file:
            self._require_shareable(shared, run)
            has_trial = any(partner_of(shared, each.parent / TRIALS) for each in (shared.path, self.path))
            return _Earlier(settings_of(shared), shared, has_trial)
        if run is None:
            begun = unfinished_settings(self.path)
            suits = begun and not differences(begun, self.setup.settings, only=SHARED_SETTINGS)
            return _Earlier(begun) if suits else _Earlier()

        settings = settings_of(run)
        reason = why_not_a_reference(run, self.setup.settings)
        of_named_code = job_repeating(settings, self.member_jobs) if settings.scheme.source else None
        if of_named_code and (edit := change_of_source(settings.scheme, of_named_code.settings.scheme)):
            reason = reason or f"{self.path} is out of date: {edit}"
        if reason:
            Task(self.member_jobs[0], self.path).spool().require_replaceable()
        if reason and not self.keeping.overwrite:
            raise advice_to_replace(f"{reason}.")
        if reason or (run.status != "ok" and self.keeping.overwrite):
            return _Earlier()
        if self.keeping.fresh and settings.scheme.source and (of_named_code or self.choice.scheme):
            return _Earlier(settings)
        return _Earlier(settings, run, bool(partner_of(run, self.path.parent / TRIALS)))

    def plan(self, earlier: _Earlier) -> Reference:
        choice = self.choice
        new_job = None if choice.file else self._job_in_an_empty_folder()
        reference = Reference(self.path, self.keeping, stand_in=new_job, source=choice.file)
        job = self._job_like(earlier.settings) if earlier.settings else None
        if earlier.run and choice.is_left_open:
            is_checked = earlier.has_trial or not choice.has_trials
            checks = [reference.trial(_check_of(job))] if job and not is_checked else []
            return replace(reference, dt=settings_of(earlier.run).dt, tasks=checks)

        assert new_job  # a shared file leaves the rest open
        is_unchosen = job is None and choice.dt is None
        job = job or new_job
        if choice.dt == AUTO or (is_unchosen and not self._suits_the_papers_dt(job)):
            return replace(reference, tasks=list(map(reference.trial, self._trials(job, earlier))), refined=job)
        if estimates.is_past_limit(job):
            limit = estimates.largest_stable_dt(job)
            raise InputError(f"{job} would be unstable. Use a {option('reference_dt')} below {limit:.3g}, or {AUTO}.")
        is_the_same = earlier.run is not None and not differences(settings_of(earlier.run), job.settings)
        is_checked = is_the_same and earlier.has_trial
        checks = [reference.trial(_check_of(job))] if choice.has_trials and not is_checked else []
        hint = self._saving_by_auto(job) if is_unchosen else ""
        return replace(reference, dt=job.dt, tasks=[reference.task(job), *checks], hint=hint)

    def _run_in_folder(self) -> Run | None:
        try:
            return read_verified(self.path) if has_contents(self.path) else None
        except InputError as error:
            require_run_replaceable(self.path)
            if self.keeping.overwrite:
                return None
            raise advice_to_replace(error) from None

    def _require_shareable(self, shared: Run, own: Run | None) -> None:
        if shared.status != "ok":
            raise InputError(f"the reference {shared.path} is {shared.status} at t = {shared.stop_time:g}.")
        if reason := why_not_a_reference(shared, self.setup.settings, with_fields=False):
            raise InputError(f"{reason}, so it cannot be this sweep's reference.")
        if own and not self.keeping.overwrite and (changes := differences(settings_of(own), settings_of(shared))):
            raise advice_to_replace(f"{own.path} is another reference: {changes}.")

    def _job_in_an_empty_folder(self) -> Job:
        """If it is to be refined, it is the finer of the first two trials."""
        choice = self.choice
        setup = self.setup.on(find_engine(choice.engine)) if choice.engine else self.setup
        job = setup.job(choice.scheme or setup.engine.reference_scheme, choice.known_dt or setup.case.sample_interval)
        if choice.known_dt:
            return job
        papers = replace(job, dt=paper.REFERENCE_TIMESTEP)
        return papers if choice.dt is None and self._suits_the_papers_dt(papers) else self._first_trials(job)[0]

    def _job_like(self, earlier: RunSettings) -> Job | None:
        """The earlier reference, but for what the user asked. None if it is not ours to run."""
        choice = self.choice
        dt = earlier.dt if choice.file else choice.known_dt or earlier.dt
        with suppress(InputError):  # it may need an engine that is not installed here, or a user's code
            is_own_engine = earlier.engine == self.setup.engine.name and not choice.engine
            engine = self.setup.engine if is_own_engine else find_engine(choice.engine or earlier.engine)
            setup = replace(self.setup.on(engine), sampling=earlier.sampling)
            job = setup.job(choice.scheme or earlier.scheme.label, dt or math.nan)
            if choice.scheme or not change_of_source(earlier.scheme, job.settings.scheme):
                return job
        return None

    def _suits_the_papers_dt(self, job: Job) -> bool:
        case = job.setup.case
        return (
            job.dt == paper.REFERENCE_TIMESTEP < self.finest_dt
            and is_whole(case.sample_interval / job.dt)
            and round(case.end_time / job.dt) <= MOST_REFERENCE_STEPS
            and not estimates.is_past_limit(job)
        )

    def _first_trials(self, job: Job) -> list[Job]:
        """Two close ones, the finer first, and neither coarser than any member.

        A run near its stability limit damps the short waves, and so would overstate a finer run's error many times.
        """
        interval = job.setup.case.sample_interval
        coarser = round_count_within(interval, min(self.finest_dt, _stable_dt(job) / 2))
        finer = round_count_within(interval, interval / coarser / LEAST_RATIO)
        return [replace(job, dt=timestep_of(interval, count)) for count in (finer, coarser)]

    def _trials(self, job: Job, earlier: _Earlier) -> list[Job]:
        """Those with which refining begins."""
        trials = self._first_trials(job)
        if earlier.run and earlier.run.status == "ok":
            settings = settings_of(earlier.run)
            changes = differences(settings, replace(job.settings, dt=settings.dt))
            if changes and not self.keeping.overwrite:
                raise advice_to_replace(f"{self.path} holds a run with other settings: {changes}.")
            if not changes and settings.dt and settings.dt < self.finest_dt:  # it is the first, and may be the last
                trials = [] if earlier.has_trial else [_check_of(replace(job, dt=settings.dt))]
        for trial in trials:
            trial.setup.case.steps_per_sample(trial.dt)
        return trials

    def _saving_by_auto(self, job: Job) -> str:
        now = job.steps + _check_of(job).steps
        least = sum(trial.steps for trial in self._first_trials(job))
        opening = f"The reference and its check take {now:,} steps. {option('reference_dt', AUTO)}"
        if least >= now:
            return f"{opening} would save none."
        return f"{opening} starts with {least:,}, and so could save up to {1 - least / now:.0%} of them."


def _stable_dt(job: Job) -> float:
    """A scheme with no limit still needs steps that follow the fastest waves."""
    return _SAFE_SHARE * min(explicit_limit(job.setup), estimates.largest_stable_dt(job) or math.inf)


def _check_of(job: Job) -> Job:
    """The trial that tells a fixed reference's error: a coarser one, or a finer one where that would be unstable."""
    interval = job.setup.case.sample_interval
    count = round(interval / job.dt)
    coarser = math.ceil(interval / min(_CHECK_RATIO * job.dt, _stable_dt(job)) - 1e-9)
    return replace(job, dt=timestep_of(interval, coarser if count > LEAST_RATIO * coarser else math.ceil(1.5 * count)))
