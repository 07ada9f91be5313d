"""Turning SIGTERM, SIGUSR1 and Ctrl-C into a request to checkpoint and stop. A second signal does not wait."""

import ctypes
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from gusto_triads.support import watchdog
from gusto_triads.support.errors import EndedEarly, InputError, NotConverged, in_command

IS_POSIX = hasattr(signal, "pthread_sigmask")
_PR_SET_PDEATHSIG = 1


class Interrupted(KeyboardInterrupt):
    """The work was stopped by a signal. The same call resumes it."""

    def __init__(self, signal_number: int, at_once: bool = False) -> None:
        how = f"{'at once ' if at_once else ''}by {signal.Signals(signal_number).name}"
        super().__init__(f"stopped {how}. Finished runs and checkpoints are kept: run the same command to resume.")
        self.signal_number = signal_number
        self.at_once = at_once


class StopRequest:
    signal_number = 0
    since = 0.0


_request = StopRequest()
_is_handled = _is_deferred = False
_is_worker = False
_is_watched = False


def require_posix() -> None:
    if not IS_POSIX:
        raise InputError("running needs Linux or macOS, so on Windows use WSL. Results can be opened and plotted here.")


def become_worker(parent: int) -> None:
    """Leave Ctrl-C and second signals to the parent, and end with it even in a step that never returns."""
    global _is_worker
    _is_worker = True
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, watchdog.SIGNALS)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os.kill(os.getpid(), signal.SIGKILL)

    if sys.platform == "linux":  # which needs no turn of the interpreter
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL, 0, 0, 0)
    if sys.platform != "linux" or os.getppid() != parent:
        threading.Thread(target=watch, daemon=True).start()


def reclaim_signals() -> None:
    """As MPICH starts, it takes SIGUSR1 behind Python's back, and a job that got one would carry on."""
    if IS_POSIX and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGUSR1, signal.getsignal(signal.SIGUSR1) or signal.SIG_DFL)


def _note(number: int, _: Any) -> None:
    if not _request.signal_number:
        _request.signal_number, _request.since = number, time.monotonic()
        if not _is_deferred:
            raise Interrupted(number)
    elif time.monotonic() - _request.since > watchdog.SAME_SIGNAL and not _is_worker:
        raise Interrupted(number, at_once=True)


@contextmanager
def stop_requests(watched: bool = False, speaks: bool = True, deferred: bool = True) -> Iterator[StopRequest]:
    """Within it, the signals set `signal_number`, and raise too unless `deferred`. Nested uses share one request.

    Work that may never come back to Python, or may catch what it raises, must be `watched`.
    """
    global _is_handled, _is_deferred
    if threading.current_thread() is not threading.main_thread() or not IS_POSIX:
        yield StopRequest()
        return
    if not _is_handled:
        _request.signal_number = 0
    with ExitStack() as stack:
        if watched:
            stack.enter_context(_watched_for_signals(speaks))
        # A signal that is ignored, as Ctrl-C is by a sweep's workers, stays so.
        for number in [number for number in watchdog.SIGNALS if signal.getsignal(number) != signal.SIG_IGN]:
            previous = signal.signal(number, _note)
            stack.callback(signal.signal, number, signal.SIG_DFL if previous is None else previous)
        before = _is_handled, _is_deferred
        _is_handled, _is_deferred = True, deferred
        try:
            yield _request
        except (OSError, EndedEarly, NotConverged):
            raise
        except Exception as error:
            if _request.signal_number:  # it has killed a child, such as a compiler
                raise Interrupted(_request.signal_number) from error
            raise
        finally:
            _is_handled, _is_deferred = before


@contextmanager
def held_back() -> Iterator[None]:
    """A process that is started within it gets no signal to stop until it has unblocked them."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, watchdog.SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def _watched_for_signals(speaks: bool) -> Iterator[None]:
    """Within it, a second signal ends this process even if it is stuck. Only the outermost use counts."""
    global _is_watched
    if _is_watched or _is_worker:
        yield
        return
    fatal = [each for each in watchdog.SIGNALS if in_command() or each != signal.SIGINT]  # Ctrl-C spares a notebook
    arguments = [str(int(number)) for number in (os.getpid(), speaks, *fatal)]
    with held_back():
        process = subprocess.Popen([sys.executable, "-I", "-S", watchdog.__file__, *arguments], stdin=subprocess.PIPE)
    assert process.stdin
    os.set_blocking(process.stdin.fileno(), False)
    previous = signal.set_wakeup_fd(process.stdin.fileno(), warn_on_full_buffer=False)
    _is_watched = True
    try:
        yield
    finally:
        _is_watched = False
        signal.set_wakeup_fd(previous)
        process.kill()
        process.stdin.close()
        process.wait()
