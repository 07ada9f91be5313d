"""What an engine supplies: a simulation that steps its model, and all else that depends on which engine it is."""

import json
import math
import os
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from importlib import metadata
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, Self

import numpy as np

from gusto_triads.cases.case import Case, without_mesh
from gusto_triads.elements import families
from gusto_triads.engines.model import EngineModel
from gusto_triads.engines.snapshot import Sampling, Snapshot
from gusto_triads.engines.wrappers import Counted, InWind, Linearised
from gusto_triads.schemes.leaks import has_stepped, note_stepped, require_no_leak
from gusto_triads.schemes.model import BASIC
from gusto_triads.schemes.registry import SchemeLike, find_scheme, parse
from gusto_triads.schemes.scheme import Memory, Scheme
from gusto_triads.support.errors import InputError, describe
from gusto_triads.support.types import Array
from gusto_triads.waves.domain import Domain

TURNED_OFF: dict[str, Any] = {
    "wind_u": 0.0,
    "wind_v": 0.0,
    "viscosity": 0.0,
    "hyperviscosity": 0.0,
    "dealias": False,
    "mass_sweeps": 0,
    "transport": "vector-invariant",
}
"""The settings that only some engines read, as the others run."""
WIND = ("wind_u", "wind_v")
NEVER_IGNORED = (*WIND, "viscosity")
"""They are part of the flow, and not of a method, so the others refuse them."""
_LAYOUT = "layout"
"""In a checkpoint: the order and the types of the values, which their arrays alone do not tell."""
_CALLS = "calls"
"""In a checkpoint: the steps that were counted, and their calls of each operator."""
_KINDS = {"array": np.ndarray, "numpy": np.generic, "python": object}
_RESTORERS = {"array": lambda array: array, "numpy": lambda array: array[()], "python": lambda array: array.item()}


class Simulation:
    """A state, and a way to advance it. Under MPI every method is collective."""

    warm_up_steps = 1
    """How many of a process's first steps may compile or factorise."""
    can_resume = True
    """Whether it has `save` and `load`."""
    is_scale_free = False
    """Whether it is known to step a vanishingly small state as accurately as a large one."""
    may_remember = True
    """After a step: false if it is known to have kept nothing but the state."""

    def step(self) -> None:
        """It raises `NotConverged` or `EndedEarly` if it cannot go on."""
        raise NotImplementedError

    def require_unspoilt(self) -> None:
        """Refuse a user's scheme whose earlier steps in this process would change these."""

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

    def restart(self, y: Array) -> None:
        """For the probe: the next step is a run's first, from this state of the engine's model."""
        raise NotImplementedError

    def state(self) -> Array:
        raise NotImplementedError


class SchemeSimulation(Simulation):
    """One of our schemes, or a user's, on a model."""

    def __init__(self, model: EngineModel, scheme: Scheme, dt: float) -> None:
        self.model, self.scheme, self.dt = Counted(model.at_timestep(dt)), scheme, dt
        self.memory = Memory()
        self._steps = 0
        self._is_starting, self._is_sound = True, not scheme.is_users_code
        # Our tolerances are all relative, and a user's may not be. A wind would round a tiny state away.
        self.is_scale_free = scheme.source is None and not isinstance(model, InWind)

    @cached_property
    def y(self) -> Array:
        """The state. A probe or a checkpoint may replace it before it is ever needed."""
        return self.model.initial_state()

    def require_unspoilt(self) -> None:
        if not self._is_sound and has_stepped(self.scheme):
            start = self.model.initial_state()
            self._is_sound = require_no_leak(self.scheme, self.model, start, self.dt, self.memory.cache)
            self.model.calls.clear()

    def step(self) -> None:
        if self._is_starting and not self._is_sound:
            self.require_unspoilt()
            note_stepped(self.scheme)
        self._is_starting = False
        self._steps += 1
        new = self.scheme(self.model, self.y, self.dt, self.memory)
        if not isinstance(new, np.ndarray) or (new.shape, new.dtype) != (self.y.shape, self.y.dtype):
            found = f"{new.dtype} of shape {new.shape}" if isinstance(new, np.ndarray) else repr(new)
            raise InputError(f"the scheme {self.scheme.name} must return the next state, an array like y, not {found}.")
        _check_memory(self.memory, self.scheme.name)
        self.y, self.may_remember = new, bool(self.memory)

    def restart(self, y: Array) -> None:
        self.y = self.model.combine((1, y))  # a copy, since a user's scheme may work in place
        self.memory.clear()
        self._is_starting = True

    def state(self) -> Array:
        return self.model.combine((1, self.y))

    def size(self) -> float:
        return math.sqrt(self.model.dot(self.y, self.y))

    def snapshot(self, sampling: Sampling) -> Snapshot:
        return self.model.snapshot(self.y, sampling)

    def attributes(self) -> dict[str, Any]:
        in_a_step = {name: count / self._steps for name, count in sorted(self.model.calls.items())}
        return {"operator_calls": json.dumps(in_a_step)} if self._steps else {}

    def save(self) -> dict[str, Array]:
        values = {"state": self.y, **{f"memory {key}": value for key, value in self.memory.items()}}
        packed = self.model.pack({name: np.asarray(value) for name, value in values.items()})
        kinds = {name: next(kind for kind in _KINDS if isinstance(x, _KINDS[kind])) for name, x in values.items()}
        layout = {name: {"type": kind} for name, kind in kinds.items()}
        notes = {_LAYOUT: layout, _CALLS: (self._steps, self.model.calls)}
        return packed | {name: np.array(json.dumps(note)) for name, note in notes.items()}

    def load(self, saved: Mapping[str, Array]) -> None:
        arrays = self.model.unpack({name: array for name, array in saved.items() if name not in (_LAYOUT, _CALLS)})
        self._steps, calls = json.loads(str(saved[_CALLS])) if _CALLS in saved else (0, {})
        self.model.calls.clear()
        self.model.calls.update(calls)
        layout = json.loads(str(saved[_LAYOUT]))
        values = {name: _RESTORERS[entry["type"]](arrays[name]) for name, entry in layout.items()}
        self.y = values.pop("state")
        self.memory = Memory({name.removeprefix("memory "): value for name, value in values.items()})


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


class Engine:
    """A subclass gives `name`, `elements`, `model` or `build_model` and, for a new element, `highest_frequency`."""

    name: str
    elements: tuple[str, ...]
    """Its discretisations, the default first. Engines that share one give the same answers."""
    model: str
    """The class of its model, as "module:name". It is imported only when it is used."""
    operators: frozenset[str] = BASIC
    on_plane: bool = True
    on_sphere: bool = False
    default_schemes: tuple[str, ...] = ("siqn", "midpoint", "ssprk3", "rk4")
    reference_scheme: str = "rk4"
    own_settings: tuple[str, ...] = ()
    """The fields of a case that it reads, and some other engines do not."""
    copies: tuple[str, ...] = ()
    """The sources of runs, as their files name them, whose discretisation is its first."""
    pseudospectral: bool = False
    """Whether the paper's cases take their pseudospectral settings."""
    splits_mesh: bool = False
    """Whether one run can use several MPI ranks."""
    can_be_timed: bool = True
    """Whether it can take a few steps alone, for a dry run."""
    repeatability: float = 1e-11
    """The share of σ by which two runs of one job may differ, on any processors or ranks."""
    has_known_mesh: bool = True
    """Whether its model's operators are those that it steps, so that the mesh's error can be told from the step's."""
    library: str = "numba"
    """The package that does its work."""
    peak_bytes: tuple[float, float] = (3e8, 2e3)
    """Generous bounds on a run's memory: to start, and for each square."""
    slow_to_start: bool = False
    time_per_square: float = 1.0
    """Of one tendency, roughly, with the spectral engine's as 1."""
    upwinded: bool = False
    """Whether its transport is, which puts a floor under small errors."""
    wrong_answer_advice: str = ""
    """What to try if it disagrees with another engine of the same element."""

    @property
    def has_operators(self) -> bool:
        """Whether its schemes are functions of a model's operators."""
        return self.has_known_mesh and bool(self.operators)

    def suits(self, case: Case) -> bool:
        """Whether it has the case's domain."""
        return self.on_sphere if case.sphere else self.on_plane

    def require(self) -> None:
        """Import what it needs, or say what is missing and how to get it."""
        if os.environ.get("NUMBA_DISABLE_JIT", "").strip() not in ("", "0"):
            raise InputError(f"the {self.name} engine's kernels must be compiled. Unset NUMBA_DISABLE_JIT.")

    def version(self) -> str:
        return f"{self.library} {metadata.version(self.library)}"

    def explain_failure(self, error: Exception) -> str:
        """Why it is installed, and yet cannot take a step."""
        return describe(error)

    def check_case(self, case: Case) -> Case:
        """The case as it runs it, or a refusal. Settings that it ignores are cleared, so they tell no runs apart."""
        return without_engine_settings(without_mesh(case), self.own_settings)

    def check_sweep(self, case: Case, reference_dt: float | None) -> None:
        """Refuse a case whose reference is known not to finish."""

    def spatial_method(self, case: Case, element: str, scheme: Scheme, dt: float) -> Mapping[str, Any]:
        """What a scheme changes in the discretisation, as its run file will hold it."""
        return {}

    def find_scheme(self, wanted: SchemeLike) -> Scheme:
        return find_scheme(wanted)

    def options_of(self, scheme: Scheme, wanted: Iterable[str]) -> Collection[str]:
        """The options that a scheme takes. One that cannot say takes any that are `wanted`."""
        return scheme.defaults

    def variant_of(self, scheme: Scheme, label: str) -> Scheme | None:
        """A user's scheme with the options that a label spells. None if the label is not one of its own."""
        if label == scheme.label:
            return scheme
        with suppress(InputError):
            name, options = parse(label)
            is_spelt_whole = all(isinstance(scheme.defaults.get(key), str | int | float) for key in options)
            if name == scheme.name and is_spelt_whole:
                return replace(scheme, changes={}).using(**options)
        return None

    def for_run(self, path: Path) -> Self:
        """The engine that makes the run at this path. It is the same one, unless it keeps files of its own."""
        return self

    def build_model(self, case: Case, element: str, comm: Any = None) -> EngineModel:
        """The operators of the nonlinear equations, with no mean wind."""
        return resolve_name(self.model)(case)

    def model_of(self, case: Case, element: str, comm: Any = None) -> EngineModel:
        """The operators of the case's own equations."""
        model = self.build_model(case, element, comm)
        if case.linear:
            return Linearised(model)
        return InWind(model) if case.has_wind else model

    def start(self, case: Case, element: str, scheme: Scheme, dt: float, comm: Any = None) -> Simulation:
        """A run at t = 0."""
        return SchemeSimulation(self.model_of(case, element, comm), scheme, dt)

    def stepper(self, model: EngineModel, element: str, scheme: Scheme, dt: float, comm: Any = None) -> Simulation:
        """The same steps as a run's, from any state of one of its models."""
        return SchemeSimulation(model, scheme, dt)

    def highest_frequency(self, case: Case, element: str) -> float:
        """The frequency of the discretisation's fastest wave, which limits explicit schemes."""
        return families.highest_frequency(element, case.physics, case.length, case.cells)

    def highest_scored_wavenumber(self, domain: Domain) -> int:
        """Errors are summed up to this `highest`."""
        return domain.highest

    def step_cost(self, scheme: Scheme) -> float:
        """A rough time per step, in tendencies."""
        return scheme.cost

    def most_threads(self, case: Case) -> int:
        """How many threads a run can put to use."""
        return 1

    def memory(self, case: Case, scheme: Scheme) -> float:
        """A generous bound on a run's peak memory, in bytes."""
        return self.peak_bytes[0] + self.peak_bytes[1] * squares(case)

    def grid_points(self, case: Case) -> int:
        """How many values of each field a sample keeps, if it keeps the fields."""
        return case.domain.size * (1 if case.sphere else 4)


def squares(case: Case) -> int:
    """Or grid points. Two triangles count as one, and a sphere's mesh has at most 20 panels."""
    return 10 * case.cells**2 if case.sphere and case.cells else case.domain.size


def require_none_of(case: Case, settings: Iterable[str]) -> None:
    """For equations that are not ours."""
    for name in settings:
        if getattr(case, name):
            raise InputError(f"only our own engines have the terms for {name}, so leave it out of the case here.")


def without_engine_settings(case: Case, kept: tuple[str, ...] = ()) -> Case:
    """With the settings that only some engines read turned off, but for those that are `kept`."""
    require_none_of(case, [name for name in NEVER_IGNORED if name not in kept])
    return replace(case, **{name: value for name, value in TURNED_OFF.items() if name not in kept})
