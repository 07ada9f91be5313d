"""Which reference a sweep gets: the folder's own, another sweep's, one at a fixed Δt, or one that is refined."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from gusto_triads.engines.registry import find_engine
from gusto_triads.runs.companions import calibration_of
from gusto_triads.runs.driver import Keeping, Task
from gusto_triads.runs.estimates import relative_time
from gusto_triads.runs.failures import is_past_limit, largest_stable_dt
from gusto_triads.runs.folders import (
    BY_DEFAULT,
    REFERENCE,
    TRIAL_SUFFIX,
    TRIALS,
    calibration_path,
    member_files,
    partial_folder,
    trial_files,
    twin_path,
)
from gusto_triads.runs.jobs import Job, explicit_limit, file_stem, round_count_within, timestep_of
from gusto_triads.runs.ownership import require_run_replaceable, share_run
from gusto_triads.runs.reuse import job_repeating, why_edited
from gusto_triads.runs.runfile import Run, is_run_file, read_header, read_verified, settings_of
from gusto_triads.runs.settings import SHARED_SETTINGS, RunSettings, change_of_source, differences
from gusto_triads.runs.spool import unfinished_settings
from gusto_triads.schemes.model import MODAL
from gusto_triads.scores.comparison import require_reached_end, why_not_a_reference
from gusto_triads.scores.likeness import Discretisation, discretisation, discretisation_of, require_alike
from gusto_triads.scores.predictability import twins_of
from gusto_triads.scores.trials import LEAST_RATIO, dt_of, partner_of, trials_in
from gusto_triads.support.checks import positive, word_or
from gusto_triads.support.errors import InputError, RunFailed, option
from gusto_triads.support.manifest import has_contents
from gusto_triads.support.parallel import world

AUTO = "auto"
_SAFE_SHARE = 0.7  # of the linear limit, which leaves room for the wind
_CHECK_RATIO = 4
_EXPONENTIAL = "etd-rk4"
_LONGER_STEP = 10  # of that scheme than RK4's, at which the two are about as true


@dataclass(frozen=True)
class ReferenceChoice:
    """What the user asked for. None is left to the folder's own reference, and then to the default."""

    dt: float | str | None = None
    scheme: Any = None
    engine: str | None = None
    file: Run | None = None
    has_trials: bool = True
    """Whether a reference at a fixed Δt gets a run that tells its error."""
    cleared: Mapping[Path, RunSettings] = field(default_factory=dict)
    """The runs that this command has found stale. A reference among them is made again as it was."""
    across_models: bool = False

    @classmethod
    def checked(cls, dt: Any, scheme: Any, engine: str | None, file: Any, across_models: bool) -> "ReferenceChoice":
        """From a user's options."""
        if file is not None and not cls(dt, scheme, engine).is_left_open:
            others = ", ".join(map(option, ("reference_dt", "reference_scheme", "reference_engine")))
            raise InputError(f"{option('reference')} is a finished run, so it takes none of {others}.")
        dt = None if dt is None else word_or(AUTO, positive)(f"{option('reference_dt')}, if it is not {AUTO},", dt)
        return cls(dt, scheme, engine, None if file is None else read_verified(file), across_models=bool(across_models))

    @property
    def is_left_open(self) -> bool:
        return (self.dt, self.scheme, self.engine) == (None, None, None)

    @property
    def known_dt(self) -> float | None:
        if self.file:
            return settings_of(self.file).dt
        return None if isinstance(self.dt, str) else self.dt


@dataclass(frozen=True)
class Reference:
    path: Path
    keeping: Keeping
    tasks: list[Task] = field(default_factory=list)
    """What runs beside the members: the reference and a trial that tells its error, or else the first two trials."""
    stand_in: Job | None = None
    """Its weight when shards divide the work. It is the same whatever the folder holds, so shards agree.

    It also names the reference's code, so that kept runs of that can be checked.
    """
    refined: Job | None = None
    """If it is to be refined, the run at any Δt."""
    refinable: Job | None = None
    """Likewise, if it keeps a Δt that this command did not give, and is refined only if it must be."""
    source: Run | None = None
    """A file that it is shared from."""
    across_models: bool = False
    """Whether its discretisation may differ from the members'."""
    is_exponential_by_default: bool = False

    @property
    def trials(self) -> Path:
        return self.path.parent / TRIALS

    def own_files(self) -> list[Path]:
        """It and its trials, finished or not, unless they are another sweep's."""
        unfinished = [folder.with_suffix("") for folder in self.trials.glob(partial_folder(Path("*")).name)]
        return [] if self.source else [self.path, *filter(is_run_file, trial_files(self.trials)), *unfinished]

    def task(self, job: Job) -> Task:
        """Only a user's code can make a reference stale, so no other is run afresh."""
        return Task(job, self.path, replace(self.keeping, fresh=self.keeping.fresh and job.scheme.is_users_code))

    def trial(self, job: Job) -> Task:
        """Trials are the sweep's own, so one of other settings is replaced."""
        path = self.trials / f"{file_stem(job)}{TRIAL_SUFFIX}"
        return Task(job, path, replace(self.task(job).keeping, overwrite=True))

    def prepare(self) -> None:
        """Once the sweep's folder is there, and before any run."""
        if self.refined or any(task.path != self.path for task in self.tasks):
            self.trials.mkdir(exist_ok=True)
        if self.is_exponential_by_default:
            (self.trials / BY_DEFAULT).touch()
        else:
            (self.trials / BY_DEFAULT).unlink(missing_ok=True)
        for path, run in self._shared(self.source).items() if self.source else ():
            if run:
                path.parent.mkdir(exist_ok=True)
                share_run(run.path, path)

    def _shared(self, source: Run) -> dict[Path, Run | None]:
        """Another sweep's reference, and what goes with it, each by its place here."""
        sibling, twin = twins_of(source, source.path.parent) or (None, None)
        trials = [run for run in (partner_of(source), sibling) if run and run.path != source.path]
        return {self.trials / run.path.name: run for run in trials} | {
            twin_path(self.path.parent): twin,
            calibration_path(self.path): calibration_of(source),
            self.path: source,
        }

    def raise_if_failed(self, failures: Mapping[Path, str]) -> None:
        """A fixed reference's check may fail, and leave its error unknown."""
        for path, why in failures.items():
            if path == self.path or (self.refined and path.parent == self.trials):
                raise RunFailed(f"the reference, {path}, failed: {why}")


class _Earlier(NamedTuple):
    """The reference that the folder has started or finished, or that it is to share."""

    settings: RunSettings | None = None
    run: Run | None = None
    has_trial: bool = False
    keeps_dt: bool = False
    """Whether the user chose its Δt. Otherwise it was refined, and may be refined further."""


def plan_reference(choice: ReferenceChoice, members: Sequence[Task], folder: Path) -> Reference:
    """Under MPI it is collective."""
    planner = _Planner(choice, members, folder / REFERENCE)
    earlier = world().from_leader(planner.earlier_reference)
    try:
        reference = planner.plan(earlier)
    except InputError as error:
        raise InputError(f"for the reference, {error}") from None
    if not choice.across_models:
        made_by = None if reference.source else reference.refined or next((task.job for task in reference.tasks), None)
        ours = _discretisation_of_job(made_by) if made_by else earlier.run and discretisation_of(earlier.run)
        for job in {task.job.scheme.label: task.job for task in members}.values():
            if ours and (theirs := _discretisation_of_job(job)):
                require_alike(ours, theirs, job.scheme.label)
    return reference


def _discretisation_of_job(job: Job) -> Discretisation | None:
    """None if a user's code fails, which is to cost only its own run."""
    setup = job.setup
    with suppress(Exception):
        return discretisation(job.settings, setup.engine.spatial_method(setup.case, setup.element, job.scheme, job.dt))
    return None


def why_unchecked(reference: Run, again: Job | None) -> str:
    """Empty unless a user's code made it, and the command does not name that code."""
    scheme = settings_of(reference).scheme
    if again or not scheme.source:
        return ""
    return f"{reference.path} was made by {scheme.label}, which may have changed since"


class _Planner:
    def __init__(self, choice: ReferenceChoice, members: Sequence[Task], path: Path) -> None:
        self.choice, self.path = choice, path
        self.member_jobs = [task.job for task in members]
        self.setup, self.keeping = members[0].job.setup, members[0].keeping
        self.finest_dt = min(*world().from_leader(self._stored_dts), *(job.dt for job in self.member_jobs), math.inf)
        self._was_by_default = world().from_leader((path.parent / TRIALS / BY_DEFAULT).exists)

    def _stored_dts(self) -> list[float]:
        """Of the runs that earlier commands left for the same table."""
        dts = []
        for path in member_files(self.path.parent):
            with suppress(InputError):
                settings = settings_of(read_header(path))
                if settings.dt and not differences(settings, self.setup.settings, only=SHARED_SETTINGS):
                    dts.append(settings.dt)
        return dts

    def earlier_reference(self) -> _Earlier:
        """Refuses one that is in the way."""
        run = self._run_in_folder()
        if self.choice.file:
            return self._to_share(self.choice.file, run)
        if run is None:
            begun = unfinished_settings(self.path) or self.choice.cleared.get(self.path)
            if begun is None or differences(begun, self.setup.settings, only=SHARED_SETTINGS):
                return _Earlier()
            return _Earlier(begun, keeps_dt=not self._was_refined(begun))

        settings = settings_of(run)
        reason = why_not_a_reference(run, self.setup.settings, self.choice.across_models)
        of_named_code = job_repeating(settings, self.member_jobs)
        edit = why_edited(run, of_named_code)
        if reason or edit:
            Task(self.member_jobs[0], self.path).spool().require_replaceable()
            self.keeping.require_overwrite(reason or edit)
        if reason or (run.status != "ok" and self.keeping.overwrite):
            return _Earlier()
        if edit or (self.keeping.fresh and settings.scheme.source and (of_named_code or self.choice.scheme)):
            return _Earlier(settings, keeps_dt=not self._was_refined(settings))
        if not self.choice.scheme and (doubt := why_unchecked(run, of_named_code)):
            cure = f"Name that as {option('reference_scheme')} to have it checked"
            raise InputError(f"{doubt}. {cure}, or this file as {option('reference')}.")
        return _Earlier(settings, run, bool(partner_of(run)), keeps_dt=not self._was_refined(settings))

    def _was_refined(self, settings: RunSettings) -> bool:
        """Only then is it one of its own trials."""
        trials = self.path.parent / TRIALS
        cleared = [each.dt for path, each in self.choice.cleared.items() if path.parent == trials]
        return settings.dt in [*cleared, *map(dt_of, trials_in(trials, settings))]

    def plan(self, earlier: _Earlier) -> Reference:
        choice = self.choice
        new_job = None if choice.file else self._job_in_an_empty_folder()
        reference = Reference(
            self.path, self.keeping, stand_in=new_job, source=choice.file, across_models=choice.across_models
        )
        job = self._job_like(earlier.settings) if earlier.settings else None
        keeps_dt = job is not None and earlier.keeps_dt and job.dt < self.finest_dt
        if earlier.run and job and keeps_dt and choice.dt is None and not changes_but_for_dt(earlier.run, job):
            reference = replace(reference, refinable=None if choice.across_models else job)
        if earlier.run and (reference.refinable or (choice.is_left_open and (choice.file or keeps_dt or job is None))):
            return self._fixed(reference, dt_of(earlier.run), [], None if earlier.has_trial else job)

        assert new_job  # a shared file leaves the rest open
        is_by_default = not choice.scheme and (job is None or self._was_by_default)
        if job is None:
            job = new_job
        elif is_by_default and (choice.known_dt or job.dt >= self.finest_dt) and not _is_exponential(new_job):
            job, earlier = new_job, _Earlier()  # long steps made it the cheaper, and they must now be shorter
        if choice.dt == AUTO or (choice.dt is None and not keeps_dt):
            reference = replace(reference, is_exponential_by_default=is_by_default and _is_exponential(job))
            return replace(reference, tasks=list(map(reference.trial, self._trials(job, earlier))), refined=job)
        if is_past_limit(job):
            limit = largest_stable_dt(job)
            raise InputError(f"{job} would be unstable. Use a {option('reference_dt')} below {limit:.3g}, or {AUTO}.")
        is_the_same = earlier.run is not None and not differences(settings_of(earlier.run), job.settings)
        return self._fixed(reference, job.dt, [reference.task(job)], None if is_the_same and earlier.has_trial else job)

    def _fixed(self, reference: Reference, dt: float, tasks: list[Task], unchecked: Job | None) -> Reference:
        """`unchecked` is the reference's job, if no trial tells its error yet."""
        if dt >= self.finest_dt and not (reference.across_models and not tasks):
            cure = f"a smaller {option('reference_dt')}, or {AUTO}" if tasks else "a finer one, or longer timesteps"
            raise InputError(f"dt = {dt:g} is no finer than the run at dt = {self.finest_dt:g}. Give {cure}.")
        checks = [reference.trial(_check_of(unchecked))] if unchecked and self.choice.has_trials else []
        return replace(reference, tasks=[*tasks, *checks])

    def _run_in_folder(self) -> Run | None:
        try:
            return read_verified(self.path) if has_contents(self.path) else None
        except InputError as error:
            require_run_replaceable(self.path)
            self.keeping.require_overwrite(error)
            return None

    def _to_share(self, shared: Run, own: Run | None) -> _Earlier:
        require_reached_end(shared)
        if reason := why_not_a_reference(shared, self.setup.settings, across_models=True):
            raise InputError(f"{reason}, so it cannot be this sweep's reference.")
        if own and (changes := differences(settings_of(own), settings_of(shared))):
            self.keeping.require_overwrite(f"{own.path} is another reference: {changes}")
        return _Earlier(settings_of(shared), shared, bool(partner_of(shared) or partner_of(shared, beside=self.path)))

    def _job_in_an_empty_folder(self) -> Job:
        """If it is to be refined, it is the finer of the first two trials."""
        choice = self.choice
        setup = self.setup.on(find_engine(choice.engine)) if choice.engine else self.setup
        job = setup.job(choice.scheme or setup.engine.reference_scheme, choice.known_dt or setup.case.sample_interval)
        if choice.known_dt:
            return job
        job = self._first_trials(job)[0]
        if choice.scheme or not (setup.engine.has_operators and setup.engine.operators >= MODAL):
            return job
        exponential = self._first_trials(setup.job(_EXPONENTIAL, job.dt))[0]
        return exponential if 2 * relative_time(exponential) <= relative_time(job) else job

    def _job_like(self, earlier: RunSettings) -> Job | None:
        """The earlier reference, but for what the user asked. None if it is not ours to run."""
        choice = self.choice
        if earlier.engine == self.setup.engine.name and differences(earlier, self.setup.settings, only=SHARED_SETTINGS):
            return None
        dt = earlier.dt if choice.file else choice.known_dt or earlier.dt
        if dt and not (choice.scheme or choice.engine) and (of_named_code := job_repeating(earlier, self.member_jobs)):
            return replace(of_named_code, dt=dt)
        with suppress(InputError):  # it may need an engine that is not installed here, or a user's code
            setup = self.setup.as_in(earlier, choice.engine)
            job = setup.job(choice.scheme or earlier.scheme.label, dt or math.nan)
            if choice.scheme or not change_of_source(earlier.scheme, job.settings.scheme):
                return job
        return None

    def _first_trials(self, job: Job) -> list[Job]:
        """Two close ones, the finer first, and neither coarser than any member.

        A run near its stability limit damps the short waves, and so would overstate a finer run's error many times.
        """
        interval = job.setup.case.sample_interval
        longest = min(self.finest_dt, _stable_dt(job) / 2)
        if _is_exponential(job):
            longest = max(longest, min(self.finest_dt / 2, _LONGER_STEP * longest))
        coarser = round_count_within(interval, longest)
        finer = round_count_within(interval, interval / coarser / LEAST_RATIO)
        return [replace(job, dt=timestep_of(interval, count)) for count in (finer, coarser)]

    def _trials(self, job: Job, earlier: _Earlier) -> list[Job]:
        """Those with which refining begins."""
        trials = self._first_trials(job)
        if earlier.run and earlier.run.status == "ok":
            if changes := changes_but_for_dt(earlier.run, job):
                self.keeping.require_overwrite(f"{self.path} holds a run with other settings: {changes}")
            elif (dt := dt_of(earlier.run)) < self.finest_dt:  # it is the first, and may be the last
                trials = [] if earlier.has_trial else [_check_of(replace(job, dt=dt))]
        for trial in trials:
            trial.setup.case.steps_per_sample(trial.dt)  # which refuses too many steps
        return trials


def changes_but_for_dt(run: Run, job: Job) -> str:
    settings = settings_of(run)
    return differences(settings, replace(job.settings, dt=settings.dt))


def _is_exponential(job: Job) -> bool:
    return job.scheme.label == _EXPONENTIAL and not job.scheme.is_users_code


def _stable_dt(job: Job) -> float:
    """A scheme with no limit still needs steps that follow the fastest waves."""
    return _SAFE_SHARE * min(explicit_limit(job.setup), largest_stable_dt(job) or math.inf)


def _check_of(job: Job) -> Job:
    """The trial that tells a fixed reference's error: a coarser one, or a finer one where that would be unstable."""
    interval = job.setup.case.sample_interval
    count = round(interval / job.dt)
    coarser = math.ceil(interval / min(_CHECK_RATIO * job.dt, _stable_dt(job)) - 1e-9)
    return replace(job, dt=timestep_of(interval, coarser if count > LEAST_RATIO * coarser else math.ceil(1.5 * count)))
