"""A sweep's reference: what the user asked of it, and its runs and files."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from gusto_triads.runs.driver import Task
from gusto_triads.runs.folders import TRIAL_SUFFIX, TRIALS, withdraw_tables_of
from gusto_triads.runs.jobs import Job, file_stem
from gusto_triads.runs.ownership import share_run
from gusto_triads.runs.runfile import Run, settings_of
from gusto_triads.runs.samples import read_verified
from gusto_triads.scores.reference_error import partner_of
from gusto_triads.support.checks import positive, word_or
from gusto_triads.support.errors import InputError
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

    @property
    def known_dt(self) -> float | None:
        if self.file:
            return settings_of(self.file).dt
        return None if isinstance(self.dt, str) else self.dt


def make_choice(dt: Any, scheme: Any, engine: str | None, file: Any) -> ReferenceChoice:
    if file is not None and (dt, scheme, engine) != (None, None, None):
        others = ", ".join(map(option, ("reference_dt", "reference_scheme", "reference_engine")))
        raise InputError(f"{option('reference')} is a finished run, so it takes none of {others}.")
    if dt is not None:
        try:
            dt = word_or(AUTO, positive)("its dt", dt)
        except InputError:
            raise InputError(f"{option('reference_dt')} must be greater than 0, or {AUTO}, not {dt!r}.") from None
    return ReferenceChoice(dt, scheme, engine, None if file is None else read_verified(file))


@dataclass(frozen=True)
class Reference:
    path: Path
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

    def trial(self, job: Job, like: Task) -> Task:
        """Trials are the sweep's own, so one of other settings is replaced."""
        path = self.trials / f"{file_stem(job.scheme.label, job.dt)}{TRIAL_SUFFIX}"
        return replace(task_like(job, like), path=path, overwrite=True)

    def prepare(self) -> None:
        """Once the sweep's folder is there, and before any run."""
        if self.refined or any(task.path != self.path for task in self.tasks):
            self.trials.mkdir(exist_ok=True)
        if self.source:
            if partner := partner_of(self.source, self.source.path.parent / TRIALS):
                self.trials.mkdir(exist_ok=True)
                share_run(partner.path, self.trials / partner.path.name)
            self.take(self.source)

    def take(self, run: Run) -> None:
        """Make a finished run the reference."""
        if self.path.exists() and not self.path.samefile(run.path):
            withdraw_tables_of(self.path)
        share_run(run.path, self.path)


def task_like(job: Job, like: Task) -> Task:
    """Only a user's code can make a reference stale, so no other is run afresh."""
    return replace(like, job=job, fresh=like.fresh and bool(job.scheme.identity))
