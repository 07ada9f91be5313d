"""Starting and recording a user's own Gusto stepper."""

import signal
import sys
from dataclasses import replace
from typing import Any

import firedrake as fd
import gusto

from gusto_triads.cases.case import Case
from gusto_triads.engines.firedrake.projection import phi_of
from gusto_triads.engines.firedrake.sampling import sampler_of
from gusto_triads.engines.gusto import simulation
from gusto_triads.engines.gusto.description import describe, transport_form
from gusto_triads.engines.gusto.simulation import parameters as parameters
from gusto_triads.plugin.functions import Recorder
from gusto_triads.runs.settings import RunSettings, SchemeSettings, changes_between
from gusto_triads.support.errors import InputError
from gusto_triads.support.stopping import StopRequest, stop_requests
from gusto_triads.support.types import PathLike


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


def _timestepper(given: Any) -> Any:
    if isinstance(given, gusto.ModelBase):
        if not hasattr(given, "stepper"):
            raise InputError(f"this {type(given).__name__} has no stepper yet. Call its `setup` first.")
        return given.stepper
    if not isinstance(given, gusto.BaseTimestepper):
        raise InputError(f"this needs a Gusto timestepper or model of the shallow water equations, not {given!r}.")
    return given


def initialise(stepper: Any, case: Case) -> None:
    """Project the case's initial state into a stepper's u and D, and set its reference depth.

    Args:
        stepper: A Gusto timestepper or `Model` of the shallow water equations, on the case's mesh.
        case: The case. Its g, H, and f or rotation must be the equation's.
    """
    stepper = _timestepper(stepper)
    simulation.check_fields_and_physics(stepper.equation, case)
    sampler_of(case, stepper.fields("u"), stepper.fields("D"))  # refuses a mesh that does not fit
    simulation.initialise(stepper, case)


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
        stepper: A Gusto timestepper or `Model` of the shallow water equations, on the case's mesh.
        case: The case that it solves, which gives the sampling interval. An equation that differs is refused.
        out: The run file.
        scheme: The run's label in tables. By default it is the stepper's name, with each setting that is not usual.
        spectrum: "exact", or "grid" to interpolate to a regular grid first.
        fields: Keep gridded u, v and D too.
        overwrite: Replace an earlier run.
    """
    stepper = _timestepper(stepper)
    simulation.check_equation(stepper.equation, case)
    recorder = _StepperRecorder(stepper, case, out, scheme, spectrum=spectrum, fields=fields, overwrite=overwrite)
    stepper.timestep, stepper.run = recorder.timestep, recorder.run


class _StepperRecorder(Recorder):
    """Its `timestep` and `run` take the places of the stepper's."""

    def __init__(self, stepper: Any, case: Case, out: PathLike, scheme: str | None, **keeping: Any) -> None:
        self._stepper, self._dt = stepper, float(stepper.dt)
        self._timestep, self._run = stepper.timestep, stepper.run
        self._steps_done: int | None = None
        u, depth = stepper.fields("u"), stepper.fields("D")
        self._transport = transport_form(stepper.equation)
        described = describe(stepper)
        self._unchecked_options: Any = described.options
        self._request, self._stop_signal = StopRequest(), 0
        self._scheme = SchemeSettings(scheme or described.name, scheme or described.label, described.options)
        super().__init__(case, u, depth, self._dt, out, engine="gusto script", **keeping)
        self._warm_up_steps = len(stepper.x.previous)
        self._attributes = described.attributes()

    def _in_full(self, settings: RunSettings) -> RunSettings:
        return replace(settings, scheme=self._scheme).with_case(transport=self._transport)

    def _in_our_terms(self, earlier: RunSettings) -> RunSettings:
        if earlier.engine == self._spool.settings.engine and "equation" not in earlier.scheme.options:
            raise InputError(
                f"{self._path} is of version 0.1, which kept too few of a stepper's settings to show that this is "
                "the same one. Record it from t = 0, with overwrite=True."
            )
        return super()._in_our_terms(earlier)

    def timestep(self) -> None:
        self._stop_if_asked()
        if self._steps_done is None:  # only now is the start known, which may come from Gusto's own checkpoint
            self._require_unchanged()
            self._steps_done = round(float(self._stepper.t) / self._dt)
            self.after(self._steps_done)
        self._stopwatch.start()  # which leaves out Gusto's own output
        self._timestep()
        self._steps_done += 1
        self.after(self._steps_done)
        (self._stop_signal,) = self._team.largest_of_each(self._request.signal_number)
        if self._stop_signal:  # Gusto's output comes next
            self._stepper.io.output.chkptfreq = 1

    def _require_unchanged(self) -> None:
        """Only once, since a stepper may change itself, as in a spin-up."""
        recorded, self._unchecked_options = self._unchecked_options, None
        if recorded and (changes := changes_between(recorded, dict(describe(self._stepper).options))):
            raise InputError(f"the stepper has changed since `record`: {changes}. Set that before you call `record`.")

    def _stop_if_asked(self) -> None:
        if not self._stop_signal:
            return
        if self._stop_signal == signal.SIGINT:
            raise KeyboardInterrupt
        self._team.wait("writing their output")  # a launcher kills the rest as soon as one ends
        if self._team.rank == 0:
            print(
                f"Stopped by {signal.Signals(self._stop_signal).name} at t = {float(self._stepper.t):g}.",
                file=sys.stderr,
            )
        sys.exit(128 + self._stop_signal)

    def run(self, *arguments: Any, **keywords: Any) -> None:
        self._steps_done, self._stop_signal = None, 0
        try:
            with stop_requests() as self._request:
                self._run(*arguments, **keywords)
        except fd.ConvergenceError:
            self.close("not converged")
            raise
        self.close("ok")
        self._stop_if_asked()
