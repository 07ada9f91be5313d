"""The linear waves of RTCF1-DG0, which are also those of LFRic's C-grid. Each wavevector has three."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from gusto_triads.elements.c_grid import mass
from gusto_triads.support.types import Array
from gusto_triads.waves.physics import Physics


class Modes(NamedTuple):
    rates: Array
    """`[mode, ...]`: the eigenvalues of L."""
    right: Array
    """`[component, mode, ...]`: its eigenvectors, for the FFT of each component's own values."""
    left: Array
    """`[mode, component, ...]`: their inverse."""


class SquareWaves:
    """They are the continuous equations' waves, with another f and wavevector at each pair of turns."""

    def __init__(self, physics: Physics, spacing: float, turn_x: Array, turn_y: Array) -> None:
        self._turns = np.array(np.broadcast_arrays(turn_x, turn_y))
        self._weights = np.sqrt(mass(self._turns))
        self._coriolis = physics.f * (np.cos(self._turns / 2) / self._weights).prod(axis=0)
        self._gravity = 2 * physics.c / spacing * np.sin(self._turns / 2) / self._weights
        self.squared_gravity_frequency = (self._gravity**2).sum(axis=0)
        self.frequency = np.sqrt(self._coriolis**2 + self.squared_gravity_frequency)

    @cached_property
    def modes(self) -> Modes:
        turning, (along_x, along_y) = 1j * self._coriolis, self._gravity
        zero = np.zeros_like(turning)
        hermitian = np.array([[zero, turning, along_x], [-turning, zero, along_y], [along_x, along_y, zero]])
        frequencies, vectors = np.linalg.eigh(np.moveaxis(hermitian, (0, 1), (-2, -1)))
        vectors = np.moveaxis(vectors, (-2, -1), (0, 1))
        # That matrix is for components that lie at the cell's centre, and are weighted by the root of their mass.
        weights = np.array([*(self._weights * np.exp(0.5j * self._turns)), zero + 1])[:, None]
        left = np.ascontiguousarray((vectors.conj() * weights).swapaxes(0, 1))
        return Modes(-1j * np.moveaxis(frequencies, -1, 0), vectors / weights, left)
