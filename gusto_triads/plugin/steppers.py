"""Starting and recording a user's own Gusto stepper."""

import time
from typing import Any

import firedrake as fd
import gusto

from gusto_triads.cases.case import Case
from gusto_triads.engines.firedrake.sampler import Sampler
from gusto_triads.engines.gusto import case_setup
from gusto_triads.engines.gusto.steppers import OUR_NAMES
from gusto_triads.errors import InputError
from gusto_triads.plugin.recorder import Recorder
from gusto_triads.study.runfile import PathLike


def _check(stepper: Any, case: Case) -> None:
    if not isinstance(stepper, gusto.BaseTimestepper) or not isinstance(stepper.equation, gusto.ShallowWaterEquations):
        raise InputError(f"this needs a Gusto timestepper of the shallow water equations, not {stepper!r}.")
    given = stepper.equation.parameters
    cure = "Use plugin.parameters(case, mesh), or change the case's physics."
    if (
        given.rotation not in (gusto.CoriolisOptions.fplane, gusto.CoriolisOptions.nonrotating)
        or given.topog_expr is not None
    ):
        raise InputError(f"the equation must be on an f-plane with a flat bottom. {cure}")
    f = given.f0 if given.rotation is gusto.CoriolisOptions.fplane else 0.0
    for name, value in (("f", f), ("g", given.g), ("H", given.H)):
        wanted = getattr(case.physics, name)
        if value is not None and abs(float(value) - wanted) > 1e-12 * abs(wanted):
            raise InputError(f"the equation has {name} = {float(value):g}, and the case {wanted:g}. {cure}")


def initialise(stepper: Any, case: Case) -> None:
    """Project the case's initial state into a stepper's u and D, and set its reference depth.

    Args:
        stepper: A Gusto timestepper of the shallow water equations, on the case's mesh.
        case: The case. Its f, g and H must be the equation's.
    """
    _check(stepper, case)
    Sampler(case, stepper.fields("u"), stepper.fields("D"))  # refuses a mesh that does not fit
    case_setup.initialise(stepper, case)


def record(
    stepper: Any,
    case: Case,
    out: PathLike,
    *,
    scheme: str | None = None,
    spectrum: str = "exact",
    fields: bool = False,
    overwrite: bool = False,
) -> None:
    """Have `stepper.run` write a run file.

    Args:
        stepper: A Gusto timestepper of the shallow water equations, on the case's mesh.
        case: The case that it solves, which gives the sampling interval.
        out: The run file.
        scheme: The run's label in tables. By default it is the stepper's name.
        spectrum: "exact", or "grid" to interpolate to a regular grid first.
        fields: Keep gridded u, v and D too.
        overwrite: Replace an earlier run.
    """
    _check(stepper, case)
    dt = float(stepper.dt)
    name, options = _describe(stepper)
    recorder = Recorder(
        case,
        stepper.fields("u"),
        stepper.fields("D"),
        dt,
        out,
        scheme=scheme or name,
        options=options,
        engine="gusto script",
        spectrum=spectrum,
        fields=fields,
        overwrite=overwrite,
    )
    timestep, run = stepper.timestep, stepper.run
    step: int | None = None
    seconds = 0.0

    def recorded_timestep() -> None:
        nonlocal step, seconds
        if step is None:  # only now is the start known, which may come from Gusto's own checkpoint
            step = round(float(stepper.t) / dt)
            recorder.after(step)
        began = time.thread_time()
        timestep()
        seconds += time.thread_time() - began
        step += 1
        recorder.after(step)

    def recorded_run(*arguments: Any, **keywords: Any) -> None:
        nonlocal step
        step = None
        try:
            run(*arguments, **keywords)
        except fd.ConvergenceError:
            recorder.close("not converged", seconds)
            raise
        recorder.close("ok", seconds)

    stepper.timestep, stepper.run = recorded_timestep, recorded_run


def _describe(stepper: Any) -> tuple[str, dict[str, Any]]:
    """A name for the stepper, and the settings whose defaults have changed between Gusto's versions."""
    if isinstance(stepper, gusto.SemiImplicitQuasiNewton):
        transport = {f"{field}_transport": type(scheme).__name__ for field, scheme in stepper.active_transport}
        return "siqn", {
            "outer": stepper.num_outer,
            "inner": stepper.num_inner,
            "alpha": float(stepper.alpha),
            **transport,
        }
    name = type(stepper.scheme if isinstance(stepper, gusto.Timestepper) else stepper).__name__
    return OUR_NAMES.get(name, name), {}
