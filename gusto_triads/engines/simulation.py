"""A model's state, and the scheme that advances it."""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from gusto_triads.diagnostics.snapshot import Sampling, Snapshot
from gusto_triads.engines.base import EngineModel
from gusto_triads.errors import InputError
from gusto_triads.model import Array
from gusto_triads.schemes.scheme import Memory, Scheme


class SchemeSimulation:
    """One of our schemes, or a user's, on a model."""

    warm_up_steps = 1

    def __init__(self, model: EngineModel, scheme: Scheme, dt: float) -> None:
        self.model, self.scheme, self.dt = model.at_timestep(dt), scheme, dt
        self.memory: Memory = {}

    @cached_property
    def y(self) -> Array:
        """The state. A probe or a checkpoint may replace it before it is ever needed."""
        return self.model.initial_state()

    def step(self) -> None:
        new = self.scheme(self.model, self.y, self.dt, self.memory)
        if not isinstance(new, np.ndarray) or (new.shape, new.dtype) != (self.y.shape, self.y.dtype):
            found = f"{new.dtype} of shape {new.shape}" if isinstance(new, np.ndarray) else repr(new)
            raise InputError(f"the scheme {self.scheme.name} must return the next state, an array like y, not {found}.")
        for key, value in self.memory.items():
            if not isinstance(key, str) or not isinstance(value, np.ndarray | np.number | int | float):
                raise InputError(
                    f"the scheme {self.scheme.name} put a {type(value).__name__} in memory[{key!r}]. "
                    "Memory is checkpointed, so it holds only arrays and numbers, under names."
                )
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
        self.memory = {}

    def state(self) -> Array:
        return self.model.combine((1, self.y))

    def size(self) -> float:
        return math.sqrt(self.model.dot(self.y, self.y))

    def snapshot(self, sampling: Sampling) -> Snapshot:
        return self.model.snapshot(self.y, sampling)

    def attributes(self) -> dict[str, str]:
        return {}

    def save(self) -> dict[str, Array]:
        memory = {f"memory {key}": np.asarray(value) for key, value in self.memory.items()}
        return self.model.pack({"state": self.y, **memory})

    def load(self, saved: Mapping[str, Array]) -> None:
        arrays = self.model.unpack(saved)
        self.y = arrays.pop("state")
        self.memory = {key.removeprefix("memory "): x if x.ndim else x.item() for key, x in arrays.items()}
