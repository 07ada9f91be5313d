"""The C-grid engine's operators. A state is `y[component, j, i]` of (u, v, φ), each at its own points."""

import copy
from functools import cached_property, lru_cache, partial
from typing import Self

import numpy as np
import scipy.fft

from gusto_triads.cases.case import Case, point_values
from gusto_triads.elements import c_grid
from gusto_triads.elements.c_grid import SquareWaves
from gusto_triads.engines.base import EngineModel
from gusto_triads.engines.c_grid.calculus import Calculus, Shortfall
from gusto_triads.engines.compiled.sums import CompiledSums
from gusto_triads.engines.snapshot import Sampling, Snapshot, snapshot_of_polynomials
from gusto_triads.schemes.lfric import MeanFluxes
from gusto_triads.support.types import Array


class CGridModel(CompiledSums, MeanFluxes, EngineModel):
    velocity_size = 2

    def __init__(self, case: Case) -> None:
        self.case = case
        self._f, self._c = case.physics.f, case.physics.c
        self._grid = Calculus(case.cells, case.spacing, case.mass_sweeps)
        turns = c_grid.turns(case.cells)
        self._waves = SquareWaves(case.physics, case.spacing, turns[: case.cells // 2 + 1], turns[:, None])
        self._implicit_factors = lru_cache(maxsize=4)(partial(_implicit_factors, self._waves))
        self._helmholtz_factors = lru_cache(maxsize=4)(partial(_helmholtz_factors, self._waves))
        self._inexact_wind: tuple[Shortfall, float] | None = None

    def at_timestep(self, dt: float) -> Self:
        """LFRic's explicit schemes solve for y + Δt dy/dt, so what their sweeps miss depends on Δt."""
        if not self.case.mass_sweeps:
            return self
        model = copy.copy(self)
        model._inexact_wind = Shortfall(c_grid.WIND_SOLVE, self.case.mass_sweeps, self.case.cells), dt
        return model

    def _vorticity_flux(self, velocity: Array, f: float, wind: Array) -> Array:
        (vorticity,) = self._grid.padded(self._grid.vorticity(velocity), 1)
        return self._grid.flux(vorticity, f, wind)

    def _nonlinear_with(self, f: float, c: float, y: Array) -> Array:
        grid = self._grid
        fields = grid.padded(y, 3)
        wind, phi = fields[:2], fields[2]
        potential = grid.bernoulli(wind, wind, phi, c)
        return grid.state_rate(self._vorticity_flux(wind, f, wind), potential, grid.flux(phi, c, wind))

    def tendency(self, y: Array) -> Array:
        rate = self._nonlinear_with(self._f, self._c, y)
        if self._inexact_wind:
            shortfall, dt = self._inexact_wind
            rate[:2] -= shortfall.of(self.combine((1, rate[:2]), (1 / dt, y[:2])))
        return rate

    def nonlinear(self, y: Array) -> Array:
        if self._inexact_wind:
            return self.tendency(y) - self.linear(y)
        return self._nonlinear_with(0.0, 0.0, y)

    def _linear_with(self, compression: float, y: Array) -> Array:
        fields = self._grid.padded(y, 3)
        acceleration = self._grid.acceleration(fields[:2], self._f, fields[2], self._c)
        return self.join(acceleration, self._grid.divergence(fields[:2], -compression))

    def linear(self, y: Array) -> Array:
        return self._linear_with(self._c, y)

    def forcing(self, y: Array) -> Array:
        return self._linear_with(0.0, y)

    def transport_velocity(self, velocity: Array, wind: Array) -> Array:
        grid = self._grid
        velocity, wind = grid.padded(velocity, 2), grid.padded(wind, 2)
        energy = grid.bernoulli(velocity, wind, grid.zero, 0.0)
        return grid.acceleration(self._vorticity_flux(velocity, 0.0, wind), 1.0, energy, 1.0)

    def transport_depth(self, depth: Array, wind: Array) -> Array:
        grid = self._grid
        return grid.divergence(grid.flux(grid.padded(depth, 1)[0], self._c, grid.padded(wind, 2)), -1.0)

    def advect_depth(self, depth: Array, wind: Array) -> Array:
        grid = self._grid
        wind = grid.padded(wind, 2)
        flux = grid.flux(grid.padded(depth, 1)[0], 0.0, wind)
        return depth * grid.divergence(wind, 1.0) - grid.divergence(flux, 1.0)

    def bernoulli_force(self, y: Array) -> Array:
        fields = self._grid.padded(y, 3)
        wind = fields[:2]
        return self._grid.acceleration(wind, 0.0, self._grid.bernoulli(wind, wind, fields[2], self._c), 1.0)

    def carried_fields(self, y: Array, time: float, cap: float) -> Array:
        """The departures of p Z from f, and of p Φ/c from c, padded."""
        grid = self._grid
        velocity, phi = grid.padded(y[:2], 2), y[2:]
        squeeze = np.clip(grid.divergence(velocity, -time), -cap, cap)
        vorticity = grid.vorticity(velocity)
        squeezed = [vorticity + squeeze * (self._f + vorticity), phi + squeeze * (self._c + phi)]
        return grid.padded(np.concatenate(squeezed), 2)

    def mean_transport(self, carried: Array, wind: Array, dt: float) -> Array:
        grid = self._grid
        wind = grid.padded(wind, 2)
        vorticity, phi = grid.step_means(carried, wind, dt)
        return grid.state_rate(grid.flux(vorticity, self._f, wind), grid.zero, grid.flux(phi, self._c, wind))

    def solve(self, a: float, r: Array, coriolis: bool = True, a_depth: float | None = None) -> Array:
        a_depth = a if a_depth is None else a_depth
        if coriolis:
            return self._from_spectrum(_product(self._implicit_factors(a, a_depth), scipy.fft.rfft2(r)))
        # The velocity can be eliminated, which leaves a third of the FFTs.
        grid = self._grid
        velocity = grid.padded(r[:2], 2)
        known = r[2:] + grid.divergence(velocity, -a_depth * self._c)
        phi = self._from_spectrum(self._helmholtz_factors(a * a_depth) * scipy.fft.rfft2(known))
        return self.join(r[:2] + grid.acceleration(velocity, 0.0, grid.padded(phi, 1)[0], a * self._c), phi)

    def _from_spectrum(self, spectrum: Array) -> Array:
        return scipy.fft.irfft2(spectrum, (self.case.cells, self.case.cells))

    def inner(self, x: Array, y: Array) -> float:
        weighted = y.copy()
        for component, axis in ((0, 1), (1, 0)):
            values = y[component]
            weighted[component] = (np.roll(values, 1, axis) + 4 * values + np.roll(values, -1, axis)) / 6
        return self.dot(x, weighted) / self.case.cells**2

    @cached_property
    def rates(self) -> Array:
        return self._waves.modes.rates

    def to_modes(self, y: Array) -> Array:
        return _product(self._waves.modes.left, scipy.fft.rfft2(y))

    def from_modes(self, amplitudes: Array) -> Array:
        return self._from_spectrum(_product(self._waves.modes.right, amplitudes))

    def project(self, case: Case) -> Array:
        """The case's point values, as LFRic's start files hold them."""
        return point_values(case, c_grid.STAGGER)

    def snapshot(self, y: Array, sampling: Sampling) -> Snapshot:
        return snapshot_of_polynomials(*c_grid.polynomials(*y), sampling)


def _product(matrices: Array, vectors: Array) -> Array:
    return np.einsum("abji,bji->aji", matrices, vectors)


def _implicit_factors(waves: SquareWaves, a: float, a_depth: float) -> Array:
    """(I − aL)⁻¹ for each wavevector."""
    modes = waves.modes
    scaled = np.einsum("a,amji,mji,mbji->jiab", [a, a, a_depth], modes.right, modes.rates, modes.left)
    return np.ascontiguousarray(np.linalg.inv(np.eye(3) - scaled).transpose(2, 3, 0, 1))


def _helmholtz_factors(waves: SquareWaves, squared_time: float) -> Array:
    return 1 / (1 + squared_time * waves.squared_gravity_frequency)
