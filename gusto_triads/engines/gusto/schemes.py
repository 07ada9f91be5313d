"""The Gusto engine's schemes: ours that Gusto has too, its classes by their own names, and users' builders."""

import inspect
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import cache, partial
from types import ModuleType
from typing import Any

import firedrake as fd
import gusto
from gusto.time_discretisation.time_discretisation import ExplicitTimeDiscretisation, TimeDiscretisation

from gusto_triads.cases.case import Case
from gusto_triads.engines.firedrake.mesh import periodic_mesh
from gusto_triads.engines.gusto import solvers, steppers
from gusto_triads.engines.gusto.caveats import refuse_faults, warn_of_caveats
from gusto_triads.engines.gusto.simulation import build_stepper
from gusto_triads.engines.gusto.steppers import TOLERANCE
from gusto_triads.schemes import users
from gusto_triads.schemes.model import MEAN_FLUX
from gusto_triads.schemes.registry import SCHEMES, SchemeLike, built_in_name, parse
from gusto_triads.schemes.scheme import Scheme, count, keyword_defaults
from gusto_triads.support.checks import MOST_GUSTO_STAGES, Check, choice, finite, flag, positive, unknown, whole
from gusto_triads.support.errors import InputError, option
from gusto_triads.support.user_code import load, names_code

_COST = 20.0
_stages = partial(whole, least=1, most=MOST_GUSTO_STAGES)
_FURTHER_NAMES = ("Heun", "SDC", "TRBDF2QuasiNewton")
_ARGUMENTS = ("equation", "io")
_SMALLEST = Case(cells=3)


def class_names() -> list[str]:
    """Gusto's time discretisations that need nothing but numbers to be built."""
    kinds = {name: kind for name, kind in vars(gusto).items() if inspect.isclass(kind) and not inspect.isabstract(kind)}
    schemes = [name for name, kind in kinds.items() if issubclass(kind, TimeDiscretisation)]
    further = [name for name in _FURTHER_NAMES if hasattr(gusto, name)]
    return sorted({name for name in schemes if not name.endswith("RungeKutta")} | set(further))


def class_scheme(name: str) -> Scheme:
    """An option that has no default is None."""
    if name == "SDC":
        defaults = keyword_defaults(_sdc, ("equation", "io"))
        return Scheme(name, _sdc, defaults=defaults, checks=_SDC_CHECKS, cost=5 * _COST)
    if name == "Heun":  # Gusto's is a function that gives its two-stage SSPRK2
        return Scheme(name, partial(steppers.whole_equation, "SSPRK2"), cost=_COST)
    kind = getattr(gusto, name)
    defaults = {} if issubclass(kind, ExplicitTimeDiscretisation) else {"tolerance": TOLERANCE}
    checks: dict[str, Check] = {"tolerance": positive, "order": _stages, "theta": finite}
    for key, parameter in inspect.signature(kind).parameters.items():
        if key in ("gamma", "theta", "order") and parameter.default is parameter.empty:
            defaults[key] = 0.5 if key == "gamma" else None  # type: ignore[assignment]
        elif type(parameter.default) is int:
            defaults[key], checks[key] = parameter.default, _stages if key == "stages" else count
        elif key == "gamma" or type(parameter.default) is float:
            defaults[key] = float(parameter.default)
    build: Callable[..., Any] = partial(steppers.whole_equation, name)
    if kind is gusto.TRBDF2QuasiNewton:
        build = steppers.tr_bdf2_quasi_newton
    return Scheme(name, build, defaults=defaults, checks=checks, cost=_COST)


def _sdc(
    equation: Any,
    io: Any,
    M: int = 2,
    maxk: int = 3,
    quad_type: str = "GAUSS",
    node_type: str = "LEGENDRE",
    qdelta_imp: str = "LU",
    qdelta_exp: str = "FE",
    final_update: bool = True,
    tolerance: float = TOLERANCE,
) -> Any:
    """Spectral deferred correction, split as the IMEX family is. Every node starts as a copy of the old state."""
    domain = equation.domain
    steppers.split_for_imex(equation)
    scheme = gusto.SDC(
        *(gusto.IMEX_Euler(domain), domain, M, maxk, quad_type, node_type, qdelta_imp, qdelta_exp),
        formulation="Z2N",
        linear_solver_parameters=solvers.constant(domain.mesh),
        nonlinear_solver_parameters=solvers.chord(tolerance),
        final_update=final_update,
        initial_guess="copy",
    )
    return gusto.Timestepper(equation, scheme, io, spatial_methods=steppers.transport_methods(equation))


_SDC_CHECKS: dict[str, Check] = {
    "M": _stages,
    "maxk": count,
    "quad_type": partial(choice, known=("GAUSS", "RADAU-RIGHT", "RADAU-LEFT", "LOBATTO")),
    "node_type": partial(choice, known=("LEGENDRE", "EQUID", "CHEBY-1", "CHEBY-2", "CHEBY-3", "CHEBY-4")),
    "qdelta_imp": partial(choice, known=("LU", "BE", "TRAP", "MIN-SR-NS", "MIN-SR-S")),
    "qdelta_exp": partial(choice, known=("FE", "PIC")),
    "final_update": flag,
    "tolerance": positive,
}


def find_gusto_scheme(wanted: SchemeLike) -> Scheme:
    """One of ours that Gusto has too, a Gusto class by name, or a user's `build(equation, io)`."""
    if not isinstance(wanted, str):
        return _of_user(wanted)
    name, options = parse(wanted)
    if names_code(name):
        return _of_user(*load(name), name).using(**options)
    found = _by_name(name, options).using(**options)
    if missing := [key for key, value in found.options.items() if value is None]:
        raise InputError(f"{found.name} needs a value for {missing[0]}, as in {found.name},{missing[0]}=….")
    if found.name not in steppers.BUILDERS or found.options.get("subcycles", 1) > 1:
        _try_building(found)
    return found


def _by_name(name: str, options: Collection[str]) -> Scheme:
    classes = class_names()
    ours = steppers.OUR_NAMES.get(name, built_in_name(name))
    spelt = {built_in_name(known): known for known in classes}.get(built_in_name(name))
    is_a_class = name in classes and name not in steppers.OUR_NAMES
    if ours in steppers.BUILDERS and not is_a_class and not (spelt and "stages" in options):
        build = steppers.BUILDERS[ours]
        return replace(SCHEMES[ours], function=build, needs=frozenset(), defaults=keyword_defaults(build, _ARGUMENTS))
    if spelt:
        return class_scheme(spelt)
    if ours not in SCHEMES:
        raise unknown("Gusto scheme", name, [*steppers.BUILDERS, *classes], ", or your own as file.py:function")
    if SCHEMES[ours].needs & MEAN_FLUX:
        raise InputError(f"{ours} is LFRic's scheme, and needs its discretisation. Use {option('engine', 'c-grid')}.")
    raise InputError(
        f"Gusto has no {ours} scheme. {option('engine', 'embedded')} has it, for bdm2 in the vector-invariant form."
    )


def _try_building(scheme: Scheme) -> None:
    """On the smallest mesh, so that what Gusto refuses or gets wrong is told before any run."""
    try:
        stepper = build_stepper(_SMALLEST, "bdm2", _smallest_mesh(), scheme.function, scheme.options, 0.01)
    except (ValueError, NotImplementedError, AssertionError) as error:
        raise InputError(f"Gusto refuses {scheme.label}: {str(error).rstrip('.')}.") from None
    refuse_faults(stepper)
    warn_of_caveats(stepper)


@cache
def _smallest_mesh() -> Any:
    return periodic_mesh(_SMALLEST, comm=fd.COMM_SELF)


def _of_user(build: Any, module: ModuleType | None = None, origin: str = "") -> Scheme:
    if isinstance(build, Scheme):
        raise InputError(
            f"{build.name} steps with a model's operators, and the gusto engine runs only Gusto's steppers. "
            f"Use {option('engine', 'firedrake')}, or give a function build(equation, io) that returns a stepper."
        )
    if not callable(build):
        raise InputError(f"a scheme must be a name or a function, not {build!r}.")
    name = getattr(build, "__name__", "scheme")
    return users.as_users_code(
        Scheme(name, build, defaults=keyword_defaults(build, _ARGUMENTS), cost=20), module, origin
    )
