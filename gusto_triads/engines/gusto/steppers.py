"""Builders of Gusto's steppers: `build(equation, io, **options)`.

Gusto's default solvers leave errors as large as RK4's own, and rebuild their matrices at every
step. These use the ones in `solvers`.
"""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import gusto
from gusto.time_discretisation.time_discretisation import ExplicitTimeDiscretisation, TimeDiscretisation
from gusto.timestepping.semi_implicit_quasi_newton import Forcing

from gusto_triads.engines.firedrake.mesh import direct_solver
from gusto_triads.engines.gusto import solvers

TOLERANCE = 1e-11
"""Of the nonlinear and transport solves, relative to their first residual."""

Builder = Callable[..., Any]


def _transport_methods(equation: Any) -> list[Any]:
    linear = isinstance(equation, gusto.LinearShallowWaterEquations)
    return [(gusto.DefaultTransport if linear else gusto.DGUpwind)(equation, field) for field in ("u", "D")]


def _factorise_mass(schemes: list[Any], mesh: Any) -> None:
    """Explicit schemes overwrite their solver with CG and ILU as they are set up, so undo that."""
    for scheme in schemes:
        if isinstance(scheme, ExplicitTimeDiscretisation):
            scheme.solver_parameters.update(direct_solver(mesh))


def _split_for_imex(equation: Any) -> None:
    """Advection is explicit. Coriolis, pressure and compression are implicit."""
    linear = isinstance(equation, gusto.LinearShallowWaterEquations)
    if not linear:
        gusto.split_continuity_form(equation)

    def advects(term: Any) -> bool:
        return term.has_label(gusto.transport) and not (linear and term.get(gusto.prognostic) == "D")

    equation.label_terms(lambda term: not advects(term) and not term.has_label(gusto.time_derivative), gusto.implicit)
    equation.label_terms(advects, gusto.explicit)


def _whole_equation(name: str, equation: Any, io: Any, tolerance: float = TOLERANCE, **options: Any) -> Any:
    kind, mesh = getattr(gusto, name), equation.domain.mesh
    if issubclass(kind, gusto.IMEXRungeKutta):
        _split_for_imex(equation)
        options["linear_solver_parameters"] = solvers.constant(mesh)
        options["nonlinear_solver_parameters"] = solvers.chord(tolerance)
    elif kind in (gusto.ImplicitMidpoint, gusto.TrapeziumRule):
        options["solver_parameters"] = solvers.centred_newton(equation, tolerance)
    elif not issubclass(kind, ExplicitTimeDiscretisation):
        options["solver_parameters"] = solvers.chord(tolerance)
    scheme = kind(equation.domain, **options)
    stepper = gusto.Timestepper(equation, scheme, io, spatial_methods=_transport_methods(equation))
    _factorise_mass([scheme], mesh)
    return stepper


def _quasi_newton(kind: Any, equation: Any, io: Any, u_transport: str, tolerance: float, **options: Any) -> Any:
    domain, mesh = equation.domain, equation.domain.mesh
    if u_transport == "trapezium":
        solver = solvers.transport(mesh, tolerance)
        schemes = [gusto.TrapeziumRule(domain, "u", solver_parameters=solver), gusto.SSPRK3(domain, "D")]
    else:
        schemes = [gusto.SSPRK3(domain, "u"), gusto.SSPRK3(domain, "D")]
    stepper = kind(equation, io, schemes, _transport_methods(equation), **options)
    _factorise_mass(schemes, mesh)
    # The forcing's mass solves take no parameters, so their solvers are changed in place.
    direct = direct_solver(mesh)
    for forcing in (part for part in vars(stepper).values() if isinstance(part, Forcing)):
        for ksp in (solver.snes.ksp for solver in forcing.solvers.values()):
            ksp.setType("preonly")
            ksp.pc.setType(direct["pc_type"])
            ksp.pc.setFactorSolverType(direct.get("pc_factor_mat_solver_type", "petsc"))
    return stepper


def siqn(
    equation: Any,
    io: Any,
    outer: int = 4,
    inner: int = 1,
    alpha: float = 0.5,
    u_transport: str = "trapezium",
    solver_coriolis: bool = True,
    tolerance: float = TOLERANCE,
) -> Any:
    if not solver_coriolis:
        unlinearise = gusto.linearisation.remove
        equation.residual = equation.residual.label_map(lambda term: term.has_label(gusto.coriolis), unlinearise)
    solver = direct_solver(equation.domain.mesh)
    options = {"num_outer": outer, "num_inner": inner, "alpha": alpha, "linear_solver_parameters": solver}
    return _quasi_newton(gusto.SemiImplicitQuasiNewton, equation, io, u_transport, tolerance, **options)


def _tr_bdf2_quasi_newton(equation: Any, io: Any, tolerance: float = TOLERANCE, **options: Any) -> Any:
    solver = direct_solver(equation.domain.mesh)
    options |= {"tr_solver_parameters": solver, "bdf_solver_parameters": solver}
    return _quasi_newton(gusto.TRBDF2QuasiNewton, equation, io, "trapezium", tolerance, **options)


def _explicit(name: str) -> Builder:
    return lambda equation, io: _whole_equation(name, equation, io)


BUILDERS: dict[str, Builder] = {
    "siqn": siqn,
    "midpoint": partial(_whole_equation, "ImplicitMidpoint"),
    "ssprk3": _explicit("SSPRK3"),
    "rk4": _explicit("RK4"),
    "rk1": _explicit("ForwardEuler"),
    "trapezoidal": partial(_whole_equation, "TrapeziumRule"),
    "tr-bdf2": lambda equation, io, tolerance=TOLERANCE: _whole_equation("TR_BDF2", equation, io, tolerance, gamma=0.5),
}
"""Our schemes that Gusto has too, under our names."""

OUR_NAMES = {"SemiImplicitQuasiNewton": "siqn", "ImplicitMidpoint": "midpoint", "SSPRK3": "ssprk3", "RK4": "rk4"}


def class_names() -> list[str]:
    """Gusto's time discretisations that need nothing but numbers to be built."""
    kinds = {name: kind for name, kind in vars(gusto).items() if inspect.isclass(kind) and not inspect.isabstract(kind)}
    schemes = [name for name, kind in kinds.items() if issubclass(kind, TimeDiscretisation)]
    return [*sorted(name for name in schemes if not name.endswith("RungeKutta")), "TRBDF2QuasiNewton"]


def by_class(name: str) -> tuple[Builder, dict[str, Any]]:
    """A class's builder, and its numerical options. Those with no default are None."""
    kind = getattr(gusto, name)
    defaults: dict[str, Any] = {} if issubclass(kind, ExplicitTimeDiscretisation) else {"tolerance": TOLERANCE}
    for key, parameter in inspect.signature(kind).parameters.items():
        if key in ("gamma", "theta", "order") and parameter.default is parameter.empty:
            defaults[key] = 0.5 if key == "gamma" else None
        elif key == "gamma" or type(parameter.default) in (int, float):
            defaults[key] = parameter.default if type(parameter.default) is int else float(parameter.default)
    return _tr_bdf2_quasi_newton if name == "TRBDF2QuasiNewton" else partial(_whole_equation, name), defaults
