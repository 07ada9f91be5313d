"""Gusto's quasi-Newton schemes: outer loops of transport, around inner loops that solve for the linear waves."""

import math
from functools import partial
from typing import Any

import numpy as np

from gusto_triads.schemes.iteration import TOLERANCE
from gusto_triads.schemes.model import SPLIT, Model
from gusto_triads.schemes.scheme import Memory, built_in, count, fraction
from gusto_triads.schemes.transport import DEPTH_FORMS, U_TRANSPORTS, Transport
from gusto_triads.support.checks import Check, choice, finite, positive, word_or
from gusto_triads.support.errors import InputError
from gusto_triads.support.types import Array

GAMMA = 1 - math.sqrt(2) / 2
"""With it, both stages of TR-BDF2 solve the same system."""

STANDARD: dict[str, Any] = {
    "outer": 2,
    "inner": 2,
    "u_transport": "ssprk3",
    "tau_depth": 1.0,
    "depth_form": "advective-then-flux",
}
"""The options of `siqn` that make it Gusto's `SIQNModel`."""


def _gamma(name: str, value: Any) -> float:
    if not 0 < finite(name, value) < 0.5:
        raise InputError(f"{name} must lie between 0 and 0.5, not {value!r}. The first stage ends at 2 gamma dt.")
    return float(value)


_CHECKS: dict[str, Check] = {
    "outer": count,
    "inner": count,
    "alpha": fraction,
    "gamma": _gamma,
    "u_transport": partial(choice, known=U_TRANSPORTS),
    "tolerance": positive,
    "tau_depth": word_or("alpha", positive),
    "depth_form": partial(choice, known=DEPTH_FORMS),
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
    The advective-then-flux form has order 1, since its stages leave out the compression of the depth.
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


siqn = built_in("siqn", order=2, cost=17, needs=SPLIT, **_CHECKS)(_siqn)
siqn_standard = built_in("siqn-standard", order=1, cost=14, needs=SPLIT, **_CHECKS)(partial(_siqn, **STANDARD))


@built_in("tr-bdf2-qn", order=2, cost=36, needs=SPLIT, **_CHECKS)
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
