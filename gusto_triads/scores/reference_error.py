"""The reference's own error, from the same run at other timesteps, and whether that is small enough."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from gusto_triads.runs.runfile import Run, settings_of
from gusto_triads.schemes.registry import SCHEMES
from gusto_triads.scores.comparison import is_upwinded
from gusto_triads.scores.measures import ERRORS, MEASURES, measure_all
from gusto_triads.scores.notes import ROUND_OFF, UPWINDING_MAY_LEAD
from gusto_triads.scores.sums import sum_over_waves
from gusto_triads.scores.trials import dt_of

MOST_REFERENCE_STEPS = 10**6
"""Of a reference that is chosen for the user."""
_WANTED_SHARE = 0.01
_FINER_AT_THE_FLOOR = 8  # than any member, once upwinding leaves a halving only half the error
_TRUSTED_ORDER = 2  # short waves keep a scheme of higher order from showing it


@dataclass(frozen=True)
class ErrorEstimate:
    errors: Mapping[str, float]
    """For each of `ERRORS`, an estimate on the safe side."""
    judged: Sequence[str]
    """Those that a finer reference can settle. Past a chaotic flow's horizon, none can."""
    gap: float
    """The spectral error between the reference and the trial, as a share of `size`."""
    ratio: float
    """Of the trial's Δt to the reference's."""
    size: float
    """The reference's Σ|σ|."""

    def spoils(self, measures: Mapping[str, Any], share: float) -> bool:
        """Whether it is over this share of any of a run's errors, and is not just round-off."""
        floor = 10 * ROUND_OFF * self.size
        return any(self.errors[name] > max(share * (measures[name] or 0), floor) for name in self.judged)

    def spoils_any(self, reference: Run, runs: Sequence[Run], horizon: float, share: float) -> bool:
        finished = (run for run in runs if run.status == "ok")
        return any(self.spoils(measure_all(sum_over_waves(reference, run, horizon=horizon)), share) for run in finished)


def error_between(reference: Run, partner: Run, horizon: float = math.inf) -> ErrorEstimate:
    sums = sum_over_waves(reference, partner, horizon=horizon)
    gaps = measure_all(sums)
    size = float(sums["reference_size"].max())
    share = float(sums["gap"][1 : sums.scored].sum()) / max(1, sums.scored - 1) / size
    ratio = dt_of(partner) / dt_of(reference)
    scheme, order = settings_of(reference).scheme, 1
    is_on_the_floor = is_upwinded(reference) and share < UPWINDING_MAY_LEAD
    if scheme.source is None and scheme.label in SCHEMES and not is_on_the_floor:
        order = min(SCHEMES[scheme.label].order or 1, _TRUSTED_ORDER)
    # If an error grows as Δt to the power p, two runs differ by |ratio^p − 1| times the first's.
    multiple = abs(ratio**order - 1)
    judged = [name for name in ERRORS if math.isinf(horizon) or not MEASURES[name].outlasts_horizon]
    return ErrorEstimate({name: (gaps[name] or 0) / multiple for name in ERRORS}, judged, share, ratio, size)


def why_fine_enough(trials: Sequence[Run], runs: Sequence[Run], horizon: float) -> str:
    """Empty unless the first of these trials will do as the runs' reference."""
    finest = trials[0]
    finer_by = min(map(dt_of, runs), default=math.inf) / dt_of(finest)
    if len(trials) < 2 or finer_by <= 1:
        return ""
    estimate = error_between(finest, trials[1], horizon)
    if not estimate.spoils_any(finest, runs, horizon, _WANTED_SHARE):
        return f"its error is under {_WANTED_SHARE:.0%} of any in the table"
    if len(trials) > 2 and estimate.gap < UPWINDING_MAY_LEAD:
        coarser = error_between(trials[1], trials[2], horizon)
        if _is_below_order(0.5, estimate, coarser):
            return "its error has stopped falling"
        if _is_below_order(2, estimate, coarser) and is_upwinded(finest) and finer_by > 0.99 * _FINER_AT_THE_FLOOR:
            return "its error has reached the floor that upwinding sets"
    is_longest = 2 * round(finest.stop_time / dt_of(finest)) > MOST_REFERENCE_STEPS
    return f"a finer one would take over {MOST_REFERENCE_STEPS:,} steps" if is_longest else ""


def _is_below_order(order: float, finer: ErrorEstimate, coarser: ErrorEstimate) -> bool:
    """Whether the two gaps between three trials in a row, at any ratios, fall more slowly than at this order."""
    expected_fall = (coarser.ratio**order - 1) / (1 - finer.ratio**-order)
    return coarser.gap <= expected_fall * finer.gap or not finer.gap
