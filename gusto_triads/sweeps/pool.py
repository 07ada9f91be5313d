"""Running a sweep's tasks side by side: in worker processes, or on teams of MPI ranks.

Each worker is a separate interpreter, so one that crashes takes only its own member with it, and a
user's script needs no `__main__` guard.
"""

import copy
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Protocol

import cloudpickle

from gusto_triads.cases.flow import function_of
from gusto_triads.runs.driver import Busy, Task, execute
from gusto_triads.runs.runfile import Run
from gusto_triads.runs.threads import Seats
from gusto_triads.support.errors import describe
from gusto_triads.support.messages import Wait, in_command
from gusto_triads.support.parallel import ONE_THREAD, Team, without_launcher
from gusto_triads.support.shipping import pack
from gusto_triads.support.stopping import Interrupted, StopRequest, held_back, stop_requests

_RETRY = 0.2  # seconds before asking again for a member that another process holds


class Watcher(Protocol):
    def advance(self, task: Task, fraction: float) -> None: ...

    def finish(self, task: Task, outcome: Run | str) -> None:
        """`outcome` is the run, or why it failed."""


class _Waits:
    """For members that other processes hold."""

    def __init__(self) -> None:
        self._waits: dict[Path, Wait] = {}

    def sleep(self, task: Task) -> None:
        self._waits.setdefault(task.path, Wait(f"another process, which is running {task.path}")).sleep(_RETRY)


def _packed(task: Task) -> bytes:
    return pack(task, (task.job.scheme.own_code, function_of(task.job.setup.case.flow)))


def _own_copy(task: Task) -> Task:
    """As a worker would have, so that one run does not start from the state that another left in an object."""
    scheme = task.job.scheme
    if scheme.identity and not scheme.identity.unseen:
        with suppress(TypeError, copy.Error):
            return replace(task, job=replace(task.job, scheme=replace(scheme, function=copy.deepcopy(scheme.function))))
    return task


def run_on_team(
    tasks: Sequence[Task], team: Team, watcher: Watcher, request: StopRequest, threads: int
) -> list[tuple[Task, str]]:
    """One after another, in this process, until it is asked to stop. Returns those that failed, with the reasons."""
    queue = deque(tasks)
    waits = _Waits()
    failures = []
    while queue and not any(team.largest_of_each(request.signal_number)):
        task = queue.popleft()
        try:
            watcher.finish(task, execute(_own_copy(task), team, partial(watcher.advance, task), lambda: threads))
        except Interrupted as stop:
            if stop.at_once:
                raise
        except Busy:
            queue.append(task)
            waits.sleep(task) if team.rank == 0 else time.sleep(_RETRY)
        except Exception as error:
            if team.size > 1:  # the other ranks may be waiting for this one inside a step
                raise
            failures.append((task, describe(error)))
            watcher.finish(task, describe(error))
    return failures


def run_in_workers(
    tasks: Sequence[Task], count: int, cores: int, most_threads: int, watcher: Watcher
) -> list[tuple[Task, str]]:
    """The `count` workers share the `cores`. Returns the tasks that failed, each with the reason."""
    pool = _Pool(tasks, watcher, Seats(count, cores, most_threads))
    with stop_requests(watched=True) as request, ThreadPoolExecutor(count) as threads:
        try:
            servers = [threads.submit(pool.serve, seat) for seat in range(count)]
            while not all(server.done() for server in servers):
                time.sleep(0.02)
                if request.signal_number or pool.signal_number:
                    pool.stop(request.signal_number or pool.signal_number)
        except BaseException:
            pool.stop(signal.SIGINT, at_once=True)
            raise
    for server in servers:
        server.result()
    if pool.signal_number:
        raise Interrupted(pool.signal_number)
    return pool.failures


class _Pool:
    def __init__(self, tasks: Sequence[Task], watcher: Watcher, seats: Seats) -> None:
        self._seats = seats
        self.queue = deque((task, _packed(task)) for task in tasks)
        self._waits = _Waits()
        self.watcher = watcher
        self.signal_number = 0
        self._stopping = False
        self.failures: list[tuple[Task, str]] = []
        self._workers: list[subprocess.Popen[bytes]] = []
        self._lock = threading.Lock()

    def stop(self, signal_number: int, at_once: bool = False) -> None:
        """Ask the workers, once, to checkpoint and leave. `at_once` kills them."""
        with self._lock:
            if at_once or not self._stopping:
                for worker in self._workers:
                    worker.send_signal(signal.SIGKILL if at_once else signal.SIGTERM)
            self.signal_number = signal_number
            self._stopping = True

    def _spawn(self) -> "subprocess.Popen[bytes]":
        package = str(Path(__file__).parents[2])
        start = f"import sys; sys.path.append({package!r}); from gusto_triads.sweeps.worker import main; main()"
        pipes = subprocess.PIPE
        command = [sys.executable, "-P", "-c", start, str(os.getpid())]
        environment = ONE_THREAD | without_launcher(os.environ)
        with held_back():
            self._workers.append(subprocess.Popen(command, stdin=pipes, stdout=pipes, env=environment))
        return self._workers[-1]

    def serve(self, seat: int) -> None:
        """Keep one worker busy until the queue is empty."""
        worker = None
        try:
            while True:
                with self._lock:
                    if self.signal_number or not self.queue:
                        return
                    task, pickled = self.queue.popleft()
                    worker = worker or self._spawn()
                kind, value = self._ask(worker, seat, task, pickled)
                if kind == "died":
                    kind, value = "failed", _how_it_died(_close(worker))
                    worker = None
                self._handle_reply(task, pickled, kind, value)
        finally:
            self._seats.leave(seat)
            if worker:
                _close(worker)

    def _ask(self, worker: Any, seat: int, task: Task, pickled: bytes) -> tuple[str, Any]:
        try:
            engine = task.job.setup.engine
            ours = cloudpickle.dumps(None if engine.is_external else engine)
            pickle.dump((sys.path, in_command(), ours, pickled), worker.stdin)
            worker.stdin.flush()
            while (message := pickle.load(worker.stdout))[0] in ("progress", "threads"):
                if message[0] == "progress":
                    self.watcher.advance(task, message[1])
                else:
                    pickle.dump(self._seats.threads(seat), worker.stdin)
                    worker.stdin.flush()
        except (EOFError, BrokenPipeError, pickle.UnpicklingError):
            return "died", None
        return message

    def _handle_reply(self, task: Task, pickled: bytes, kind: str, value: Any) -> None:
        if kind == "busy":
            self.queue.append((task, pickled))
            self._waits.sleep(task)
        elif kind == "stopped":
            self.signal_number = self.signal_number or value
        elif kind == "done" or not self.signal_number:
            self.watcher.finish(task, value)
            if kind == "failed":
                self.failures.append((task, value))


def _close(worker: Any) -> int:
    with suppress(BrokenPipeError):
        worker.stdin.close()
    worker.stdout.close()
    return worker.wait()


def _how_it_died(status: int) -> str:
    cause = f"was killed by {signal.Signals(-status).name}" if status < 0 else f"died with exit status {status}"
    return f"its worker {cause}" + (", perhaps for want of memory" if status == -signal.SIGKILL else "")
