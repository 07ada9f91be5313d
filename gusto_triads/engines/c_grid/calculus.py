"""The C-grid's derivatives, mass solves and fluxes. They take padded fields, unless they say otherwise."""

import math

import numpy as np
import scipy.linalg

from gusto_triads.elements import c_grid
from gusto_triads.engines.c_grid import kernels
from gusto_triads.engines.c_grid.kernels import HALO
from gusto_triads.support.types import Array

_MOST_PIECES = 1000  # of a step's transport. A wind that needs more has blown up


class Shortfall:
    """What some sweeps of a mass solve miss of its exact answer, for x and y components that are unpadded."""

    def __init__(self, solve: c_grid.ChebyshevSolve, sweeps: int, cells: int) -> None:
        self._matrix = scipy.linalg.circulant(np.fft.ifft(solve.shortfall(sweeps, c_grid.turns(cells))).real)

    def of(self, pair: Array) -> Array:
        return np.array([pair[0] @ self._matrix, self._matrix @ pair[1]])


class Calculus:
    def __init__(self, cells: int, spacing: float, sweeps: int) -> None:
        self._cells = cells
        self._spacing = spacing
        self._spare = np.empty((cells, cells))
        self._vorticity_shortfall = Shortfall(c_grid.VORTICITY_SOLVE, sweeps, cells) if sweeps else None
        self.zero = np.zeros((cells + 2 * HALO, cells + 2 * HALO))

    def padded(self, values: Array, fields: int) -> Array:
        if values.shape != (fields, self._cells, self._cells):  # the kernels do not check their bounds
            raise ValueError(f"expected {fields} fields of this model, not an array of shape {values.shape}")
        out = np.empty((fields, *self.zero.shape))
        kernels.pad(np.ascontiguousarray(values, float), out)
        return out

    def acceleration(self, flux: Array, turning: float, potential: Array, pushing: float, room: int = 0) -> Array:
        """M⁻¹ (turning × turn(flux) − pushing × grad(potential)), unpadded, with `room` for more fields after it."""
        out = np.empty((2 + room, self._cells, self._cells))
        kernels.turn_and_push(flux, turning, potential, pushing / self._spacing, out)
        kernels.invert_mass(out, self._spare)
        return out

    def divergence(self, flux: Array, factor: float) -> Array:
        """factor × div(flux), unpadded, as one field of a state."""
        out = np.empty((1, self._cells, self._cells))
        kernels.divergence(flux, factor / self._spacing, out[0])
        return out

    def state_rate(self, vorticity_flux: Array, potential: Array, depth_flux: Array) -> Array:
        """The vector-invariant equations' right-hand side, unpadded."""
        out = self.acceleration(vorticity_flux, 1.0, potential, 1.0, room=1)
        kernels.divergence(depth_flux, -1 / self._spacing, out[2])
        return out

    def vorticity(self, velocity: Array) -> Array:
        """The relative vorticity, unpadded. It is the divergence of the velocity, once that is turned."""
        turned = self.acceleration(velocity, 1.0, self.zero, 0.0)
        if self._vorticity_shortfall:
            turned -= self._vorticity_shortfall.of(turned)
        return self.divergence(self.padded(turned, 2), 1.0)

    def bernoulli(self, velocity: Array, wind: Array, phi: Array, c: float) -> Array:
        out = np.empty_like(phi)
        kernels.bernoulli(velocity, wind, phi, c, out)
        return out

    def flux(self, field: Array, rest: float, wind: Array) -> Array:
        """Of rest + field. They are kept apart, so that a small field keeps its digits."""
        out = np.empty_like(wind)
        kernels.upwind_flux(field, rest, wind, out)
        return out

    def step_means(self, fields: Array, wind: Array, dt: float) -> list[Array]:
        """For each field, the one whose flux is SSPRK3's mean over a step, cut to Courant numbers below 1."""
        courant = kernels.largest_speed(wind) * dt / self._spacing
        if not courant < _MOST_PIECES:
            return list(np.full_like(fields, np.nan))
        pieces = 1 + math.floor(courant)
        return [self._step_mean(field, wind, dt / pieces, pieces) for field in fields]

    def _step_mean(self, field: Array, wind: Array, piece: float, pieces: int) -> Array:
        total = mean = self._piece_mean(field, wind, piece)
        for _ in range(pieces - 1):
            field = self._advected(field, piece, mean, wind)
            mean = self._piece_mean(field, wind, piece)
            total = total + mean
        return total / pieces

    def _piece_mean(self, field: Array, wind: Array, piece: float) -> Array:
        return self._advected(field, piece / 2, self._advected(field, piece / 3, field, wind), wind)

    def _advected(self, start: Array, time: float, field: Array, wind: Array) -> Array:
        out = np.empty_like(start)
        kernels.advect(start, time / self._spacing, field, wind, out)
        return out
