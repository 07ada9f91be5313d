"""The nonlinear weak forms on one triangle of unit size (docs/conventions.md states them)."""

import numpy as np

from gusto_triads.elements import bdm2 as e
from gusto_triads.engines.compiled.jit import inlined
from gusto_triads.engines.compiled.lanes import Pack, stack, table, where

CARTESIAN = table(e.CARTESIAN)
AT_POINTS = table(e.repeated(e.QUADRATIC, 2))
LINEAR_AT_POINTS = table(e.LINEAR)
VORTICITY = table(e.VORTICITY)
DIVERGENCE_AT_POINTS = table(e.LINEAR @ e.DIVERGENCE @ e.CARTESIAN)
LINEAR_MASS = table(e.LINEAR_MASS)
MOMENTS = table(e.repeated(e.LINEAR_TEST @ e.QUADRATIC, 2))
TANGENTIAL = table(e.TANGENTIAL)
AT_GAUSS = table(e.EDGE_QUADRATIC)
LEADING = table(e.EDGE_LEADING)
ENDS = table(e.EDGE_ENDS)
ENDS_AT_GAUSS = table(e.EDGE_LINEAR)

# The transposes, with quadrature weights: they multiply by a test function and integrate.
TEST_CARTESIAN = table(e.CARTESIAN.T)
TEST_PERP = table(np.kron([[0, 1], [-1, 0]], e.QUADRATIC_TEST))
TEST_LINEAR = table(e.LINEAR_TEST)
TEST_DIVERGENCE = table(e.DIVERGENCE.T)
TEST_GRADIENT = table(np.kron(e.LINEAR_GRADIENT.T, np.ones(3)))
TEST_TANGENTIAL = table(e.TANGENTIAL.T)
TEST_EDGES = table(
    np.hstack([e.EDGE_QUADRATIC.T * e.EDGE_WEIGHTS, e.EDGE_LEADING.T * e.GAUSS_DEFECT])
    / np.repeat(e.SQUARED_LENGTHS, 3)[:, None]
)
TEST_DEPTH_EDGES = table(e.EDGE_ENDS.T @ e.EDGE_LINEAR.T * e.EDGE_WEIGHTS)


@inlined
def momentum(u: Pack, wind: Pack, phi: Pack, bottom: Pack, left: Pack, diagonal: Pack, f: float, c: float) -> Pack:
    """∫ w·u_t for each test function w, given the velocities across the three edges.

    This is the vorticity form: Gusto's, integrated back by parts. Gusto's edge rule misses the
    leading term of a sixth-degree integrand, so that term is carried as a fourth point of each edge.
    """
    u_nodes, wind_nodes = CARTESIAN(u), CARTESIAN(wind)
    u_points, wind_points = AT_POINTS(u_nodes), AT_POINTS(wind_nodes)

    spin = LINEAR_AT_POINTS(VORTICITY(u_nodes) + f)
    energy = u_points[0:7] * wind_points[0:7] + u_points[7:14] * wind_points[7:14]
    bernoulli = 0.5 * TEST_LINEAR(energy) + c * LINEAR_MASS(phi)
    inside = TEST_PERP(stack(spin, spin) * wind_points) + TEST_DIVERGENCE(bernoulli)

    own, along = TANGENTIAL(u_nodes), TANGENTIAL(wind_nodes)
    reversed_across = stack(  # the neighbours run along each edge the other way
        TANGENTIAL(CARTESIAN(bottom))[2::-1],
        TANGENTIAL(CARTESIAN(left))[5:2:-1],
        TANGENTIAL(CARTESIAN(diagonal))[8:5:-1],
    )
    outflow = AT_GAUSS(wind[0:9])
    upwind_is_across = where(outflow, 0.0, where(0.0 - outflow, 1.0, 0.5))
    slip = stack(upwind_is_across * AT_GAUSS(own + reversed_across), LEADING(own))
    tangential = TEST_EDGES(slip * stack(outflow, LEADING(wind[0:9])))
    normal = TEST_EDGES(slip * stack(AT_GAUSS(along), LEADING(along)))

    total = TEST_CARTESIAN(inside + TEST_TANGENTIAL(tangential))
    return stack(total[0:9] - normal, total[9:12])


@inlined
def continuity(phi: Pack, wind: Pack, bottom: Pack, left: Pack, diagonal: Pack, rest: float) -> Pack:
    """∫ ψ φ_t for each test function ψ, where `wind` carries φ + `rest`."""
    inside = TEST_GRADIENT(MOMENTS(CARTESIAN(wind)) * stack(phi + rest, phi + rest))
    across = stack(ENDS(bottom)[1::-1], ENDS(left)[3:1:-1], ENDS(diagonal)[5:3:-1])
    outflow = AT_GAUSS(wind[0:9])
    upwind = where(outflow, ENDS_AT_GAUSS(ENDS(phi)), ENDS_AT_GAUSS(across))
    return inside - TEST_DEPTH_EDGES(outflow * (upwind + rest))


@inlined
def expansion(phi: Pack, wind: Pack) -> Pack:
    """∫ ψ φ ∇·wind, by which the advective form differs from `continuity`."""
    return TEST_LINEAR(LINEAR_AT_POINTS(phi) * DIVERGENCE_AT_POINTS(wind))
