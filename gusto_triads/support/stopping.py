"""Turning SIGTERM and Ctrl-C into a request to checkpoint and stop. A second signal does not wait."""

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
from gusto_triads.support.errors import in_command

_PR_SET_PDEATHSIG = 1


class Interrupted(KeyboardInterrupt):
    """The work was stopped by a signal. The same call resumes it."""

    def __init__(self, signal_number: int, at_once: bool = False) -> None:
        how = "at once, so the last checkpoint stands" if at_once else "with a checkpoint"
        super().__init__(f"stopped, {how}. Run the same command again to resume.")
        self.signal_number = signal_number
        self.at_once = at_once


class StopRequest:
    signal_number = 0
    since = 0.0


_request = StopRequest()
_depth = 0
_is_worker = False
_is_watched = False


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


def _note(number: int, _: Any) -> None:
    if not _request.signal_number:
        _request.signal_number, _request.since = number, time.monotonic()
    elif time.monotonic() - _request.since > watchdog.SAME_SIGNAL and not _is_worker:
        raise Interrupted(number, at_once=True)


@contextmanager
def stop_requests(watched: bool = False, speaks: bool = True) -> Iterator[StopRequest]:
    """Within it, the signals set `signal_number`. Nested uses share one request.

    Work that may never come back to Python, or may catch what it raises, must be `watched`.
    """
    global _depth
    if threading.current_thread() is not threading.main_thread():
        yield StopRequest()
        return
    if not _depth:
        _request.signal_number = 0
    with ExitStack() as stack:
        if watched:
            stack.enter_context(watched_for_signals(speaks))
        # A signal that is ignored, as Ctrl-C is by a sweep's workers, stays so.
        for number in [number for number in watchdog.SIGNALS if signal.getsignal(number) != signal.SIG_IGN]:
            previous = signal.signal(number, _note)
            stack.callback(signal.signal, number, signal.SIG_DFL if previous is None else previous)
        _depth += 1
        try:
            yield _request
        finally:
            _depth -= 1


@contextmanager
def held_back() -> Iterator[None]:
    """A process that is started within it gets no signal to stop until it has unblocked them."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, watchdog.SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def watched_for_signals(speaks: bool) -> Iterator[None]:
    """Within it, a second signal ends this process even if it is stuck. Only the outermost use counts."""
    global _is_watched
    if _is_watched or _is_worker or threading.current_thread() is not threading.main_thread():
        yield
        return
    fatal = watchdog.SIGNALS if in_command() else [signal.SIGTERM]  # Ctrl-C must not kill a notebook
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
