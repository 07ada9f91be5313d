"""The linearised equations for Fourier coefficients: one 3 x 3 system for each wavevector."""

from functools import cached_property
from typing import Any

import numpy as np

from gusto_triads.schemes.model import Model
from gusto_triads.support.types import Array
from gusto_triads.waves.eigenmodes import MODES, eigenvectors
from gusto_triads.waves.physics import Physics


class LinearWaves(Model):
    """A state is `y[component, ...]` of (u, v, φ). Every field decays at the rate `damping`."""

    velocity_size = 2

    def __init__(self, physics: Physics, kx: Array, ky: Array, damping: Array | float = 0.0) -> None:
        self.physics = physics
        self.f: Any = physics.f
        self.kx, self.ky, self.damping = (np.array(x, float) for x in np.broadcast_arrays(kx, ky, damping))
        self._inverses: dict[tuple[float, bool, float], Array] = {}

    def _forcing(self, y: Array, f: float) -> Array:
        pressure = -1j * self.physics.c * y[2]
        turning = [f * y[1] + self.kx * pressure, -f * y[0] + self.ky * pressure, np.zeros_like(pressure)]
        return np.array(turning) - self.damping * y

    def _compression(self, wind: Array) -> Array:
        return -1j * self.physics.c * (self.kx * wind[0:1] + self.ky * wind[1:2])

    def _linear(self, y: Array, f: float) -> Array:
        result = self._forcing(y, f)
        result[2:] += self._compression(y)
        return result

    def forcing(self, y: Array) -> Array:
        return self._forcing(y, self.f)

    def linear(self, y: Array) -> Array:
        return self._linear(y, self.f)

    def gravity(self, y: Array) -> Array:
        return self._linear(y, 0.0)

    def coriolis(self, y: Array) -> Array:
        return self.f * np.array([y[1], -y[0], np.zeros_like(y[2])])

    def nonlinear(self, y: Array) -> Array:
        return np.zeros_like(y)

    def transport_velocity(self, velocity: Array, wind: Array) -> Array:
        return np.zeros_like(velocity)

    def transport_depth(self, depth: Array, wind: Array) -> Array:
        return self._compression(wind)

    def advect_depth(self, depth: Array, wind: Array) -> Array:
        return np.zeros_like(depth)

    def solve(self, a: float, r: Array, coriolis: bool = True, a_depth: float | None = None) -> Array:
        key = a, coriolis, a if a_depth is None else a_depth
        if key not in self._inverses:
            if len(self._inverses) >= 4:
                self._inverses.clear()
            units = np.multiply.outer(np.eye(3, dtype=complex), np.ones_like(self.kx))
            times = np.reshape([a, a, key[2]], (3, *[1] * self.kx.ndim))
            columns = np.array([unit - times * self._linear(unit, self.f * coriolis) for unit in units])
            self._inverses[key] = np.ascontiguousarray(np.linalg.inv(columns.T).T)
        return self._per_wave(self._inverses[key], r)

    def inner(self, x: Array, y: Array) -> float:
        return self.dot(x, y)

    @cached_property
    def _vectors(self) -> tuple[Array, Array]:
        vectors = np.ascontiguousarray(eigenvectors(self.physics, self.kx, self.ky))
        return vectors, np.ascontiguousarray(vectors.conj().swapaxes(0, 1))

    @cached_property
    def rates(self) -> Array:
        frequencies = np.sqrt(self.f**2 + self.physics.g * self.physics.H * (self.kx**2 + self.ky**2))
        return -1j * np.multiply.outer(MODES, frequencies) - self.damping

    def to_modes(self, y: Array) -> Array:
        return self._per_wave(self._vectors[1], y)

    def from_modes(self, amplitudes: Array) -> Array:
        return self._per_wave(self._vectors[0], amplitudes)

    def _per_wave(self, columns: Array, y: Array) -> Array:
        """A matrix for each wavevector."""
        total = columns[0] * y[0]
        total += columns[1] * y[1]
        total += columns[2] * y[2]
        return total
