"""The paper's case 2a with Irksome's Gauss-Legendre methods. It needs no Gusto. Writes irksome_gauss.nc.

[mpiexec -n P] python irksome_gauss.py [CELLS [END_TIME [STAGES]]]
"""

import sys

import firedrake as fd
from irksome import Dt, GaussLegendre, TimeStepper

from gusto_triads import load_case, plugin

case = load_case("triad-2a", **dict(zip(("cells", "end_time"), map(float, sys.argv[1:]), strict=False)))
stages = int(sys.argv[3]) if len(sys.argv) > 3 else 2
dt = 0.05

mesh = plugin.mesh(case)
space = fd.FunctionSpace(mesh, "BDM", 2) * fd.FunctionSpace(mesh, "DG", 1)
state = fd.Function(space)
u, D = state.subfunctions
plugin.project(case, u, D)

form = fd.inner(Dt(state), fd.TestFunction(space)) * fd.dx + plugin.residual(case, state)
solver = {
    "snes_rtol": 1e-10,
    "snes_lag_jacobian": -2,  # the first Jacobian's factors serve throughout
    "snes_lag_jacobian_persists": True,
    "snes_linesearch_type": "basic",
    "mat_type": "aij",
    "ksp_type": "preonly",
    "pc_type": "lu",
    "pc_factor_mat_solver_type": "mumps",
}
t = fd.Constant(0.0)
stepper = TimeStepper(form, GaussLegendre(stages), t, fd.Constant(dt), state, solver_parameters=solver)

with plugin.Recorder(case, u, D, dt, "irksome_gauss.nc", scheme=f"gauss-{stages}", engine="irksome") as recorder:
    recorder.after(0)
    for step in range(1, round(case.end_time / dt) + 1):
        stepper.advance()
        t.assign(step * dt)
        recorder.after(step)
