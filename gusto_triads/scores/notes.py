"""What a reader of a row must not miss, and its observed order, where no note makes that meaningless."""

import math
from collections.abc import Mapping, Sequence
from itertools import groupby, pairwise
from typing import Any

from gusto_triads.schemes.registry import SCHEMES
from gusto_triads.scores.measures import MEASURES
from gusto_triads.scores.sums import Sums
from gusto_triads.support.errors import option
from gusto_triads.support.types import Row

SATURATED = "saturated"
DAMPED = "fast waves damped"
FAST_GROWN = "fast waves grown"
SLOW_GROWN = "slow flow grown"
ENERGY_GROWN = "energy grown"
NO_SKILL = "no skill"
NEAR_REFERENCE = "near the reference's error"
NEAR_SHARE = 0.1
ROUNDED = "limited by precision"
SOME_TIMES = "some times only"
NO_START = "reference lacks t = 0"
NO_CALIBRATION = "no calibration"
MISCALIBRATED = "calibration does not fit"
CHAOTIC = "chaotic"
OTHER_MODEL = "another model"
NO_FINER = "reference no finer"
INCONSISTENT = "inconsistent"
NOISE_BLOWS_UP = "noise blows up"
INTERPOLATED = "interpolated"
OTHER_ADVECTION = "another advection"

_MEANINGS = {
    INCONSISTENT: "its scheme solves other equations, however small its step, so it is never advised",
    NOISE_BLOWS_UP: "its calibration, from faint noise, blew up. A longer or rougher run would too, so it is never "
    "advised",
    SATURATED: "the fast waves have lost their phase, so the spectral error cannot rank this run",
    DAMPED: "under half of the reference's fast energy is left",
    FAST_GROWN: "the fast energy is over twice the reference's",
    SLOW_GROWN: "the slow flow has grown to over twice the reference's, which may be an instability",
    ENERGY_GROWN: "the energy has grown by over a quarter, so the run may be blowing up",
    NO_SKILL: "the result is hardly better, or is worse, than with no nonlinear terms",
    NEAR_REFERENCE: "this run's errors are known only to within the reference's own, which is over a tenth of one",
    ROUNDED: "the precision in which the model wrote its output, single or less, sets the floor of this error",
    SOME_TIMES: "it is measured only at the times that it shares with the reference",
    NO_START: "skill needs the reference's first amplitudes, so it is left out",
    NO_CALIBRATION: "skill needs a calibration of the run and of the reference. Run a sweep again, unless it says "
    "why one failed. Otherwise repeat the steps that made each run file, with {calibration}",
    MISCALIBRATED: "the stepper turns faint waves otherwise than the run's, so skill is left out. The usual cause is a "
    "solver's absolute tolerance, or a balanced flow that holds its fast waves still",
    CHAOTIC: "the reference is true only until scored_until. The spectral error goes on past that, so it ranks nothing",
    OTHER_MODEL: "it is discretised otherwise than the reference, so this is their difference, and not a time error",
    INTERPOLATED: "a part of this error is that of cubic interpolation, which does not fall with dt",
    OTHER_ADVECTION: "it and the reference advect with different errors of space, so this is their difference, and not "
    "a time error. For that, sweep it with its own scheme as {reference_scheme}",
    NO_FINER: "the reference's step is no shorter than this run's, so this is their difference, and not a time error",
}
_FACTOR = 2.0
MOST_GAIN = 0.25  # of the energy
LEAST_SKILL = 0.1
_BEARS_OUT = 0.4  # steady growth or decay takes the mean about half as far as the last value
_BALANCED = 0.95  # of the energy. triad-2b, which is a test of fast waves, has 0.9
_NOTICEABLE = 0.1  # of the whole flow, or the whole error


def meanings() -> dict[str, str]:
    """Of each note."""
    options = {"calibration": option("calibration", True), "reference_scheme": option("reference_scheme")}
    return {note: text.format(**options) for note, text in _MEANINGS.items()}


def is_balanced(row: Mapping[str, Any]) -> bool:
    """Whether the slow mode holds nearly all of its reference's energy, as in weather."""
    return (row.get("slow_share") or 0) > _BALANCED


def is_miscalibrated(sums: Sums) -> bool:
    """Whether taking out the calibrations' turns adds most of the error, and enough to move the skill."""
    names = "gap_squared", "unwound_gap_squared", "unwound_change_squared"
    plain, unwound, change = (math.sqrt(sums[name][1 : sums.scored].sum()) for name in names)
    has_skill = not math.isnan(MEASURES["skill"].history(sums)[sums.scored - 1])
    return has_skill and unwound > _FACTOR * plain + _NOTICEABLE * change


def notes_on_the_flow(row: Mapping[str, Any], sums: Sums) -> dict[str, bool]:
    """Whether each applies, from a finished run's measures."""
    fast_error = (sums["gap"] - sums["slow_gap"])[: sums.scored].sum()
    fast_error_counts = fast_error > _NOTICEABLE * sums["gap"][: sums.scored].sum() and not is_balanced(row)
    # A reference with almost no slow flow is no yardstick for one.
    slow_yardstick = max(sums["reference_slow_size"].max(), _NOTICEABLE * sums["reference_size"].max())
    skills = [row[name] for name in (["slow_skill"] if is_balanced(row) else ["skill", "amplitude_skill"])]
    return {
        SATURATED: row["phase_lost_at"] is not None and fast_error_counts,
        DAMPED: _fast_energy_passes(row, 1 / _FACTOR),
        FAST_GROWN: _fast_energy_passes(row, _FACTOR),
        SLOW_GROWN: sums["slow_size"].max() > _FACTOR * slow_yardstick,
        ENERGY_GROWN: (row["energy_drift"] or 0) > MOST_GAIN,
        NO_SKILL: next((skill for skill in skills if skill is not None), 1) < LEAST_SKILL,
        CHAOTIC: sums.scored < len(sums.times),
    }


def _fast_energy_passes(row: Mapping[str, Any], factor: float) -> bool:
    """One sample is noisy, so the last counts only if the mean over time bears it out."""

    def share_of_the_way(name: str) -> float:
        return 0.0 if row[name] is None else math.log(row[name] or 1e-300, factor)

    mean, last = share_of_the_way("mean_fast_energy"), share_of_the_way("fast_energy")
    return mean > 1 or (last > 1 and mean > _BEARS_OUT)


def notes_of(row: Mapping[str, Any]) -> list[str]:
    return row["note"].split("; ") if row.get("note") else []


def add_verdicts(rows: Sequence[Row], verdicts: Mapping[str, Mapping[str, Any]]) -> None:
    """What `check` found in users' schemes, by their labels."""
    for row in [row for row in rows if row["scheme"] in verdicts]:
        verdict = verdicts[row["scheme"]]
        row["fault"] = " ".join(verdict["faults"]) or None
        if not verdict["consistent"]:
            row |= {"note": "; ".join([INCONSISTENT, *notes_of(row)]), "order": None}


def can_be_advised(row: Mapping[str, Any]) -> bool:
    return not {INCONSISTENT, NOISE_BLOWS_UP} & set(notes_of(row))


def has_time_error(row: Mapping[str, Any]) -> bool:
    """Whether its measures are of its timestepping alone. Older tables show that only in their timesteps."""
    is_no_coarser = row["dt"] and row["reference_dt"] and row["dt"] <= row["reference_dt"]
    return not (is_no_coarser or {OTHER_MODEL, OTHER_ADVECTION, NO_FINER} & set(notes_of(row)))


# As shares of Σ|σ|. Upwinding jumps where the wind turns, which adds an error that falls only as Δt.
ROUND_OFF = 1e-13
_UPWINDING_OFTEN_LEADS = 1e-7
UPWINDING_MAY_LEAD = 1e-4
_FLATTENED = 0.5
# These leave the order standing. The reference's error is only bounded.
_HARMLESS = {NOISE_BLOWS_UP, NO_SKILL, NEAR_REFERENCE, SOME_TIMES, NO_START, NO_CALIBRATION, MISCALIBRATED}


def add_orders(rows: Sequence[Row], size: float, upwinded: bool) -> None:
    """To rows that are sorted by scheme and then by Δt. `size` is the reference's Σ|σ|."""
    for label, group in groupby(rows, key=lambda row: row["scheme"]):
        expected = float(SCHEMES[label].order or 0) if label in SCHEMES else 0.0
        for row, finer in pairwise(reversed(list(group))):
            if not finer["dt"] or finer["dt"] == row["dt"] or not (_can_fall(row, size) and _can_fall(finer, size)):
                continue
            order = math.log(row["spectral_error"] / finer["spectral_error"]) / math.log(row["dt"] / finer["dt"])
            if upwinded and _is_on_the_floor(finer["spectral_error"] / size, order, expected):
                continue
            row["order"] = order
            if label not in SCHEMES:
                expected = order


def _can_fall(row: Row, size: float) -> bool:
    flaws = set(notes_of(row)) - _HARMLESS
    has_lost_phase = is_balanced(row) and row["phase_lost_at"] is not None  # which no note tells of there
    return not (flaws or has_lost_phase) and (row["spectral_error"] or 0) > ROUND_OFF * size


def _is_on_the_floor(share: float, order: float, expected: float) -> bool:
    """`expected` is the scheme's own order, or else the last one observed at larger steps, or else 0."""
    if not expected:
        return share < _UPWINDING_OFTEN_LEADS
    return share < UPWINDING_MAY_LEAD and order < expected - _FLATTENED
