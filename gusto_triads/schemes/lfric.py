"""The semi-implicit scheme of LFRic's shallow-water app, and the private operators that it needs."""

import numpy as np

from gusto_triads.schemes.model import MEAN_FLUX, SPLIT, Model
from gusto_triads.schemes.scheme import Memory, built_in, count, fraction
from gusto_triads.support.checks import not_negative
from gusto_triads.support.types import Array


class MeanFluxes(Model):
    """The vector-invariant form: a gradient, and the fluxes of absolute vorticity and depth, averaged over a step."""

    def bernoulli_force(self, y: Array) -> Array:
        """The velocity's rate of change under the gradient of gD + ½|u|²."""
        raise NotImplementedError

    def carried_fields(self, y: Array, time: float, cap: float) -> Array:
        """The vorticity and depth, compressed by y's own divergence for a time, by a share of at most `cap`."""
        raise NotImplementedError

    def mean_transport(self, carried: Array, wind: Array, dt: float) -> Array:
        """A state's mean rate of change over a step in which a fixed wind carries those fields."""
        raise NotImplementedError


class LinearMeanFluxes(MeanFluxes):
    """The same for linear equations, from the split operators. Only the state of rest is carried."""

    def bernoulli_force(self, y: Array) -> Array:
        velocity, depth = self.split(y)
        return self.split(self.forcing(self.join(np.zeros_like(velocity), depth)))[0]

    def carried_fields(self, y: Array, time: float, cap: float) -> Array:
        return np.zeros_like(self.split(y)[1])

    def mean_transport(self, carried: Array, wind: Array, dt: float) -> Array:
        coriolis, _ = self.split(self.forcing(self.join(wind, carried)))
        return self.join(coriolis, self.transport_depth(carried, wind))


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
