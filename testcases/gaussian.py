"""The paper's case 1 with SIQN: a Gaussian bump that disperses and re-forms. Writes gaussian.nc.

[mpiexec -n P] python gaussian.py [CELLS [END_TIME]]
"""

import sys

import gusto

from gusto_triads import load_case, plugin

case = load_case("gaussian", **dict(zip(("cells", "end_time"), map(float, sys.argv[1:]), strict=False)))
dt = 0.05

mesh = plugin.mesh(case)
domain = gusto.Domain(mesh, dt, "BDM", 1)
equations = gusto.ShallowWaterEquations(domain, plugin.parameters(case, mesh))
io = gusto.IO(domain, gusto.OutputParameters(dirname="gaussian", dumpfreq=100), diagnostic_fields=[plugin.Phi(case)])

transported = [gusto.TrapeziumRule(domain, "u"), gusto.SSPRK3(domain, "D")]
upwind = [gusto.DGUpwind(equations, "u"), gusto.DGUpwind(equations, "D")]
stepper = gusto.SemiImplicitQuasiNewton(equations, io, transported, upwind, num_outer=4, num_inner=1)

plugin.initialise(stepper, case)
plugin.record(stepper, case, "gaussian.nc")
stepper.run(t=0, tmax=case.end_time)
