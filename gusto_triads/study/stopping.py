"""Turning SIGTERM and Ctrl-C into a request to checkpoint and stop."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class Interrupted(KeyboardInterrupt):
    """The work was checkpointed after a signal. The same call resumes it."""

    def __init__(self, signal_number: int) -> None:
        super().__init__("stopped, with a checkpoint. Run the same command again to resume.")
        self.signal_number = signal_number


class StopRequest:
    signal_number = 0


_request = StopRequest()
_depth = 0


@contextmanager
def stop_requests() -> Iterator[StopRequest]:
    """Within it, the signals set `signal_number`. Nested uses share one request."""
    global _depth
    if threading.current_thread() is not threading.main_thread():
        yield StopRequest()
        return

    def note(number: int, _: Any) -> None:
        if _request.signal_number == number == signal.SIGINT:  # a second Ctrl-C does not wait
            raise KeyboardInterrupt
        _request.signal_number = number

    if not _depth:
        _request.signal_number = 0
    # A signal that is ignored, as Ctrl-C is by a sweep's workers, stays so.
    heeded = [number for number in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(number) != signal.SIG_IGN]
    previous = {number: signal.signal(number, note) for number in heeded}
    _depth += 1
    try:
        yield _request
    finally:
        _depth -= 1
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
