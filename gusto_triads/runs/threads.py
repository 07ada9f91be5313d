"""How many threads a run may have, the helpers that it has, and what its steps would cost on one."""

import math
import random
import socket
import time
import warnings
from collections import deque
from collections.abc import Callable, Sequence
from statistics import median

from gusto_triads.cases.case import Case
from gusto_triads.engines.engine import Engine
from gusto_triads.support.checks import MOST_THREADS, whole
from gusto_triads.support.parallel import Team
from gusto_triads.support.resources import allowed_cores, core_quota

Allowance = Callable[[], int]
"""How many threads a run may use just now."""
_GAP_PER_THREAD = 50  # mean steps between those taken alone, which then cost a run under 4% of its time
_STEPS_COMPARED = 7
_REST = 16  # reviews, before helpers that gained nothing are tried again


def most_asked(threads: int | None) -> int:
    return MOST_THREADS if threads is None else whole("threads", threads, 1, MOST_THREADS)


def warn_of_fewer(threads: int | None, cores: int, engine: Engine, case: Case) -> None:
    """Than the user asked for."""
    useful = engine.most_threads(case)
    if threads is not None and min(cores, useful) < threads:
        why = f"the {engine.name} engine gains nothing from more at {case.domain.resolution}"
        why = why if useful <= cores else "the job has no more cores for it"
        warnings.warn(f"{threads:g} threads were asked for, and this takes {min(cores, useful)}: {why}.", stacklevel=3)


def cores_of_rank(team: Team) -> int:
    """This rank's share of the cores that it and the others on its node may use. It is collective."""
    host, mine = socket.gethostname(), allowed_cores()
    neighbours = [cores for name, cores in team.gathered([(host, mine)]) if name == host]
    return share_of(mine, neighbours, core_quota())


def share_of(mine: frozenset[int], on_node: Sequence[frozenset[int]], quota: float) -> int:
    """`on_node` are the cores that each rank is bound to, `mine` among them."""
    rivals = sum(bool(mine & theirs) for theirs in on_node)
    return max(1, int(min(len(mine) / rivals, quota / len(on_node))))


class Helpers:
    """The threads that share a run's kernels with this one, for as long as its steps are faster for them.

    That depends on the machine and the moment: two cores that share no cache pass fields several times more slowly.
    """

    def __init__(self, most: int, allowance: Allowance) -> None:
        self._most, self._allowance = most, allowance
        self.threads = self.peak = 1
        self._alone: deque[float] = deque(maxlen=_STEPS_COMPARED)
        self._shared: deque[float] = deque(maxlen=_STEPS_COMPARED)
        self._reviews_to_rest = 0

    def note(self, seconds: float, was_alone: bool) -> None:
        """A step's time on the clock."""
        if self.threads > 1:
            (self._alone if was_alone else self._shared).append(seconds)

    def review(self) -> None:
        """Take up whatever is allowed now, unless it has lately gained nothing."""
        is_known = len(self._alone) == len(self._shared) == _STEPS_COMPARED
        if is_known and median(self._shared) >= median(self._alone):
            self._reviews_to_rest = _REST
            self._shared.clear()
        if self._most > 1:
            self.resize(1 if self._reviews_to_rest else min(self._most, self._allowance()))
        self._reviews_to_rest = max(0, self._reviews_to_rest - 1)

    def stand_by(self, idle: bool) -> None:
        if self.threads > 1:
            self._crew.share_between(1 if idle else self.threads)

    def resize(self, threads: int) -> None:
        if threads != self.threads:
            from gusto_triads.engines.compiled.threads import CREW

            self._crew = CREW
            self._crew.resize(threads)
            self.threads = self._crew.parts
            self.peak = max(self.peak, self.threads)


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
