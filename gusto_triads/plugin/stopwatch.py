"""The processor time of a loop that is not ours."""

import math
import time


class Stopwatch:
    """The first steps that it times compile and factorise, so the pace of the later ones stands in for theirs."""

    def __init__(self) -> None:
        self._began = time.thread_time()
        self._first_pace = math.nan
        self._later_seconds = 0.0
        self._later_steps = 0
        self._steps = 0
        self._earlier_pace = math.nan
        self._earlier_steps = 0

    def follow(self, steps: int, pace: float) -> None:
        """An earlier loop took the first steps, at a pace that may be NaN for unknown."""
        self._earlier_steps, self._earlier_pace = steps, pace

    def start(self) -> None:
        self._began = time.thread_time()

    def stop(self, steps: int) -> None:
        seconds = time.thread_time() - self._began
        if self._steps:
            self._later_seconds += seconds
            self._later_steps += steps
        elif steps:
            self._first_pace = seconds / steps
        self._steps += steps

    @property
    def seconds(self) -> float:
        """Of the whole run. NaN if no step has been timed."""
        pace = self._later_seconds / self._later_steps if self._later_steps else self._first_pace
        earlier_pace = self._earlier_pace if math.isfinite(self._earlier_pace) else pace
        return earlier_pace * self._earlier_steps + (pace * self._steps if self._steps else 0.0)
