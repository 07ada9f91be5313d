"""Gusto's weak forms of the tendencies, with φ for the depth (the manual states them)."""

from typing import Any

import firedrake as fd
from firedrake import Constant, FacetNormal, TestFunctions, avg, div, dot, dS, dx, grad, jump, sign, split

from gusto_triads.cases.case import Case
from gusto_triads.engines.firedrake.meshes import is_sphere, radius_of, upwards

Form = Any
_ALONG_AN_EDGE = 1e-8  # radians


def perp(vector: Any, mesh: Any) -> Any:
    return fd.cross(upwards(mesh), vector) if is_sphere(mesh) else fd.perp(vector)


def coriolis_force(w: Any, u: Any, f: Any, mesh: Any, edge_degree: int) -> Form:
    """On a sphere, f is the north pole's, and Gusto gives this term the quadrature of the edges."""
    if is_sphere(mesh):
        return -f * fd.SpatialCoordinate(mesh)[2] / radius_of(mesh) * dot(w, perp(u, mesh)) * dx(degree=edge_degree)
    return -f * dot(w, perp(u, mesh)) * dx


def pressure(w: Any, phi: Any, c: Any) -> Form:
    return c * phi * div(w) * dx


def compression(psi: Any, u: Any, c: Any) -> Form:
    return -c * psi * div(u) * dx


def direction(wind: Any, mesh: Any) -> Any:
    """The sign of the outflow. On a sphere, round-off would set that on a line of symmetry, and apart on each side."""
    outflow = dot(wind, FacetNormal(mesh))
    if is_sphere(mesh):
        return fd.conditional(outflow**2 > _ALONG_AN_EDGE**2 * dot(wind, wind), sign(outflow), 0)
    return sign(outflow)


def _upwind(value: Any, wind: Any, mesh: Any) -> Any:
    """The upwind side's value, or the mean of both where the wind is along the edge."""
    return avg((1 + direction(wind, mesh)) * value)


def velocity_transport(w: Any, u: Any, wind: Any, mesh: Any, edge_degree: int) -> Form:
    """The vector-invariant form."""
    n, s = FacetNormal(mesh), dot(w, perp(wind, mesh))
    inside = dot(perp(grad(s), mesh), u) + dot(u, wind) * div(w) / 2
    return inside * dx + dot(jump(s, n), _upwind(perp(u, mesh), wind, mesh)) * dS(degree=edge_degree)


def depth_transport(psi: Any, depth: Any, wind: Any, mesh: Any, edge_degree: int) -> Form:
    n = FacetNormal(mesh)
    flux = jump(psi * wind, n) * _upwind(depth, wind, mesh)
    return depth * dot(wind, grad(psi)) * dx - flux * dS(degree=edge_degree)


def rates_in_depth(case: Case, state: Any, edge_degree: int) -> Form:
    """The whole right-hand side, for a mixed function of u and D."""
    space, physics = state.function_space(), case.physics
    (u, depth), (w, psi), mesh = split(state), TestFunctions(space), space.mesh().unique()
    forcing = coriolis_force(w, u, Constant(case.domain.f_plane.f), mesh, edge_degree)
    forcing += pressure(w, depth, Constant(physics.g))
    if case.linear:
        return forcing + compression(psi, u, Constant(physics.H))
    return forcing + velocity_transport(w, u, u, mesh, edge_degree) + depth_transport(psi, depth, u, mesh, edge_degree)
