"""The spectral engine's operators. A state is `y[component, k, l]`: Fourier coefficients for l ≥ 0."""

import numpy as np

from gusto_triads.cases.case import Case
from gusto_triads.elements.polynomials import full_spectrum
from gusto_triads.engines.base import EngineModel
from gusto_triads.engines.compiled.blocked import from_blocked, in_columns
from gusto_triads.engines.compiled.fft import Transform
from gusto_triads.engines.compiled.sums import CompiledSums
from gusto_triads.engines.snapshot import Sampling, Snapshot, snapshot_of_grid
from gusto_triads.engines.spectral import kernels
from gusto_triads.support.types import Array
from gusto_triads.waves.eigenmodes import highest_wavenumber
from gusto_triads.waves.linear_model import LinearWaves


class SpectralModel(CompiledSums, LinearWaves, EngineModel):
    """Only the wavenumbers that dealiasing keeps are held, and never the Nyquist waves."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self._highest = highest_wavenumber(case.cells, case.dealias)
        numbers = np.arange(-self._highest, self._highest + 1)
        self._rows = numbers % case.cells
        kx = 2 * np.pi / case.length * numbers[:, None]
        ky = kx[self._highest :].T
        super().__init__(case.physics, kx, ky, case.hyperviscosity * (kx**2 + ky**2) ** 4)
        self._transform = Transform(case.cells, self._highest)
        self._grid = in_columns(case.cells, 7)
        self._spectra, self._products = self._transform.new_spectrum(7), self._transform.new_spectrum(5)
        self._spectra[:] = 0

    def _checked(self, x: Array, fields: int) -> Array:
        if x.shape != (fields, *self.kx.shape):  # the kernels do not check their bounds
            raise ValueError(f"expected {fields} fields of this model, not an array of shape {x.shape}")
        return np.ascontiguousarray(x, complex)

    def _to_grid(self, y: Array) -> None:
        kernels.spread_with_vorticity(self._checked(y, 3), self.kx, self.ky, self._rows, self._spectra)
        self._transform.inverse(self._spectra[:4], self._grid)

    def _from_grid(self, products: int) -> Array:
        self._transform.forward(self._grid, self._products[:products])
        out = np.empty((3, *self.kx.shape), complex)
        kernels.gather(self._products[:products], self.kx, self.ky, self._rows, out)
        return out

    def _advection(self, velocity: Array, depth: Array, wind: Array) -> Array:
        fields = self._checked(velocity, 2), self._checked(depth, 1), self._checked(wind, 2)
        kernels.spread(*fields, self.kx, self.ky, self._rows, self._spectra)
        self._transform.inverse(self._spectra, self._grid)
        kernels.multiply(self._grid)
        return self._from_grid(4)

    def nonlinear(self, y: Array) -> Array:
        if not self.case.dealias:
            return self._advection(y[:2], y[2:], y[:2])
        self._to_grid(y)
        kernels.multiply_with_vorticity(self._grid)
        return self._from_grid(5)

    def tendency(self, y: Array) -> Array:
        out = self.nonlinear(y)
        kernels.add_linear(self._checked(y, 3), self.kx, self.ky, self.damping, self.physics.f, self.physics.c, out)
        return out

    def transport_velocity(self, velocity: Array, wind: Array) -> Array:
        return self._advection(velocity, np.zeros_like(velocity[:1]), wind)[:2]

    def transport_depth(self, depth: Array, wind: Array) -> Array:
        return self._advection(wind, depth, wind)[2:] + self._compression(wind)

    def advect_depth(self, depth: Array, wind: Array) -> Array:
        """Each component of the velocity is advected in just this way."""
        return self.transport_velocity(np.concatenate([depth, depth]), wind)[:1]

    def inner(self, x: Array, y: Array) -> float:
        return 2 * self.dot(x, y) - self.dot(x[..., 0], y[..., 0])  # l > 0 stands for −l too

    def project(self, case: Case) -> Array:
        x = np.arange(self.case.cells) * self.case.spacing
        return self.of_grid(case.fields(x, x))

    def of_grid(self, values: Array) -> Array:
        """The state of (u, v, φ) at the cells' corners."""
        half = np.fft.rfft2(values.swapaxes(1, 2), norm="forward")
        return np.ascontiguousarray(half[:, self._rows, : self._highest + 1])

    def snapshot(self, y: Array, sampling: Sampling) -> Snapshot:
        self._to_grid(y)
        fourier = full_spectrum(self._spectra[:3, :, : self._highest + 1])
        missing = (self.case.cells - 1) // 2 - self._highest
        fourier = np.pad(fourier, ((0, 0), (0, 0), (missing, missing))).swapaxes(1, 2)
        return snapshot_of_grid(fourier, from_blocked(self._grid[:, :, :3]).copy(), sampling, (0.0, 0.0))
