"""A task, and the one time loop that does it: whole steps, samples, checkpoints, and what ends a run."""

import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from gusto_triads.engines.engine import Simulation
from gusto_triads.engines.snapshot import Snapshot
from gusto_triads.runs.failures import calm_courant, why_it_failed
from gusto_triads.runs.folders import partial_folder
from gusto_triads.runs.jobs import Job
from gusto_triads.runs.runfile import Run, read_header, read_verified, settings_of
from gusto_triads.runs.spool import Spool
from gusto_triads.runs.threads import Allowance, Helpers, Stopwatch
from gusto_triads.support.checks import not_negative
from gusto_triads.support.errors import EndedEarly, InputError, NotConverged, Unresumable, option
from gusto_triads.support.locks import locked
from gusto_triads.support.manifest import has_contents
from gusto_triads.support.parallel import Team, is_under_open_mpi
from gusto_triads.support.stopping import Interrupted, stop_requests

_UNSTABLE_GROWTH = 100.0  # of the state's size, which catches a blow-up between samples
_GROWING = 1.3
_REPORT_INTERVAL = 0.25  # seconds
_SURE_GRACE = 0.1  # seconds that a step and a checkpoint may take. Open MPI 5 kills 0.25 s after SIGTERM
_WORK_PER_CHECKPOINT = 10  # times what it costs


@dataclass(frozen=True)
class Keeping:
    """What is to become of results that are there already, and how often new work is saved."""

    overwrite: bool = False
    fresh: bool = False
    """Whether what is kept is to be discarded before the work begins."""
    checkpoint_interval: float = 300.0
    has_short_grace: bool = field(default_factory=is_under_open_mpi)
    """Whether the job is killed too soon after SIGTERM to end a long step. Workers cannot tell, so they are told."""

    @classmethod
    def checked(cls, overwrite: bool, fresh: bool, checkpoint_interval: float) -> "Keeping":
        """From a user's options."""
        return cls(bool(overwrite or fresh), bool(fresh), not_negative("checkpoint_interval", checkpoint_interval))

    def require_overwrite(self, reason: object) -> None:
        """For a result of ours that is in the way."""
        if not self.overwrite:
            cure = f"Choose another {option('out')}, or replace it with {option('overwrite', True)}."
            raise InputError(f"{str(reason).rstrip('.')}. {cure}") from None


@dataclass(frozen=True)
class Task:
    """A job, and where and how to keep it."""

    job: Job
    path: Path
    keeping: Keeping = Keeping()
    name: str = ""
    """For the display, if its work is not its job's run."""

    def spool(self) -> Spool:
        return Spool(self.path, self.job.settings)

    def stored_run(self) -> Run | None:
        """Its run, if that is there already. Work that is damaged or of other settings is refused, or else ignored."""
        spool = self.spool()
        try:
            if has_contents(self.path):
                run = read_verified(self.path)
                spool.require_same(settings_of(run), f"{self.path} holds a run")
                return run
            if spool.has_checkpoint():
                spool.verified_checkpoint()
        except InputError as error:
            spool.require_replaceable()
            self.keeping.require_overwrite(error)
        spool.require_replaceable()
        return None

    def matching_run(self) -> Run | None:
        """As `stored_run`, but it refuses only what no option may replace."""
        return replace(self, keeping=Keeping(overwrite=True)).stored_run()

    def stamp(self) -> list[int]:
        """It changes whenever the run or its checkpoint does, and is empty if there is neither."""
        return [each.stat().st_mtime_ns for each in (self.path, partial_folder(self.path)) if each.exists()]

    def needs_checking(self) -> bool:
        """Whether it would reuse work that a user's code did."""
        return self.job.scheme.is_users_code and not self.keeping.fresh and bool(self.stamp())

    def fraction_checkpointed(self) -> float:
        return 0.0 if self.keeping.fresh else self.spool().progress().get("step", 0) / self.job.steps

    def discard(self) -> None:
        """Before a fresh run, so that one that is stopped leaves nothing stale for the next command to find."""
        if self.stamp():
            with locked(self.path):
                self.spool().discard()


def clock(step: int, steps_per_sample: int, sample_interval: float) -> float:
    """The time after a step. Rounded to 15 digits, three intervals of 0.1 are 0.3."""
    return float(f"{step / steps_per_sample * sample_interval:.15g}")


def execute(task: Task, team: Team, report: Callable[[float], None], threads: Allowance = lambda: 1) -> Run:
    """Finish the task, from wherever it had got to. `report` is told the fraction done."""
    spool, setup = task.spool(), task.job.setup
    with ExitStack() as stack:
        team.from_leader(lambda: stack.enter_context(locked(task.path)))
        if finished := team.from_leader(task.stored_run):
            return finished
        if team.rank == 0:
            stack.enter_context(spool.removed_unless_resumable())
        helpers = Helpers(setup.engine.most_threads(setup.case), threads)
        stack.callback(helpers.resize, 1)
        simulation = stack.enter_context(closing(task.job.start(team.comm, task.path)))
        with np.errstate(all="ignore"):
            _Loop(task, spool, simulation, team, helpers).run(report)
        return team.from_leader(lambda: read_header(task.path))


class _Loop:
    def __init__(self, task: Task, spool: Spool, simulation: Simulation, team: Team, helpers: Helpers) -> None:
        self.job, self.keeping = task.job, task.keeping
        self.spool, self.simulation, self.team, self.helpers = spool, simulation, team, helpers
        self.case = task.job.setup.case
        self.stride = self.case.steps_per_sample(task.job.dt)
        self.first_size = simulation.size()
        self.step = 0
        self.checkpoint_seconds = 0.0
        self.stopwatch = Stopwatch(simulation.warm_up_steps, 0, 0.0)
        if not self.resume():
            team.from_leader(lambda: spool.begin(afresh=True))
            self.sample()

    def resume(self) -> bool:
        progress, state = self.team.from_leader(self.spool.begin)
        # A user's code is checked by its first sample after t = 0, so an earlier checkpoint cannot be trusted.
        # A sweep does not check the checkpoints of its calibrations at all.
        if not state or (self.job.scheme.is_users_code and (progress["step"] < self.stride or self.job.accompanies)):
            return False
        start = self.simulation.snapshot(self.job.setup.sampling)
        if start and not self.team.from_leader(lambda: self.began_from(start)):
            self.keeping.require_overwrite(
                f"{self.spool.folder} holds a run that began from another state than this case's"
            )
            return False
        try:
            self.simulation.load(state)
        except Unresumable:
            return False
        self.step = progress["step"]
        self.stopwatch = Stopwatch(self.simulation.warm_up_steps, self.step, progress["seconds"] / self.step)
        return True

    def began_from(self, start: Snapshot) -> bool:
        """Settings alone cannot show that an earlier release, or another machine, meant the same by them."""
        sigma = self.case.domain.project(start.fourier)
        allowed = self.job.setup.engine.repeatability * (abs(sigma).max() + self.case.physics.c)
        return bool(abs(self.spool.sigma(0) - sigma).max() <= allowed)

    @property
    def time(self) -> float:
        return clock(self.step, self.stride, self.case.sample_interval)

    def run(self, report: Callable[[float], None]) -> None:
        try:
            self.advance(report)
            outcome = {"status": "ok"}
        except NotConverged:
            outcome = {"status": NotConverged.status, "message": self.why_not_converged()}
        except EndedEarly as ending:
            outcome = {"status": ending.status}
            if ending.status == "unstable":
                outcome["message"] = self.why_it_failed()
        cost = {"seconds": self.stopwatch.seconds, "ranks": self.team.size, "threads": self.helpers.peak}
        attributes = {**outcome, "stop_time": self.time, **cost, **self.simulation.attributes()}
        try:
            self.team.from_leader(lambda: self.spool.finish(**attributes))
        except OSError:
            if outcome["status"] == "ok":  # the draft is gone, which may have left room for this
                self.checkpoint()
            raise

    def advance(self, report: Callable[[float], None]) -> None:
        steps = self.job.steps
        limit = _UNSTABLE_GROWTH * self.first_size
        saved = reported = now = time.monotonic()
        may_hang = self.job.scheme.is_users_code or self.job.setup.engine.slow_to_start or self.team.size > 1
        self.helpers.review()
        with stop_requests(may_hang, speaks=self.team.rank == 0) as request:
            while self.step < steps:
                self.step += 1
                self.take_step()
                if not self.simulation.size() <= limit:
                    raise EndedEarly("unstable")
                if self.step % self.stride == 0:
                    self.sample()
                began, now = now, time.monotonic()
                if now - reported > _REPORT_INTERVAL:
                    report(self.step / steps)
                    self.helpers.review()
                    reported = now
                overdue = now - saved > self.checkpoint_interval(now - began)
                stop_signal, checkpoint_due = self.team.largest_of_each(request.signal_number, overdue)
                if stop_signal or checkpoint_due:
                    self.checkpoint()
                    saved = time.monotonic()
                    self.checkpoint_seconds, now = saved - now, saved
                if stop_signal:
                    raise Interrupted(stop_signal)

    def checkpoint_interval(self, step_seconds: float) -> float:
        """Where a signal would leave no time for a checkpoint, one is made beforehand, as often as is cheap."""
        if self.keeping.has_short_grace and step_seconds + self.checkpoint_seconds > _SURE_GRACE:
            return min(self.keeping.checkpoint_interval, _WORK_PER_CHECKPOINT * self.checkpoint_seconds)
        return self.keeping.checkpoint_interval

    def take_step(self) -> None:
        self.helpers.stand_by(is_alone := self.stopwatch.wants_one_thread)
        is_timed = self.stopwatch.times_next(self.helpers.threads)
        self.stopwatch.start()
        began = time.perf_counter()
        self.simulation.step()
        if is_timed or not is_alone:  # or else it only gathered the state into one core's cache
            self.helpers.note(time.perf_counter() - began, is_alone)
        if is_timed:
            self.stopwatch.stop()

    def sample(self) -> None:
        snapshot = self.simulation.snapshot(self.job.setup.sampling)
        if snapshot and not self.team.from_leader(lambda: self.spool.append_if_stable(self.time, snapshot)):
            raise EndedEarly("unstable")

    def checkpoint(self) -> None:
        if self.simulation.can_resume:
            state = self.simulation.save()
            progress = {"step": self.step, "seconds": self.stopwatch.seconds}
            self.team.from_leader(lambda: self.spool.checkpoint(progress, state))

    def why_it_failed(self) -> str:
        def from_the_samples() -> str:
            if not self.spool.count:
                return ""
            courant = calm_courant(self.spool.series("advective_courant"), self.spool.series("energy"))
            return why_it_failed(self.job, self.step, courant)

        return self.team.from_leader(from_the_samples)

    def why_not_converged(self) -> str:
        """From the state before the step that failed."""
        growth = self.simulation.size() / (self.first_size or 1)
        blowing_up = f" once the state had grown {growth:.2g}-fold, so it was blowing up" if growth > _GROWING else ""
        return f"its iteration failed{blowing_up}, which a smaller dt may cure. Before that {self.why_it_failed()}"
