"""A Gusto stepper under our driver. Its own `run` is not used: that adds up Δt, logs and writes."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import firedrake as fd
import gusto
import numpy as np
from gusto.timestepping.timestepper import BaseTimestepper

from gusto_triads.cases.case import Case
from gusto_triads.elements.families import ELEMENTS
from gusto_triads.engines.base import Simulation
from gusto_triads.engines.firedrake.mesh import shared_mesh
from gusto_triads.engines.firedrake.model import FiredrakeModel
from gusto_triads.engines.firedrake.sampler import Sampler, phi_of
from gusto_triads.engines.gusto import equations
from gusto_triads.engines.gusto.caveats import warn_of_caveats
from gusto_triads.engines.gusto.description import describe, schemes_of
from gusto_triads.engines.gusto.equations import check_equation
from gusto_triads.engines.snapshot import Sampling, Snapshot
from gusto_triads.schemes.scheme import Scheme
from gusto_triads.support.errors import InputError, NotConverged, exit_as_failure
from gusto_triads.support.types import Array


def build_stepper(
    case: Case, element: str, mesh: Any, build: Callable[..., Any], options: Mapping[str, Any], dt: float
) -> Any:
    pair = ELEMENTS[element]
    domain = gusto.Domain(mesh, dt, pair.family, pair.degree - 1)
    kind = gusto.LinearShallowWaterEquations if case.linear else gusto.ShallowWaterEquations
    form = f"{case.transport.replace('-', '_')}_form"
    equation = kind(domain, equations.parameters(case, mesh), u_transport_option=form)
    silence = gusto.OutputParameters(dirname="unused", dump_vtus=False, dump_diagnostics=False)
    with exit_as_failure("the scheme"):
        stepper = build(equation, gusto.IO(domain, silence), **options)
    if not isinstance(stepper, BaseTimestepper):
        raise InputError(f"a scheme for the gusto engine must return a Gusto timestepper, not {stepper!r}.")
    check_equation(stepper.equation, case)
    return stepper


def _set_up_courant_number(stepper: Any) -> None:
    """As `run` does, but only for a scheme that subcycles by it."""
    cycling = [getattr(scheme, "subcycling_options", None) for scheme in schemes_of(stepper).values()]
    io = stepper.io
    io.output.log_courant = any(options and options.subcycle_by_courant is not None for options in cycling)
    io.setup_log_courant(stepper.fields)
    if not isinstance(stepper.transporting_velocity, str):
        io.setup_log_courant(stepper.fields, name="transporting_velocity", expression=stepper.transporting_velocity)


class GustoSimulation(Simulation):
    def __init__(self, case: Case, element: str, scheme: Scheme, dt: float, comm: Any) -> None:
        stepper = build_stepper(case, element, shared_mesh(case, element, comm), scheme.function, scheme.options, dt)
        if scheme.source:
            warn_of_caveats(stepper)
        self.warm_up_steps = len(stepper.x.previous)
        self._description = describe(stepper)
        _set_up_courant_number(stepper)
        equations.initialise(stepper, case)
        stepper.step, stepper.last_ref_update_time = 1, -dt
        self.case, self.dt, self.stepper = case, dt, stepper
        self.u, self.depth = stepper.fields("u"), stepper.fields("D")
        self._sampler = Sampler(case, self.u, self.depth)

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
        return equations.departure(self.case, self.u, self.depth)

    def snapshot(self, sampling: Sampling) -> Snapshot:
        return self._sampler.snapshot(self.u, phi_of(self.case, self.depth), sampling)

    def attributes(self) -> dict[str, str]:
        return self._description.attributes()

    def _levels(self) -> list[Any]:
        """Every time level that a multistep scheme may read."""
        return [self.stepper.x.np1, *self.stepper.x.previous]

    def save(self) -> dict[str, Array]:
        saved = {"counters": np.array([self.stepper.step, self.stepper.get_initial_timesteps() or 0])}
        for n, level in enumerate(self._levels()):
            saved[f"lattice {n}"] = self._sampler.pack(level("u"), level("D"))
        if self.u.comm.size == 1:
            saved |= {
                path: function.dat.data_ro.copy() for path, function in _functions(self.stepper, "stepper", set())
            }
        return saved

    def load(self, saved: Mapping[str, Array]) -> None:
        """In serial, every work array is put back too: solvers start from them, so the last bit depends on them."""
        step, started = saved["counters"].tolist()
        for _ in range(min(step - 1, len(self._levels()))):  # these build the solvers, and their kept Jacobians
            self.step()
        for n, level in enumerate(self._levels()):
            self._sampler.unpack(saved[f"lattice {n}"], level("u"), level("D"))
        for path, function in _functions(self.stepper, "stepper", set()) if self.u.comm.size == 1 else ():
            if path in saved:
                function.dat.data_wo[:] = saved[path]
        self.stepper.step = step
        self.stepper.set_initial_timesteps(started)


class GustoStepper(GustoSimulation):
    """Its states are those of the Firedrake engine's model on the same mesh."""

    is_scale_free = False  # it holds the whole depth, whose round-off would swamp a tiny wave

    def __init__(self, model: FiredrakeModel, element: str, scheme: Scheme, dt: float, comm: Any) -> None:
        super().__init__(model.case, element, scheme, dt, comm)
        self._model = model

    @property
    def may_remember(self) -> bool:
        explicit = isinstance(getattr(self.stepper, "scheme", None), gusto.ExplicitRungeKutta)
        return not explicit

    def restart(self, y: Array) -> None:
        self._model.write_to(y, self.u, self.depth)
        self.stepper.step = 1
        self.stepper.set_initial_timesteps(0)

    def state(self) -> Array:
        return self._model.read_from(self.u, self.depth)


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
