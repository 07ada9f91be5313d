"""A model without its nonlinear terms."""

from functools import cached_property
from typing import Any

import numpy as np

from gusto_triads.engines.base import EngineModel
from gusto_triads.schemes.mean_fluxes import LinearMeanFluxes
from gusto_triads.support.types import Array

_UNCHANGED = "linear forcing solve inner dot combine to_modes from_modes project snapshot pack unpack"


class Linearised(LinearMeanFluxes, EngineModel):
    def __init__(self, model: EngineModel) -> None:
        self._model = model
        vars(self).update({name: getattr(model, name) for name in _UNCHANGED.split()})

    def tendency(self, y: Array) -> Array:
        return self._model.linear(y)

    def nonlinear(self, y: Array) -> Array:
        return np.zeros_like(y)

    def transport_velocity(self, velocity: Array, wind: Array) -> Array:
        return np.zeros_like(velocity)

    def transport_depth(self, depth: Array, wind: Array) -> Array:
        """Only the flux of the resting depth is left."""
        return self._model.transport_depth(np.zeros_like(depth), wind)

    def advect_depth(self, depth: Array, wind: Array) -> Array:
        return np.zeros_like(depth)

    @cached_property
    def rates(self) -> Array:
        return self._model.rates

    def __getattr__(self, name: str) -> Any:
        """A user's scheme may read what one engine's model adds, such as its wavevectors."""
        return getattr(self.__getattribute__("_model"), name)
