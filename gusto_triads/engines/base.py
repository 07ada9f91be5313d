"""What the driver asks of an engine's model, beyond the operators."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, Self

import numpy as np

from gusto_triads.cases.case import Case
from gusto_triads.engines.snapshot import Sampling, Snapshot
from gusto_triads.schemes.model import Model
from gusto_triads.support.types import Array


class EngineModel(Model):
    case: Case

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


class Simulation:
    """A state, and a way to advance it. Under MPI every method is collective."""

    warm_up_steps = 1
    """How many of a process's first steps may compile or factorise."""
    can_resume = True
    """Whether it has `save` and `load`."""

    def step(self) -> None:
        """It raises `NotConverged` or `EndedEarly` if it cannot go on."""
        raise NotImplementedError

    def size(self) -> float:
        """Any norm of the departure from rest."""
        raise NotImplementedError

    def snapshot(self, sampling: Sampling) -> Snapshot | None:
        """None only at t = 0, for a model that does not write its start."""
        raise NotImplementedError

    def attributes(self) -> dict[str, Any]:
        """For the run file: what only it knows of the run."""
        return {}

    def save(self) -> dict[str, Array]:
        raise NotImplementedError

    def load(self, saved: Mapping[str, Array]) -> None:
        raise NotImplementedError

    def close(self) -> None:
        """Let go of any files."""


class Stepper(Protocol):
    """Steps from any of a model's states, for the probe. Under MPI every method is collective."""

    @property
    def is_scale_free(self) -> bool:
        """Whether it is known to step a vanishingly small state as accurately as a large one."""

    @property
    def may_remember(self) -> bool:
        """After a step: false if it is known to have kept nothing but the state."""

    def restart(self, y: Array) -> None:
        """The next step is a run's first."""

    def step(self) -> None: ...

    def state(self) -> Array: ...
