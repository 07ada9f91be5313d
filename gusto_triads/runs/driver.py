"""The one time loop: whole steps, samples, checkpoints, and what ends a run."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gusto_triads.engines.base import Simulation
from gusto_triads.engines.snapshot import Sampling
from gusto_triads.foreign.model.engine import ModelEngine
from gusto_triads.foreign.model.simulation import run_model
from gusto_triads.runs.jobs import Job
from gusto_triads.runs.runfile import Run, read_header
from gusto_triads.runs.spool import Spool
from gusto_triads.runs.stopwatch import Stopwatch
from gusto_triads.runs.threads import Allowance, Helpers, one_thread
from gusto_triads.schemes.walk.identity import changes_of, identify
from gusto_triads.support.errors import InputError, NotConverged
from gusto_triads.support.locks import try_lock
from gusto_triads.support.messages import option
from gusto_triads.support.parallel import Team
from gusto_triads.support.stopping import Interrupted, stop_requests

_UNSTABLE_GROWTH = 100.0  # of the state's size, which catches a blow-up between samples
_GROWING = 1.3


class Busy(InputError):
    """Another process is working on the same file."""


@dataclass(frozen=True)
class Task:
    """A job, and how to keep it."""

    job: Job
    path: Path
    overwrite: bool = False
    checkpoint_interval: float = 300.0
    fresh: bool = False
    """Whether what is kept of it is to be discarded before the work begins."""

    def spool(self) -> Spool:
        return Spool(self.path, self.job.settings)

    def finished(self) -> Run | None:
        """Its run, if that needs no more work. It refuses whatever is in the way."""
        run = self.spool().finished(self.overwrite)
        if self.fresh:
            self.spool().require_replaceable()
        return None if self.fresh else run

    def fraction_checkpointed(self) -> float:
        return 0.0 if self.fresh else self.spool().progress().get("step", 0) / self.job.steps


def clock(step: int, steps_per_sample: int, sample_interval: float) -> float:
    """The time after a step. Rounded to 15 digits, three intervals of 0.1 are 0.3."""
    return float(f"{step / steps_per_sample * sample_interval:.15g}")


def execute(task: Task, team: Team, report: Callable[[float], None], threads: Allowance = one_thread) -> Run:
    """Finish the task, from wherever it had got to. `report` is told the fraction done."""
    spool = task.spool()
    with locked(task.path, team), ExitStack() as stack:
        if finished := team.from_leader(lambda: spool.finished(task.overwrite)):
            return finished
        if team.rank == 0:
            stack.enter_context(spool.removed_unless_resumable())
        if isinstance(engine := task.job.setup.engine, ModelEngine):
            run_model(engine, task.job, spool, report)
        else:
            with Helpers(engine.most_threads(task.job.setup.case), threads) as helpers:
                _Loop(task, spool, team, helpers).run(report)
        return team.from_leader(lambda: read_header(task.path))


@contextmanager
def locked(path: Path, team: Team) -> Iterator[None]:
    with ExitStack() as stack:

        def acquire() -> bool:
            release = try_lock(path)
            return bool(release and stack.callback(release))

        if not team.from_leader(acquire):
            raise Busy(f"another process is writing {path}. Wait for it, or choose another {option('out')}.")
        yield


class _Loop:
    def __init__(self, task: Task, spool: Spool, team: Team, helpers: Helpers) -> None:
        self.task, self.spool, self.team, self.helpers = task, spool, team, helpers
        self.case = task.job.setup.case
        self.stride = self.case.steps_per_sample(task.job.dt)
        self.simulation: Simulation = task.job.start(team.comm)
        self.first_parts = self.own_parts()
        self.first_size = self.simulation.size()
        self.limit = _UNSTABLE_GROWTH * self.first_size
        progress, state = team.from_leader(spool.begin)
        self.step = progress.get("step", 0)
        pace = progress["seconds"] / self.step if self.step else 0.0
        self.stopwatch = Stopwatch(self.simulation.warm_up_steps, self.step, pace)
        if state:
            self.simulation.load(state)
        else:
            self.sample()

    @property
    def time(self) -> float:
        return clock(self.step, self.stride, self.case.sample_interval)

    @property
    def seconds(self) -> float:
        return self.stopwatch.seconds

    def run(self, report: Callable[[float], None]) -> None:
        with np.errstate(all="ignore"):
            status = self.advance(report)
            why = {"message": self.why_not_converged()} if status == "not converged" else {}
        more = {"ranks": self.team.size, "threads": self.helpers.peak, **self.simulation.attributes(), **why}
        try:
            self.team.from_leader(lambda: self.spool.finish(status, self.time, self.seconds, **more))
        except OSError:
            if status == "ok":  # the draft is gone, which may have left room for this
                self.checkpoint()
            raise

    def advance(self, report: Callable[[float], None]) -> str:
        steps = self.task.job.steps
        saved = reported = time.monotonic()
        job = self.task.job
        may_hang = bool(job.scheme.identity or job.setup.engine.slow_to_start or self.team.size > 1)
        self.helpers.review()
        with stop_requests(may_hang, speaks=self.team.rank == 0) as request:
            while self.step < steps:
                self.step += 1
                try:
                    self.take_step()
                except NotConverged:
                    return "not converged"
                if not self.simulation.size() <= self.limit:
                    return "unstable"
                if self.step % self.stride == 0 and not self.sample():
                    return "unstable"
                now = time.monotonic()
                if now - reported > 0.25:
                    report(self.step / steps)
                    self.helpers.review()
                    reported = now
                overdue = now - saved > self.task.checkpoint_interval
                stop_signal, checkpoint_due = self.team.largest_of_each(request.signal_number, overdue)
                if stop_signal or checkpoint_due:
                    self.checkpoint()
                    saved = time.monotonic()
                if stop_signal:
                    raise Interrupted(stop_signal)
        return "ok"

    def take_step(self) -> None:
        self.helpers.stand_by(self.stopwatch.wants_one_thread)
        is_timed = self.stopwatch.times_next(self.helpers.threads)
        if is_timed:
            self.stopwatch.start()
        self.simulation.step()
        if is_timed:
            self.stopwatch.stop()

    def why_not_converged(self) -> str:
        """From the state before the step that failed."""
        growth = self.simulation.size() / (self.first_size or 1)
        snapshot = self.simulation.snapshot(Sampling())
        courant = self.team.from_leader(lambda: snapshot.peaks[1] * self.task.job.dt / self.case.spacing)
        message = f"its iteration failed at an advective Courant number of {courant:.2g}"
        if growth > _GROWING:
            message += f", once the state had grown {growth:.2g}-fold, so it was blowing up"
        return f"{message}. A smaller dt may cure it"

    def sample(self) -> bool:
        snapshot = self.simulation.snapshot(self.task.job.setup.sampling)
        return self.team.from_leader(lambda: self.spool.append_if_stable(self.time, snapshot))

    def checkpoint(self) -> None:
        state = self.simulation.save()
        self.team.from_leader(lambda: self.spool.checkpoint(self.progress(), state))

    def progress(self) -> dict[str, Any]:
        """With any state that a user's scheme has changed outside its memory, which a resumed run will lack."""
        changes = changes_of(self.first_parts, self.own_parts())
        return {"step": self.step, "seconds": self.seconds} | ({"unsaved": changes[0]} if changes else {})

    def own_parts(self) -> Mapping[str, str]:
        code = self.task.job.scheme.own_code
        return identify(code).parts if code else {}
