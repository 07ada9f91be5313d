"""Working on tasks side by side, in worker processes.

Each worker has an executor to itself, so one that crashes takes only its own task with it.
"""

import os
import pickle
import re
import signal
import tempfile
from collections import deque
from collections.abc import Callable, Sequence
from concurrent import futures
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing import resource_tracker
from pathlib import Path
from typing import Any

import loky
import numpy as np

from gusto_triads.engines.registry import ENGINES
from gusto_triads.runs.driver import Busy, Task
from gusto_triads.runs.progress import Display
from gusto_triads.runs.threads import Allowance
from gusto_triads.support import stopping
from gusto_triads.support.errors import Failure, describe, for_command, in_command
from gusto_triads.support.parallel import ONE_THREAD, Team, Wait, without_launcher

Work = Callable[[Task, Team, Callable[[float], None], Allowance], Any]
"""As `execute`: it takes a task, the ranks that share it, a function to tell its progress, and its threads."""
Outcomes = dict[Path, Any]
"""For each task's path, what the work returned, or its `Failure`."""

RETRY = 0.2  # seconds before asking again for a task that another process holds
_POLL = 0.02
_SEAT = np.dtype([("process", "i8"), ("threads", "i8"), ("done", "f8")])  # shared with the seat's worker


@dataclass(frozen=True)
class Cores:
    workers: int
    total: int
    most_for_one: int

    def share(self, place: int, busy: int) -> int:
        """For the worker in this place among those that are left. They only ever leave, so no share has to shrink."""
        each, spare = divmod(self.total, busy)
        return max(1, min(self.most_for_one, each + (place < spare)))


def wait_for(task: Task) -> Wait:
    return Wait(f"another process, which is running {task.path}")


def work_in_pool(work: Work, tasks: Sequence[Task], cores: Cores, display: Display) -> Outcomes:
    """After a signal, it raises once every worker has made its checkpoint."""
    with tempfile.NamedTemporaryFile() as board, stopping.stop_requests(watched=True) as request:
        pool = _Pool(work, tasks, cores, display, board.name)
        try:
            while pool.running or (pool.queue and not request.signal_number):
                pool.tend(request)
        finally:
            for executor in pool.executors.values():
                executor.shutdown(kill_workers=bool(pool.running))
        if request.signal_number:
            raise stopping.Interrupted(request.signal_number)
    return pool.outcomes


class _Pool:
    def __init__(self, work: Work, tasks: Sequence[Task], cores: Cores, display: Display, board: str) -> None:
        self.work, self.cores, self.display, self.board = work, cores, display, board
        self.seats = np.memmap(board, _SEAT, "w+", shape=cores.workers)
        self.packed = {task.path: task.job.packed_with(task) for task in tasks}
        self.queue = deque(tasks)
        self.executors: dict[int, Any] = {}
        self.running: dict[int, tuple[Task, futures.Future[Any]]] = {}
        self.waits: dict[Path, Wait] = {}
        self.outcomes: Outcomes = {}

    def tend(self, request: stopping.StopRequest) -> None:
        """Fill the empty seats, share out the cores, and take in what has ended."""
        for seat in range(self.cores.workers):
            if self.queue and seat not in self.running and not request.signal_number:
                self.begin(seat, self.queue.popleft())
        for place, (seat, (task, _)) in enumerate(sorted(self.running.items())):
            self.seats["threads"][seat] = self.cores.share(place, len(self.running))
            if done := float(self.seats["done"][seat]):
                self.display.advance(task, done)
            if request.signal_number and self.seats["process"][seat]:
                with suppress(ProcessLookupError):
                    os.kill(self.seats["process"][seat], signal.SIGTERM)
        futures.wait([future for _, future in self.running.values()], _POLL, futures.FIRST_COMPLETED)
        for seat in [seat for seat, (_, future) in self.running.items() if future.done()]:
            self.end(seat, request)

    def begin(self, seat: int, task: Task) -> None:
        if seat not in self.executors:
            self.executors[seat] = loky.ProcessPoolExecutor(
                1, initializer=_start_worker, initargs=(os.getpid(),), env={**ONE_THREAD, **os.environ}
            )
        self.seats[seat] = 0, 1, 0.0
        order = self.work, task.job.setup.engine.name, self.packed[task.path], self.board, seat, in_command()
        resource_tracker.ensure_running()  # or loky would start it below, which lets the signals through again
        with stopping.held_back():
            self.running[seat] = task, self.executors[seat].submit(_serve, *order)

    def end(self, seat: int, request: stopping.StopRequest) -> None:
        task, future = self.running.pop(seat)
        try:
            outcome = future.result()
        except loky.BrokenProcessPool as death:
            self.executors.pop(seat).shutdown()
            outcome = Failure(_how_it_died(death))
        if isinstance(outcome, Busy):
            self.queue.append(task)
            self.waits.setdefault(task.path, wait_for(task)).sleep(RETRY)
        elif isinstance(outcome, signal.Signals):
            request.signal_number = request.signal_number or outcome
        elif not (request.signal_number and isinstance(outcome, Failure)):
            self.outcomes[task.path] = outcome
            self.display.finish(task, outcome)


def _how_it_died(death: Exception) -> str:
    statuses = re.findall(r"\w+\(-?\d+\)", str(death))  # loky tells them only in its message
    hint = ", perhaps for want of memory" if f"SIGKILL({-signal.SIGKILL})" in statuses else ""
    return f"its worker died with {' and '.join(statuses) or 'no exit status'}{hint}"


def _start_worker(parent: int) -> None:
    stopping.become_worker(parent)
    for name in os.environ.keys() - without_launcher(os.environ):
        del os.environ[name]
    os.dup2(2, 1)  # what a scheme prints must not land in the command's table


def _serve(work: Work, engine: str, packed: bytes, board: str, seat: int, used_command: bool) -> Any:
    """In a worker. Returns the work's result, a `Failure`, `Busy`, or the signal that stopped it."""
    seats = np.memmap(board, _SEAT, "r+")
    seats["process"][seat] = os.getpid()

    def report(fraction: float) -> None:
        seats["done"][seat] = fraction

    try:
        with for_command(used_command):
            if engine in ENGINES:
                ENGINES[engine].require()  # before the user's own code can import Gusto, noisily
            with stopping.stop_requests():
                return work(pickle.loads(packed), Team(), report, lambda: int(seats["threads"][seat]))
    except stopping.Interrupted as stop:
        return signal.Signals(stop.signal_number)
    except Busy as busy:
        return busy
    except Exception as error:
        return Failure(describe(error))
