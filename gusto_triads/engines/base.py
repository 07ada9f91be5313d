"""What the driver asks of an engine's model, beyond the operators."""

from collections.abc import Mapping
from typing import Protocol

from gusto_triads.cases.case import Case
from gusto_triads.diagnostics.snapshot import Sampling, Snapshot
from gusto_triads.model import Array, Model


class EngineModel(Model):
    case: Case

    def initial_state(self) -> Array:
        raise NotImplementedError

    def snapshot(self, y: Array, sampling: Sampling) -> Snapshot:
        """Under MPI every rank calls it, and the first one's result is whole."""
        raise NotImplementedError

    def pack(self, arrays: Mapping[str, Array]) -> dict[str, Array]:
        """A state and a scheme's memory, in a form that any number of ranks can `unpack`."""
        return dict(arrays)

    def unpack(self, packed: Mapping[str, Array]) -> dict[str, Array]:
        return dict(packed)


class Simulation(Protocol):
    """A state, and a way to advance it. Under MPI every method is collective."""

    def step(self) -> None: ...

    def size(self) -> float:
        """Any norm of the departure from rest."""

    def snapshot(self, sampling: Sampling) -> Snapshot: ...

    def save(self) -> dict[str, Array]: ...

    def load(self, saved: Mapping[str, Array]) -> None: ...
