"""The engines, and a case at the settings that suit one. Each imports what it needs only when it is used."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Unpack

from gusto_triads.cases import paper
from gusto_triads.cases.case import Case, misplaced, require_mesh_holds, with_mesh, without_mesh
from gusto_triads.cases.changes import Changes
from gusto_triads.cases.loading import CaseLike, find_case
from gusto_triads.elements import families
from gusto_triads.elements.families import ELEMENTS
from gusto_triads.engines import availability
from gusto_triads.engines.engine import WIND, Engine, Simulation, without_engine_settings
from gusto_triads.engines.model import EngineModel
from gusto_triads.schemes.model import DEPARTURES, MEAN_FLUX, MODAL, PUBLIC
from gusto_triads.schemes.registry import SCHEMES, SchemeLike, find_scheme
from gusto_triads.schemes.scheme import Scheme
from gusto_triads.support.checks import choice
from gusto_triads.support.errors import InputError, option
from gusto_triads.waves.eigenmodes import highest_wavenumber

# Rows for each thread. With fewer, handing out the work and moving fields between cores cost more than they save.
_EMBEDDED_ROWS, _SPECTRAL_ROWS, _SPHERE_ROWS = 16, 48, 32
_EIGENVECTOR_BYTES = 21 * 21 * 4  # for each square, which exponential schemes keep
_BLOW_UP_TIME = 68.0
_NO_PART_OF_THE_FLOW = ("name", "end_time", "sample_interval")


class EmbeddedEngine(Engine):
    """Gusto's BDM2-P1DG elements, with pip alone."""

    name = "embedded"
    elements = ("bdm2",)
    model = "gusto_triads.engines.embedded.model:EmbeddedModel"
    operators = PUBLIC - DEPARTURES
    own_settings = WIND
    time_per_square = 6.0
    upwinded = True

    def most_threads(self, case: Case) -> int:
        return max(1, case.cells // _EMBEDDED_ROWS)

    def memory(self, case: Case, scheme: Scheme) -> float:
        per_square = 7e3 + (_EIGENVECTOR_BYTES if scheme.needs & MODAL else 0)
        return 3e8 + per_square * case.cells**2


class SpectralEngine(Engine):
    """The paper's pseudospectral model."""

    name = "spectral"
    elements = ("fourier",)
    model = "gusto_triads.engines.spectral.model:SpectralModel"
    operators = PUBLIC
    default_schemes = ("rk4", "trapezoidal", "ab3", "tr-bdf2", "etd-rk2")
    own_settings = (*WIND, "viscosity", "hyperviscosity", "dealias")
    pseudospectral = True

    def check_case(self, case: Case) -> Case:
        case.check_waves(case.dealias)
        return super().check_case(case)

    def check_sweep(self, case: Case, reference_dt: float | None) -> None:
        reference_damps = reference_dt is not None and reference_dt >= paper.DAMPING_TIMESTEP
        papers = find_case("gaussian", {}, pseudospectral=True)
        is_the_papers = papers == replace(case, **{key: getattr(papers, key) for key in _NO_PART_OF_THE_FLOW})
        if is_the_papers and not reference_damps and case.end_time >= _BLOW_UP_TIME:
            raise InputError(
                f"with the paper's hyperviscosity, aliasing blows up this case's reference near t = {_BLOW_UP_TIME:g}. "
                f"Give {option('hyperviscosity', paper.TRIAD_HYPERVISCOSITY)}, as its other cases have, "
                f"or an earlier {option('end_time')}."
            )

    def highest_frequency(self, case: Case, element: str) -> float:
        k = 2 * math.pi / case.length * highest_wavenumber(case.cells, case.dealias)
        return float(case.physics.frequency(k, k))

    def highest_scored_wavenumber(self, domain: Any) -> int:
        """Shorter waves are cut off, or else aliased."""
        return highest_wavenumber(domain.cells, dealiased=True)

    def step_cost(self, scheme: Scheme) -> float:
        """Modes are 3 x 3 here, where schemes' costs count the embedded engine's 21 x 21."""
        return scheme.cost / 3 if scheme.needs & MODAL else scheme.cost

    def most_threads(self, case: Case) -> int:
        return max(1, case.cells // _SPECTRAL_ROWS)

    def grid_points(self, case: Case) -> int:
        return case.cells**2


class SphereEngine(Engine):
    """Spherical harmonics."""

    name = "sphere"
    elements = ("harmonics",)
    model = "gusto_triads.engines.sphere.model:SphereModel"
    operators = PUBLIC
    on_plane, on_sphere = False, True
    default_schemes = ("siqn", "midpoint", "rk4", "etd-rk2")
    own_settings = ("viscosity", "hyperviscosity")

    def highest_frequency(self, case: Case, element: str) -> float:
        return case.domain.highest_frequency

    def most_threads(self, case: Case) -> int:
        return max(1, case.domain.shape[0] // _SPHERE_ROWS)

    def memory(self, case: Case, scheme: Scheme) -> float:
        """The Hough modes and the Legendre functions grow as T³."""
        modes = (50 if case.viscosity or case.hyperviscosity else 25) if scheme.needs & MODAL else 0
        return 3e8 + 1.2e3 * case.domain.size + (30 + modes) * (case.domain.highest + 1) ** 3


class CGridEngine(Engine):
    """LFRic's lowest-order discretisation, with pip alone."""

    name = "c-grid"
    elements = ("lfric",)
    model = "gusto_triads.engines.c_grid.model:CGridModel"
    operators = PUBLIC | MEAN_FLUX
    default_schemes = ("siqn-lfric", "ssprk3", "rk4")
    own_settings = (*WIND, "mass_sweeps")
    copies = ("imported lfric",)
    time_per_square = 0.7
    upwinded = True


class FiredrakeEngine(Engine):
    """Gusto's forms on any compatible element, under our schemes. It needs Firedrake."""

    name = "firedrake"
    elements = tuple(ELEMENTS)
    operators = PUBLIC - DEPARTURES - MODAL
    on_sphere = True
    own_settings: tuple[str, ...] = WIND
    library = "firedrake"
    peak_bytes = (5e8, 1e5)
    splits_mesh = True
    slow_to_start = True
    time_per_square = 600.0
    upwinded = True
    wrong_answer_advice = "The compiler may be at fault: try GCC 14, or set PYOP2_CFLAGS=-fno-tree-loop-vectorize."

    def require(self) -> None:
        availability.require_firedrake(f"the {self.name} engine")

    def check_case(self, case: Case) -> Case:
        if case.sphere:
            case = with_mesh(case)
            require_mesh_holds(case, case.cells)
        return without_engine_settings(case, self.own_settings)

    def highest_frequency(self, case: Case, element: str) -> float:
        if case.sphere:
            return families.highest_on_sphere(element, case.domain.f_plane, case.spacing, case.cells)
        return super().highest_frequency(case, element)

    def build_model(self, case: Case, element: str, comm: Any = None) -> EngineModel:
        from gusto_triads.engines.firedrake.model import FiredrakeModel

        return FiredrakeModel(case, element, comm)


class GustoEngine(FiredrakeEngine):
    """Firedrake's discretisations, with Gusto's own steppers in place of our operators."""

    name = "gusto"
    operators = frozenset()
    own_settings = ("transport",)
    peak_bytes = (7e8, 1.5e5)
    repeatability = 1e-7  # its default solvers stop near there

    def require(self) -> None:
        super().require()
        availability.require_gusto("the gusto engine")
        availability.import_gusto_quietly()

    def version(self) -> str:
        return f"Gusto {availability.gusto_revision()} on {super().version()}"

    def explain_failure(self, error: Exception) -> str:
        return availability.why_gusto_fails(error)

    def find_scheme(self, wanted: SchemeLike) -> Scheme:
        from gusto_triads.engines.gusto import schemes

        return find_scheme(wanted, schemes.of_name, schemes.of_builder)

    def start(self, case: Case, element: str, scheme: Scheme, dt: float, comm: Any = None) -> Simulation:
        from gusto_triads.engines.gusto.simulation import GustoSimulation

        return GustoSimulation(case, element, scheme, dt, comm)

    def spatial_method(self, case: Case, element: str, scheme: Scheme, dt: float) -> Mapping[str, Any]:
        from gusto_triads.engines.firedrake.meshes import shared_mesh
        from gusto_triads.engines.gusto.description import describe
        from gusto_triads.engines.gusto.simulation import build_stepper

        if not scheme.is_users_code:
            return {}
        equations = {name: getattr(case, name) for name in ("physics", "sphere", "length", "linear", "transport")}
        small = Case(cells=4, **equations)
        return describe(build_stepper(small, element, shared_mesh(small, element, None), scheme, dt)).spatial_method

    def stepper(self, model: Any, element: str, scheme: Scheme, dt: float, comm: Any = None) -> Simulation:
        from gusto_triads.engines.gusto.simulation import GustoSimulation

        return GustoSimulation(model.case, element, scheme, dt, comm, model)


_ALL = [EmbeddedEngine(), SpectralEngine(), SphereEngine(), CGridEngine(), FiredrakeEngine(), GustoEngine()]
ENGINES: dict[str, Engine] = {engine.name: engine for engine in _ALL}


def find_engine(name: str) -> Engine:
    return ENGINES[choice("engine", name, ENGINES)]


def engines_that(suits: Callable[[Engine], bool]) -> list[str]:
    """The names of the engines that suit, to offer in place of one that does not."""
    return [name for name, engine in ENGINES.items() if suits(engine)]


def exact_model(case: Case) -> Any:
    """The model that has no mesh. It can make a state `of_snapshot`."""
    engine = ENGINES["sphere" if case.sphere else "spectral"]
    return engine.build_model(without_mesh(case), engine.elements[0])


def engine_for(case: Case, engine: str | Engine | None) -> Engine:
    """By default it is the first that has the case's domain."""
    engine = engines_that(lambda each: each.suits(case))[0] if engine is None else engine
    require_domain(chosen := engine if isinstance(engine, Engine) else find_engine(engine), case)
    return chosen


def case_and_engine(case: CaseLike, engine: str | Engine | None, changes: Mapping[str, Any]) -> tuple[Case, Engine]:
    named = engine if engine is None or isinstance(engine, Engine) else find_engine(engine)
    loaded = find_case(case, changes, bool(named and named.pseudospectral))
    return loaded, engine_for(loaded, named)


def require_domain(engine: Engine, case: Case) -> None:
    if not engine.suits(case):
        cure = f"Use {' or '.join(engines_that(lambda other: other.suits(case)))}."
        raise InputError(f"{misplaced(f'the {engine.name} engine', bool(case.sphere))} {cure}")


def load_case(
    case: CaseLike,
    engine: str | None = None,
    *,
    cells: int | None = None,
    end_time: float | None = None,
    sample_interval: float | None = None,
    **changes: Unpack[Changes],
) -> Case:
    """A named case, or a case from a TOML file.

    Args:
        case: "gaussian", "triad-2a", "triad-2b" or "double-vortex". On a sphere, "sphere-triad", "rossby-triad",
            "galewsky" or "rossby-haurwitz". Or the path of a TOML file, or a `Case`.
        engine: The paper's cases have other settings for "spectral" than for finite elements.
        cells: Replaces the case's number of cells along each side, or along a panel's edge on a sphere's mesh.
        end_time: Replaces the length of its run.
        sample_interval: Replaces its time between samples.
        **changes: Replace any other field of `Case`.

    Returns:
        The case, checked.

    Example:
        >>> case = load_case("triad-2a", cells=32)
        >>> case.spacing, [str(wave) for wave in case.waves]
        (0.3125, ['(5, 0, +)', '(-5, 5, slow)'])
    """
    named = {"cells": cells, "end_time": end_time, "sample_interval": sample_interval}
    return case_and_engine(case, engine, {**named, **changes})[0]


def list_schemes() -> list[dict[str, Any]]:
    """List the built-in schemes, with their models and options.

    Each is a model's method, reduced to shallow water, and is not that model.

    Returns:
        For each `scheme`: its `order` at the defaults, the models that it is `used_in`, its `options` with their
        defaults, and the `engines` that have its operators. The Gusto engine has steppers of its own.

    Example:
        >>> [(row["used_in"], row["engines"]) for row in list_schemes() if row["scheme"] == "settls"]
        [('IFS', ['spectral', 'sphere', 'c-grid'])]
    """
    engines = [engine for engine in ENGINES.values() if engine.has_operators]
    return [
        {
            "scheme": name,
            "order": scheme.order,
            "used_in": scheme.used_in,
            "options": scheme.options,
            "engines": [engine.name for engine in engines if scheme.needs <= engine.operators],
        }
        for name, scheme in SCHEMES.items()
    ]
