"""The paper's case 2b with RK4: two fast waves among nine slow ones. Writes triad_2b.nc.

Gusto's own field_output.nc is written too, in the form that `gusto-triads import` reads.

    [mpiexec -n P] python triad_2b.py [CELLS [END_TIME]]
"""

import sys

import gusto

from gusto_triads import load_case, plugin

case = load_case("triad-2b", **dict(zip(("cells", "end_time"), map(float, sys.argv[1:]), strict=False)))
dt = 0.002

mesh = plugin.mesh(case)
domain = gusto.Domain(mesh, dt, "BDM", 1)
equations = gusto.ShallowWaterEquations(domain, plugin.parameters(case, mesh))

DG2 = domain.spaces.create_space("DG2", "DG", 2)
output = gusto.OutputParameters(dirname="triad_2b", dumpfreq=50, dumplist=["D"], dump_nc=True, dump_vtus=False)
io = gusto.IO(domain, output, diagnostic_fields=[gusto.XComponent("u", space=DG2), gusto.YComponent("u", space=DG2)])

upwind = [gusto.DGUpwind(equations, "u"), gusto.DGUpwind(equations, "D")]
stepper = gusto.Timestepper(equations, gusto.RK4(domain), io, spatial_methods=upwind)

plugin.initialise(stepper, case)
plugin.record(stepper, case, "triad_2b.nc")
stepper.run(t=0, tmax=case.end_time)
