"""Builders of Gusto's steppers: `build(equation, io, **options)`.

Gusto's default solvers leave errors as large as RK4's own, and rebuild their matrices at every
step. These use the ones in `solvers`.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import gusto
from gusto.time_discretisation.time_discretisation import ExplicitTimeDiscretisation
from gusto.timestepping.semi_implicit_quasi_newton import Forcing

from gusto_triads.engines.firedrake.mesh import direct_solver
from gusto_triads.engines.gusto import solvers
from gusto_triads.engines.gusto.equations import is_linear
from gusto_triads.engines.gusto.solvers import tuned
from gusto_triads.schemes.quasi_newton import GAMMA, STANDARD

TOLERANCE = 1e-11
"""Of the nonlinear and transport solves, relative to their first residual."""

Builder = Callable[..., Any]


def transport_methods(equation: Any, advective_then_flux: bool = False) -> list[Any]:
    if is_linear(equation):
        return [gusto.DefaultTransport(equation, field) for field in ("u", "D")]
    return [gusto.DGUpwind(equation, "u"), gusto.DGUpwind(equation, "D", advective_then_flux=advective_then_flux)]


def _factorise_mass(schemes: list[Any], mesh: Any) -> None:
    """Explicit schemes overwrite their solver with CG and ILU as they are set up, so undo that."""
    for scheme in schemes:
        if isinstance(scheme, ExplicitTimeDiscretisation):
            scheme.solver_parameters.update(direct_solver(mesh))


def split_for_imex(equation: Any) -> None:
    """Advection is explicit. Coriolis, pressure and compression are implicit."""
    linear = is_linear(equation)
    if not linear:
        gusto.split_continuity_form(equation)

    def advects(term: Any) -> bool:
        return term.has_label(gusto.transport) and not (linear and term.get(gusto.prognostic) == "D")

    equation.label_terms(lambda term: not advects(term) and not term.has_label(gusto.time_derivative), gusto.implicit)
    equation.label_terms(advects, gusto.explicit)


def whole_equation(name: str, equation: Any, io: Any, tolerance: float = TOLERANCE, **options: Any) -> Any:
    kind, mesh = getattr(gusto, name), equation.domain.mesh
    if issubclass(kind, gusto.IMEXRungeKutta):
        split_for_imex(equation)
        options["linear_solver_parameters"] = solvers.constant(mesh)
        options["nonlinear_solver_parameters"] = solvers.chord(tolerance)
    elif kind in (gusto.ImplicitMidpoint, gusto.TrapeziumRule):
        options["solver_parameters"] = solvers.centred_newton(equation, tolerance)
    elif kind in (gusto.AdamsBashforth, gusto.Leapfrog):  # explicit, though not by their class
        options["solver_parameters"] = solvers.constant(mesh)
    elif not issubclass(kind, ExplicitTimeDiscretisation):
        options["solver_parameters"] = solvers.chord(tolerance)
    scheme = tuned(kind)(equation.domain, **options)
    stepper = gusto.Timestepper(equation, scheme, io, spatial_methods=transport_methods(equation))
    _factorise_mass([scheme], mesh)
    return stepper


def _transport_schemes(domain: Any, u_transport: str, tolerance: float, depth_form: str, subcycles: int) -> list[Any]:
    cycling = {"subcycling_options": gusto.SubcyclingOptions(fixed_subcycles=subcycles)} if subcycles > 1 else {}
    if u_transport == "trapezium":
        solver = solvers.transport(domain.mesh, tolerance)
        velocity = gusto.TrapeziumRule(domain, "u", solver_parameters=solver, **cycling)
        velocity.fixed_subcycles = subcycles  # it reads this, and never sets it
    else:
        velocity = gusto.SSPRK3(domain, "u", **cycling)
    formulation = gusto.RungeKuttaFormulation["increment" if depth_form == "flux" else "linear"]
    return [velocity, gusto.SSPRK3(domain, "D", rk_formulation=formulation, **cycling)]


def _quasi_newton(
    kind: Any,
    equation: Any,
    io: Any,
    u_transport: str = "trapezium",
    tolerance: float = TOLERANCE,
    depth_form: str = "flux",
    subcycles: int = 1,
    **options: Any,
) -> Any:
    mesh = equation.domain.mesh
    depth_form = "flux" if is_linear(equation) else depth_form
    schemes = _transport_schemes(equation.domain, u_transport, tolerance, depth_form, subcycles)
    stepper = kind(equation, io, schemes, transport_methods(equation, depth_form != "flux"), **options)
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
    tau_depth: Any = "alpha",
    depth_form: str = "flux",
    subcycles: int = 1,
) -> Any:
    if not solver_coriolis:
        unlinearise = gusto.linearisation.remove
        equation.residual = equation.residual.label_map(lambda term: term.has_label(gusto.coriolis), unlinearise)
    options: dict[str, Any] = {
        "num_outer": outer,
        "num_inner": inner,
        "alpha": alpha,
        "tau_values": None if tau_depth == "alpha" else {"D": tau_depth},
        "linear_solver_parameters": direct_solver(equation.domain.mesh),
    }
    carrying = u_transport, tolerance, depth_form, subcycles
    return _quasi_newton(gusto.SemiImplicitQuasiNewton, equation, io, *carrying, **options)


def tr_bdf2_quasi_newton(equation: Any, io: Any, **options: Any) -> Any:
    """With the class's own options."""
    solver = direct_solver(equation.domain.mesh)
    options |= {"tr_solver_parameters": solver, "bdf_solver_parameters": solver}
    return _quasi_newton(gusto.TRBDF2QuasiNewton, equation, io, **options)


def _tr_bdf2_qn(
    equation: Any,
    io: Any,
    gamma: float = GAMMA,
    outer: int = 2,
    inner: int = 2,
    u_transport: str = "trapezium",
    tolerance: float = TOLERANCE,
    depth_form: str = "flux",
    subcycles: int = 1,
) -> Any:
    loops = {"num_outer_tr": outer, "num_inner_tr": inner, "num_outer_bdf": outer, "num_inner_bdf": inner}
    carrying = {"u_transport": u_transport, "tolerance": tolerance, "depth_form": depth_form, "subcycles": subcycles}
    return tr_bdf2_quasi_newton(equation, io, gamma=gamma, **loops, **carrying)


def _explicit(name: str) -> Builder:
    return lambda equation, io: whole_equation(name, equation, io)


BUILDERS: dict[str, Builder] = {
    "siqn": siqn,
    "siqn-standard": partial(siqn, **STANDARD),
    "tr-bdf2-qn": _tr_bdf2_qn,
    "midpoint": partial(whole_equation, "ImplicitMidpoint"),
    "ssprk3": _explicit("SSPRK3"),
    "rk4": _explicit("RK4"),
    "rk1": _explicit("ForwardEuler"),
    "trapezoidal": partial(whole_equation, "TrapeziumRule"),
    "tr-bdf2": lambda equation, io, tolerance=TOLERANCE: whole_equation("TR_BDF2", equation, io, tolerance, gamma=0.5),
}
"""Our schemes that Gusto has too, under our names."""

OUR_NAMES = {"SemiImplicitQuasiNewton": "siqn", "ImplicitMidpoint": "midpoint", "SSPRK3": "ssprk3", "RK4": "rk4"}
