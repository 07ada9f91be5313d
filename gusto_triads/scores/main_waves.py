"""Single waves of a run file, and which of them tell its story."""

from collections.abc import Sequence
from itertools import chain, zip_longest

import numpy as np

from gusto_triads.cases.case import Case
from gusto_triads.runs.runfile import Run, read_header, settings_of
from gusto_triads.runs.samples import read_sigma
from gusto_triads.scores.comparison import highest_scored_wavenumber
from gusto_triads.support.errors import InputError
from gusto_triads.support.types import Array, PathLike
from gusto_triads.waves.eigenmodes import highest_wavenumber, within
from gusto_triads.waves.plane import Wave, WaveLike, as_wave

_MOST_WAVES = 4
_FAINT = 0.02  # of the largest amplitude, or of the largest change


def pick_waves(sigma: Array, waves: Sequence[Wave]) -> Array:
    """`[..., wave]` from `sigma[..., mode, l, k]`."""
    centre = sigma.shape[-1] // 2
    k, l, mode = np.array([(wave.k, wave.l, wave.mode) for wave in waves], int).reshape(-1, 3).T
    return sigma[..., mode + 1, l + centre, k + centre]


def wave_history(run: PathLike, waves: Sequence[WaveLike]) -> Array:
    """σ `[time, wave]`."""
    wanted = [as_wave(wave) for wave in waves]
    header = read_header(run)
    highest = highest_wavenumber(settings_of(header).case.cells)
    if any(max(abs(wave.k), abs(wave.l)) > highest for wave in wanted):
        raise InputError(f"{header.path} holds only waves with |k|, |l| ≤ {highest}.")
    return np.concatenate([pick_waves(batch, wanted) for batch in read_sigma(header)])


def main_waves(run: Run) -> list[Wave]:
    """In turn, the waves whose amplitudes change most and the largest."""
    highest = highest_scored_wavenumber(run)
    shape = (3, 2 * highest + 1, 2 * highest + 1)
    peaks = np.zeros(shape)
    troughs = np.full(shape, np.inf)
    for batch in read_sigma(run):
        amplitudes = abs(within(batch, highest))
        peaks = np.maximum(peaks, amplitudes.max(axis=0))
        troughs = np.minimum(troughs, amplitudes.min(axis=0))
    changes = np.where(peaks - troughs > 1e-6 * peaks.max(), peaks - troughs, 0)
    by_change = _largest(changes, peaks)
    by_size = _largest(peaks, changes)
    in_turn = chain.from_iterable(zip_longest(by_change, by_size))
    chosen = list(dict.fromkeys(wave for wave in in_turn if wave))[:_MOST_WAVES]
    return [_as_the_case_names_it(wave, run) for wave in chosen]


def _largest(values: Array, others: Array) -> list[Wave]:
    """One of each set that is alike in both arrays: a wave's conjugate, and its images in a symmetric flow."""
    centre = values.shape[-1] // 2
    remaining = values > _FAINT * values.max()
    found: list[Wave] = []
    while remaining.any() and len(found) < _MOST_WAVES:
        best = np.argmax(np.where(remaining, values, 0))
        alike = np.isclose(values, values.flat[best], rtol=1e-3, atol=0)
        alike &= np.isclose(others, others.flat[best], rtol=1e-3, atol=0)
        mode, l, k = np.argwhere(alike)[-1].tolist()
        found.append(Wave(k - centre, l - centre, mode - 1))
        remaining &= ~alike
    return found


def _as_the_case_names_it(wave: Wave, run: Run) -> Wave:
    case = settings_of(run).case
    conjugate = Wave(-wave.k, -wave.l, -wave.mode)
    named = isinstance(case, Case) and str(conjugate) in map(str, case.waves)
    return conjugate if named else wave
