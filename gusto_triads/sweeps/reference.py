"""A sweep's reference: what the user asked of it, and its runs and files."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from gusto_triads.runs.driver import Keeping, Task
from gusto_triads.runs.folders import TRIAL_SUFFIX, TRIALS
from gusto_triads.runs.jobs import Job, file_stem
from gusto_triads.runs.ownership import share_run
from gusto_triads.runs.runfile import Run, settings_of
from gusto_triads.runs.samples import read_verified
from gusto_triads.scores.reference_error import partner_of
from gusto_triads.support.checks import positive, word_or
from gusto_triads.support.errors import InputError, RunFailed
from gusto_triads.support.messages import option

AUTO = "auto"
MOST_REFERENCE_STEPS = 10**6
"""Of a reference that is chosen for the user."""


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
