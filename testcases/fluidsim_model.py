"""A model that is a library: fluidsim's `sw1l` solver. It needs `pip install 'fluidsim[fft]'`.

    gusto-triads sweep triad-2a --engine spectral --end-time 1 --model testcases/fluidsim_model.py:model \\
        --schemes RK2 RK4 --dts 0.0005:0.002
"""

import contextlib
import io
from pathlib import Path

import numpy as np
import xarray

from gusto_triads import Case


def model(case: Case, scheme: str, dt: float, folder: Path) -> xarray.Dataset:
    """`scheme` is fluidsim's own word, such as RK2 or RK4."""
    solver = Fluidsim(case, dt, scheme)
    samples = [solver.fields()]
    try:
        for _ in range(round(case.end_time / case.sample_interval)):
            for _ in range(round(case.sample_interval / dt)):
                solver.step()
            samples.append(solver.fields())
    except ValueError as error:  # how fluidsim reports NaN
        if "nan" not in str(error):
            raise
        samples.append(np.full_like(samples[0], np.nan))
    u, v, phi = np.stack(samples, axis=1)
    fields = {"u": u, "v": v, "height": phi * np.sqrt(case.physics.H / case.physics.g)}
    x = np.arange(case.cells) * case.spacing
    coordinates = {"time": np.arange(len(samples)) * case.sample_interval, "y": x, "x": x}
    return xarray.Dataset({name: (list(coordinates), values) for name, values in fields.items()}, coordinates)


class Fluidsim:
    """With two-thirds dealiasing. Its η is (D − H)/H, which is φ/c."""

    def __init__(self, case: Case, dt: float, scheme: str = "RK4") -> None:
        with contextlib.redirect_stdout(io.StringIO()):
            from fluidsim.solvers.sw1l.solver import Simul

            settings = Simul.create_default_params()
            settings.oper.nx = settings.oper.ny = case.cells
            settings.oper.Lx = settings.oper.Ly = case.length
            settings.oper.type_fft = "fft2d.with_pyfftw"
            settings.f, settings.c2, settings.nu_8 = case.physics.f, case.physics.c**2, case.hyperviscosity
            settings.time_stepping.USE_CFL, settings.time_stepping.deltat0 = False, dt
            settings.time_stepping.type_time_scheme = scheme
            settings.init_fields.type, settings.output.HAS_TO_SAVE = "in_script", False
            self.simulation = Simul(settings)
        self.scales = np.array([1, 1, case.physics.c])[:, None, None]
        x = np.arange(case.cells) * case.spacing
        self.simulation.state.init_from_uxuyetafft(*map(self.simulation.oper.fft2, case.fields(x, x) / self.scales))

    def step(self) -> None:
        self.simulation.time_stepping.one_time_step_computation()

    def fields(self) -> np.ndarray:
        """(u, v, φ) as `[component, y, x]`."""
        return self.scales * np.array([self.simulation.state.get_var(name) for name in ("ux", "uy", "eta")])
