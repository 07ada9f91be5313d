"""A case's initial state, projected into Firedrake functions."""

from typing import Any

import firedrake as fd
import numpy as np
from ufl.domain import extract_unique_domain

from gusto_triads.cases.case import Case, initial_fields
from gusto_triads.cases.components import GridFunction, Maths
from gusto_triads.engines.firedrake.mesh import direct_solver

_QUADRATURE_DEGREE = 22  # round-off, even for a wave of two cells
_POINTS_AT_ONCE = 1 << 15


class _UflMaths(Maths):
    def constant(self, value: float) -> Any:
        return fd.Constant(value)

    def cos(self, z: Any) -> Any:
        return fd.cos(z)

    def sin(self, z: Any) -> Any:
        return fd.sin(z)

    def exp(self, z: Any) -> Any:
        return fd.exp(z)

    def tabulated(self, function: GridFunction, x: Any, y: Any, length: float) -> list[Any]:
        """Its values at the very points of the projection's quadrature."""
        mesh = extract_unique_domain(x)
        element = fd.FiniteElement("Quadrature", mesh.ufl_cell(), _QUADRATURE_DEGREE, quad_scheme="default")
        space = fd.FunctionSpace(mesh, element)
        across, up = (fd.Function(space).interpolate(each).dat.data_ro_with_halos for each in (x, y))
        fields = [fd.Function(space) for _ in range(3)]
        for first in range(0, len(across), _POINTS_AT_ONCE):
            batch = slice(first, first + _POINTS_AT_ONCE)
            values = function(across[batch, None, None], up[batch, None, None])
            for field, part in zip(fields, values, strict=True):
                field.dat.data_with_halos[batch] = np.ravel(part)
        return fields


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
