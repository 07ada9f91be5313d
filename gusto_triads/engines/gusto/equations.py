"""A case in Gusto's terms, and whether one of Gusto's equations is a case's."""

from typing import Any

import firedrake as fd
import gusto

from gusto_triads.cases.case import Case
from gusto_triads.engines.firedrake.initial import project_case
from gusto_triads.engines.firedrake.sampler import phi_of
from gusto_triads.support.errors import InputError

_DYNAMICS = (gusto.time_derivative, gusto.transport, gusto.coriolis, gusto.pressure_gradient)


def parameters(case: Case, mesh: Any) -> Any:
    """A case's physics for Gusto's equations.

    Args:
        case: It gives f, g and H.
        mesh: The mesh of the equations' domain.

    Returns:
        `ShallowWaterParameters` on the f-plane.
    """
    physics = case.physics
    return gusto.ShallowWaterParameters(
        mesh, g=physics.g, H=physics.H, rotation=gusto.CoriolisOptions.fplane, f0=physics.f
    )


def initialise(stepper: Any, case: Case) -> None:
    u, depth = stepper.fields("u"), stepper.fields("D")
    project_case(case, u, depth)
    resting = fd.Function(depth.function_space()).assign(case.physics.H)
    stepper.set_reference_profiles([("D", resting)])


def departure(case: Case, u: Any, depth: Any) -> float:
    """A cheap norm of the departure from rest. The velocity's unknowns are fluxes."""
    phi = case.physics.phi_per_depth * (depth.dat.data_ro - case.physics.H)
    local = ((u.dat.data_ro / case.spacing) ** 2).sum() + (phi**2).sum()
    return u.comm.allreduce(float(local)) ** 0.5


class Phi(gusto.DiagnosticField):
    """The diagnostic field φ = √(g/H)(D − H), in the depth's space.

    Args:
        case: It gives g and H.
    """

    name = "phi"

    def __init__(self, case: Case) -> None:
        super().__init__(required_fields=("D",))
        self.case = case

    def setup(self, domain: Any, state_fields: Any) -> None:
        self.expr = phi_of(self.case, state_fields("D"))
        super().setup(domain, state_fields, space=domain.spaces("L2"))


def is_linear(equation: Any) -> bool:
    return isinstance(equation, gusto.LinearShallowWaterEquations)


def transport_form(equation: Any) -> str:
    """Of the velocity. The forms are all the same in the linear equations."""
    form = "" if is_linear(equation) else _form_of(equation, "u")
    return {"advective": "vector-advection", "circulation": "circulation"}.get(form, "vector-invariant")


def _form_of(equation: Any, field: str) -> str:
    """Gusto's name for the form of a field's transport."""
    terms = [term for term in equation.residual if term.has_label(gusto.transport)]
    return next((term.get(gusto.transport).name for term in terms if term.get(gusto.prognostic) == field), "")


def check_fields_and_physics(equation: Any, case: Case) -> None:
    """That the case's initial state means the same in it."""
    if not isinstance(equation, gusto.ShallowWaterEquations):
        raise InputError(f"the equation must be Gusto's ShallowWaterEquations, not {type(equation).__name__}.")
    if isinstance(equation, gusto.ThermalShallowWaterEquations):
        raise InputError(
            f"{type(equation).__name__} takes its gravity from a buoyancy field, which a case does not have. "
            "Use ShallowWaterEquations."
        )
    given = equation.parameters
    cure = "Use plugin.parameters(case, mesh), or change the case's physics."
    planes = (gusto.CoriolisOptions.fplane, gusto.CoriolisOptions.nonrotating)
    if given.rotation not in planes or given.topog_expr is not None:
        raise InputError(f"the equation must be on an f-plane with a flat bottom. {cure}")
    f = given.f0 if given.rotation is gusto.CoriolisOptions.fplane else 0.0
    for name, value in (("f", f), ("g", given.g), ("H", given.H)):
        wanted = getattr(case.physics, name)
        if value is not None and abs(float(value) - wanted) > 1e-12 * abs(wanted):
            raise InputError(f"the equation has {name} = {float(value):g}, and the case {wanted:g}. {cure}")


def check_equation(equation: Any, case: Case) -> None:
    """That a run of it solves the case. It may carry tracers that do not act on the flow."""
    check_fields_and_physics(equation, case)
    if is_linear(equation) and not case.linear:
        raise InputError("the equation is linear, and the case is not. Use load_case(…, linear=True).")
    if case.linear and not is_linear(equation):
        raise InputError("the case is linear, and the equation is not. Use LinearShallowWaterEquations.")
    further = [term for term in equation.residual if not any(term.has_label(label) for label in _DYNAMICS)]
    further = [term for term in further if term.get(gusto.prognostic) in ("u", "D", None)]
    # Two terms have no label: the circulation form's kinetic energy, and the compression if it is split from the flux.
    if len(further) > (_form_of(equation, "u") == "circulation") + (_form_of(equation, "D") == "advective"):
        raise InputError(f"the equation has {_kind_of(further)} on u or D, which the case does not have. Leave it out.")


def _kind_of(terms: list[Any]) -> str:
    for term in terms:
        if term.has_label(gusto.physics_label):
            return f"a physics term ({term.get(gusto.physics_label)})"
    return "diffusion" if any(term.has_label(gusto.diffusion) for term in terms) else "a further term"
