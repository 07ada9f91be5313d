"""A wait that says what it is for."""

import sys
import time

_PATIENCE = 2.0  # seconds


class Wait:
    """It speaks once, if it lasts, and even where progress is not shown."""

    def __init__(self, what: str) -> None:
        self._what = what
        self._due = time.monotonic() + _PATIENCE

    def sleep(self, seconds: float) -> None:
        if time.monotonic() > self._due:
            self._due = float("inf")
            print(f"Waiting for {self._what}.", file=sys.stderr, flush=True)
        time.sleep(seconds)
