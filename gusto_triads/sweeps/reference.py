"""A sweep's reference: what the user asked of it, its runs and files, and halving its Δt until it will do."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from gusto_triads.runs.driver import Keeping, Task
from gusto_triads.runs.folders import TRIAL_SUFFIX, TRIALS, trial_files
from gusto_triads.runs.jobs import Job, file_stem
from gusto_triads.runs.ownership import share_run
from gusto_triads.runs.runfile import Run, settings_of
from gusto_triads.runs.samples import read_verified
from gusto_triads.runs.settings import differences
from gusto_triads.runs.timesteps import timestep_of
from gusto_triads.scores.comparison import is_upwinded
from gusto_triads.scores.measures import ERRORS, measure_all
from gusto_triads.scores.notes import UPWINDING_MAY_LEAD
from gusto_triads.scores.reference_error import ReferenceError, dt_of, error_between, partner_of
from gusto_triads.scores.sums import sum_over_waves
from gusto_triads.support.checks import positive, word_or
from gusto_triads.support.errors import InputError, RunFailed, option

AUTO = "auto"
MOST_REFERENCE_STEPS = 10**6
"""Of a reference that is chosen for the user."""
WANTED_SHARE = 0.01
_MOST_UNSTABLE = 4
_FINER_AT_THE_FLOOR = 8  # than any member, once upwinding leaves a halving only half the error


@dataclass(frozen=True)
class ReferenceChoice:
    """What the user asked for. None is left to the folder's own reference, and then to the default."""

    dt: float | str | None = None
    scheme: Any = None
    engine: str | None = None
    file: Run | None = None
    has_trials: bool = True
    """Whether a reference at a fixed Δt gets a run that tells its error."""

    @classmethod
    def checked(cls, dt: Any, scheme: Any, engine: str | None, file: Any) -> "ReferenceChoice":
        """From a user's options."""
        if file is not None and not cls(dt, scheme, engine).is_left_open:
            others = ", ".join(map(option, ("reference_dt", "reference_scheme", "reference_engine")))
            raise InputError(f"{option('reference')} is a finished run, so it takes none of {others}.")
        try:
            dt = None if dt is None else word_or(AUTO, positive)("its dt", dt)
        except InputError:
            raise InputError(f"{option('reference_dt')} must be greater than 0, or {AUTO}, not {dt!r}.") from None
        return cls(dt, scheme, engine, None if file is None else read_verified(file))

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
    dt: float | None = None
    """Unless it is to be refined, or is not known."""
    tasks: list[Task] = field(default_factory=list)
    """What runs beside the members: the reference and a trial that tells its error, or else the first two trials."""
    stand_in: Job | None = None
    """Its weight when shards divide the work. It is the same whatever the folder holds, so shards agree."""
    refined: Job | None = None
    """If it is to be refined, the run at any Δt."""
    source: Run | None = None
    """A file that it is shared from."""
    hint: str = ""

    @property
    def trials(self) -> Path:
        return self.path.parent / TRIALS

    def task(self, job: Job) -> Task:
        """Only a user's code can make a reference stale, so no other is run afresh."""
        return Task(job, self.path, replace(self.keeping, fresh=self.keeping.fresh and job.scheme.is_users_code))

    def trial(self, job: Job) -> Task:
        """Trials are the sweep's own, so one of other settings is replaced."""
        path = self.trials / f"{file_stem(job.scheme.label, job.dt)}{TRIAL_SUFFIX}"
        return Task(job, path, replace(self.task(job).keeping, overwrite=True))

    def prepare(self) -> None:
        """Once the sweep's folder is there, and before any run."""
        if self.refined or any(task.path != self.path for task in self.tasks):
            self.trials.mkdir(exist_ok=True)
        if self.source:
            if partner := partner_of(self.source, self.source.path.parent / TRIALS):
                self.trials.mkdir(exist_ok=True)
                share_run(partner.path, self.trials / partner.path.name)
            share_run(self.source.path, self.path)

    def raise_if_failed(self, failures: Mapping[Path, str]) -> None:
        """A fixed reference's check may fail, and leave its error unknown."""
        for path, why in failures.items():
            if path == self.path or (self.refined and path.parent == self.trials):
                raise RunFailed(f"the reference, {path}, failed: {why}")


def refine(reference: Reference, runs: Sequence[Run]) -> float | str:
    """Returns the Δt of the next trial. Or it makes the finest one the reference, and returns why that will do."""
    job = reference.refined
    assert job
    _keep_as_trial(reference, job)
    trials = _finished_trials(reference, job)
    finest = trials[0]
    if finest.status != "ok" and sum(trial.status != "ok" for trial in trials) >= _MOST_UNSTABLE:
        raise InputError(
            f"the reference is {finest.status} at t = {finest.stop_time:g} even at dt = {dt_of(finest):g}, "
            f"so the flow itself may blow up. Use a shorter {option('end_time')}, or a gentler case. "
            "The other runs are kept."
        )
    stable = [trial for trial in trials if trial.status == "ok"]
    if finest.status == "ok" and len(stable) > 1 and (verdict := _why_enough(stable, runs, job)):
        share_run(finest.path, reference.path)
        return verdict
    interval = job.setup.case.sample_interval
    return timestep_of(interval, 2 * round(interval / dt_of(finest)))


def _is_trial_of(run: Run, job: Job) -> bool:
    settings = settings_of(run)
    return not differences(settings, replace(job.settings, dt=settings.dt))


def _keep_as_trial(reference: Reference, job: Job) -> None:
    """The folder's own reference takes part, and is not lost if a finer one replaces it."""
    with suppress(InputError):
        if _is_trial_of(kept := read_verified(reference.path), job):
            share_run(kept.path, reference.trial(replace(job, dt=dt_of(kept))).path)


def _finished_trials(reference: Reference, job: Job) -> list[Run]:
    """The finest first."""
    found = []
    for path in trial_files(reference.trials):
        with suppress(InputError):
            found.append(read_verified(path))
    return sorted((run for run in found if _is_trial_of(run, job)), key=dt_of)


def _why_enough(trials: Sequence[Run], runs: Sequence[Run], job: Job) -> str:
    finest = trials[0]
    finer_by = min(map(dt_of, runs), default=math.inf) / dt_of(finest)
    if finer_by <= 1:
        return ""
    estimate = error_between(finest, trials[1])
    measured = [measure_all(sum_over_waves(finest, run)) for run in runs if run.status == "ok"]
    if not any(estimate.spoils(name, row[name] or 0, WANTED_SHARE) for row in measured for name in ERRORS):
        return f"its error is under {WANTED_SHARE:.0%} of any in the table"
    if len(trials) > 2 and estimate.gap < UPWINDING_MAY_LEAD:
        coarser = error_between(trials[1], trials[2])
        if _is_below_order(0.5, estimate, coarser):
            return "its error has stopped falling"
        if _is_below_order(2, estimate, coarser) and is_upwinded(finest) and finer_by > 0.99 * _FINER_AT_THE_FLOOR:
            return "its error has reached the floor that upwinding sets"
    if 2 * replace(job, dt=dt_of(finest)).steps > MOST_REFERENCE_STEPS:
        return f"a finer one would take over {MOST_REFERENCE_STEPS:,} steps"
    return ""


def _is_below_order(order: float, finer: ReferenceError, coarser: ReferenceError) -> bool:
    """Whether the two gaps between three trials in a row, at any ratios, fall more slowly than at this order."""
    expected_fall = (coarser.ratio**order - 1) / (1 - finer.ratio**-order)
    return coarser.gap <= expected_fall * finer.gap or not finer.gap
