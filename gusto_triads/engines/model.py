"""What an engine's model has beyond the operators: a start, samples, and checkpoints."""

from collections.abc import Callable, Mapping, Sequence
from typing import Self

import numpy as np

from gusto_triads.cases.case import Case
from gusto_triads.engines.snapshot import Sampling, Snapshot
from gusto_triads.schemes.model import Model
from gusto_triads.support.types import Array


class EngineModel(Model):
    case: Case
    stage: Callable[..., Array] | None = None
    """`stage(y, time, z, weights, others)` is y + time × tendency(z) + Σ weight × (other − y), if that is faster."""
    modal_stage: Callable[..., tuple[Array, Array]] | None = None
    """Likewise `modal_stage(z, weight, *terms)` is N(z)'s amplitudes n, and the state of weight × n + the terms."""

    def project(self, case: Case) -> Array:
        """The initial state of any case that has this model's mesh and physics."""
        raise NotImplementedError

    def initial_state(self) -> Array:
        return self.project(self.case)

    def at_timestep(self, dt: float) -> Self:
        """The model that steps of this length see."""
        return self

    def inners(self, states: Sequence[Array], y: Array) -> Array:
        """The `inner` product of each state with y."""
        return np.array([self.inner(x, y) for x in states])

    def snapshot(self, y: Array, sampling: Sampling) -> Snapshot:
        """Under MPI every rank calls it, and the first one's result is whole."""
        raise NotImplementedError

    def pack(self, arrays: Mapping[str, Array]) -> dict[str, Array]:
        """A state and a scheme's memory, in a form that any number of ranks can `unpack`."""
        return dict(arrays)

    def unpack(self, packed: Mapping[str, Array]) -> dict[str, Array]:
        return dict(packed)
