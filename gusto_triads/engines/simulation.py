"""A model's state, with or without its nonlinear terms, and the scheme that advances it."""

import json
import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from gusto_triads.engines.base import EngineModel, Simulation
from gusto_triads.engines.snapshot import Sampling, Snapshot
from gusto_triads.schemes.lfric import LinearMeanFluxes
from gusto_triads.schemes.scheme import Memory, Scheme
from gusto_triads.support.errors import InputError
from gusto_triads.support.types import Array

_UNCHANGED = "linear forcing solve inner dot combine to_modes from_modes project snapshot pack unpack"
_LAYOUT = "layout"
"""In a checkpoint: the order and the types of the values, which their arrays alone do not tell."""
_RESTORERS = {"array": lambda array: array, "numpy": lambda array: array[()], "python": lambda array: array.item()}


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


class SchemeSimulation(Simulation):
    """One of our schemes, or a user's, on a model."""

    def __init__(self, model: EngineModel, scheme: Scheme, dt: float) -> None:
        self.model, self.scheme, self.dt = model.at_timestep(dt), scheme, dt
        self.memory = Memory()

    @cached_property
    def y(self) -> Array:
        """The state. A probe or a checkpoint may replace it before it is ever needed."""
        return self.model.initial_state()

    def step(self) -> None:
        new = self.scheme(self.model, self.y, self.dt, self.memory)
        if not isinstance(new, np.ndarray) or (new.shape, new.dtype) != (self.y.shape, self.y.dtype):
            found = f"{new.dtype} of shape {new.shape}" if isinstance(new, np.ndarray) else repr(new)
            raise InputError(f"the scheme {self.scheme.name} must return the next state, an array like y, not {found}.")
        _check_memory(self.memory, self.scheme.name)
        self.y = new

    @property
    def is_scale_free(self) -> bool:
        """Our tolerances are all relative. A user's may not be."""
        return self.scheme.source is None

    @property
    def may_remember(self) -> bool:
        return bool(self.memory)

    def restart(self, y: Array) -> None:
        self.y = self.model.combine((1, y))  # a copy, since a user's scheme may work in place
        self.memory.clear()

    def state(self) -> Array:
        return self.model.combine((1, self.y))

    def size(self) -> float:
        return math.sqrt(self.model.dot(self.y, self.y))

    def snapshot(self, sampling: Sampling) -> Snapshot:
        return self.model.snapshot(self.y, sampling)

    def save(self) -> dict[str, Array]:
        values = {"state": self.y, **{f"memory {key}": value for key, value in self.memory.items()}}
        packed = self.model.pack({name: np.asarray(value) for name, value in values.items()})
        layout = {name: {"type": _kind_of(value)} for name, value in values.items()}
        return packed | {_LAYOUT: np.array(json.dumps(layout))}

    def load(self, saved: Mapping[str, Array]) -> None:
        arrays = self.model.unpack({name: array for name, array in saved.items() if name != _LAYOUT})
        layout = json.loads(str(saved[_LAYOUT]))
        values = {name: _RESTORERS[entry["type"]](arrays[name]) for name, entry in layout.items()}
        self.y = values.pop("state")
        self.memory = Memory({name.removeprefix("memory "): value for name, value in values.items()})


def _kind_of(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return "array"
    return "numpy" if isinstance(value, np.generic) else "python"


def _check_memory(memory: Memory, scheme: str) -> None:
    for key, value in memory.items():
        if not isinstance(key, str) or not isinstance(value, np.ndarray | np.number | np.bool_ | int | float | complex):
            found = f"a {type(value).__name__}"
        elif isinstance(value, int) and not -(2**63) <= value < 2**64:
            found = "an integer of over 64 bits"
        elif isinstance(value, np.ndarray) and value.dtype.hasobject:
            found = "an array of objects"
        elif type(value).__name__ == "MaskedArray":
            found = "a masked array"
        else:
            continue
        raise InputError(
            f"the scheme {scheme} put {found} in memory[{key!r}]. Memory is checkpointed, so it holds only arrays "
            "and numbers, under names. Keep anything that can be built again in memory.cache."
        )
