"""Gusto's classes by their own names, with their own options."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import gusto
from gusto.time_discretisation.time_discretisation import ExplicitTimeDiscretisation, TimeDiscretisation

from gusto_triads.engines.gusto import solvers, steppers
from gusto_triads.engines.gusto.steppers import TOLERANCE
from gusto_triads.schemes.scheme import Scheme, count, keyword_defaults
from gusto_triads.support.checks import Check, choice, finite, flag, positive, whole
from gusto_triads.support.limits import MOST_GUSTO_STAGES

_COST = 20.0
_stages = partial(whole, least=1, most=MOST_GUSTO_STAGES)
_FURTHER_NAMES = ("Heun", "SDC", "TRBDF2QuasiNewton")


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
