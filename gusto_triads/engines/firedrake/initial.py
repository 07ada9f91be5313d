"""A case's initial state, projected into Firedrake functions."""

from typing import Any

import firedrake as fd

from gusto_triads.cases.case import Case
from gusto_triads.engines.firedrake.mesh import direct_solver

_QUADRATURE_DEGREE = 22  # round-off, even for a wave of two cells


def initial_fields(case: Case, mesh: Any) -> tuple[Any, Any]:
    """UFL expressions for the velocity and φ."""
    x, y = fd.SpatialCoordinate(mesh)
    fields = [fd.Constant(0.0) for _ in range(3)]
    # Constants, so that cases with as many waves share their compiled kernels.
    for kx, ky, terms in zip(*(part.T for part in case.wave_terms()), strict=True):
        angle = fd.Constant(kx) * x + fd.Constant(ky) * y
        for n, term in enumerate(terms):
            fields[n] = fields[n] + fd.Constant(term.real) * fd.cos(angle) - fd.Constant(term.imag) * fd.sin(angle)
    if case.gaussian:
        centre = fd.Constant(case.length / 2)
        distance = (x - centre) ** 2 + (0 if case.gaussian.ridge else (y - centre) ** 2)
        peak = fd.Constant(case.physics.phi_per_depth * case.gaussian.height)
        fields[2] = fields[2] + peak * fd.exp(-distance / fd.Constant(case.gaussian.width))
    return fd.as_vector(fields[:2]), fields[2]


def project_exactly(expression: Any, target: Any, degree: int = _QUADRATURE_DEGREE) -> None:
    """The L2 projection, to round-off."""
    space = target.function_space().collapse()
    result, trial, test = fd.Function(space), fd.TrialFunction(space), fd.TestFunction(space)
    equation = fd.inner(trial, test) * fd.dx == fd.inner(expression, test) * fd.dx(degree=degree)
    fd.solve(equation, result, solver_parameters=direct_solver(space.mesh()))
    target.dat.data_wo[:] = result.dat.data_ro


def project_case(case: Case, u: Any, D: Any) -> None:
    velocity, phi = initial_fields(case, u.function_space().mesh())
    project_exactly(velocity, u)
    project_exactly(fd.Constant(case.physics.H) + phi / fd.Constant(case.physics.phi_per_depth), D)
