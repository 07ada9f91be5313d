"""A model without its nonlinear terms."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from gusto_triads.cases.case import Case
from gusto_triads.engines.base import EngineModel
from gusto_triads.engines.snapshot import Sampling, Snapshot
from gusto_triads.schemes.mean_fluxes import LinearMeanFluxes
from gusto_triads.schemes.model import Term
from gusto_triads.support.types import Array


class Linearised(LinearMeanFluxes, EngineModel):
    def __init__(self, model: EngineModel) -> None:
        self._model = model
        self.case = model.case
        self.velocity_size = model.velocity_size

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

    # All the rest is the model's own.

    def linear(self, y: Array) -> Array:
        return self._model.linear(y)

    def forcing(self, y: Array) -> Array:
        return self._model.forcing(y)

    def solve(self, a: float, r: Array, coriolis: bool = True, a_depth: float | None = None) -> Array:
        return self._model.solve(a, r, coriolis, a_depth)

    def inner(self, x: Array, y: Array) -> float:
        return self._model.inner(x, y)

    def dot(self, x: Array, y: Array) -> float:
        return self._model.dot(x, y)

    def combine(self, *terms: Term) -> Array:
        return self._model.combine(*terms)

    @cached_property
    def rates(self) -> Array:
        return self._model.rates

    def to_modes(self, y: Array) -> Array:
        return self._model.to_modes(y)

    def from_modes(self, amplitudes: Array) -> Array:
        return self._model.from_modes(amplitudes)

    def project(self, case: Case) -> Array:
        return self._model.project(case)

    def snapshot(self, y: Array, sampling: Sampling) -> Snapshot:
        return self._model.snapshot(y, sampling)

    def pack(self, arrays: Mapping[str, Array]) -> dict[str, Array]:
        return self._model.pack(arrays)

    def unpack(self, packed: Mapping[str, Array]) -> dict[str, Array]:
        return self._model.unpack(packed)

    def __getattr__(self, name: str) -> Any:
        """A user's scheme may read what one engine's model adds, such as its wavevectors."""
        return getattr(self.__getattribute__("_model"), name)
