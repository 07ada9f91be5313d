"""For a script of plain Firedrake functions: meshes, initial states, equations, spectra and run files."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import firedrake as fd
import xarray

from gusto_triads.cases.case import Case
from gusto_triads.elements.families import ELEMENTS
from gusto_triads.engines.engine import without_engine_settings
from gusto_triads.engines.firedrake.forms import rates_in_depth
from gusto_triads.engines.firedrake.meshes import mesh_of
from gusto_triads.engines.firedrake.projection import phi_of, project_case
from gusto_triads.engines.firedrake.sampler import element_of
from gusto_triads.engines.firedrake.sampling import sampler_of
from gusto_triads.engines.snapshot import GRID_OFFSET, sampling_for
from gusto_triads.runs.companions import place_of
from gusto_triads.runs.driver import clock
from gusto_triads.runs.ownership import writable_run
from gusto_triads.runs.runfile import read_records, read_verified, settings_of
from gusto_triads.runs.settings import RunSettings, SchemeSettings
from gusto_triads.runs.spool import Spool
from gusto_triads.runs.threads import Stopwatch
from gusto_triads.support.checks import choice
from gusto_triads.support.errors import InputError
from gusto_triads.support.manifest import has_contents
from gusto_triads.support.parallel import Team
from gusto_triads.support.types import PathLike
from gusto_triads.waves.eigenmodes import MODES


def mesh(case: Case, element: str = "bdm2", comm: Any = None) -> Any:
    """A case's mesh: a periodic square, or Gusto's icosahedral or cubed sphere with cells of degree 2.

    Args:
        case: It gives the length or the radius, and the number of cells.
        element: "rt1" to "rt3" or "bdm1" to "bdm3" for triangles, or "rtcf1" to "rtcf3" for squares.
        comm: The MPI communicator. By default it is all ranks.

    Returns:
        A Firedrake mesh.
    """
    return mesh_of(case, choice("element", element, ELEMENTS), comm)


def project(case: Case, u: Any, D: Any) -> None:
    """Set two Firedrake functions to the L2 projection of a case's initial state.

    Args:
        case: The case, on whose mesh the functions must be.
        u: The velocity.
        D: The depth.
    """
    sampler_of(case, u, D)  # refuses a mesh that does not fit
    project_case(case, u, D)


def residual(case: Case, state: Any) -> Any:
    """Gusto's semi-discrete equations as a UFL form, less their time derivative.

    With Irksome, the whole form is `inner(Dt(state), TestFunction(state.function_space())) * dx + residual`.

    Args:
        case: It gives the physics, and says whether the equations are linear.
        state: A Firedrake function of a mixed space of u and D, such as BDM2 × DG1, on the case's mesh.

    Returns:
        The vector-invariant form with upwinding, which the Firedrake and embedded engines solve.
    """
    parts = state.subfunctions if isinstance(state, fd.Function) else ()
    if len(parts) != 2:
        raise InputError("the state must be one Firedrake function of a mixed space of u and D, such as BDM2 * DG1.")
    sampler = sampler_of(case, *parts)  # refuses a mesh that does not fit
    pair = element_of(*parts)
    if pair is None:
        raise InputError(
            f"the spaces are {sampler.element}. "
            "The form needs u in RT, BDM or RTCF, and D in the discontinuous space of one degree less."
        )
    return -rates_in_depth(case, state, pair.edge_degree)


def spectrum(case: Case, u: Any, D: Any, method: str = "exact") -> xarray.DataArray:
    """The spectral coefficients of two Firedrake functions.

    Args:
        case: The case, on whose mesh the functions must be.
        u: The velocity.
        D: The depth.
        method: "exact", or "grid" to interpolate to a regular grid first.

    Returns:
        `sigma(mode, l, k)`, or on a sphere `sigma(mode, n, m)`, on every rank.
    """
    sampler = sampler_of(case, u, D)
    fourier = sampler.comm.bcast(sampler.snapshot(u, phi_of(case, D), sampling_for(case, method)).fourier)
    coordinates = {"mode": list(MODES)} | {name: axis.values for name, axis in case.domain.spectrum_axes().items()}
    return xarray.DataArray(case.domain.project(fourier), coordinates, tuple(coordinates), "sigma")


class Recorder:
    """Writes a run file from your own time loop.

    Call `after(step)` from step 0 on, and `close()` at the end, or use it as a context manager.
    Starting at a later step continues the file that an earlier loop left, finished or killed.

    Args:
        case: The case that the loop solves. It gives the sampling interval.
        u: The velocity: a Firedrake function that the loop updates in place.
        D: The depth, likewise.
        dt: The loop's timestep.
        out: The run file.
        scheme: The run's label in tables.
        options: Any settings of the scheme, to keep in the file.
        engine: What made the run, in tables.
        spectrum: "exact", or "grid" to interpolate to a regular grid first.
        fields: Keep gridded u, v and D too.
        overwrite: Replace an earlier run.
    """

    def __init__(
        self,
        case: Case,
        u: Any,
        D: Any,
        dt: float,
        out: PathLike,
        *,
        scheme: str = "own",
        options: Mapping[str, Any] | None = None,
        engine: str = "firedrake script",
        spectrum: str = "exact",
        fields: bool = False,
        overwrite: bool = False,
    ) -> None:
        self._stride = case.steps_per_sample(dt)
        self._sampler = sampler_of(case, u, D)
        self._case = case = case if case.cells else replace(case, cells=self._sampler.cells)
        self._sampling = sampling_for(case, spectrum, fields)
        self._u = u
        self._phi = phi_of(case, D)
        self._team = Team(self._sampler.comm)
        self._overwrite = overwrite
        described = SchemeSettings(scheme, scheme, dict(options or {}))
        own = RunSettings(
            without_engine_settings(case), engine, self._sampler.element, self._sampling, described, float(dt)
        )
        path, settings = self._team.from_leader(lambda: place_of(out, self._in_full(own), case.calibration))
        self._path = self._team.from_leader(lambda: writable_run(path))
        self._spool = Spool(self._path, settings, self._in_our_terms)
        self._attributes: dict[str, str] = {}
        self._warm_up_steps = 1
        self._stopwatch = Stopwatch()
        self._step: int | None = None
        self._status = "ok"

    def _in_full(self, settings: RunSettings) -> RunSettings:
        """With whatever more is known of the loop."""
        return settings

    def _in_our_terms(self, earlier: RunSettings) -> RunSettings:
        """This loop may end anywhere."""
        return earlier.with_case(end_time=self._spool.settings.case.end_time)

    def __enter__(self) -> "Recorder":
        return self

    def __exit__(self, kind: Any, *_: Any) -> None:
        if kind is None:
            self.close()

    def after(self, step: int) -> None:
        """Take a sample, if one is due. Between sample times this does nothing.

        Args:
            step: How many steps are done.
        """
        if self._status != "ok":
            return
        already_kept = self._step is None and step > 0
        if self._step is None:
            pace = self._team.from_leader(lambda: self._open(step))
            self._stopwatch = Stopwatch(self._warm_up_steps, step, pace)
        else:
            self._stopwatch.stop(step - self._step)
        self._step = step
        if step % self._stride == 0 and not already_kept:
            snapshot = self._sampler.snapshot(self._u, self._phi, self._sampling)
            self._status = self._team.from_leader(lambda: self._keep(step, snapshot))
        self._stopwatch.start()

    def _time(self, step: int) -> float:
        return clock(step, self._stride, self._case.sample_interval)

    def _open(self, step: int) -> float:
        """Returns the seconds that each earlier step took, or NaN."""
        spool = self._spool
        spool.require_replaceable()
        if step == 0:
            if not self._overwrite and (has_contents(self._path) or spool.has_checkpoint()):
                held = self._path if has_contents(self._path) else spool.folder
                raise InputError(f"{held} holds an earlier run. Choose another name, or pass overwrite=True.")
            spool.begin(afresh=True)
            return math.nan
        if progress := spool.progress():
            spool.verified_checkpoint()
            spool.begin()
            pace = progress.get("seconds", math.nan) / (progress["step"] or math.nan)
        else:
            pace = self._reopen()
        spool.rewind(self._time(step))
        if spool.count != step // self._stride + 1:
            raise InputError(
                f"{self._path} does not hold every sample up to t = {self._time(step):g}, where this run starts."
            )
        spool.checkpoint({"step": step, "seconds": pace * step}, {})
        return pace

    def _reopen(self) -> float:
        if not has_contents(self._path):
            if self._spool.has_checkpoint():
                self._spool.verified_checkpoint()  # which says why it is of no use
            raise InputError(
                f"the run starts after t = 0, and there is no {self._path} with the same settings to continue."
            )
        earlier = read_verified(self._path)
        if changes := self._spool.changes_since(settings_of(earlier)):
            raise InputError(f"{self._path} cannot be continued with other settings: {changes}.")
        self._spool.begin()
        for record in read_records(self._path):
            self._spool.append_records(record, GRID_OFFSET)
        return earlier.seconds * self._time(1) / (earlier.stop_time or math.nan)

    def _keep(self, step: int, snapshot: Any) -> str:
        if not self._spool.append_if_stable(self._time(step), snapshot):
            return "unstable"
        self._spool.checkpoint({"step": step, "seconds": self._stopwatch.seconds}, {})
        return "ok"

    def close(self, status: str = "ok", seconds: float = math.nan) -> None:
        """Write the run file.

        Args:
            status: "ok", or else "unstable" or "not converged" if the loop gave up.
            seconds: The processor time of the whole run. By default it is measured between the calls of `after`.
        """
        if self._step is None:
            return
        if self._status != "ok":
            status = self._status
        stop_time = self._time(self._step)
        last_sample = self._time(self._step - self._step % self._stride)
        end_time = last_sample if status == "ok" else self._case.end_time
        self._spool.settings = self._spool.settings.with_case(end_time=end_time)
        seconds = self._stopwatch.seconds if math.isnan(seconds) else seconds
        more = {"ranks": self._team.size, **self._attributes}
        self._team.from_leader(lambda: self._spool.finish(status, stop_time, seconds, **more))
        self._step = None
