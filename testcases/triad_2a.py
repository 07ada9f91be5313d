"""The paper's case 2a with implicit midpoint: two waves of one resonant triad. Writes triad_2a.nc.

[mpiexec -n P] python triad_2a.py [CELLS [END_TIME]]
"""

import sys

import gusto

from gusto_triads import load_case, plugin

case = load_case("triad-2a", **dict(zip(("cells", "end_time"), map(float, sys.argv[1:]), strict=False)))
dt = 0.05

mesh = plugin.mesh(case)
domain = gusto.Domain(mesh, dt, "BDM", 1)
equations = gusto.ShallowWaterEquations(domain, plugin.parameters(case, mesh))
io = gusto.IO(domain, gusto.OutputParameters(dirname="triad_2a", dumpfreq=100))

upwind = [gusto.DGUpwind(equations, "u"), gusto.DGUpwind(equations, "D")]
stepper = gusto.Timestepper(equations, gusto.ImplicitMidpoint(domain), io, spatial_methods=upwind)

plugin.initialise(stepper, case)
plugin.record(stepper, case, "triad_2a.nc")
stepper.run(t=0, tmax=case.end_time)
