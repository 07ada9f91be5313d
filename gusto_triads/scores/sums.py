"""The one pass over a run and its reference. It keeps sums over the wavenumbers, from which every measure follows."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from gusto_triads.cases.case import Case
from gusto_triads.runs.runfile import Run, settings_of
from gusto_triads.runs.samples import read_sigma
from gusto_triads.scores.alignment import Alignment, align
from gusto_triads.scores.comparison import highest_scored_wavenumber
from gusto_triads.scores.main_waves import pick_waves
from gusto_triads.support.types import Array
from gusto_triads.waves.eigenmodes import within
from gusto_triads.waves.plane import Wave

_SLOW = np.s_[:, 1:2]
_FAST = np.s_[:, ::2]


@dataclass(frozen=True)
class Sums:
    """Unless it says otherwise, each array has a value for t = 0, and for each later time that the two runs share."""

    times: Array
    places: Array
    """Each one's index among the reference's times. It is −1 for t = 0 if either lacks it, where they then agree."""
    can_have_skill: bool
    """False if the reference is known to have no nonlinear terms, or lacks its first amplitudes."""
    error_map: Array
    """`[l, k]`: the amplitude error of each wavevector."""
    amplitudes: Array
    """`[time, wave]`: |σ| of the waves that were asked for."""
    gap: Array
    slow_gap: Array
    amplitude_gap: Array
    slow_size: Array
    fast_energy: Array
    fast_overlap: Array
    reference_size: Array
    reference_slow_size: Array
    reference_energy: Array
    reference_fast_energy: Array
    reference_change: Array
    """How far the reference's amplitudes are from their first values."""


def sum_over_waves(reference: Run, run: Run, waves: Sequence[Wave] = (), alignment: Alignment | None = None) -> Sums:
    """It holds one batch of samples at a time."""
    alignment = alignment or align(reference, run)
    highest = highest_scored_wavenumber(reference, run)
    start = next(read_sigma(reference, [0]))
    first_amplitudes = abs(within(start, highest))
    times, places = np.asarray(run.times)[alignment.of_run], alignment.of_reference
    pairs: Iterable[tuple[Array, Array]] = zip(
        read_sigma(run, alignment.of_run), read_sigma(reference, places), strict=True
    )
    if times[0]:
        times, places = np.append(0, times), np.append(-1, places)
        pairs = chain([(start, start)], pairs)
    error_map = np.zeros(first_amplitudes.shape[-2:])
    batches: dict[str, list[Array]] = defaultdict(list)
    for whole, whole_truth in pairs:
        sigma = within(whole, highest)
        truth = within(whole_truth, highest)
        amplitudes = abs(sigma)
        true_amplitudes = abs(truth)
        gaps = abs(sigma - truth)
        amplitude_gaps = abs(amplitudes - true_amplitudes)
        terms = {
            "gap": gaps,
            "slow_gap": gaps[_SLOW],
            "amplitude_gap": amplitude_gaps,
            "slow_size": amplitudes[_SLOW],
            "fast_energy": amplitudes[_FAST] ** 2,
            "fast_overlap": (sigma[_FAST] * truth[_FAST].conj()).real,
            "reference_size": true_amplitudes,
            "reference_slow_size": true_amplitudes[_SLOW],
            "reference_energy": true_amplitudes**2,
            "reference_fast_energy": true_amplitudes[_FAST] ** 2,
            "reference_change": abs(true_amplitudes - first_amplitudes),
        }
        after_start = amplitude_gaps if batches else amplitude_gaps[1:]
        error_map += after_start.sum(axis=(0, 1)) / max(1, len(times) - 1)
        for name, values in terms.items():
            batches[name].append(values.sum(axis=(1, 2, 3)))
        batches["amplitudes"].append(abs(pick_waves(whole, waves)))
    case = settings_of(reference).case
    series = {name: np.concatenate(parts) for name, parts in batches.items()}
    is_linear = isinstance(case, Case) and case.linear
    return Sums(times, places, not (is_linear or reference.times[0]), error_map, **series)
