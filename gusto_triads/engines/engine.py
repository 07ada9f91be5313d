"""All that depends on the engine. Nothing outside this folder asks which one it has."""

import os
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import Any, Self

from gusto_triads.cases.case import Case
from gusto_triads.elements import dispersion
from gusto_triads.engines.base import EngineModel, Simulation, Stepper
from gusto_triads.engines.simulation import Linearised, SchemeSimulation
from gusto_triads.schemes.model import BASIC
from gusto_triads.schemes.registry import SchemeLike, find_scheme, parse
from gusto_triads.schemes.scheme import Scheme
from gusto_triads.support.errors import InputError, describe
from gusto_triads.waves.eigenmodes import highest_wavenumber

TURNED_OFF: dict[str, Any] = {
    "hyperviscosity": 0.0,
    "dealias": False,
    "mass_sweeps": 0,
    "transport": "vector-invariant",
}
"""The settings that only one engine reads, as the others run."""


class Engine:
    """A subclass gives `name`, `elements`, `build_model` and, for a new element, `highest_frequency`."""

    name: str
    elements: tuple[str, ...]
    """Its discretisations, the default first. Engines that share one give the same answers."""
    operators: frozenset[str] = BASIC
    default_schemes: tuple[str, ...] = ("siqn", "midpoint", "ssprk3", "rk4")
    reference_scheme: str = "rk4"
    own_settings: tuple[str, ...] = ()
    """The fields of a case that it reads, and other engines do not."""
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
    slow_to_start: bool = False
    time_per_square: float = 1.0
    """Of one tendency, roughly, with the spectral engine's as 1."""
    upwinded: bool = False
    """Whether its transport is, which puts a floor under small errors."""
    wrong_answer_advice: str = ""
    """What to try if it disagrees with another engine of the same element."""

    def require(self) -> None:
        """Import what it needs, or say what is missing and how to get it."""
        if os.environ.get("NUMBA_DISABLE_JIT", "").strip() not in ("", "0"):
            raise InputError(f"the {self.name} engine's kernels must be compiled. Unset NUMBA_DISABLE_JIT.")

    def version(self) -> str:
        return f"numba {metadata.version('numba')}"

    def explain_failure(self, error: Exception) -> str:
        """Why it is installed, and yet cannot take a step."""
        return describe(error)

    def check_case(self, case: Case) -> Case:
        """The case as it runs it, or a refusal. Settings that it ignores are cleared, so they tell no runs apart."""
        return without_engine_settings(case, self.own_settings)

    def case_for_sweep(self, case: Case, reference_dt: float | None) -> Case:
        """The same case, unless its reference is known not to finish."""
        return case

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
        """The operators of the nonlinear equations."""
        raise NotImplementedError

    def start(self, case: Case, element: str, scheme: Scheme, dt: float, comm: Any = None) -> Simulation:
        """A run at t = 0."""
        model = self.build_model(case, element, comm)
        return SchemeSimulation(Linearised(model) if case.linear else model, scheme, dt)

    def stepper(self, model: EngineModel, element: str, scheme: Scheme, dt: float, comm: Any = None) -> Stepper:
        """The same steps as a run's, from any state of one of its models."""
        return SchemeSimulation(model, scheme, dt)

    def highest_frequency(self, case: Case, element: str) -> float:
        """The frequency of the discretisation's fastest wave, which limits explicit schemes."""
        return dispersion.highest_frequency(element, case.physics, case.length, case.cells)

    def highest_scored_wavenumber(self, cells: int) -> int:
        """Errors are summed up to this |k| and |l|."""
        return highest_wavenumber(cells)

    def step_cost(self, scheme: Scheme) -> float:
        """A rough time per step, in tendencies."""
        return scheme.cost

    def most_threads(self, case: Case) -> int:
        """How many threads a run can put to use."""
        return 1

    def memory(self, case: Case, scheme: Scheme) -> float:
        """A generous bound on a run's peak memory, in bytes."""
        return 3e8 + 2e3 * case.cells**2

    def grid_points(self, case: Case) -> int:
        """How many values of each field a sample keeps, if it keeps the fields."""
        return (2 * case.cells) ** 2


def without_engine_settings(case: Case, kept: tuple[str, ...] = ()) -> Case:
    """With the settings that only one engine reads turned off, but for those that are `kept`."""
    return replace(case, **{name: value for name, value in TURNED_OFF.items() if name not in kept})
