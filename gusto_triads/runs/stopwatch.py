"""The processor time of a run's steps, on one thread."""

import math
import random
import time

_GAP_PER_THREAD = 50  # mean steps between those taken alone, which then cost a run under 4% of its time


class Stopwatch:
    """The first steps that it times compile and factorise, so the pace of the later ones stands in for theirs.

    Steps that several threads share are not timed, since their cost depends on how many there are. Now and
    then such a run takes two steps alone. The first gathers the state into one core's cache, and the second's
    time stands in for those that follow.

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
        self._latest_pace = 0.0
        self._steps_until_timed = 0
        self._gaps = random.Random(0)  # so that no scheme's cycle of steps keeps time with them
        self.start()

    def start(self) -> None:
        self._began = time.thread_time()

    def stop(self, steps: int = 1) -> None:
        seconds = time.thread_time() - self._began
        if self._steps >= self._warm_up:
            self._warm_steps += steps
            self._warm_seconds += seconds
            self._latest_pace = seconds / max(steps, 1)
        self._steps += steps
        self._seconds += seconds

    @property
    def wants_one_thread(self) -> bool:
        """For the next step."""
        return self._steps_until_timed <= 1

    def times_next(self, threads: int) -> bool:
        """Whether the next step is to be timed. If not, it is counted here."""
        if threads > 1 and self._steps_until_timed:
            self._steps_until_timed -= 1
            self._steps += 1
            self._warm_steps += 1
            self._warm_seconds += self._latest_pace
            return False
        longest_gap = min(2 * self._warm_steps, 2 * _GAP_PER_THREAD * threads)
        self._steps_until_timed = self._gaps.randint(0, longest_gap)
        return True

    @property
    def seconds(self) -> float:
        """Of the whole run. NaN if no step has been timed."""
        pace = self._warm_seconds / self._warm_steps if self._warm_steps else self._seconds / (self._steps or math.nan)
        earlier_pace = self._earlier_pace if math.isfinite(self._earlier_pace) else pace
        return earlier_pace * self._earlier_steps + (pace * self._steps if self._steps else 0.0)
