"""The spectral evolution equation on a chosen set of waves: a reduced model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from gusto_triads.cases.case import Case, components
from gusto_triads.support.checks import not_negative
from gusto_triads.support.errors import InputError
from gusto_triads.support.limits import MOST_REDUCED_WAVES
from gusto_triads.support.types import Array
from gusto_triads.triads.grid import Grid
from gusto_triads.waves.coefficients import coefficients, waves_of
from gusto_triads.waves.plane import Wave, WaveLike, as_triad, as_wave

if TYPE_CHECKING:
    import xarray

Key = tuple[int, int, int]


def _key(wave: Wave, sign: int = 1) -> Key:
    return sign * wave.k, sign * wave.l, sign * wave.mode


@dataclass(frozen=True)
class Dynamics:
    """σ = s exp(−iωt), where ds/dt = growth × s + Σ C s_a s_b exp(−iΩt)."""

    frequencies: Array
    growth: Array
    triads: Array
    """`[3, triad]`: the numbers of the two incoming waves and of the outgoing one."""
    coefficients: Array
    detunings: Array

    def rates(self, time: float, s: Array) -> Array:
        a, b, out = self.triads
        total = self.growth * s
        np.add.at(total, out, self.coefficients * s[a] * s[b] * np.exp(-1j * self.detunings * time))
        return total

    def solve(self, start: Array, times: Array) -> Array:
        """σ `[time, wave]`."""
        from scipy.integrate import solve_ivp

        floor = 1e-11 * abs(start).max()
        solution = solve_ivp(self.rates, times[[0, -1]], start, "DOP853", times, rtol=1e-9, atol=floor)
        if not solution.success:
            raise InputError(f"the reduced model blows up near t = {solution.t[-1]:g}. Use smaller amplitudes.")
        return solution.y.T * np.exp(-1j * np.outer(times, self.frequencies))


class ReducedModel:
    """dσ/dt = −iωσ + Σ C σ_a σ_b over the triads within each of `sets`, conjugate waves included."""

    def __init__(self, case: Case, sets: Sequence[Sequence[Wave]], cutoff: float = np.inf) -> None:
        closed = [dict.fromkeys(_key(wave, sign) for wave in waves for sign in (1, -1)) for waves in sets]
        self.index = {key: n for n, key in enumerate(dict.fromkeys(key for keys in closed for key in keys))}
        sums = {
            (self.index[a], self.index[b], self.index[out])
            for keys in closed
            for a in keys
            for b in keys
            for mode in (-1, 0, 1)
            if (out := (a[0] + b[0], a[1] + b[1], mode)) in keys
        }
        k, l, mode = np.array(list(self.index)).T
        self.frequencies = mode * Grid(case.physics, case.length, case.cells).frequency(k, l)
        triads = np.array(sorted(sums), int).reshape(-1, 3).T
        self.triads = triads[:, abs([1, 1, -1] @ self.frequencies[triads]) <= cutoff + 1e-12]
        self.coefficients = coefficients(
            *(waves_of(case.physics, case.length, k[n], l[n], mode[n]) for n in self.triads)
        )
        if case.linear:
            self.coefficients[:] = 0

    @property
    def dynamics(self) -> Dynamics:
        detunings = [1, 1, -1] @ self.frequencies[self.triads]
        return Dynamics(self.frequencies, np.zeros(len(self.index)), self.triads, self.coefficients, detunings)


Solver = Callable[[ReducedModel, Array, Array], Array]
"""From a model, its first σ and the times, to σ `[time, wave]`."""


def evolve_waves(
    case: Case,
    waves: Sequence[WaveLike] = (),
    triads: Sequence[Sequence[WaveLike]] = (),
    cutoff: float | None = None,
    solver: Solver | None = None,
) -> "xarray.DataArray":
    """σ(time, wave) of the case's waves and of further `waves`, or of `triads`, when only they interact."""
    import xarray

    for name in components(case).keys() - {"waves"}:
        raise InputError(
            f"a reduced model needs a case of waves alone, and this one has a {type(getattr(case, name)).__name__}."
        )
    if waves and triads:
        raise InputError("give further waves or triads, not both.")
    sets: list[Sequence[Wave]] = [as_triad(triad) for triad in triads] or [[*case.waves, *map(as_wave, waves)]]
    shown = {str(wave): wave for group in (case.waves, *sets) for wave in group}
    if len(shown) > MOST_REDUCED_WAVES:
        raise InputError(
            f"a reduced model holds at most {MOST_REDUCED_WAVES} waves. For more, run the spectral engine."
        )
    reach = np.inf if cutoff is None else not_negative("cutoff", cutoff)
    model = ReducedModel(case, [*sets, *([wave] for wave in case.waves)], reach)
    start = np.zeros(len(model.index), complex)
    for wave in case.waves:
        for sign in (1, -1):
            start[model.index[_key(wave, sign)]] += wave.amplitude / 2 * np.exp(sign * 1j * wave.phase)
    times = np.linspace(0, case.end_time, case.samples + 1)
    sigma = solver(model, start, times) if solver else model.dynamics.solve(start, times)
    columns = [model.index[_key(wave)] for wave in shown.values()]
    return xarray.DataArray(sigma[:, columns], {"time": times, "wave": list(shown)}, ("time", "wave"), "sigma")
