"""The resonant partners of a wave, and the case that excites one of its triads."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from gusto_triads.cases.case import Case
from gusto_triads.support.checks import Default, not_negative
from gusto_triads.support.errors import InputError
from gusto_triads.triads.grid import Grid
from gusto_triads.triads.types import type_of
from gusto_triads.waves.coefficients import strengths, waves_of
from gusto_triads.waves.eigenmodes import MODES
from gusto_triads.waves.plane import Wave, WaveLike, as_wave
from gusto_triads.waves.scales import time_unit

AMPLITUDE = Default(0.1)
_SHARE_OF_THE_WAVE_SPEED = 0.01  # as that is in the paper


@dataclass(frozen=True)
class Triad:
    """`wave` and `partner` force `outgoing`, out of step with it by the frequency `detuning`."""

    wave: Wave
    partner: Wave
    outgoing: Wave
    type: str
    detuning: float
    coefficient: float
    """|C_ab + C_ba|."""
    grid: Grid

    def case(self, amplitude: float = AMPLITUDE) -> Case:
        """The two incoming waves, on a grid fine enough for all three on any engine."""
        if isinstance(amplitude, Default) and time_unit(self.grid.physics, self.grid.length) != 1:
            amplitude = float(f"{_SHARE_OF_THE_WAVE_SPEED * self.grid.physics.c:.1g}")
        highest = max(abs(n) for wave in (self.wave, self.partner, self.outgoing) for n in (wave.k, wave.l))
        waves = [replace(wave, amplitude=amplitude) for wave in dict.fromkeys((self.wave, self.partner))]
        cells = max(self.grid.cells, 3 * highest + 1)
        name = f"{self.wave} + {self.partner} to {self.outgoing}"
        return Case(waves=waves, physics=self.grid.physics, length=self.grid.length, cells=cells, name=name)


def partners_of(wave: WaveLike, grid: Grid, cutoff: float) -> list[Triad]:
    """The triads with |Ω| ≤ `cutoff` that `wave` comes into, the most strongly coupled first."""
    a = as_wave(wave)
    if not np.isin([a.k, a.l], grid.numbers).all():
        raise InputError(
            f"the wave {a} does not fit {grid.cells} cells. Use at least {2 * max(abs(a.k), abs(a.l)) + 1}."
        )
    reach = grid.reach(not_negative("cutoff", cutoff))
    partners, _ = grid.windows(a.k, a.l)
    k, l = (numbers[partners].ravel() for numbers in np.meshgrid(grid.numbers, grid.numbers))
    triads = []
    for mode_b, mode in product(MODES, MODES):
        omega = (
            a.mode * grid.frequency(a.k, a.l) + mode_b * grid.frequency(k, l) - mode * grid.frequency(a.k + k, a.l + l)
        )
        near = np.flatnonzero(abs(omega) <= reach)
        three = (a.k, a.l, a.mode), (k[near], l[near], mode_b), (a.k + k[near], a.l + l[near], mode)
        couplings = strengths(*(waves_of(grid.physics, grid.length, *each) for each in three))
        for n, coupling in zip(near, couplings.tolist(), strict=True):
            b, out = Wave(k[n], l[n], mode_b), Wave(a.k + k[n], a.l + l[n], mode)
            if str(out) not in (str(a), str(b)):
                triads.append(
                    Triad(a, b, out, type_of((a.mode, mode_b, mode)), grid.beyond_round_off(omega[n]), coupling, grid)
                )
    return sorted(triads, key=lambda triad: (-round(triad.coefficient / grid.unit, 10), abs(triad.detuning)))
