"""Starts at several phases, whose mean keeps one triad's forcing and cancels any other that reaches the same wave."""

from itertools import product

import numpy as np

from gusto_triads.probe.triad import MEAN_DEPTH, Mode, Triad

_HIGHEST_POWER = 3  # of the amplitude, in the terms that must cancel
_MOST_PHASES = 6


def starts_for(triad: Triad, cells: int) -> list[dict[Mode, complex]]:
    """Each gives σ, of size 1, for the triad's distinct real incoming waves. Most triads need only one."""
    a, b, out = triad.waves
    if b in (a, a.conjugate):
        waves, wanted = [a], (2 if b == a else 0,)
    else:
        waves, wanted = [a, b], (1, 1)  # type: ignore[assignment]
    # A product of waves turns with each one's phase, as often as it holds that wave less its conjugate.
    ranges = [range(0 if wave == MEAN_DEPTH else -_HIGHEST_POWER, _HIGHEST_POWER + 1) for wave in waves]
    wavevectors = np.array([wave.wavevector for wave in waves])
    rivals = [
        np.subtract(powers, wanted)
        for powers in product(*ranges)
        if powers != wanted
        and sum(map(abs, powers)) <= _HIGHEST_POWER
        and not ((powers @ wavevectors - out.wavevector) % cells).any()
    ]
    # The mean depth is real, so it has only its two signs.
    choices = product(*(range(1, (2 if wave == MEAN_DEPTH else _MOST_PHASES) + 1) for wave in waves))
    counts = min(choices, key=lambda each: (sum(not (rival % each).any() for rival in rivals), np.prod(each)))
    phases = [np.exp(2j * np.pi * np.arange(count) / count) for count in counts]
    return [dict(zip(waves, start, strict=True)) for start in product(*phases)]
