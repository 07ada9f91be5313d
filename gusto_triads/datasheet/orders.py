"""Orders of accuracy, from runs over one time whose steps are halved again and again."""

import math
from typing import NamedTuple

import numpy as np

from gusto_triads.datasheet.bench import Bench
from gusto_triads.support.types import Array

_FEWEST_STEPS, _USUAL_STEPS, _MOST_STEPS = 2, 128, 512
# As shares of the state: round-off, the most that a tight solver leaves, and the most that a loose one does.
_FLOORS = {True: (1e-12, 1e-8), False: (1e-9, 1e-6)}
_LOOSE_SOLVER, _WORST_SOLVER, _BLOWN_UP = 1e-4, 0.1, 10.0
_SETTLED, _WHOLE, _FLAT = 0.15, 0.3, 0.5  # of a slope


class Fall(NamedTuple):
    """How an error falls with Δt."""

    slope: float
    """At the smallest steps that show it. Infinite if it is all round-off."""
    is_settled: bool = True
    plateau: float = 0.0
    """Where it stops falling, if that is above a tight solver's."""

    @property
    def order(self) -> int | None:
        """None if it cannot be told."""
        if self.slope < _FLAT:
            return 0
        return round(self.slope) if self.slope < math.inf and abs(self.slope - round(self.slope)) < _WHOLE else None


class Ladder:
    """Each run's error is from the truth, or else from the run with half its step."""

    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.steps: list[int] = []
        self.ends: list[tuple[Array, Array]] = []
        self._truth = bench.true_ends() if bench.is_exact else None
        steps = _FEWEST_STEPS
        while steps <= _USUAL_STEPS or (steps <= _MOST_STEPS and not all(fall.is_settled for fall in self.falls())):
            self.steps.append(steps)
            self.ends.append(bench.ends(steps))
            steps *= 2

    def errors(self) -> Array:
        """`[run, part]`: the linear equations' error, and what the nonlinear terms add to it."""
        ends: Array = np.array(self.ends)
        gaps = ends - np.array(self._truth) if self._truth else ends[:-1] - ends[1:]
        gaps[:, 1] -= gaps[:, 0]
        return np.nan_to_num(
            np.linalg.norm(gaps.reshape(len(gaps), 2, -1), axis=2) / self.bench.size, nan=np.inf, posinf=np.inf
        )

    def falls(self, may_plateau: bool = True) -> list[Fall]:
        """Of each part, from the runs after the last that blew up. If all did, the linear ones may still tell."""
        errors = self.errors()
        first = np.flatnonzero(errors.max(axis=1) > _BLOWN_UP).max(initial=-1) + 1
        errors = errors[first if first < len(errors) - 2 else 0 :]
        return [_fall(part.tolist(), *_FLOORS[self.bench.is_exact], may_plateau) for part in errors.T]

    def least_error(self) -> float:
        """Of the whole equations. Infinite if there is no truth."""
        gaps = [np.linalg.norm(whole - self._truth[1]) for _, whole in self.ends] if self._truth else []
        return min((float(gap) for gap in gaps if gap == gap), default=math.inf) / self.bench.size

    def mass_drift(self) -> float:
        """The largest change in ∫(D − H), as a share of it, in any run that stayed sound. NaN if none did."""
        first = self.bench.read(self.bench.start)[2]
        middle = len(first) // 2, len(first) // 2
        sound = [whole for _, whole in self.ends if np.linalg.norm(whole) < 2 * self.bench.size]
        return max((abs(whole[2][middle] / first[middle] - 1) for whole in sound), default=math.nan)


def _fall(errors: list[float], round_off: float, tight: float, may_plateau: bool) -> Fall:
    def slope(back: int = 0) -> float:
        finer, coarser = errors[-1 - back], errors[-2 - back]
        return math.log2(coarser / finer) if max(finer, coarser) < math.inf else 0.0

    count, plateau = len(errors), 0.0
    errors = errors[: next((n for n, error in enumerate(errors) if error < round_off), count)]
    loosest = _LOOSE_SOLVER if may_plateau else tight
    if errors and min(errors) < min(errors[-1], loosest) and errors[-1] < _WORST_SOLVER:
        errors = errors[: errors.index(plateau := min(errors)) + 1]
    while len(errors) > 1 and slope() < _FLAT and errors[-1] < loosest:
        plateau = errors.pop()
    while len(errors) > 2 and errors[-1] < max(tight, 30 * plateau) and slope() < slope(1) - _WHOLE:
        errors.pop()
    plateau = plateau if plateau > tight else 0.0
    if len(errors) < 2:
        return Fall(math.inf, plateau=plateau)
    is_settled = len(errors) < count or (max(errors[-3:]) < _BLOWN_UP and abs(slope() - slope(1)) < _SETTLED)
    if not is_settled and len(errors) > 4 and (slope() - slope(1)) * (slope(1) - slope(2)) < 0:
        return Fall(sum(map(slope, range(4))) / 4, False)  # as when its steps take turns, and a run ends among them
    return Fall(slope(), is_settled, plateau)
