"""The Gusto engine's schemes: ours that Gusto has too, its classes by their own names, and users' builders.

Each is a function `build(equation, io, **options)` that gives a stepper. Gusto's default solvers leave errors as
large as RK4's own, and rebuild their matrices at every step. These set their solvers up once, and keep them.
"""

import inspect
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any

import firedrake as fd
import gusto
from gusto.time_discretisation.multi_level_schemes import MultilevelTimeDiscretisation
from gusto.time_discretisation.time_discretisation import ExplicitTimeDiscretisation, TimeDiscretisation
from gusto.timestepping.semi_implicit_quasi_newton import Forcing

from gusto_triads.cases.case import Case
from gusto_triads.engines.firedrake.forms import compression, coriolis_force, direction, pressure
from gusto_triads.engines.firedrake.meshes import mesh_of
from gusto_triads.engines.firedrake.sampler import element_of
from gusto_triads.engines.firedrake.solvers import Condensed, Mass, Parameters, RoughMass, Waves, schwarz
from gusto_triads.engines.gusto.description import OUR_NAMES, faults, is_linear
from gusto_triads.engines.gusto.simulation import build_stepper, polar_f
from gusto_triads.schemes.model import DEPARTURES, MEAN_FLUX
from gusto_triads.schemes.registry import SCHEMES, built_in_name
from gusto_triads.schemes.scheme import Scheme, count, keyword_defaults
from gusto_triads.support.checks import MOST_GUSTO_STAGES, Check, choice, finite, flag, positive, unknown, whole
from gusto_triads.support.errors import InputError, option

TOLERANCE = 1e-11
"""Of the nonlinear and transport solves, relative to their first residual."""
_CARRYING: dict[str, Any] = {"u_transport": "trapezium", "tolerance": TOLERANCE, "depth_form": "flux", "subcycles": 1}
_KEEP_FACTORS = {"snes_lag_jacobian": -2, "snes_lag_jacobian_persists": True}
_LARGEST_GUESS = 0.05  # of a step's change, as a share of the state
_COST = 20.0
_stages = partial(whole, least=1, most=MOST_GUSTO_STAGES)
_FURTHER_NAMES = ("Heun", "SDC", "TRBDF2QuasiNewton")
_SMALLEST = Case(cells=3)
_smallest_mesh = cache(partial(mesh_of, _SMALLEST, comm=fd.COMM_SELF))
_SDC: dict[str, tuple[Any, Check]] = {
    "M": (2, _stages),
    "maxk": (3, count),
    "quad_type": ("GAUSS", partial(choice, known=("GAUSS", "RADAU-RIGHT", "RADAU-LEFT", "LOBATTO"))),
    "node_type": ("LEGENDRE", partial(choice, known=("LEGENDRE", "EQUID", "CHEBY-1", "CHEBY-2", "CHEBY-3", "CHEBY-4"))),
    "qdelta_imp": ("LU", partial(choice, known=("LU", "BE", "TRAP", "MIN-SR-NS", "MIN-SR-S"))),
    "qdelta_exp": ("FE", partial(choice, known=("FE", "PIC"))),
    "final_update": (True, flag),
    "tolerance": (TOLERANCE, positive),
}
"""The default and the check of each of its options."""


class RestingOperator(fd.AuxiliaryOperatorPC):
    """Preconditions with the implicit operator of a fluid at rest.

    It has no upwind terms, so its cells can be eliminated, and it never changes.
    """

    def form(self, pc: Any, test: Any, trial: Any) -> tuple[Any, None]:
        mass = fd.inner(test, trial) * fd.dx
        if len(test.function_space()) == 1:  # the velocity alone
            return mass, None
        options = fd.PETSc.Options(pc.getOptionsPrefix())
        f, g, H = (fd.Constant(options.getReal(f"resting_{name}")) for name in ("f_dt", "g_dt", "h_dt"))
        (w, psi), (u, depth) = fd.split(test), fd.split(trial)
        space = test.function_space()
        pair = element_of(*space)
        assert pair
        turning = coriolis_force(w, u, f, space.mesh().unique(), pair.edge_degree)
        return mass - turning - pressure(w, depth, g) - compression(psi, u, H), None


def _constant() -> Parameters:
    """For an explicit scheme, whose matrix is the mass."""
    return Mass.parameters() | _KEEP_FACTORS | {"snes_type": "ksponly"}


def _krylov(resting: type[Condensed], tolerance: float) -> Parameters:
    """GMRES on the true Jacobian, which is never assembled."""
    gmres = {"ksp_type": "fgmres", "ksp_rtol": tolerance, "ksp_max_it": 300}
    factors = {key: value for key, value in resting.parameters().items() if key != "ksp_type"}
    preconditioner = {"pc_type": "python", "pc_python_type": f"{__name__}.RestingOperator", "aux": factors}
    return {"mat_type": "matfree", **gmres, **preconditioner, **_KEEP_FACTORS}


def _newton(tolerance: float) -> Parameters:
    return {"snes_linesearch_type": "basic", "snes_max_it": 100, "snes_rtol": tolerance, "snes_stol": tolerance}


def _centred_newton(equation: Any, tolerance: float) -> Parameters:
    """For a scheme that is implicit over half a step."""
    half, physics = float(equation.domain.dt) / 2, equation.parameters
    resting = {"f_dt": half * polar_f(physics), "g_dt": half * float(physics.g), "h_dt": half * float(physics.H)}
    return _krylov(Waves, 1e-4) | _newton(tolerance) | {"resting": resting}


def _chord(mesh: Any, tolerance: float) -> Parameters:
    """For any other implicit scheme: Newton's method with the first Jacobian kept."""
    solver = {"mat_type": "aij", "ksp_type": "fgmres" if mesh.comm.size > 1 else "preonly", "ksp_rtol": 1e-8}
    return solver | schwarz(4, type="lu", factor_mat_solver_type="mumps") | _KEEP_FACTORS | _newton(tolerance)


@cache
def _tuned(kind: Any) -> Any:
    if issubclass(kind, MultilevelTimeDiscretisation):  # it would build its solver again at every step
        changes: dict[str, Any] = {name: cached_property(getattr(kind, name).__get__) for name in ("solver", "solver0")}
    elif issubclass(kind, gusto.ImplicitRungeKutta):
        changes = {"solve_stage": _solve_stage_from_a_near_guess}
    else:
        return kind
    return type(kind.__name__, (kind,), {"__module__": kind.__module__, **changes})


def _solve_stage_from_a_near_guess(self: Any, x0: Any, stage: int) -> None:
    """Gusto's guess of the slope is the state itself, which is far off when Δt is many seconds.

    A guess of zero would not do: for a faint wave, a share of its first residual is below round-off.
    """
    if stage == 0:
        self.x_out.assign(min(1.0, _LARGEST_GUESS / float(self.dt)) * x0)
    gusto.ImplicitRungeKutta.solve_stage(self, x0, stage)


def transport_methods(equation: Any, advective_then_flux: bool = False) -> list[Any]:
    if is_linear(equation):
        return [gusto.DefaultTransport(equation, field) for field in ("u", "D")]
    velocity = gusto.DGUpwind(equation, "u")
    if equation.domain.on_sphere:
        velocity.form = velocity.form.label_map(fd.fml.all_terms, partial(_with_our_direction, equation.domain.mesh))
    return [velocity, gusto.DGUpwind(equation, "D", advective_then_flux=advective_then_flux)]


def _with_our_direction(mesh: Any, term: Any) -> Any:
    """With Gusto's own, a symmetric flow's answer would depend on the number of ranks."""
    wind = term.get(gusto.transporting_velocity)
    change = {fd.sign(fd.dot(wind, fd.FacetNormal(mesh))): direction(wind, mesh)}
    return fd.fml.Term(fd.replace(term.form, change), term.labels)


def _use_our_mass_solver(schemes: list[Any]) -> None:
    """Explicit schemes overwrite their solver with CG and ILU as they are set up, so undo that."""
    for scheme in schemes:
        if isinstance(scheme, ExplicitTimeDiscretisation):
            scheme.solver_parameters.update(Mass.parameters())


def split_for_imex(equation: Any, tolerance: float = TOLERANCE) -> dict[str, Parameters]:
    """Advection is explicit. Coriolis, pressure and compression are implicit. Returns the solvers that suit that."""
    linear = is_linear(equation)
    if not linear:
        gusto.split_continuity_form(equation)

    def advects(term: Any) -> bool:
        return term.has_label(gusto.transport) and not (linear and term.get(gusto.prognostic) == "D")

    equation.label_terms(lambda term: not advects(term) and not term.has_label(gusto.time_derivative), gusto.implicit)
    equation.label_terms(advects, gusto.explicit)
    explicit, implicit = _constant(), _chord(equation.domain.mesh, tolerance)
    return {"linear_solver_parameters": explicit, "nonlinear_solver_parameters": implicit}


def whole_equation(name: str, equation: Any, io: Any, tolerance: float = TOLERANCE, **options: Any) -> Any:
    kind = getattr(gusto, name)
    if issubclass(kind, gusto.IMEXRungeKutta):
        options |= split_for_imex(equation, tolerance)
    elif kind in (gusto.ImplicitMidpoint, gusto.TrapeziumRule):
        options["solver_parameters"] = _centred_newton(equation, tolerance)
    elif kind in (gusto.AdamsBashforth, gusto.Leapfrog):  # explicit, though not by their class
        options["solver_parameters"] = _constant()
    elif not issubclass(kind, ExplicitTimeDiscretisation):
        options["solver_parameters"] = _chord(equation.domain.mesh, tolerance)
    scheme = _tuned(kind)(equation.domain, **options)
    stepper = gusto.Timestepper(equation, scheme, io, spatial_methods=transport_methods(equation))
    _use_our_mass_solver([scheme])
    return stepper


def quasi_newton(kind: Any, equation: Any, io: Any, **options: Any) -> Any:
    """The options are those of the transport, and the class's own."""
    domain = equation.domain
    u_transport, tolerance, depth_form, subcycles = (options.pop(name, default) for name, default in _CARRYING.items())
    cycling = {"subcycling_options": gusto.SubcyclingOptions(fixed_subcycles=subcycles)} if subcycles > 1 else {}
    if u_transport == "trapezium":
        solver = _krylov(RoughMass, tolerance) | {"snes_type": "ksponly"}
        velocity = gusto.TrapeziumRule(domain, "u", solver_parameters=solver, **cycling)
        velocity.fixed_subcycles = subcycles  # it reads this, and never sets it
    else:
        velocity = gusto.SSPRK3(domain, "u", **cycling)
    advective = depth_form != "flux" and not is_linear(equation)
    formulation = gusto.RungeKuttaFormulation["linear" if advective else "increment"]
    schemes = [velocity, gusto.SSPRK3(domain, "D", rk_formulation=formulation, **cycling)]
    stages = ("tr", "bdf") if kind is gusto.TRBDF2QuasiNewton else ("linear",)
    options |= {f"{stage}_solver_parameters": Waves.parameters() for stage in stages}
    stepper = kind(equation, io, schemes, transport_methods(equation, advective), **options)
    _use_our_mass_solver(schemes)
    # The forcing's mass solves take no parameters, so their solvers are changed in place.
    for forcing in (part for part in vars(stepper).values() if isinstance(part, Forcing)):
        for ksp in (solver.snes.ksp for solver in forcing.solvers.values()):
            ksp.setType("preonly")
            ksp.pc.setType("python")
            ksp.pc.setPythonContext(Mass())
    return stepper


def _siqn(equation: Any, io: Any, outer: int, inner: int, solver_coriolis: bool, tau_depth: Any, **options: Any) -> Any:
    if not solver_coriolis:
        unlinearise = gusto.linearisation.remove
        equation.residual = equation.residual.label_map(lambda term: term.has_label(gusto.coriolis), unlinearise)
    options["tau_values"] = None if tau_depth == "alpha" else {"D": tau_depth}
    return quasi_newton(gusto.SemiImplicitQuasiNewton, equation, io, num_outer=outer, num_inner=inner, **options)


def _tr_bdf2_qn(equation: Any, io: Any, outer: int, inner: int, **options: Any) -> Any:
    loops = {"num_outer_tr": outer, "num_inner_tr": inner, "num_outer_bdf": outer, "num_inner_bdf": inner}
    return quasi_newton(gusto.TRBDF2QuasiNewton, equation, io, **loops, **options)


def _sdc(equation: Any, io: Any, tolerance: float, **options: Any) -> Any:
    """Spectral deferred correction, split as the IMEX family is. Every node starts as a copy of the old state."""
    domain = equation.domain
    options |= split_for_imex(equation, tolerance)
    scheme = gusto.SDC(gusto.IMEX_Euler(domain), domain, formulation="Z2N", initial_guess="copy", **options)
    return gusto.Timestepper(equation, scheme, io, spatial_methods=transport_methods(equation))


BUILDERS: dict[str, Callable[..., Any]] = {
    "siqn": _siqn,
    "siqn-standard": _siqn,
    "tr-bdf2-qn": _tr_bdf2_qn,
    "midpoint": partial(whole_equation, "ImplicitMidpoint"),
    "ssprk3": partial(whole_equation, "SSPRK3"),
    "rk4": partial(whole_equation, "RK4"),
    "rk1": partial(whole_equation, "ForwardEuler"),
    "trapezoidal": partial(whole_equation, "TrapeziumRule"),
    "tr-bdf2": partial(whole_equation, "TR_BDF2", gamma=0.5),
}
"""Our schemes that Gusto has too, under our names. Each is given every option that ours has."""


def class_names() -> list[str]:
    """Gusto's time discretisations that need nothing but numbers to be built."""
    kinds = {name: kind for name, kind in vars(gusto).items() if inspect.isclass(kind) and not inspect.isabstract(kind)}
    schemes = [name for name, kind in kinds.items() if issubclass(kind, TimeDiscretisation)]
    further = [name for name in _FURTHER_NAMES if name in vars(gusto)]
    return sorted({name for name in schemes if not name.endswith("RungeKutta")} | set(further))


def class_scheme(name: str) -> Scheme:
    """An option that has no default is None."""
    if name == "SDC":
        defaults = {key: default for key, (default, _) in _SDC.items()}
        checks = {key: check for key, (_, check) in _SDC.items()}
        return Scheme(name, _sdc, defaults=defaults, checks=checks, cost=5 * _COST)
    if name == "Heun":  # Gusto's is a function that gives its two-stage SSPRK2
        return Scheme(name, partial(whole_equation, "SSPRK2"), cost=_COST)
    kind = getattr(gusto, name)
    defaults = {} if issubclass(kind, ExplicitTimeDiscretisation) else {"tolerance": TOLERANCE}
    checks = {"tolerance": positive, "order": _stages, "theta": finite}
    for key, parameter in inspect.signature(kind).parameters.items():
        if key in ("gamma", "theta", "order") and parameter.default is parameter.empty:
            defaults[key] = 0.5 if key == "gamma" else None
        elif type(parameter.default) is int:
            defaults[key], checks[key] = parameter.default, _stages if key == "stages" else count
        elif key == "gamma" or type(parameter.default) is float:
            defaults[key] = float(parameter.default)
    is_quasi_newton = kind is gusto.TRBDF2QuasiNewton
    build = partial(quasi_newton, kind) if is_quasi_newton else partial(whole_equation, name)
    return Scheme(name, build, defaults=defaults, checks=checks, cost=_COST)


def of_name(name: str, options: dict[str, Any]) -> Scheme:
    """One of ours, or a class. It is built on the smallest mesh, so that Gusto's faults are told before any run."""
    found = _by_name(name, options).using(**options)
    if missing := [key for key, value in found.options.items() if value is None]:
        raise InputError(f"{found.name} needs a value for {missing[0]}, as in {found.name},{missing[0]}=….")
    if found.name in BUILDERS and found.options.get("subcycles", 1) == 1:
        return found
    try:
        stepper = build_stepper(_SMALLEST, "bdm2", _smallest_mesh(), found, 0.01)
    except (ValueError, NotImplementedError, AssertionError) as error:
        raise InputError(f"Gusto refuses {found.label}: {str(error).rstrip('.')}.") from None
    if fault := next(iter(faults(stepper).values()), None):
        raise InputError(fault)
    return found


def _by_name(name: str, options: Collection[str]) -> Scheme:
    classes = class_names()
    ours = OUR_NAMES.get(name, built_in_name(name))
    spelt = {built_in_name(known): known for known in classes}.get(built_in_name(name))
    is_a_class = name in classes and name not in OUR_NAMES
    if ours in BUILDERS and not is_a_class and not (spelt and "stages" in options):
        defaults = {key: TOLERANCE if key == "tolerance" else value for key, value in SCHEMES[ours].defaults.items()}
        return replace(SCHEMES[ours], function=BUILDERS[ours], needs=frozenset(), defaults=defaults, tableaux=())
    if spelt:
        return class_scheme(spelt)
    if ours not in SCHEMES:
        raise unknown("Gusto scheme", name, [*BUILDERS, *classes], ", or your own as file.py:function")
    if SCHEMES[ours].needs & MEAN_FLUX:
        raise InputError(f"{ours} is LFRic's scheme, and needs its discretisation. Use {option('engine', 'c-grid')}.")
    if SCHEMES[ours].needs & DEPARTURES:
        raise InputError(f"Gusto has no {ours} scheme. It interpolates, so use {option('engine', 'c-grid')}.")
    raise InputError(
        f"Gusto has no {ours} scheme. {option('engine', 'embedded')} has it, for bdm2 in the vector-invariant form."
    )


def of_builder(build: Any) -> Scheme:
    if isinstance(build, Scheme):
        raise InputError(
            f"{build.name} steps with a model's operators, and the gusto engine runs only Gusto's steppers. "
            f"Use {option('engine', 'firedrake')}, or give a function build(equation, io) that returns a stepper."
        )
    defaults = keyword_defaults(build, ("equation", "io"))
    return Scheme(getattr(build, "__name__", "scheme"), build, defaults=defaults, cost=_COST)
