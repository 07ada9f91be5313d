"""Models that are made of another: its linear equations, its equations in a mean wind, and one that counts calls."""

import cmath
import copy
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from gusto_triads.cases.case import with_waves_alone
from gusto_triads.engines.model import EngineModel
from gusto_triads.engines.snapshot import Sampling, Snapshot
from gusto_triads.schemes.costs import WEIGHTS
from gusto_triads.schemes.model import Fusing
from gusto_triads.schemes.quasi_newton import MeanFluxes
from gusto_triads.support.types import Array
from gusto_triads.waves.eigenmodes import eigenvectors
from gusto_triads.waves.plane import Wave

_UNCHANGED = (
    *("linear", "gravity", "coriolis", "forcing", "solve", "to_modes", "from_modes"),
    *("inner", "inners", "dot", "combine", "split", "join", "project", "pack", "unpack"),
)


class _Wrapper(MeanFluxes, EngineModel):
    """It has another model's states and linear waves."""

    def __init__(self, model: Any) -> None:
        self._model = model
        vars(self).update({name: getattr(model, name) for name in _UNCHANGED})

    @cached_property
    def rates(self) -> Array:
        return self._model.rates

    def snapshot(self, y: Array, sampling: Sampling) -> Snapshot:
        return self._model.snapshot(y, sampling)

    def __getattr__(self, name: str) -> Any:
        """A user's scheme may read what one engine's model adds, such as its wavevectors."""
        return getattr(self.__getattribute__("_model"), name)


class Linearised(_Wrapper):
    def tendency(self, y: Array) -> Array:
        return self._model.linear(y)

    def nonlinear(self, y: Array) -> Array:
        return np.zeros_like(y)

    def interpolate(self, y: Array, displacement: Array, method: str = "cubic", time: float | None = None) -> Array:
        return y.copy()

    def transport_velocity(self, velocity: Array, wind: Array) -> Array:
        return np.zeros_like(velocity)

    def transport_depth(self, depth: Array, wind: Array) -> Array:
        """Only the flux of the resting depth is left."""
        return self._model.transport_depth(np.zeros_like(depth), wind)

    def advect_depth(self, depth: Array, wind: Array) -> Array:
        return np.zeros_like(depth)


class InWind(_Wrapper):
    """A state is the departure from the case's uniform wind, on which a steady push cancels the Coriolis force.

    So L is as at rest, and the wind's advection is part of N.
    """

    def __init__(self, model: EngineModel) -> None:
        super().__init__(model)
        case = model.case
        sigma = complex(np.vdot(eigenvectors(case.physics, 0, 0)[2, :2], case.domain.wind))
        self._mean = model.project(with_waves_alone(case, [Wave(0, 0, "+", 2 * abs(sigma), cmath.phase(sigma))]))
        self._mean_velocity, _ = model.split(self._mean)
        self._turning = model.coriolis(self._mean)
        self._dt = 0.0

    def at_timestep(self, dt: float) -> Self:
        stepped = copy.copy(self)
        stepped._model, stepped._dt = self._model.at_timestep(dt), dt
        return stepped

    def _whole(self, y: Array) -> Array:
        return self.combine((1, y), (1, self._mean))

    def _whole_velocity(self, velocity: Array) -> Array:
        return self.combine((1, velocity), (1, self._mean_velocity))

    def tendency(self, y: Array) -> Array:
        return self.combine((1, self._model.tendency(self._whole(y))), (-1, self._turning))

    def nonlinear(self, y: Array) -> Array:
        return self._model.nonlinear(self._whole(y))

    def advection(self, y: Array) -> Array:
        return self._model.advection(self._whole(y))

    def dissipation(self, y: Array) -> Array:
        return self._model.dissipation(self._whole(y))

    def interpolate(self, y: Array, displacement: Array, method: str = "cubic", time: float | None = None) -> Array:
        whole = self.combine((1, displacement), (self._dt if time is None else time, self._mean_velocity))
        return self._model.interpolate(y, whole, method)

    def transport_velocity(self, velocity: Array, wind: Array) -> Array:
        return self._model.transport_velocity(self._whole_velocity(velocity), self._whole_velocity(wind))

    def transport_depth(self, depth: Array, wind: Array) -> Array:
        return self._model.transport_depth(depth, self._whole_velocity(wind))

    def advect_depth(self, depth: Array, wind: Array) -> Array:
        return self._model.advect_depth(depth, self._whole_velocity(wind))

    def bernoulli_force(self, y: Array) -> Array:
        return self._model.bernoulli_force(self._whole(y))

    def carried_fields(self, y: Array, time: float, cap: float) -> Array:
        return self._model.carried_fields(y, time, cap)

    def mean_transport(self, carried: Array, wind: Array, dt: float) -> Array:
        rate = self._model.mean_transport(carried, self._whole_velocity(wind), dt)
        return self.combine((1, rate), (-1, self._turning))

    def snapshot(self, y: Array, sampling: Sampling) -> Snapshot:
        """The speeds and the grid have the wind. The waves and the invariants do not."""
        whole = self._model.snapshot(self._whole(y), sampling)
        return replace(self._model.snapshot(y, sampling), peaks=whole.peaks, grid=whole.grid)


class Counted(_Wrapper):
    """It counts a scheme's own calls, and not those that one operator makes of another."""

    def __init__(self, model: EngineModel) -> None:
        super().__init__(model)
        self.calls = Counter[str]()
        operators = {name: getattr(model, name) for name in WEIGHTS if hasattr(model, name)}
        vars(self).update({name: partial(_counted, self.calls, name, each) for name, each in operators.items()})
        for names, stage in {("tendency",): model.stage, ("modal_tendency", "from_modes"): model.modal_stage}.items():
            if stage:
                self._fuse(names, stage)

    def _fuse(self, names: tuple[str, ...], stage: Callable[..., Any]) -> None:
        """A stage counts as a call of each operator that it stands for."""
        for name in names:
            stage = partial(_counted, self.calls, name, stage)
        for name in names:
            vars(self)[name] = operator = Fusing(vars(self)[name])
            operator.stage = stage


def _counted(calls: Counter[str], name: str, operator: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
    calls[name] += 1
    return operator(*arguments, **keywords)
