"""Schemes that solve only for the linear waves: SIQN, and an IMEX Runge-Kutta method."""

import math
from functools import partial

import numpy as np

from gusto_triads.checks import choice, positive
from gusto_triads.model import SPLIT, Array, Model
from gusto_triads.schemes.iteration import TOLERANCE, fixed_point
from gusto_triads.schemes.runge_kutta import SSPRK3, advanced, explicit_step
from gusto_triads.schemes.scheme import Memory, built_in, count, fraction


class _Trapezium:
    """Transports one velocity by each of a series of winds, starting from the last answer."""

    def __init__(self, model: Model, velocity: Array, dt: float, tolerance: float) -> None:
        self.model, self.start, self.dt, self.tolerance = model, velocity, dt, tolerance
        self.middle, self.wind, self.contraction = velocity, velocity, 0.5

    def would_repeat(self, wind: Array) -> bool:
        """Whether this wind is so like the last that the answer would be the same, to the tolerance."""
        change = self.model.combine((1, wind), (-1, self.wind))
        effect = 4 * self.contraction * math.sqrt(self.model.dot(change, change))
        return effect < self.tolerance * math.sqrt(self.model.dot(wind, wind))

    def __call__(self, wind: Array, later_loops: int) -> Array:
        model, self.wind = self.model, wind

        def update(middle: Array) -> Array:
            return model.combine((1, self.start), (self.dt / 2, model.transport_velocity(middle, wind)))

        self.middle, self.contraction = fixed_point(
            model, update, self.middle, self.tolerance, self.contraction, later_loops
        )
        return model.combine((2, self.middle), (-1, self.start))


@built_in(
    "siqn",
    order=2,
    cost=17,
    needs=SPLIT,
    outer=count,
    inner=count,
    alpha=fraction,
    u_transport=partial(choice, known=("trapezium", "ssprk3")),
    tolerance=positive,
)
def siqn(
    model: Model,
    y: Array,
    dt: float,
    memory: Memory,
    outer: int = 4,
    inner: int = 1,
    alpha: float = 0.5,
    u_transport: str = "trapezium",
    solver_coriolis: bool = True,
    tolerance: float = TOLERANCE,
) -> Array:
    """Gusto's semi-implicit quasi-Newton scheme. Order 2 at α = ½, with two outer loops or more.

    As in Gusto, `alpha` off-centres the forcing and not the wind. Depth is transported by SSPRK3.
    """
    a = alpha * dt
    star_u, star_depth = model.split(model.combine((1, y), (dt - a, model.forcing(y))))
    trapezium = _Trapezium(model, star_u, dt, tolerance)
    at_rest = np.zeros_like(star_depth)
    z = y
    # If so, a loop depends on the last one's answer only through the transport.
    forgets = alpha == 0.5 and solver_coriolis and u_transport == "trapezium"
    for later_loops in reversed(range(outer)):
        wind = model.combine((0.5, model.split(y)[0]), (0.5, model.split(z)[0]))
        if forgets and outer - later_loops > 2 and trapezium.would_repeat(wind):
            break  # at small steps the loops converge early
        depth = explicit_step(model, partial(model.transport_depth, wind=wind), star_depth, dt, SSPRK3)
        if u_transport == "trapezium":
            u = trapezium(wind, later_loops * forgets)
        else:
            u = explicit_step(model, partial(model.transport_velocity, wind=wind), star_u, dt, SSPRK3)
        for loop in range(inner):
            if loop == 0 and solver_coriolis:
                # The update below with z moved inside the solve, where the forcing cancels.
                compression = model.transport_depth(at_rest, model.split(z)[0])
                z = model.solve(a, model.join(u, model.combine((1, depth), (-a, compression))))
                continue
            residual = model.combine((1, model.join(u, depth)), (a, model.forcing(z)), (-1, z))
            if loop:
                residual = model.join(model.split(residual)[0], at_rest)
            z = model.combine((1, z), (1, model.solve(a, residual, solver_coriolis)))
    return z


_GAMMA, _DELTA, _LAST = 1 - 1 / math.sqrt(2), 1 / math.sqrt(8), (3 + 2 * math.sqrt(2)) / 6
_ARK2_EXPLICIT = [[2 * _GAMMA], [1 - _LAST, _LAST]]
_ARK2_IMPLICIT = [[_GAMMA], [_DELTA, _DELTA]]  # with _GAMMA on the diagonal
_ARK2_WEIGHTS = [_DELTA, _DELTA, _GAMMA]


@built_in("imex-ark2", order=2, cost=7)
def imex_ark2(model: Model, y: Array, dt: float, memory: Memory) -> Array:
    """ARK2 of Giraldo, Kelly and Constantinescu: three stages, L implicit and N explicit."""
    linear, nonlinear = [model.linear(y)], [model.nonlinear(y)]
    for explicit, implicit in zip(_ARK2_EXPLICIT, _ARK2_IMPLICIT, strict=True):
        known = advanced(model, y, dt, explicit + implicit, nonlinear + linear)
        z = model.solve(_GAMMA * dt, known)
        linear.append(model.combine((1 / (_GAMMA * dt), z), (-1 / (_GAMMA * dt), known)))
        nonlinear.append(model.nonlinear(z))
    return advanced(model, y, dt, 2 * _ARK2_WEIGHTS, nonlinear + linear)
