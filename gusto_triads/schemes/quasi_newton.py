"""Gusto's and LFRic's quasi-Newton schemes: outer loops of transport, around inner ones that solve for linear waves."""

import math
from functools import partial
from typing import Any

import numpy as np

from gusto_triads.schemes.model import MEAN_FLUX, Model
from gusto_triads.schemes.runge_kutta import SSPRK3, TOLERANCE, explicit_step, fixed_point
from gusto_triads.schemes.scheme import Memory, built_in, count, fraction
from gusto_triads.support.checks import Check, choice, finite, not_negative, positive, word_or
from gusto_triads.support.errors import InputError
from gusto_triads.support.types import Array

GAMMA = 1 - math.sqrt(2) / 2
"""With it, both stages of TR-BDF2 solve the same system."""
_NEEDS = ("forcing", "transport")


def _gamma(name: str, value: Any) -> float:
    if not 0 < finite(name, value) < 0.5:
        raise InputError(f"{name} must lie between 0 and 0.5, not {value!r}. The first stage ends at 2 gamma dt.")
    return float(value)


_CHECKS: dict[str, Check] = {
    "outer": count,
    "inner": count,
    "alpha": fraction,
    "gamma": _gamma,
    "u_transport": partial(choice, known=("trapezium", "ssprk3")),
    "tolerance": positive,
    "tau_depth": word_or("alpha", positive),
    "depth_form": partial(choice, known=("flux", "advective-then-flux")),
    "subcycles": count,
}


def _inner_loops(
    model: Model, z: Array, carried: Array, a: float, inner: int, coriolis: bool = True, a_depth: float | None = None
) -> Array:
    """Bring z nearer to carried + a forcing(z). Only the first pass keeps the depth's residual."""
    velocity, depth = model.split(carried)
    at_rest = np.zeros_like(depth)
    for loop in range(inner):
        if loop == 0 and coriolis and a_depth is None:
            # The update below with z moved inside the solve, where the forcing cancels.
            compression = model.transport_depth(at_rest, model.split(z)[0])
            z = model.solve(a, model.join(velocity, model.combine((1, depth), (-a, compression))))
            continue
        residual = model.combine((1, carried), (a, model.forcing(z)), (-1, z))
        if loop:
            residual = model.join(model.split(residual)[0], at_rest)
        z = model.combine((1, z), (1, model.solve(a, residual, coriolis, a_depth)))
    return z


def _siqn(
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
    tau_depth: Any = "alpha",
    depth_form: str = "flux",
    subcycles: int = 1,
) -> Array:
    """Gusto's semi-implicit quasi-Newton scheme. Order 2 at α = ½, with two outer loops or more.

    As in Gusto, `alpha` off-centres the forcing and not the wind. `tau_depth` takes its place in the
    depth's row of the solve, which changes how the loops converge, and not what they converge to.
    `u_transport` may be "ssprk3", and `subcycles` cuts each transport into equal steps. With `depth_form` as
    "advective-then-flux", only the mean of the stages is put in a flux. They lack the compression, so the order is 1.
    """
    a = alpha * dt
    a_depth = None if tau_depth in ("alpha", alpha) else tau_depth * dt
    star = model.combine((1, y), (dt - a, model.forcing(y)))
    transport = Transport(model, star, dt, u_transport, tolerance, depth_form, subcycles)
    z = y
    # If so, a loop depends on the last one's answer only through the transport.
    forgets = alpha == 0.5 and solver_coriolis and a_depth is None
    for later_loops in reversed(range(outer)):
        wind = model.combine((0.5, model.split(y)[0]), (0.5, model.split(z)[0]))
        if forgets and outer - later_loops > 2 and transport.would_repeat(wind):
            break  # at small steps the loops converge early
        z = _inner_loops(model, z, transport(wind, later_loops * forgets), a, inner, solver_coriolis, a_depth)
    return z


siqn = built_in("siqn", order=2, cost=17, needs=_NEEDS, used_in="Gusto", **_CHECKS)(_siqn)
siqn_standard = built_in("siqn-standard", order=1, cost=14, needs=_NEEDS, used_in="Gusto", **_CHECKS)(
    partial(_siqn, outer=2, inner=2, u_transport="ssprk3", tau_depth=1.0, depth_form="advective-then-flux")
)
"""Gusto's `SIQNModel`."""


@built_in("tr-bdf2-qn", order=2, cost=36, needs=_NEEDS, used_in="Gusto", **_CHECKS)
def tr_bdf2_qn(
    model: Model,
    y: Array,
    dt: float,
    memory: Memory,
    gamma: float = GAMMA,
    outer: int = 2,
    inner: int = 2,
    u_transport: str = "trapezium",
    tolerance: float = TOLERANCE,
    depth_form: str = "flux",
    subcycles: int = 1,
) -> Array:
    """Gusto's `TRBDF2QuasiNewton`. A centred SIQN step reaches 2γΔt, and then BDF2 reaches Δt.

    The second stage carries both earlier states to Δt with the newest wind. It damps the fastest waves.
    """
    carrying: dict[str, Any] = {
        "u_transport": u_transport,
        "tolerance": tolerance,
        "depth_form": depth_form,
        "subcycles": subcycles,
    }
    middle = _siqn(model, y, 2 * gamma * dt, memory, outer, inner, **carrying)
    implicit_share = (1 - 2 * gamma) / (2 - 2 * gamma)
    middle_share = (1 - implicit_share) / (2 * gamma)
    from_start = Transport(model, y, dt, **carrying)
    from_middle = Transport(model, middle, (1 - 2 * gamma) * dt, **carrying)
    z = y
    for _ in range(outer):
        wind, _ = model.split(z)
        carried = model.combine((1 - middle_share, from_start(wind)), (middle_share, from_middle(wind)))
        z = _inner_loops(model, z, carried, implicit_share * dt, inner)
    return z


class Transport:
    """Carries one state for one time, by each of a series of winds. The depth always takes SSPRK3."""

    def __init__(
        self, model: Model, y: Array, time: float, u_transport: str, tolerance: float, depth_form: str, subcycles: int
    ) -> None:
        self._model = model
        self._velocity, self._depth = model.split(y)
        self._dt = time / subcycles
        self._subcycles = subcycles
        self._depth_form = depth_form
        self._trapezia = []
        if u_transport == "trapezium":
            self._trapezia = [_Trapezium(model, self._velocity, self._dt, tolerance) for _ in range(subcycles)]

    def __call__(self, wind: Array, later_loops: int = 0) -> Array:
        """`later_loops` will each shrink the error of the implicit solves, which may stop that much sooner."""
        model, velocity, depth, dt = self._model, self._velocity, self._depth, self._dt
        if self._depth_form == "flux":
            for _ in range(self._subcycles):
                depth = explicit_step(model, partial(model.transport_depth, wind=wind), depth, dt, SSPRK3)
        else:
            depth = self._advective_then_flux(wind)
        for cycle in range(self._subcycles):
            if self._trapezia:
                velocity = self._trapezia[cycle](velocity, wind, later_loops)
            else:
                velocity = explicit_step(model, partial(model.transport_velocity, wind=wind), velocity, dt, SSPRK3)
        return model.join(velocity, depth)

    def would_repeat(self, wind: Array) -> bool:
        """Whether this wind is known to be so like the last that the answer would be the same, to the tolerance."""
        return len(self._trapezia) == 1 and self._trapezia[0].would_repeat(wind)

    def _advective_then_flux(self, wind: Array) -> Array:
        """The stages are advective. Only their mean over the whole time is put in a flux, which conserves mass."""
        model, depth, dt = self._model, self._depth, self._dt
        means: list[Array] = []
        for _ in range(self._subcycles):
            if means:
                depth = model.combine((1, depth), (dt, model.advect_depth(means[-1], wind)))
            # Transport is linear, so this is SSPRK3's weighted mean of its three stages.
            third = model.combine((1, depth), (dt / 3, model.advect_depth(depth, wind)))
            means.append(model.combine((1, depth), (dt / 2, model.advect_depth(third, wind))))
        mean = model.combine(*((1 / len(means), each) for each in means))
        return model.combine((1, self._depth), (len(means) * dt, model.transport_depth(mean, wind)))


class _Trapezium:
    """One step of the trapezium rule for the velocity. Each solve starts from the last one's answer."""

    def __init__(self, model: Model, guess: Array, dt: float, tolerance: float) -> None:
        self.model, self.dt, self.tolerance = model, dt, tolerance
        self.middle, self.wind, self.contraction = guess, guess, 0.5

    def would_repeat(self, wind: Array) -> bool:
        change = self.model.combine((1, wind), (-1, self.wind))
        effect = 4 * self.contraction * math.sqrt(self.model.dot(change, change))
        return effect < self.tolerance * math.sqrt(self.model.dot(wind, wind))

    def __call__(self, start: Array, wind: Array, later_loops: int) -> Array:
        model, self.wind = self.model, wind

        def update(middle: Array) -> Array:
            return model.combine((1, start), (self.dt / 2, model.transport_velocity(middle, wind)))

        self.middle, self.contraction = fixed_point(
            model, update, self.middle, self.tolerance, self.contraction, later_loops
        )
        return model.combine((2, self.middle), (-1, start))


class MeanFluxes(Model):
    """The vector-invariant form: a gradient, and the fluxes of absolute vorticity and depth, averaged over a step.

    These are the linear equations', in which only the state of rest is carried. A nonlinear model overrides all three.
    """

    def bernoulli_force(self, y: Array) -> Array:
        """The velocity's rate of change under the gradient of gD + ½|u|²."""
        velocity, depth = self.split(y)
        return self.split(self.forcing(self.join(np.zeros_like(velocity), depth)))[0]

    def carried_fields(self, y: Array, time: float, cap: float) -> Array:
        """The vorticity and depth, compressed by y's own divergence for a time, by a share of at most `cap`."""
        return np.zeros_like(self.split(y)[1])

    def mean_transport(self, carried: Array, wind: Array, dt: float) -> Array:
        """A state's mean rate of change over a step in which a fixed wind carries those fields."""
        coriolis, _ = self.split(self.forcing(self.join(wind, carried)))
        return self.join(coriolis, self.transport_depth(carried, wind))


@built_in(
    "siqn-lfric",
    order=2,
    cost=17,
    needs=[*_NEEDS, *MEAN_FLUX],
    used_in="LFRic",
    outer=count,
    inner=count,
    alpha=fraction,
    cap=not_negative,
)
def siqn_lfric(
    model: MeanFluxes,
    y: Array,
    dt: float,
    memory: Memory,
    outer: int = 2,
    inner: int = 2,
    alpha: float = 0.5,
    cap: float = 0.01,
) -> Array:
    """LFRic's iterated semi-implicit scheme, with exact solves. Order 2 at α = ½, until the cap is reached.

    Unlike Gusto's, its Coriolis force is part of the transport and not of the solve, and every inner
    pass keeps the depth's residual. `cap` bounds the compression of the fields before they are carried.
    """
    a = alpha * dt
    old_velocity, old_depth = model.split(y)
    no_depth = np.zeros_like(old_depth)
    carried = model.carried_fields(y, dt - a, cap)
    old_force = model.join(model.bernoulli_force(y), no_depth)
    z = y
    for _ in range(outer):
        wind = model.combine((0.5, old_velocity), (0.5, model.split(z)[0]))
        known = model.combine((1, y), (dt - a, old_force), (dt, model.mean_transport(carried, wind, dt)))
        for _ in range(inner):
            force = old_force if z is y else model.join(model.bernoulli_force(z), no_depth)
            residual = model.combine((1, known), (a, force), (-1, z))
            z = model.combine((1, z), (1, model.solve(a, residual, coriolis=False)))
    return z
