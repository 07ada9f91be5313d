"""A case in fluidsim's `sw1l` solver, which checks and times the spectral engine."""

import contextlib
import io

import numpy as np

from gusto_triads import Case


class Fluidsim:
    """RK4 with two-thirds dealiasing. Its η is (D − H)/H, which is φ/c."""

    def __init__(self, case: Case, dt: float) -> None:
        with contextlib.redirect_stdout(io.StringIO()):
            from fluidsim.solvers.sw1l.solver import Simul

            settings = Simul.create_default_params()
            settings.oper.nx = settings.oper.ny = case.cells
            settings.oper.Lx = settings.oper.Ly = case.length
            settings.oper.type_fft = "fft2d.with_pyfftw"
            settings.f, settings.c2, settings.nu_8 = case.physics.f, case.physics.c**2, case.hyperviscosity
            settings.time_stepping.USE_CFL, settings.time_stepping.deltat0 = False, dt
            settings.time_stepping.type_time_scheme = "RK4"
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
