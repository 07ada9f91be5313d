"""A case as a Gusto stepper, under our driver. Its own `run` is not used: that adds up Δt, logs and writes."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import firedrake as fd
import gusto
import numpy as np

from gusto_triads.cases.case import Case
from gusto_triads.elements.families import ELEMENTS
from gusto_triads.engines.engine import Simulation
from gusto_triads.engines.firedrake.meshes import shared_mesh
from gusto_triads.engines.firedrake.projection import phi_of, project_case
from gusto_triads.engines.firedrake.sampling import sampler_of
from gusto_triads.engines.gusto import description
from gusto_triads.engines.gusto.description import form_of, is_linear, schemes_of, subcycling_of
from gusto_triads.engines.snapshot import Sampling, Snapshot
from gusto_triads.schemes.scheme import Scheme
from gusto_triads.support.errors import InputError, NotConverged, exit_as_failure
from gusto_triads.support.types import Array

_DYNAMICS = (gusto.time_derivative, gusto.transport, gusto.coriolis, gusto.pressure_gradient)
_MOST_SHARED = 6 * 2**19  # depths times ranks. As a run resumes, every rank reads all work arrays, at 700 bytes a depth


def parameters(case: Case, mesh: Any) -> Any:
    """A case's physics for Gusto's equations.

    Args:
        case: It gives g, H, and f or the rotation of its sphere.
        mesh: The mesh of the equations' domain.

    Returns:
        `ShallowWaterParameters` on the f-plane or the sphere.
    """
    physics = case.physics
    if case.sphere:
        return gusto.ShallowWaterParameters(mesh, g=physics.g, H=physics.H, Omega=case.sphere.rotation)
    return gusto.ShallowWaterParameters(
        mesh, g=physics.g, H=physics.H, rotation=gusto.CoriolisOptions.fplane, f0=physics.f
    )


def initialise(stepper: Any, case: Case) -> None:
    u, depth = stepper.fields("u"), stepper.fields("D")
    project_case(case, u, depth)
    resting = fd.Function(depth.function_space()).assign(case.physics.H)
    stepper.set_reference_profiles([("D", resting)])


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
    if given.topog_expr is not None:
        raise InputError("the equation has topography, and a case has a flat bottom. Leave out `topog_expr`.")
    rotation = gusto.CoriolisOptions.sphere if case.sphere else gusto.CoriolisOptions.fplane
    if given.rotation not in (rotation, gusto.CoriolisOptions.nonrotating):
        raise InputError(f"the equation's rotation is {given.rotation.name}, and the case's {rotation.name}. {cure}")
    f, physics = polar_f(given), case.physics
    turning = ("Omega", f / 2, case.sphere.rotation) if case.sphere else ("f", f, physics.f)
    for name, value, wanted in (turning, ("g", given.g, physics.g), ("H", given.H, physics.H)):
        if value is not None and abs(float(value) - wanted) > 1e-12 * abs(wanted):
            raise InputError(f"the equation has {name} = {float(value):.12g}, and the case {wanted:.12g}. {cure}")


def polar_f(given: Any) -> float:
    """Of Gusto's parameters: f, which on a sphere is the north pole's."""
    if given.rotation is gusto.CoriolisOptions.nonrotating:
        return 0.0
    return 2 * float(given.Omega) if given.rotation is gusto.CoriolisOptions.sphere else float(given.f0)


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
    if len(further) > (form_of(equation, "u") == "circulation") + (form_of(equation, "D") == "advective"):
        physics = [f"a physics term ({label})" for term in further if (label := term.get(gusto.physics_label))]
        diffusion = ["diffusion" for term in further if term.has_label(gusto.diffusion)]
        kind = [*physics, *diffusion, "a further term"][0]
        raise InputError(f"the equation has {kind} on u or D, which the case does not have. Leave it out.")


def build_stepper(case: Case, element: str, mesh: Any, scheme: Scheme, dt: float) -> Any:
    pair = ELEMENTS[element]
    domain = gusto.Domain(mesh, dt, pair.family, pair.degree - 1)
    kind = gusto.LinearShallowWaterEquations if case.linear else gusto.ShallowWaterEquations
    form = f"{case.transport.replace('-', '_')}_form"
    equation = kind(domain, parameters(case, mesh), u_transport_option=form)
    silence = gusto.OutputParameters(dirname="unused", dump_vtus=False, dump_diagnostics=False)
    with exit_as_failure("the scheme"):
        stepper = scheme.function(equation, gusto.IO(domain, silence), **scheme.options)
    if not isinstance(stepper, gusto.BaseTimestepper):
        raise InputError(f"a scheme for the gusto engine must return a Gusto timestepper, not {stepper!r}.")
    check_equation(stepper.equation, case)
    return stepper


class GustoSimulation(Simulation):
    """The probe's states are those of a Firedrake `model`. It holds the whole depth, so it is not scale-free."""

    def __init__(self, case: Case, element: str, scheme: Scheme, dt: float, comm: Any, model: Any = None) -> None:
        stepper = build_stepper(case, element, shared_mesh(case, element, comm), scheme, dt)
        self.warm_up_steps = len(stepper.x.previous)
        self.may_remember = not isinstance(getattr(stepper, "scheme", None), gusto.ExplicitRungeKutta)
        self._description = description.describe(stepper)
        # As `run` does, but only for a scheme that subcycles by the Courant number.
        io, schemes, wind = stepper.io, schemes_of(stepper).values(), stepper.transporting_velocity
        io.output.log_courant = any(subcycling_of(each).subcycle_by_courant is not None for each in schemes)
        io.setup_log_courant(stepper.fields)
        if not isinstance(wind, str):
            io.setup_log_courant(stepper.fields, name="transporting_velocity", expression=wind)
        if stepper.reference_profiles_initialised:  # by a user's builder
            project_case(case, stepper.fields("u"), stepper.fields("D"))
        else:
            initialise(stepper, case)
        stepper.step, stepper.last_ref_update_time = 1, -dt
        self._first_numbers = [(holder, _numbers(holder)) for holder in (stepper, *schemes)]
        self._updates_reference = getattr(stepper, "reference_update_freq", None) is not None
        self.case, self.dt, self.stepper, self._model = case, dt, stepper, model
        self.u, self.depth = stepper.fields("u"), stepper.fields("D")
        self._sampler = sampler_of(case, self.u, self.depth)

    def step(self) -> None:
        stepper = self.stepper
        stepper.t.assign((stepper.step - 1) * self.dt)
        stepper.x.update()
        stepper.io.log_courant(stepper.fields)
        try:
            with exit_as_failure("the scheme"):
                stepper.timestep()
        except fd.ConvergenceError as error:
            raise NotConverged(str(error)) from error
        stepper.step += 1

    def size(self) -> float:
        """A cheap one. The velocity's unknowns are fluxes."""
        physics = self.case.physics
        phi = physics.phi_per_depth * (self.depth.dat.data_ro - physics.H)
        local = ((self.u.dat.data_ro / self.case.spacing) ** 2).sum() + (phi**2).sum()
        return self.u.comm.allreduce(float(local)) ** 0.5

    def snapshot(self, sampling: Sampling) -> Snapshot:
        return self._sampler.snapshot(self.u, phi_of(self.case, self.depth), sampling)

    def attributes(self) -> dict[str, str]:
        return self._description.attributes()

    def _levels(self) -> list[Any]:
        """Every time level that a multistep scheme may read."""
        return [self.stepper.x.np1, *self.stepper.x.previous]

    def _work_arrays(self) -> Iterable[tuple[str, Any]]:
        """Solvers start from them, so the last bit depends on them."""
        fits = self.u.comm.size == 1 or self.u.comm.size * self.depth.function_space().dim() <= _MOST_SHARED
        return _functions(self.stepper, "stepper", set()) if fits else ()

    def save(self) -> dict[str, Array]:
        saved = {"counters": np.array([self.stepper.step, self.stepper.get_initial_timesteps() or 0])}
        for n, level in enumerate(self._levels()):
            saved[f"lattice {n}"] = self._sampler.pack(level("u"), level("D"))
        if self._updates_reference:
            saved["reference"] = self._sampler.pack(*self.stepper.equation.X_ref.subfunctions[:2])
            saved["reference time"] = np.array(self.stepper.last_ref_update_time)
        return saved | self._sampler.shares({path: each.dat.data_ro.copy() for path, each in self._work_arrays()})

    def load(self, saved: Mapping[str, Array]) -> None:
        step, started = saved["counters"].tolist()
        for _ in range(min(step - 1, len(self._levels()))):  # these build the solvers, and their kept Jacobians
            self.step()
        for n, level in enumerate(self._levels()):
            self._sampler.unpack(saved[f"lattice {n}"], level("u"), level("D"))
        if "reference" in saved:
            self._sampler.unpack(saved["reference"], *self.stepper.equation.X_ref.subfunctions[:2])
            self.stepper.last_ref_update_time = float(saved["reference time"])
            for part in vars(self.stepper).values():
                if isinstance(part, gusto.QuasiNewtonLinearSolver):
                    part.update_reference_profiles()
        exact = self._sampler.own_share(saved)
        for path, function in self._work_arrays():
            if path in exact:
                function.dat.data_wo[:] = exact[path]
        self.stepper.step = step
        self.stepper.set_initial_timesteps(started)

    def restart(self, y: Array) -> None:
        self._model.write_to(y, self.u, self.depth)
        for holder, numbers in self._first_numbers:
            vars(holder).update(numbers)

    def state(self) -> Array:
        return self._model.read_from(self.u, self.depth)


def _numbers(holder: Any) -> dict[str, Any]:
    """Among them are its counts of steps, its switches for a spin-up, and when it last updated its reference."""
    return {name: value for name, value in vars(holder).items() if isinstance(value, int | float)}


def _functions(holder: Any, path: str, seen: set[int]) -> Iterator[tuple[str, Any]]:
    """The unmixed functions that one of Gusto's objects holds at any depth, each with its path."""
    if id(holder) in seen:
        return
    seen.add(id(holder))
    if isinstance(holder, fd.Function):
        yield from ((f"{path}.{n}", part) for n, part in enumerate(holder.subfunctions))
    elif isinstance(holder, dict | list | tuple):
        for key, part in holder.items() if isinstance(holder, dict) else enumerate(holder):
            yield from _functions(part, f"{path}.{key}", seen)
    elif holder is not None and (path == "stepper" or type(holder).__module__.startswith("gusto.")):
        yield from _functions(getattr(holder, "__dict__", None), path, seen)
