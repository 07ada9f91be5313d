"""All that a new engine needs: a model, here of centred differences, and an `Engine` that names it."""

import numpy as np

from gusto_triads.engines.engine import Engine
from gusto_triads.engines.model import EngineModel
from gusto_triads.engines.snapshot import grid_fourier, snapshot_of_grid
from gusto_triads.waves.linear_model import LinearWaves


class ToyModel(LinearWaves, EngineModel):
    """A state holds Fourier coefficients, so `LinearWaves` gives the linear operators."""

    def __init__(self, case):
        self.case = case
        slopes = np.sin(2 * np.pi * np.fft.fftfreq(case.cells)) / case.spacing
        super().__init__(case.physics, slopes, slopes[:, None])

    def project(self, case):
        x = np.arange(case.cells) * case.spacing
        return np.fft.fft2(case.fields(x, x), norm="forward")

    def nonlinear(self, y):
        u, v, phi = np.fft.ifft2(y, norm="forward").real
        along_x, along_y = (np.fft.ifft2(1j * k * y, norm="forward").real for k in (self.kx, self.ky))
        rates = -u * along_x - v * along_y
        rates[2] -= phi * (along_x[0] + along_y[1])
        return np.fft.fft2(rates, norm="forward")

    def snapshot(self, y, sampling):
        grid = np.fft.ifft2(y, norm="forward").real
        return snapshot_of_grid(grid_fourier(grid, (0, 0), self.case.cells), grid, sampling, (0, 0))


class ToyEngine(Engine):
    name = "toy"
    elements = ("centred",)
    default_schemes = ("midpoint", "rk4")

    def build_model(self, case, element, comm=None):
        return ToyModel(case)

    def highest_frequency(self, case, element):
        return float(case.physics.frequency(1 / case.spacing, 1 / case.spacing))
