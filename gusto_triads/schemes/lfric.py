"""The semi-implicit scheme of LFRic's shallow-water app."""

import numpy as np

from gusto_triads.schemes.mean_fluxes import MeanFluxes
from gusto_triads.schemes.model import MEAN_FLUX, SPLIT
from gusto_triads.schemes.scheme import Memory, built_in, count, fraction
from gusto_triads.support.checks import not_negative
from gusto_triads.support.types import Array


@built_in(
    "siqn-lfric", order=2, cost=17, needs=SPLIT | MEAN_FLUX, outer=count, inner=count, alpha=fraction, cap=not_negative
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
