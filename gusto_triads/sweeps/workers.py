"""Who works on a sweep's tasks: worker processes on the cores of one node, or teams of MPI ranks."""

import os
import pickle
import re
import signal
import tempfile
from collections import deque
from collections.abc import Callable, Sequence
from concurrent import futures
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from multiprocessing import resource_tracker
from pathlib import Path
from typing import Any

import loky
import numpy as np

from gusto_triads.engines.registry import ENGINES
from gusto_triads.runs.driver import Task
from gusto_triads.runs.estimates import runs_at_once
from gusto_triads.runs.jobs import Job
from gusto_triads.runs.progress import Display
from gusto_triads.runs.threads import Allowance, cores_of_rank, most_asked
from gusto_triads.support.checks import whole
from gusto_triads.support.errors import Busy, Failure, InputError, describe, for_command, in_command, option
from gusto_triads.support.parallel import ONE_THREAD, Team, Wait, without_launcher, world
from gusto_triads.support.resources import usable_cores
from gusto_triads.support.stopping import Interrupted, StopRequest, become_worker, held_back, stop_requests
from gusto_triads.sweeps.plan import share

Work = Callable[[Task, Team, Callable[[float], None], Allowance], Any]
"""As `execute`: it takes a task, the ranks that share it, a function to tell its progress, and its threads."""
Outcomes = dict[Path, Any]
"""For each task's path, what the work returned, or its `Failure`."""

_RETRY = 0.2  # seconds before asking again for a task that another process holds
_POLL = 0.02
_SEAT = np.dtype([("process", "i8"), ("threads", "i8"), ("done", "f8")])  # shared with the seat's worker


class Workers:
    """As the user asked for them, for an engine that `splits_mesh` or not. Under MPI each method is collective."""

    def __init__(self, splits_mesh: bool, jobs: Any, ranks_per_run: Any, threads: Any, progress: bool) -> None:
        size = world().size
        self.progress, self._most_threads = progress, most_asked(threads)
        self._jobs = usable_cores() if jobs is None else whole("jobs", jobs, 1)
        self._ranks = size if ranks_per_run is None else whole("ranks_per_run", ranks_per_run, 1)
        if ranks_per_run not in (None, 1) and not splits_mesh:
            raise InputError(f"this engine is serial, so each run takes one rank. Leave out {option('ranks_per_run')}.")
        if size % self._ranks:
            divisors = ", ".join(str(n) for n in range(1, size + 1) if size % n == 0)
            raise InputError(
                f"{option('ranks_per_run', self._ranks)} does not divide the {size} MPI ranks. "
                f"Use {divisors}, or another mpiexec -n."
            )
        if size > 1 and jobs not in (None, 1):
            raise InputError(
                f"under MPI the ranks are the workers. Use {option('ranks_per_run')} in place of {option('jobs')}."
            )
        self._cores, self.pool = cores_of_rank(world()), Pool()
        if jobs is not None:  # it is how a user leaves cores to others
            self._cores = min(self._cores, self._jobs * (1 if threads is None else self._most_threads))

    def require_fit(self, tasks: Sequence[Task]) -> int:
        """Refuses tasks that the job cannot hold. Returns how many can run at once on this node."""
        jobs = [task.job for task in tasks]
        ranks = self._ranks if any(job.setup.engine.splits_mesh for job in jobs) else 1
        return runs_at_once(jobs, self._jobs, tasks[0].path.parent, world(), ranks) if tasks else 0

    def work_on(self, work: Work, tasks: Sequence[Task]) -> Outcomes:
        """The tasks come longest first."""
        if not (at_once := self.require_fit(tasks)):
            return {}
        if world().size > 1:
            return self._work_on_ranks(work, tasks, min(self._cores, self._most_threads))
        with Display(tasks, self.progress) as display:
            return work_in_pool(work, tasks, Cores(at_once, self._cores, self._most_threads), display, self.pool)

    def close(self) -> None:
        """End the processes, which are kept from one piece of work to the next since each takes a second to start."""
        self.pool.close(kill=True)

    def _work_on_ranks(self, work: Work, tasks: Sequence[Task], threads: int) -> Outcomes:
        """After a signal the ranks leave together, since a launcher kills the rest as soon as one ends."""
        everyone = world()
        # A serial engine's runs take one rank each, and the rest a team. Dividing waits for all, so it comes first.
        teams = {False: everyone.divided(1), True: everyone.divided(self._ranks)}
        outcomes: Outcomes = {}
        with stop_requests(watched=True, speaks=everyone.rank == 0) as request:
            for splits_mesh, team in teams.items():
                suited = [task for task in tasks if task.job.setup.engine.splits_mesh == splits_mesh]
                ours = share(suited, everyone.rank // team.size, everyone.size // team.size)
                with Display(ours, self.progress and team.rank == 0, bars=False) as display:
                    outcomes |= _work_in_turn(work, ours, team, display, request, threads)
            everyone.wait("still running their members")
            (stop_signal,) = everyone.largest_of_each(request.signal_number)
        if stop_signal:
            raise Interrupted(stop_signal)
        return dict(everyone.gathered(list(outcomes.items())))


class _Agenda:
    """The tasks that are still to do, and the outcomes of the rest."""

    def __init__(self, tasks: Sequence[Task], display: Display, request: StopRequest, speaks: bool = True) -> None:
        self.display, self.request, self._speaks = display, request, speaks
        self.queue = deque(tasks)
        self.outcomes: Outcomes = {}
        self._waits: dict[Path, Wait] = {}

    def settle(self, task: Task, outcome: Any) -> None:
        if isinstance(outcome, Busy):
            self.queue.append(task)
            wait = Wait(f"another process, which is running {task.path}", self._speaks)
            self._waits.setdefault(task.path, wait).sleep(_RETRY)
        elif isinstance(outcome, signal.Signals):
            self.request.signal_number = self.request.signal_number or outcome
        elif not (self.request.signal_number and isinstance(outcome, Failure)):
            self.outcomes[task.path] = outcome
            self.display.finish(task, outcome)


def _attempt(work: Callable[[], Any], is_alone: bool = True) -> Any:
    """Returns the work's result, a `Failure`, `Busy`, or the signal that stopped it."""
    try:
        return work()
    except Interrupted as stop:
        if stop.at_once:
            raise
        return signal.Signals(stop.signal_number)
    except Busy as busy:
        return busy
    except Exception as error:
        if not is_alone:  # the other ranks may be waiting for this one inside a step
            raise
        return Failure(describe(error))


def _work_in_turn(
    work: Work, tasks: Sequence[Task], team: Team, display: Display, request: StopRequest, threads: int
) -> Outcomes:
    """In this process, until it is asked to stop."""

    def on_own_copy(task: Task) -> Any:
        return work(replace(task, job=task.job.copied()), team, partial(display.show, task), lambda: threads)

    agenda = _Agenda(tasks, display, request, speaks=team.rank == 0)
    while agenda.queue and not any(team.largest_of_each(request.signal_number)):
        task = agenda.queue.popleft()
        agenda.settle(task, _attempt(partial(on_own_copy, task), is_alone=team.size == 1))
    return agenda.outcomes


@dataclass(frozen=True)
class Cores:
    workers: int
    total: int
    most_for_one: int

    def share(self, place: int, busy: int) -> int:
        """For the worker in this place among those that are left. They only ever leave, so no share has to shrink."""
        each, spare = divmod(self.total, busy)
        return max(1, min(self.most_for_one, each + (place < spare)))


class Pool(dict[int, Any]):
    """An executor for each seat, so that a worker that crashes takes only its own task with it."""

    def preload(self, module: str) -> None:
        for executor in self.values():
            executor.submit(_load, module)

    def on_each(self, function: Callable[..., Any], *arguments: Any) -> list[Any]:
        """The function also takes its worker's place, and their number."""
        calls = [each.submit(function, *arguments, place, len(self)) for place, each in enumerate(self.values())]
        return [call.result() for call in calls]

    def close(self, kill: bool) -> None:
        while self:
            self.popitem()[1].shutdown(kill_workers=kill)


def _leaves_nothing(job: Job) -> bool:
    """Whether its process can be kept for other work, and then killed, which is faster than Python's own exit."""
    return not (job.scheme.is_users_code or job.setup.case.flow or job.setup.engine.slow_to_start)


def work_in_pool(work: Work, tasks: Sequence[Task], cores: Cores, display: Display, executors: Pool) -> Outcomes:
    """After a signal, it raises once every worker has made its checkpoint."""
    packed = {task.path: task.job.packed_with(task) for task in tasks}
    running: dict[int, tuple[Task, futures.Future[Any]]] = {}

    def begin(seat: int, task: Task) -> None:
        # Each of these starts a tracker, which SIGUSR1 would kill, and lets the other signals through.
        with held_back():
            resource_tracker.ensure_running()
            if seat not in executors:
                executors[seat] = loky.ProcessPoolExecutor(
                    1, initializer=_start_worker, initargs=(os.getpid(),), env={**ONE_THREAD, **os.environ}
                )
        seats[seat] = 0, 1, 0.0
        order = work, task.job.setup.engine.name, packed[task.path], board.name, seat, in_command()
        with held_back():
            running[seat] = task, executors[seat].submit(_serve, *order)

    def end(seat: int) -> None:
        task, future = running.pop(seat)
        try:
            agenda.settle(task, future.result())
        except loky.BrokenProcessPool as death:
            executors.pop(seat).shutdown()
            agenda.settle(task, _failure_of(death))

    def tend() -> None:
        """Fill the empty seats, share out the cores, and take in what has ended."""
        for seat in range(cores.workers):
            if agenda.queue and seat not in running and not request.signal_number:
                begin(seat, agenda.queue.popleft())
        for place, seat in enumerate(sorted(running)):
            seats["threads"][seat] = cores.share(place, len(running))
            if done := float(seats["done"][seat]):
                display.show(running[seat][0], done)
            if request.signal_number and seats["process"][seat]:
                with suppress(ProcessLookupError):
                    os.kill(seats["process"][seat], signal.SIGTERM)
        futures.wait([future for _, future in running.values()], _POLL, futures.FIRST_COMPLETED)
        for seat in [seat for seat, (_, future) in running.items() if future.done()]:
            end(seat)

    with tempfile.NamedTemporaryFile() as board, stop_requests(watched=True) as request:
        seats = np.memmap(board.name, _SEAT, "w+", shape=cores.workers)
        agenda = _Agenda(tasks, display, request)
        try:
            while running or (agenda.queue and not request.signal_number):
                tend()
        finally:
            if running or not all(_leaves_nothing(task.job) for task in tasks):
                executors.close(kill=bool(running))
        if request.signal_number:
            raise Interrupted(request.signal_number)
    return agenda.outcomes


def _failure_of(death: Exception) -> Failure:
    statuses = re.findall(r"\w+\(-?\d+\)", str(death))  # loky tells them only in its message
    hint = ", perhaps for want of memory" if f"SIGKILL({-signal.SIGKILL})" in statuses else ""
    return Failure(f"its worker died with {' and '.join(statuses) or 'no exit status'}{hint}")


def _load(module: str) -> None:
    import_module(module)


def _start_worker(parent: int) -> None:
    become_worker(parent)
    for name in os.environ.keys() - without_launcher(os.environ):
        del os.environ[name]
    os.dup2(2, 1)  # what a scheme prints must not land in the command's table


def _serve(work: Work, engine: str, packed: bytes, board: str, seat: int, used_command: bool) -> Any:
    """In a worker."""
    own = np.memmap(board, _SEAT, "r+")[seat : seat + 1]
    own["process"] = os.getpid()

    def on_unpacked() -> Any:
        if engine in ENGINES:
            ENGINES[engine].require()  # before the user's own code can import Gusto, noisily
        with stop_requests():
            return work(pickle.loads(packed), Team(), own["done"].fill, own["threads"].item)

    with for_command(used_command):
        return _attempt(on_unpacked)
