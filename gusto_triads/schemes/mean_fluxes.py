"""The further operators that LFRic's semi-implicit scheme asks of a model. They are not public."""

import numpy as np

from gusto_triads.schemes.model import Model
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
