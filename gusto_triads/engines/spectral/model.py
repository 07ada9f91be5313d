"""The spectral engine's operators. A state is `y[component, k, l]`: Fourier coefficients for l ≥ 0."""

from collections.abc import Sequence

import numpy as np
import scipy.fft

from gusto_triads.cases.case import Case
from gusto_triads.elements.polynomials import with_conjugates
from gusto_triads.engines.compiled.fft import Transform, pairs_of
from gusto_triads.engines.compiled.jit import aligned, checked
from gusto_triads.engines.compiled.lanes import WIDTH
from gusto_triads.engines.compiled.sums import NO_STAGE, CompiledSums, Stage, stage_of
from gusto_triads.engines.compiled.threads import Scratch
from gusto_triads.engines.departures import at_departures
from gusto_triads.engines.model import EngineModel
from gusto_triads.engines.snapshot import Sampling, Snapshot, snapshot_of_grid
from gusto_triads.engines.spectral import kernels
from gusto_triads.engines.spectral.forms import Form, advective_form, vorticity_form
from gusto_triads.support.types import Array
from gusto_triads.waves.eigenmodes import highest_wavenumber
from gusto_triads.waves.linear_model import LinearWaves
from gusto_triads.waves.physics import viscous_rate

_OF_STATE = advective_form(advected=(0, 1), conserved=(2,))
_OF_VELOCITY, _OF_DEPTH, _OF_TRACER = advective_form((2, 3)), advective_form(conserved=(2,)), advective_form((2,))


class SpectralModel(CompiledSums, LinearWaves, EngineModel):
    """Only the wavenumbers that dealiasing keeps are held, and never the Nyquist waves."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self._highest = highest_wavenumber(case.cells, case.dealias)
        numbers = np.arange(-self._highest, self._highest + 1)
        self._rows = numbers % case.cells
        unit = 2 * np.pi / case.length
        kx = unit * numbers[:, None]
        ky = kx[self._highest :].T
        super().__init__(case.physics, kx, ky, viscous_rate(case.viscosity, case.hyperviscosity, kx**2 + ky**2))
        self._form = vorticity_form() if case.dealias else _OF_STATE
        f, c = float(case.physics.f), case.physics.c
        self._terms, self._gravity, self._forces = (f, c, c), (0.0, c, c), (f, c, 0.0)

        transform, most_fields = Transform(case.cells, self._highest), len(_OF_STATE.fields)
        self._route, self._pairs, columns = transform.route, pairs_of(case.cells), transform.shape[1]
        self._half, self._lines = transform.new_half(most_fields), Scratch(most_fields + 1, *transform.line_shape)
        self._waves = unit * numbers, transform.places[self._rows], unit * np.arange(columns)
        padded = np.pad(self.damping, ((0, 0), (0, columns - self._highest - 1)))
        self._damping = padded.reshape(len(padded), -1, WIDTH).swapaxes(0, 1).copy()

    def _checked(self, x: Array, fields: int) -> Array:
        return checked(x, (fields, *self.kx.shape), complex)

    def _new_state(self, fields: int) -> Array:
        return aligned(fields, len(self.kx), 2 * self._highest + 2)

    def _rates(self, form: Form, y: Array, with_linear: bool = False, stage: Stage = NO_STAGE) -> Array:
        y, out, route = y.view(float), self._new_state(len(form.rates)), self._route
        kernels.spread(form.fields, y, self._waves, route, self._half)
        kernels.multiply(form.products, len(form.fields), route, self._half, self._lines(self._pairs))
        products, linear = self._half[: len(form.products)], y if with_linear else y[:0]
        kernels.gather(form.rates, products, linear, self._terms, self._damping, self._waves, route[0], stage, out)
        return out.view(complex)

    def _carried(self, form: Form, x: Array, wind: Array) -> Array:
        return self._rates(form, np.concatenate([self._checked(wind, 2), self._checked(x, len(form.rates))]))

    def _linear_rates(self, terms: kernels.Linear, y: Array) -> Array:
        y, out = self._checked(y, 3).view(float), self._new_state(3)
        kernels.gather(
            self._form.rates, self._half[:0], y, terms, self._damping, self._waves, self._route[0], NO_STAGE, out
        )
        return out.view(complex)

    def _per_wave(self, columns: Array, y: Array) -> Array:
        kernels.per_wave(columns.view(float), self._checked(y, 3).view(float), out := self._new_state(3))
        return out.view(complex)

    def tendency(self, y: Array) -> Array:
        return self._rates(self._form, self._checked(y, 3), with_linear=True)

    def stage(self, y: Array, time: float, z: Array, weights: Array, others: Sequence[Array]) -> Array:
        return self._rates(self._form, self._checked(z, 3), True, stage_of(self._checked(y, 3), time, weights, others))

    def nonlinear(self, y: Array) -> Array:
        return self._rates(self._form, self._checked(y, 3))

    def linear(self, y: Array) -> Array:
        return self._linear_rates(self._terms, y)

    def gravity(self, y: Array) -> Array:
        return self._linear_rates(self._gravity, y)

    def forcing(self, y: Array) -> Array:
        return self._linear_rates(self._forces, y)

    def advection(self, y: Array) -> Array:
        return self.nonlinear(y)

    def dissipation(self, y: Array) -> Array:
        return np.zeros_like(y)

    def interpolate(self, y: Array, displacement: Array, method: str = "cubic", time: float | None = None) -> Array:
        back = self._grid_values(self._checked(displacement, 2)) / self.case.spacing
        return self.of_grid(at_departures(self._grid_values(y), back, method))

    def _grid_values(self, y: Array) -> Array:
        """The inverse of `of_grid`."""
        cells = self.case.cells
        half = np.zeros((len(y), cells, self._highest + 1), complex)
        half[:, self._rows] = y
        return scipy.fft.irfft2(half, (cells, cells), norm="forward").swapaxes(1, 2)

    def transport_velocity(self, velocity: Array, wind: Array) -> Array:
        return self._carried(_OF_VELOCITY, velocity, wind)

    def transport_depth(self, depth: Array, wind: Array) -> Array:
        return self._carried(_OF_DEPTH, depth, wind) + self._compression(wind)

    def advect_depth(self, depth: Array, wind: Array) -> Array:
        return self._carried(_OF_TRACER, depth, wind)

    def inner(self, x: Array, y: Array) -> float:
        return 2 * self.dot(x, y) - self.dot(x[..., 0], y[..., 0])  # l > 0 stands for −l too

    def project(self, case: Case) -> Array:
        x = np.arange(self.case.cells) * self.case.spacing
        return self.of_grid(case.fields(x, x))

    def of_grid(self, values: Array) -> Array:
        """The state of (u, v, φ) at the cells' corners."""
        half = np.fft.rfft2(values.swapaxes(1, 2), norm="forward")
        return np.ascontiguousarray(half[:, self._rows, : self._highest + 1])

    def of_snapshot(self, fourier: Array) -> Array:
        """The state that has a snapshot's coefficients."""
        domain = self.case.domain
        return self.of_grid(domain.synthesise(domain.project(fourier), self.case.cells))

    def snapshot(self, y: Array, sampling: Sampling) -> Snapshot:
        missing = (self.case.cells - 1) // 2 - self._highest
        fourier = np.pad(with_conjugates(y), ((0, 0), (missing, missing), (missing, missing))).swapaxes(1, 2)
        return snapshot_of_grid(fourier, np.ascontiguousarray(self._grid_values(y)), sampling, (0.0, 0.0))
