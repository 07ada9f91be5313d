"""The reference's own error, from the same run at other timesteps, and whether that is small enough."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gusto_triads.runs.folders import TRIALS, trial_files
from gusto_triads.runs.runfile import Run, read_verified, settings_of
from gusto_triads.runs.settings import RunSettings, differences
from gusto_triads.schemes.registry import SCHEMES
from gusto_triads.scores.comparison import is_upwinded
from gusto_triads.scores.measures import ERRORS, measure_all, sum_over_waves
from gusto_triads.scores.notes import ROUND_OFF, UPWINDING_MAY_LEAD
from gusto_triads.support.errors import InputError

LEAST_RATIO = 1.24
MOST_REFERENCE_STEPS = 10**6
"""Of a reference that is chosen for the user."""
_WANTED_SHARE = 0.01
_FINER_AT_THE_FLOOR = 8  # than any member, once upwinding leaves a halving only half the error
_SAME_RUN = ("case", "engine", "element", "spectrum", "scheme")
_TRUSTED_ORDER = 2  # short waves keep a scheme of higher order from showing it


@dataclass(frozen=True)
class ErrorEstimate:
    errors: Mapping[str, float]
    """For each of `ERRORS`, an estimate on the safe side."""
    gap: float
    """The spectral error between the reference and the trial, as a share of `size`."""
    ratio: float
    """Of the trial's Δt to the reference's."""
    size: float
    """The reference's Σ|σ|."""

    def spoils(self, measures: Mapping[str, Any], share: float) -> bool:
        """Whether it is over this share of any of a run's errors, and is not just round-off."""
        floor = 10 * ROUND_OFF * self.size
        return any(error > max(share * (measures[name] or 0), floor) for name, error in self.errors.items())


def dt_of(run: Run) -> float:
    return settings_of(run).dt or math.nan


def trials_in(folder: Path, settings: RunSettings) -> list[Run]:
    """The runs with these settings at any Δt, the finest first."""
    trials = []
    for path in trial_files(folder):
        with suppress(InputError):
            if not differences(settings_of(run := read_verified(path)), settings, only=_SAME_RUN):
                trials.append(run)
    return sorted(trials, key=dt_of)


def partner_of(reference: Run, beside: Path | None = None) -> Run | None:
    """Of the trials beside it or another file: the finest, if that is finer, or else the nearest that is coarser."""
    dt, trials = dt_of(reference), trials_in((beside or reference.path).parent / TRIALS, settings_of(reference))
    distinct = (run for run in trials if max(dt_of(run) / dt, dt / dt_of(run)) > LEAST_RATIO)
    return next((run for run in distinct if run.status == "ok"), None)


def error_between(reference: Run, partner: Run) -> ErrorEstimate:
    sums = sum_over_waves(reference, partner)
    gaps = measure_all(sums)
    size = float(sums["reference_size"].max())
    share = (gaps["spectral_error"] or 0) / size
    ratio = dt_of(partner) / dt_of(reference)
    scheme, order = settings_of(reference).scheme, 1
    is_on_the_floor = is_upwinded(reference) and share < UPWINDING_MAY_LEAD
    if scheme.source is None and scheme.label in SCHEMES and not is_on_the_floor:
        order = min(SCHEMES[scheme.label].order or 1, _TRUSTED_ORDER)
    # If an error grows as Δt to the power p, two runs differ by |ratio^p − 1| times the first's.
    multiple = abs(ratio**order - 1)
    return ErrorEstimate({name: (gaps[name] or 0) / multiple for name in ERRORS}, share, ratio, size)


def why_fine_enough(trials: Sequence[Run], runs: Sequence[Run]) -> str:
    """Empty unless the first of these trials will do as the runs' reference."""
    finest = trials[0]
    finer_by = min(map(dt_of, runs), default=math.inf) / dt_of(finest)
    if len(trials) < 2 or finer_by <= 1:
        return ""
    estimate = error_between(finest, trials[1])
    measured = [measure_all(sum_over_waves(finest, run)) for run in runs if run.status == "ok"]
    if not any(estimate.spoils(row, _WANTED_SHARE) for row in measured):
        return f"its error is under {_WANTED_SHARE:.0%} of any in the table"
    if len(trials) > 2 and estimate.gap < UPWINDING_MAY_LEAD:
        coarser = error_between(trials[1], trials[2])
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
