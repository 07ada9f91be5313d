"""A case's initial state, projected into Firedrake functions."""

from typing import Any

import firedrake as fd

from gusto_triads.cases.case import Case, initial_fields
from gusto_triads.cases.maths import Maths
from gusto_triads.engines.firedrake.mesh import direct_solver

_QUADRATURE_DEGREE = 22  # round-off, even for a wave of two cells


class _UflMaths(Maths):
    def constant(self, value: float) -> Any:
        return fd.Constant(value)

    def cos(self, z: Any) -> Any:
        return fd.cos(z)

    def sin(self, z: Any) -> Any:
        return fd.sin(z)

    def exp(self, z: Any) -> Any:
        return fd.exp(z)


def initial_expressions(case: Case, mesh: Any) -> tuple[Any, Any]:
    """The velocity and φ, in UFL."""
    u, v, phi = initial_fields(case, _UflMaths(), *fd.SpatialCoordinate(mesh))
    return fd.as_vector([u, v]), phi


def project_exactly(expression: Any, target: Any, degree: int = _QUADRATURE_DEGREE) -> None:
    """The L2 projection, to round-off."""
    space = target.function_space().collapse()
    result, trial, test = fd.Function(space), fd.TrialFunction(space), fd.TestFunction(space)
    equation = fd.inner(trial, test) * fd.dx == fd.inner(expression, test) * fd.dx(degree=degree)
    fd.solve(equation, result, solver_parameters=direct_solver(space.mesh()))
    target.dat.data_wo[:] = result.dat.data_ro


def project_case(case: Case, u: Any, D: Any) -> None:
    velocity, phi = initial_expressions(case, u.function_space().mesh())
    project_exactly(velocity, u)
    project_exactly(fd.Constant(case.physics.H) + phi / fd.Constant(case.physics.phi_per_depth), D)
