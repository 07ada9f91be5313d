"""The measures of a run against its reference. Columns, histories, figures and advice all follow from this list."""

import math
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gusto_triads.support.checks import choice
from gusto_triads.support.types import Array

# A mesh alone makes changes, and fast waves, of up to about this size in a steady flow that it resolves.
_LEAST_CHANGE = 3e-3  # of Σ|σ|
_LEAST_FAST_SHARE = 1e-5  # of the energy
PHASE_LOST_BELOW = 0.5


_SLOW = np.s_[:, 1:2]
_FAST = np.s_[:, ::2]


def terms_of(sigma: Array, truth: Array, first_truth: Array) -> dict[str, Array]:
    """All that is summed over the waves, from `[time, mode, :, :]` of a run and of its reference."""
    amplitudes, true_amplitudes, gaps = abs(sigma), abs(truth), abs(sigma - truth)
    return {
        "gap": gaps,
        "slow_gap": gaps[_SLOW],
        "amplitude_gap": abs(amplitudes - true_amplitudes),
        "slow_size": amplitudes[_SLOW],
        "fast_energy": amplitudes[_FAST] ** 2,
        "fast_overlap": (sigma[_FAST] * truth[_FAST].conj()).real,
        "reference_size": true_amplitudes,
        "reference_slow_size": true_amplitudes[_SLOW],
        "reference_energy": true_amplitudes**2,
        "reference_fast_energy": true_amplitudes[_FAST] ** 2,
        "reference_change": abs(true_amplitudes - abs(first_truth)),
    }


@dataclass(frozen=True)
class Sums:
    """`sums[name]` is a term's sum at t = 0, and at each later time that a run shares with its reference."""

    times: Array
    places: Array
    """Each one's index among the reference's times. It is −1 for t = 0 if either lacks it, where they then agree."""
    can_have_skill: bool
    """False if the reference is known to have no nonlinear terms, or lacks its first amplitudes."""
    error_map: Array
    """The amplitude error over the spectrum's last two axes."""
    amplitudes: Array
    """`[time, wave]`: |σ| of the waves that were asked for."""
    totals: Mapping[str, Array]
    highest: int
    """The bound on the waves that are summed."""

    def __getitem__(self, name: str) -> Array:
        return self.totals[name]


@dataclass(frozen=True)
class Measure:
    name: str
    meaning: str
    units: str
    heading: str
    """At a terminal, in two short lines."""
    format: str
    history: Callable[[Sums], Array]
    """A value for each sample, or NaN where it means nothing."""
    overall: Callable[[Array, Array], float]
    """From the times and the history. NaN if it means nothing."""
    criterion: str = "a {words} of at most {bound:g}"
    meets: Callable[[float, float], bool] = operator.le
    """Whether a value meets a bound, in the sense of `criterion`."""
    history_name: str = ""
    """If its history is another quantity than the column's."""
    levels: tuple[float, ...] = ()
    """Values that a figure marks. A measure with none is an error, and is drawn on a log scale."""

    @property
    def words(self) -> str:
        return self.name.replace("_", " ")

    @property
    def variable(self) -> str:
        """Its name in `Results.history`."""
        return self.history_name or self.name


def _mean(times: Array, history: Array) -> float:
    return history[1:].mean()


def _last(times: Array, history: Array) -> float:
    return history[-1]


def _first_time_lost(times: Array, agreement: Array) -> float:
    lost = times[agreement < PHASE_LOST_BELOW]
    return lost[0] if len(lost) else np.nan


def _ratio(above: Array, below: Array, meaningful: Array) -> Array:
    return np.divide(above, below, out=np.full(len(above), np.nan), where=meaningful & (below > 0))


def _has_fast_waves(sums: Sums) -> Array:
    return sums["reference_fast_energy"] > _LEAST_FAST_SHARE * sums["reference_energy"]


def _fast_energy(sums: Sums) -> Array:
    return _ratio(sums["fast_energy"], sums["reference_fast_energy"], _has_fast_waves(sums))


def _phase_agreement(sums: Sums) -> Array:
    norms = np.sqrt(sums["fast_energy"]) * np.sqrt(sums["reference_fast_energy"])
    return _ratio(sums["fast_overlap"], norms, _has_fast_waves(sums))


def _skill_so_far(sums: Sums) -> Array:
    """A ratio at one time would jump wherever the reference returns to its first amplitudes."""
    gap, change, size = (
        np.cumsum(series) - series[0]
        for series in (sums["amplitude_gap"], sums["reference_change"], sums["reference_size"])
    )
    changes = (change > _LEAST_CHANGE * size) & sums.can_have_skill
    return 1 - _ratio(gap, change, changes)


_ALL = [
    Measure(
        name="spectral_error",
        meaning="the mean of Σ|σ − σ_ref|, which is the paper's error. It is mostly the fast waves' phase",
        units="m s-1",
        heading="spectral\nerror",
        format=".3e",
        history=lambda sums: sums["gap"],
        overall=_mean,
    ),
    Measure(
        name="amplitude_error",
        meaning="the mean of Σ||σ| − |σ_ref||. It tells whether the energy is in the right waves",
        units="m s-1",
        heading="amplitude\nerror",
        format=".3e",
        history=lambda sums: sums["amplitude_gap"],
        overall=_mean,
        criterion="an amplitude error of at most {bound:g}",
    ),
    Measure(
        name="slow_error",
        meaning="the spectral error of the slow mode alone. It tells whether the balanced flow is right",
        units="m s-1",
        heading="slow\nerror",
        format=".3e",
        history=lambda sums: sums["slow_gap"],
        overall=_mean,
    ),
    Measure(
        name="fast_energy",
        meaning="the fast waves' energy at the end, over the reference's",
        units="1",
        heading="fast\nenergy",
        format="#.3g",
        history=_fast_energy,
        overall=_last,
        criterion="a fast energy within {bound:g} of 1",
        meets=lambda value, bound: abs(value - 1) <= bound,
        levels=(1,),
    ),
    Measure(
        name="skill",
        meaning="1 if the amplitudes are right, and 0 if they are no better than without the nonlinear terms",
        units="1",
        heading="\nskill",
        format="z.3f",
        history=_skill_so_far,
        overall=_last,
        criterion="a skill of at least {bound:g}",
        meets=operator.ge,
        levels=(0, 1),
    ),
    Measure(
        name="phase_lost_at",
        meaning="when the fast waves first fall out of step with the reference's, which saturates the spectral error",
        units="s",
        heading="phase\nlost at",
        format=".6g",
        history=_phase_agreement,
        overall=_first_time_lost,
        criterion="its phase kept until t = {bound:g}",
        meets=operator.gt,
        history_name="phase_agreement",
        levels=(PHASE_LOST_BELOW, 1),
    ),
]
MEASURES = {measure.name: measure for measure in _ALL}
ERRORS = ("spectral_error", "amplitude_error", "slow_error")


def find_measure(name: str) -> Measure:
    return MEASURES[choice("measure", re.sub(r"[ -]", "_", str(name).strip()), MEASURES)]


def measure_all(sums: Sums) -> dict[str, float | None]:
    """The columns of a run that reached its end."""
    values = {name: float(each.overall(sums.times, each.history(sums))) for name, each in MEASURES.items()}
    return {name: None if np.isnan(value) else value for name, value in values.items()}


def value_in(row: Mapping[str, Any], name: str) -> float | None:
    """As the row has it, but a phase that is never lost is lost at infinity."""
    value = row.get(name)
    if name == "phase_lost_at" and value is None and row.get("fast_energy") is not None:
        return math.inf
    return value
