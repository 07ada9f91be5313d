"""All that makes one of Gusto's steppers what it is, read from the objects themselves.

An object's settings are its class's parameters that it keeps as attributes. So a user's own subclass
is described too, as is a parameter that Gusto adds later.

Some classes do not do what their names say. The tests measure each such fault in Gusto dd3167f8.
"""

import hashlib
import inspect
import json
import math
from collections.abc import Iterator, Mapping
from enum import Enum
from typing import Any, NamedTuple

import firedrake as fd
import gusto
import numpy as np

from gusto_triads.schemes.scheme import spell

OUR_NAMES = {"SemiImplicitQuasiNewton": "siqn", "ImplicitMidpoint": "midpoint", "SSPRK3": "ssprk3", "RK4": "rk4"}
_QUASI_NEWTON = (gusto.SemiImplicitQuasiNewton, gusto.TRBDF2QuasiNewton)
_ATTRIBUTE_OF = {"stages": "nStages", "qdelta_imp": "qdelta_imp_type"}
_OUR_WORD_FOR = {"num_outer": "outer", "num_inner": "inner"}
# Of a time discretisation or a stepper: those that are described apart, or are not its own.
_NOT_SETTINGS = {
    *("self", "domain", "equation", "io", "field_name", "scheme", "variable"),
    *("limiter", "options", "augmentation", "subcycling_options", "spatial_methods", "dynamics_schemes"),
    *("solver_prognostics", "tr_solver", "bdf_solver", "physics_beta", "communicator"),
}
_NOT_SETTINGS_ENDINGS = ("solver_parameters", "appctx", "_schemes", "_parametrisations")

_PAPERS_TRANSPORT = {"u_transport": "TrapeziumRule", "D_transport": "SSPRK3"}
_NAMED: dict[type, dict[str, dict[str, Any]]] = {
    gusto.SemiImplicitQuasiNewton: {
        "siqn": {"outer": 4, "inner": 1, **_PAPERS_TRANSPORT},
        "siqn-standard": {
            "u_transport": "SSPRK3",
            "D_transport": "SSPRK3",
            "tau_D": 1.0,
            "D_rk_formulation": "linear",
            "D_advective_then_flux": True,
        },
    },
    gusto.TRBDF2QuasiNewton: {"tr-bdf2-qn": _PAPERS_TRANSPORT},
}
"""For each class, the schemes that we name, with their departures from Gusto's defaults."""


class _Setting(NamedTuple):
    name: str
    value: Any
    default: Any = None


class Description(NamedTuple):
    name: str
    """Of the kind of stepper."""
    label: str
    """The nearest scheme that we name, and every departure from it. Solvers' tolerances are left out."""
    options: Mapping[str, Any]
    spatial_method: Mapping[str, Any]
    """What departs from plain upwinding, apart from the velocity's form."""

    def attributes(self) -> dict[str, str]:
        """For the run file."""
        return {"stepper": json.dumps(self.options), "spatial_method": json.dumps(self.spatial_method)}


def describe(stepper: Any) -> Description:
    spatial = [*_spatial_settings(stepper)]
    settings = [_Setting("transport", transport_form(stepper.equation), "vector-invariant"), *spatial]
    settings.append(_Setting("gusto_fault", "+".join(faults(stepper)) or None))
    if isinstance(stepper, gusto.Timestepper):
        kind = type(stepper.scheme).__name__
        name = own_class = OUR_NAMES.get(kind, kind)
        settings = [*_scheme_settings(stepper.scheme), *settings]
    else:
        own_class = type(stepper).__name__
        name = "siqn" if isinstance(stepper, gusto.SemiImplicitQuasiNewton) else own_class
        settings = [*_stepper_settings(stepper), *settings]
    labels = [[known, *spell(_departures(settings, usual))] for known, usual in _NAMED.get(type(stepper), {}).items()]
    label = min(labels, key=len, default=[own_class, *spell(_departures(settings))])
    options = {setting.name: setting.value for setting in settings if setting.value is not None}
    options |= {"equation": type(stepper.equation).__name__, **_tolerances(stepper)}
    return Description(name, ",".join(label), options, _departures(spatial))


def is_linear(equation: Any) -> bool:
    return isinstance(equation, gusto.LinearShallowWaterEquations)


def transport_form(equation: Any) -> str:
    """Of the velocity. The forms are all the same in the linear equations."""
    form = "" if is_linear(equation) else form_of(equation, "u")
    return {"advective": "vector-advection", "circulation": "circulation"}.get(form, "vector-invariant")


def form_of(equation: Any, field: str) -> str:
    """Gusto's name for the form of a field's transport."""
    terms = [term for term in equation.residual if term.has_label(gusto.transport)]
    return next((term.get(gusto.transport).name for term in terms if term.get(gusto.prognostic) == field), "")


def schemes_of(stepper: Any) -> dict[str, Any]:
    """Its time discretisations, by the prefix of their settings."""
    if isinstance(stepper, _QUASI_NEWTON):
        return {f"{''.join(fields)}_": scheme for fields, scheme in stepper.active_transport}
    if isinstance(stepper, gusto.SplitTimestepper):
        return {f"{term}_": scheme for term, scheme in stepper.dynamics_schemes.items()}
    return {"": stepper.scheme} if isinstance(stepper, gusto.Timestepper) else {}


def subcycling_of(scheme: Any) -> Any:
    return getattr(scheme, "subcycling_options", None) or gusto.SubcyclingOptions()


def _departures(settings: list[_Setting], usual: Mapping[str, Any] | None = None) -> dict[str, Any]:
    return {name: value for name, value, default in settings if value != (usual or {}).get(name, default)}


def _stepper_settings(stepper: Any) -> Iterator[_Setting]:
    for setting in _parameters(stepper):
        yield setting._replace(name=_OUR_WORD_FOR.get(setting.name, setting.name))
    if isinstance(stepper, gusto.SemiImplicitQuasiNewton):
        yield _Setting("off_centred_u", float(stepper.alpha_u) != 0.5, False)
    if isinstance(stepper, _QUASI_NEWTON):
        for attribute, prefix in (("linear_solver", ""), ("tr_solver", "tr_"), ("bdf_solver", "bdf_")):
            solver: Any = getattr(stepper, attribute, None)
            for field, tau in getattr(solver, "tau_values", {}).items():
                yield _Setting(f"{prefix}tau_{field}", None if float(tau) == float(solver.alpha) else float(tau))
        unsolved = [field for field in ("u", "D") if field in stepper.non_solver_prognostics]
        yield _Setting("not_in_solver", "+".join(unsolved) or None)
        if stepper.reference_profiles_initialised and stepper.reference_update_freq is None:
            yield from _reference_profiles(stepper.equation)
        coriolis = [term for term in stepper.equation.residual if term.has_label(gusto.coriolis)]
        yield _Setting("solver_coriolis", all(term.has_label(gusto.linearisation) for term in coriolis), True)
    role = "transport" if isinstance(stepper, _QUASI_NEWTON) else "scheme"
    for prefix, scheme in schemes_of(stepper).items():
        yield _Setting(f"{prefix}{role}", type(scheme).__name__)
        yield from (setting._replace(name=prefix + setting.name) for setting in _scheme_settings(scheme))
    for method in stepper.spatial_methods:
        yield _Setting(f"{method.variable}_advective_then_flux", hasattr(method, "all_but_last_form"), False)


def _reference_profiles(equation: Any) -> Iterator[_Setting]:
    """The state about which the solver is linearised, where that is not rest."""
    for field, profile, resting in zip(
        "uD", equation.X_ref.subfunctions, (0, float(equation.parameters.H)), strict=False
    ):
        with profile.dat.vec_ro as values:
            ends = dict.fromkeys(f"{end:.6g}" for _, end in (values.min(), values.max()))
        yield _Setting(f"{field}_reference", None if [*ends] == [f"{resting:.6g}"] else "..".join(ends))


def _scheme_settings(scheme: Any) -> Iterator[_Setting]:
    yield from _parameters(scheme)
    subcycling = subcycling_of(scheme)
    yield _Setting("subcycles", subcycling.fixed_subcycles)
    if subcycling.subcycle_by_courant is not None:
        yield _Setting("subcycle_by_courant", subcycling.subcycle_by_courant)
        yield _Setting("max_subcycles", subcycling.max_subcycles, type(subcycling).max_subcycles)
    if hasattr(scheme, "base"):  # deferred correction
        yield _Setting("base", _plain(scheme.base), "IMEX_Euler")
    if hasattr(scheme, "Qdelta_exp"):
        yield _Setting("initial_guess", "base" if scheme.base_flag else "copy", "base")
        yield _Setting("qdelta_exp", _explicit_sweep(scheme), "FE")


def _explicit_sweep(sdc: Any) -> str:
    """SDC keeps its matrix, and not its name."""
    from qmat import genQDeltaCoeffs

    dt = float(sdc.dt_coarse)
    euler = genQDeltaCoeffs("FE", form=sdc.formulation, nodes=sdc.nodes / dt)
    return "FE" if np.allclose(sdc.Qdelta_exp / dt, euler) else _plain(sdc.Qdelta_exp / dt)


def _spatial_settings(stepper: Any) -> Iterator[_Setting]:
    domain = stepper.equation.domain
    yield _Setting("max_quad_degree", domain.max_quad_degree, 2 * domain.horizontal_degree + 3)
    for prefix, scheme in schemes_of(stepper).items():
        for name, attribute in (("limiter", "limiter"), ("wrapper", "options"), ("augmentation", "augmentation")):
            yield _Setting(prefix + name, _plain(getattr(scheme, attribute, None)))
    if is_linear(stepper.equation):  # nothing is carried
        return
    methods = {method.variable: method for method in getattr(stepper, "spatial_methods", None) or ()}
    for field in ("u", "D"):
        yield _Setting(f"{field}_method", _plain(methods.get(field)) or "DefaultTransport", "DGUpwind")


def _tolerances(stepper: Any) -> dict[str, Any]:
    tolerances: dict[str, Any] = {}
    for prefix, holder in [("", stepper), *schemes_of(stepper).items()]:
        for name, parameters in vars(holder).items():
            if name.endswith("solver_parameters") and isinstance(parameters, dict):
                role = prefix + name.removesuffix("solver_parameters")
                tolerances |= {role + key: value for key, value in parameters.items() if key.endswith("tol")}
    return tolerances


def _parameters(instance: Any) -> Iterator[_Setting]:
    """Those of its class and of the classes above, since a subclass may pass its keywords on."""
    parameters: dict[str, Any] = {}
    for kind in type(instance).__mro__[:-1]:
        own = inspect.signature(kind.__init__).parameters  # type: ignore[misc]
        parameters = {**own, **parameters}
        if kind.__module__.startswith("gusto."):
            break
    for name, parameter in parameters.items():
        attribute = _ATTRIBUTE_OF.get(name, name)
        if hasattr(instance, attribute) and name not in _NOT_SETTINGS and not name.endswith(_NOT_SETTINGS_ENDINGS):
            default = None if parameter.default is parameter.empty else _plain(parameter.default)
            yield _Setting(name, _plain(getattr(instance, attribute)), default)


def _plain(value: Any) -> Any:
    """As JSON and a label can hold it, the same on every rank and in every run."""
    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, Enum):
        return value.name
    if isinstance(value, np.ndarray):
        rounded = np.round(value.astype(float), 12) + 0.0
        return hashlib.sha256(rounded.tobytes()).hexdigest()[:8] if value.ndim > 1 else _plain(rounded.tolist())
    if isinstance(value, list | tuple):
        return "+".join(str(_plain(item)) for item in value)
    if isinstance(value, dict):
        return "+".join(f"{key}:{_plain(item)}" for key, item in value.items())
    if isinstance(value, fd.functionspaceimpl.WithGeometry):
        return f"{value.ufl_element().family()}{value.ufl_element().degree()}".replace(" ", "")
    if isinstance(value, fd.Function) and value.ufl_element().family() != "Real":
        return "a field"
    try:
        return float(value)
    except (TypeError, ValueError):
        return _with_its_settings(value)


def _with_its_settings(instance: Any) -> str:
    if isinstance(instance, gusto.Configuration):
        changes = {name: _plain(value) for name, value in vars(instance).items()}
    elif isinstance(instance, gusto.VorticityTransport):  # it keeps its switches only in its forms
        form = instance.residual.form
        commutes = bool(form.integrals_by_type("interior_facet"))
        has_supg = any(each.ufl_element().family() == "Real" for each in form.coefficients())  # which is Δt
        changes = _departures([_Setting("transpose_commutator", commutes, True), _Setting("supg", has_supg, False)])
    else:
        changes = _departures([setting for setting in _parameters(instance) if setting.name != "space"])
    return type(instance).__name__ + (f"({' '.join(spell(changes))})" if changes else "")


def faults(stepper: Any) -> dict[str, str]:
    """Why its answers are another scheme's, or do not converge, under a word for the label."""
    found = {}
    advective = {method.variable for method in stepper.spatial_methods or () if hasattr(method, "all_but_last_form")}
    for scheme in schemes_of(stepper).values():
        if isinstance(scheme, gusto.Leapfrog) and type(scheme).res is gusto.TimeDiscretisation.res:
            found["forward-euler"] = (
                "this Gusto's Leapfrog takes forward Euler steps: it solves its base class's residual."
            )
        if not math.isclose(total := _sum_of_weights(scheme), 1):
            found["wrong-weights"] = (
                f"this Gusto's {type(scheme).__name__},order={scheme.order} does not converge: "
                f"its weights add up to {total:.3g}, and not to 1."
            )
        cycling = subcycling_of(scheme)
        is_subcycled = (cycling.fixed_subcycles or 1) > 1 or cycling.subcycle_by_courant is not None
        is_linear_formulation = getattr(scheme, "rk_formulation", None) is gusto.RungeKuttaFormulation.linear
        if is_subcycled and is_linear_formulation and scheme.field_name in advective:
            found["flux-counted-twice"] = (
                "with subcycling, Gusto dd3167f8's advective-then-flux transport does not converge: "
                "it adds the whole step's flux to a field that has been advected already."
            )
    return found


def _sum_of_weights(scheme: Any) -> float:
    if isinstance(scheme, gusto.AdamsMoulton):
        return scheme.bl + sum(scheme.br)
    return sum(scheme.b) if isinstance(scheme, gusto.AdamsBashforth) else 1.0
