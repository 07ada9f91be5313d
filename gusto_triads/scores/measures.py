"""The measures of a run against its reference. Columns, histories, figures and advice all follow from this list."""

import math
import operator
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from gusto_triads.cases.case import Case
from gusto_triads.runs.runfile import Run, read_sigma, settings_of
from gusto_triads.scores.comparison import Alignment, align, highest_scored_wavenumber
from gusto_triads.scores.main_waves import pick_waves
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
    """The defaults are those of an error."""

    name: str
    meaning: str
    history: Callable[[Sums], Array]
    """A value for each sample, or NaN where it means nothing."""
    overall: Callable[[Array, Array], float] = lambda times, history: history[1:].mean()
    """From the times and the history. NaN if it means nothing."""
    units: str = "m s-1"
    format: str = ".3e"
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


def _ratio(above: Array, below: Array, meaningful: Array) -> Array:
    return np.divide(above, below, out=np.full(len(above), np.nan), where=meaningful & (below > 0))


def _has_fast_waves(sums: Sums) -> Array:
    return sums["reference_fast_energy"] > _LEAST_FAST_SHARE * sums["reference_energy"]


def _phase_agreement(sums: Sums) -> Array:
    norms = np.sqrt(sums["fast_energy"]) * np.sqrt(sums["reference_fast_energy"])
    return _ratio(sums["fast_overlap"], norms, _has_fast_waves(sums))


def _skill_so_far(sums: Sums) -> Array:
    """A ratio at one time would jump wherever the reference returns to its first amplitudes."""
    names = "amplitude_gap", "reference_change", "reference_size"
    gap, change, size = (np.cumsum(sums[name]) - sums[name][0] for name in names)
    changes = (change > _LEAST_CHANGE * size) & sums.can_have_skill
    return 1 - _ratio(gap, change, changes)


_ALL = [
    Measure(
        name="spectral_error",
        meaning="the mean of Σ|σ − σ_ref|, which is the paper's error. It is mostly the fast waves' phase",
        history=lambda sums: sums["gap"],
    ),
    Measure(
        name="amplitude_error",
        meaning="the mean of Σ||σ| − |σ_ref||. It tells whether the energy is in the right waves",
        history=lambda sums: sums["amplitude_gap"],
        criterion="an amplitude error of at most {bound:g}",
    ),
    Measure(
        name="slow_error",
        meaning="the spectral error of the slow mode alone. It tells whether the balanced flow is right",
        history=lambda sums: sums["slow_gap"],
    ),
    Measure(
        name="fast_energy",
        meaning="the fast waves' energy at the end, over the reference's",
        units="1",
        format="#.3g",
        history=lambda sums: _ratio(sums["fast_energy"], sums["reference_fast_energy"], _has_fast_waves(sums)),
        overall=lambda times, history: history[-1],
        criterion="a fast energy within {bound:g} of 1",
        meets=lambda value, bound: abs(value - 1) <= bound,
        levels=(1,),
    ),
    Measure(
        name="skill",
        meaning="1 if the amplitudes are right, and 0 if they are no better than without the nonlinear terms",
        units="1",
        format="z.3f",
        history=_skill_so_far,
        overall=lambda times, history: history[-1],
        criterion="a skill of at least {bound:g}",
        meets=operator.ge,
        levels=(0, 1),
    ),
    Measure(
        name="phase_lost_at",
        meaning="when the fast waves first fall out of step with the reference's, which saturates the spectral error",
        units="s",
        format=".6g",
        history=_phase_agreement,
        overall=lambda times, agreement: next(iter(times[agreement < PHASE_LOST_BELOW]), np.nan),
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


def sum_over_waves(reference: Run, run: Run, waves: Sequence[Any] = (), alignment: Alignment | None = None) -> Sums:
    """It holds one batch of samples at a time."""
    alignment = alignment or align(reference, run)
    highest = highest_scored_wavenumber(reference, run)
    start = next(read_sigma(reference, [0]))
    case = settings_of(reference).case
    domain = case.domain
    times, places = np.asarray(run.times)[alignment.of_run], alignment.of_reference
    pairs: Iterable[tuple[Array, Array]] = zip(
        read_sigma(run, alignment.of_run), read_sigma(reference, places), strict=True
    )
    if times[0]:
        times, places = np.append(0, times), np.append(-1, places)
        pairs = chain([(start, start)], pairs)
    error_map = np.zeros(domain.within(start, highest).shape[-2:])
    batches: dict[str, list[Array]] = defaultdict(list)
    for sigma, truth in pairs:
        terms = terms_of(*(domain.within(each, highest) for each in (sigma, truth, start)))
        after_start = terms["amplitude_gap"] if batches else terms["amplitude_gap"][1:]
        error_map += domain.weighted(after_start).sum(axis=(0, 1)) / max(1, len(times) - 1)
        for name, values in terms.items():
            batches[name].append(domain.total(values))
        batches["amplitudes"].append(abs(pick_waves(sigma, waves, domain)))

    totals = {name: np.concatenate(parts) for name, parts in batches.items()}
    is_linear = isinstance(case, Case) and case.linear
    can_have_skill = not (is_linear or reference.times[0])
    return Sums(times, places, can_have_skill, error_map, totals.pop("amplitudes"), totals, highest)
