"""The processor time of a run's steps."""

import math
import time


class Stopwatch:
    """The first steps that it times compile and factorise, so the pace of the later ones stands in for theirs.

    Args:
        warm_up: How many steps do that. A multi-level scheme changes its solver after its start.
        earlier_steps: Those that an earlier process took.
        earlier_pace: Their seconds each, or NaN if that is not known.
    """

    def __init__(self, warm_up: int = 1, earlier_steps: int = 0, earlier_pace: float = math.nan) -> None:
        self._warm_up = warm_up
        self._earlier_steps, self._earlier_pace = earlier_steps, earlier_pace
        self._steps = self._warm_steps = 0
        self._seconds = self._warm_seconds = 0.0
        self.start()

    def start(self) -> None:
        self._began = time.thread_time()

    def stop(self, steps: int = 1) -> None:
        seconds = time.thread_time() - self._began
        if self._steps >= self._warm_up:
            self._warm_steps += steps
            self._warm_seconds += seconds
        self._steps += steps
        self._seconds += seconds

    @property
    def seconds(self) -> float:
        """Of the whole run. NaN if no step has been timed."""
        pace = self._warm_seconds / self._warm_steps if self._warm_steps else self._seconds / (self._steps or math.nan)
        earlier_pace = self._earlier_pace if math.isfinite(self._earlier_pace) else pace
        return earlier_pace * self._earlier_steps + (pace * self._steps if self._steps else 0.0)
