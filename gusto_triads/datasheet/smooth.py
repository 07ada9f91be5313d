"""The smooth problem on which orders are measured: the spectral engine's equations, for its few longest waves."""

from dataclasses import replace

import numpy as np
import scipy.integrate

from gusto_triads.cases.case import Case
from gusto_triads.engines.snapshot import grid_fourier
from gusto_triads.engines.spectral.model import SpectralModel
from gusto_triads.schemes.model import Model
from gusto_triads.support.errors import InputError
from gusto_triads.support.types import Array
from gusto_triads.waves.linear_model import LinearWaves

CELLS = 8
LONGEST_WAVES = 5
"""Along each axis: those from −2 to 2, which dealiasing keeps."""
_CELLS_TO_INTERPOLATE = 24  # trajectories do not truncate each product, so the waves that are cut off must be faint


class SmoothModel(SpectralModel):
    """In NumPy, since it is small, and a fresh install would take longer to compile its kernels than to check."""

    combine, dot, join, tendency = Model.combine, Model.dot, Model.join, Model.tendency
    linear, gravity, forcing = LinearWaves.linear, LinearWaves.gravity, LinearWaves.forcing
    _per_wave = LinearWaves._per_wave
    stage = None  # type: ignore[assignment]

    def __init__(self, case: Case, interpolates: bool = False) -> None:
        self._cells = cells = _CELLS_TO_INTERPOLATE if interpolates else CELLS
        super().__init__(replace(case, cells=cells, dealias=True))
        x, y = (each.ravel() * self.case.spacing for each in np.indices((cells, cells))[::-1])
        waves = np.exp(1j * (np.outer(self.kx, x) + np.outer(self.ky, y)))
        self._synthesis, self._analysis = np.where(self.ky.reshape(-1, 1), 2, 1) * waves, waves.conj().T / cells**2

    def _values(self, y: Array) -> Array:
        """`[field, point]`. So few waves take less time as a matrix than as an FFT."""
        return (y.reshape(len(y), -1) @ self._synthesis).real

    def _advection(self, velocity: Array, depth: Array, wind: Array) -> Array:
        at = self._values(np.concatenate([wind, depth, 1j * self.kx * velocity, 1j * self.ky * velocity]))
        products = np.concatenate([at[0] * at[3:5] + at[1] * at[5:7], at[2] * at[:2]]) @ self._analysis
        products = products.reshape(4, *self.kx.shape)
        return -np.concatenate([products[:2], 1j * (self.kx * products[2:3] + self.ky * products[3:])])

    def nonlinear(self, y: Array) -> Array:
        return self._advection(y[:2], y[2:], y[:2])

    def transport_velocity(self, velocity: Array, wind: Array) -> Array:
        return self._advection(velocity, np.zeros_like(velocity[:1]), wind)[:2]

    def transport_depth(self, depth: Array, wind: Array) -> Array:
        return self._advection(wind, depth, wind)[2:] + self._compression(wind)

    def advect_depth(self, depth: Array, wind: Array) -> Array:
        """Each component of the velocity is advected in just this way."""
        return self.transport_velocity(np.concatenate([depth, depth]), wind)[:1]

    def interpolate(self, y: Array, displacement: Array, method: str = "cubic", time: float | None = None) -> Array:
        """Always exactly, since a cubic's error is one of space."""
        if self._cells == CELLS:
            raise InputError('a scheme that interpolates must say so to be checked. Add needs=["interpolate"].')
        return super().interpolate(y, displacement, "fourier")

    def fourier(self, y: Array) -> Array:
        """`[component, l, k]`, as in a snapshot."""
        return grid_fourier(self._values(y).reshape(3, self._cells, self._cells), (0, 0), LONGEST_WAVES)

    def terms(self, y: Array) -> Array:
        """The tendency's Coriolis force, pressure gradient, compression, advection, and flux of the change in depth."""
        is_velocity = np.array([1, 1, 0])[:, None, None]
        pressure, carried = self._forcing(y, 0), self.nonlinear(y)
        linear = self.forcing(y) - pressure, pressure, self.linear(y) * (1 - is_velocity)
        return np.array([*linear, carried * is_velocity, carried * (1 - is_velocity)])

    def truth(self, y: Array, time: float) -> Array:
        """By SciPy's eighth-order method, to round-off."""

        def slope(_: float, flat: Array) -> Array:
            return self.tendency(flat.reshape(y.shape)).ravel()

        steps = {"first_step": time / 32, "max_step": time / 32}
        return scipy.integrate.solve_ivp(slope, (0, time), y.ravel(), "DOP853", **steps).y[:, -1].reshape(y.shape)
