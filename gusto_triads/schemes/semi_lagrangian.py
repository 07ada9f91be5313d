"""Semi-implicit semi-Lagrangian schemes. Trajectories do the advection, so neither conserves mass."""

from functools import partial

import numpy as np

from gusto_triads.schemes.model import INTERPOLATIONS, Model
from gusto_triads.schemes.multistep import extrapolated
from gusto_triads.schemes.runge_kutta import advanced
from gusto_triads.schemes.scheme import Memory, built_in, count, fraction
from gusto_triads.support.checks import Check, choice
from gusto_triads.support.types import Array

_NEEDS = ("interpolate", "advect_depth", "split", "join")
_CHECKS: dict[str, Check] = {"iterations": count, "interpolation": partial(choice, known=INTERPOLATIONS)}


def _remainder(model: Model, y: Array) -> Array:
    """What trajectories leave of N: −φ ∇·u in the depth."""
    velocity, depth = model.split(y)
    _, flux = model.split(model.nonlinear(y))
    return model.join(np.zeros_like(velocity), model.combine((1, flux), (-1, model.advect_depth(depth, velocity))))


def _traced(model: Model, guess: Array, arriving: Array, leaving: Array, dt: float, passes: int, method: str) -> Array:
    """The displacement d = ½Δt (arriving + leaving at x − d), of two states' velocities."""
    for _ in range(passes):
        upstream = model.interpolate(model.split(leaving)[0], guess, method)
        guess = model.combine((dt / 2, model.split(arriving)[0]), (dt / 2, upstream))
    return guess


@built_in("settls", order=2, cost=25, needs=_NEEDS, used_in="IFS", **_CHECKS)
def settls(
    model: Model, y: Array, dt: float, memory: Memory, iterations: int = 3, interpolation: str = "cubic"
) -> Array:
    """The two-time-level scheme of Hortal (2002), with Coriolis implicit, as it is in the IFS by default.

    It is our choice not to off-centre. The IFS counts its first guess among its three iterations, so it is nearest
    `iterations=2`. Its stencil is cubic only on the inner rows. Like the Unified Model, it finds departure points by
    linear interpolation, where we use the fields' own.
    """
    remainder = _remainder(model, y)
    first_guess = model.combine((dt, model.split(y)[0]))
    displacement = _traced(model, first_guess, y, extrapolated(model, y, 1, memory), dt, iterations, interpolation)
    leaving = advanced(model, y, dt / 2, (1, 1), (model.linear(y), extrapolated(model, remainder, 1, memory, "rest")))
    arrived = model.interpolate(leaving, displacement, interpolation)
    return model.solve(dt / 2, model.combine((1, arrived), (dt / 2, remainder)))


@built_in(
    "endgame",
    order=2,
    cost=40,
    needs=[*_NEEDS, "coriolis"],
    used_in="Unified Model",
    outer=count,
    inner=count,
    alpha=fraction,
    **_CHECKS,
)
def endgame(
    model: Model,
    y: Array,
    dt: float,
    memory: Memory,
    outer: int = 2,
    inner: int = 2,
    iterations: int = 2,
    alpha: float = 0.5,
    interpolation: str = "cubic",
) -> Array:
    """ENDGame (Wood et al. 2014), as in Thuburn's shallow-water code. Order 2 at α = ½.

    Coriolis is outside the solve, and the inner loop makes it nearly implicit. The Unified Model's default α is 0.55.
    That forecasts use it is unconfirmed. It is our choice to find the departure points afresh in each step.
    """
    a, remainder = alpha * dt, _remainder(model, y)
    leaving = advanced(model, y, dt - a, (1, 1), (model.linear(y), remainder))
    z, displacement = y, model.combine((dt, model.split(y)[0]))
    for loop in range(outer):
        displacement = _traced(model, displacement, z, y, dt, iterations, interpolation)
        remainder = _remainder(model, z) if loop else remainder
        known = model.combine((1, model.interpolate(leaving, displacement, interpolation)), (a, remainder))
        for _ in range(inner):
            z = model.solve(a, model.combine((1, known), (a, model.coriolis(z))), coriolis=False)
    return z
