"""The timesteps of a sweep or a probe: as they were typed, from a range, or from the case's own scales."""

import math
import warnings
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from gusto_triads.cases import paper
from gusto_triads.cases.ranges import check_members, is_range, timesteps_in
from gusto_triads.cases.times import is_whole
from gusto_triads.runs.jobs import Setup
from gusto_triads.support.checks import listed
from gusto_triads.support.text import in_words

_RK4_LIMIT = math.sqrt(8)  # of ωΔt
_SHARES_OF_THE_LIMIT = (1 / 8, 1 / 4, 1 / 2, 1.5, 4, 12)
_ROUND_COUNTS = sorted(2**a * 3**b * 5**c for a in range(31) for b in range(3) for c in range(13))
"""Numbers of steps to a sample that give short decimals, as far as they can."""


def explicit_limit(setup: Setup) -> float:
    """The largest Δt at which RK4 keeps the linear waves stable."""
    return _RK4_LIMIT / setup.engine.highest_frequency(setup.case, setup.element)


def default_timesteps(setup: Setup) -> list[float]:
    """The paper's at its scales. Elsewhere, up to six round ones on both sides of the explicit limit."""
    case = setup.case
    fitting = [dt for dt in paper.TIMESTEPS if is_whole(case.sample_interval / dt)]
    if fitting and case.domain.time_unit == 1:
        return fitting
    limit = min(explicit_limit(setup), case.sample_interval)
    return sorted({_round_timestep(case.sample_interval, share * limit) for share in _SHARES_OF_THE_LIMIT})


def _round_timestep(interval: float, wanted: float) -> float:
    return timestep_of(interval, min(_round_counts(interval), key=lambda n: abs(math.log(n * wanted / interval))))


def round_count_within(interval: float, largest_dt: float) -> int:
    """The fewest steps to a sample that give a round Δt of at most `largest_dt`.

    It takes no thirds, so that the count is the same in any units.
    """
    least = interval / largest_dt * (1 - 1e-9)
    return next((count for count in _ROUND_COUNTS if count % 3 and count >= least), math.ceil(least))


def _round_counts(interval: float) -> list[int]:
    """Thirds serve only an interval that has them, as an hour does."""
    return [count for count in _ROUND_COUNTS if count % 3 or is_whole(interval / math.gcd(count, 9))]


def timestep_of(interval: float, count: int) -> float:
    """To 15 digits, it is the number that a user would type."""
    return float(f"{interval / count:.15g}")


def sweep_timesteps(setup: Setup, dts: Any) -> list[float]:
    """A range is moved to the nearest that divide the sampling interval. So is a list that is plainly a range."""
    if dts is None:
        return default_timesteps(setup)
    given = listed("dts", dts)
    interval = setup.case.sample_interval
    steps: list[float] = []
    for entry in given:
        found = timesteps_in(entry)
        steps += _moved(found, interval) if is_range(entry) else found
        check_members(len(steps))
    if _is_geometric(steps) and not all(is_whole(interval / dt) for dt in steps):
        steps = _moved(steps, interval)
        warnings.warn(
            f"the timesteps must divide the sampling interval {interval:g}, so they are moved to {in_words(steps)}.",
            stacklevel=3,
        )
    return steps


def _is_geometric(steps: Sequence[float]) -> bool:
    ratios = [later / earlier for earlier, later in pairwise(sorted(steps))]
    return len(ratios) > 1 and max(ratios) < 1.02 * min(ratios)


def _moved(steps: Sequence[float], interval: float) -> list[float]:
    if max(steps) > 1.5 * interval:
        warnings.warn(f"no timestep can be longer than the sampling interval {interval:g}.", stacklevel=4)
    return sorted({timestep_of(interval, _nearest_count(interval / dt)) for dt in steps})


def _nearest_count(ratio: float) -> int:
    below = max(1, math.floor(ratio))
    return below if ratio**2 < below * (below + 1) else below + 1
