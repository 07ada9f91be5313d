"""Projecting a case's initial state, or any other, into Firedrake's functions."""

from typing import Any

import firedrake as fd
import numpy as np
from ufl.domain import extract_unique_domain

from gusto_triads.cases.case import Case, initial_fields
from gusto_triads.cases.components import GridFunction, Maths
from gusto_triads.engines.engine import NEVER_IGNORED, require_none_of
from gusto_triads.engines.firedrake.meshes import is_sphere
from gusto_triads.engines.firedrake.quadrature import points_for, quadrature_space
from gusto_triads.engines.firedrake.solvers import Mass, System
from gusto_triads.support.types import Array

_PLANE_DEGREE = 22  # round-off, even for a wave of two cells
_POINTS_AT_ONCE = 1 << 15


class _UflMaths(Maths):
    constant: Any = fd.Constant
    cos, sin, exp = staticmethod(fd.cos), staticmethod(fd.sin), staticmethod(fd.exp)

    def tabulated(self, function: GridFunction, x: Any, y: Any, length: float) -> list[Any]:
        """Its values at the very points of the projection's quadrature."""
        fields = fd.Function(quadrature_space(extract_unique_domain(x), _PLANE_DEGREE, 3))
        across, up, _ = fields.interpolate(fd.as_vector([x, y, 0])).dat.data_ro.T
        fields.dat.data_wo[:] = _at_points(lambda x, y: function(x[..., None], y[..., None]), across, up)
        return [fields[0], fields[1], fields[2]]


def _at_points(function: GridFunction, x: Array, y: Array) -> Array:
    """`[point, component]`. Each point is a grid of its own."""
    values = np.empty((len(x), 3))
    for first in range(0, len(x), _POINTS_AT_ONCE):
        batch = slice(first, first + _POINTS_AT_ONCE)
        values[batch] = np.reshape(function(x[batch, None], y[batch, None]), (3, -1)).T
    return values


def initial_expressions(case: Case, mesh: Any) -> tuple[Any, Any, int]:
    """The velocity and φ in UFL, and the degree of the quadrature that they need."""
    if not case.sphere:
        u, v, phi = initial_fields(case, _UflMaths(), *fd.SpatialCoordinate(mesh))
        return fd.as_vector([u, v]), phi, _PLANE_DEGREE
    points = points_for(mesh, case.sphere.truncation)
    values = _at_points(case.fields, points.longitudes, points.latitudes)
    velocity = np.einsum("pc,cpa->pa", values[:, :2], points.compass())
    return *points.expressions(np.column_stack([velocity, values[:, 2]])), points.degree


def project(expression: Any, target: Any, degree: int) -> None:
    """The L2 projection, by a quadrature of this degree."""
    space = target.function_space().collapse()
    trial, test, measure = fd.TrialFunction(space), fd.TestFunction(space), fd.dx(degree=degree)
    mass = System(fd.inner(trial, test) * (measure if is_sphere(space.mesh()) else fd.dx), Mass)
    (target.dat.data_wo[:],) = mass.solve_once(fd.inner(expression, test) * measure)
    mass.inverse.destroy()


def project_case(case: Case, u: Any, D: Any) -> None:
    """For equations that are not ours."""
    require_none_of(case, NEVER_IGNORED)
    velocity, phi, degree = initial_expressions(case, u.function_space().mesh())
    project(velocity, u, degree)
    project(fd.Constant(case.physics.H) + phi / fd.Constant(case.physics.phi_per_depth), D, degree)


def phi_of(case: Case, depth: Any) -> Any:
    return fd.Constant(case.physics.phi_per_depth) * (depth - fd.Constant(case.physics.H))
