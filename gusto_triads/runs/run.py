"""One run."""

from dataclasses import replace
from functools import partial
from typing import Unpack

from gusto_triads.cases.changes import Changes
from gusto_triads.cases.loading import CaseLike
from gusto_triads.engines.registry import engines_that
from gusto_triads.runs.companions import place_of
from gusto_triads.runs.driver import Keeping, Task, execute
from gusto_triads.runs.estimates import Estimate, dry_run_rows, estimable, runs_at_once
from gusto_triads.runs.jobs import either_engine, make_setup
from gusto_triads.runs.ownership import writable_run
from gusto_triads.runs.progress import Display, say
from gusto_triads.runs.reuse import why_stale
from gusto_triads.runs.runfile import Run
from gusto_triads.runs.threads import cores_of_rank, most_asked, warn_of_fewer
from gusto_triads.schemes.registry import SchemeLike
from gusto_triads.support.errors import InputError
from gusto_triads.support.parallel import world
from gusto_triads.support.types import PathLike


@estimable
def run(
    case: CaseLike,
    scheme: SchemeLike,
    dt: float,
    out: PathLike,
    *,
    engine: str | None = None,
    element: str | None = None,
    cells: int | None = None,
    end_time: float | None = None,
    sample_interval: float | None = None,
    spectrum: str = "exact",
    fields: bool = False,
    threads: int | None = None,
    overwrite: bool = False,
    fresh: bool = False,
    checkpoint_interval: float = 300.0,
    dry_run: bool = False,
    progress: bool = False,
    **changes: Unpack[Changes],
) -> Run | list[Estimate]:
    """Run a case with one scheme and timestep, or resume doing so.

    Args:
        case: "gaussian", "triad-2a", "triad-2b" or "double-vortex". On a sphere, "sphere-triad", "rossby-triad",
            "galewsky" or "rossby-haurwitz". Or the path of a TOML file, or a `Case`.
        scheme: One that the command "schemes" lists, such as rk4, midpoint or settls, with any options, as in
            "siqn,outer=2". Or your own: "file.py:function", a tableau's file, or in Python a function.
        dt: The timestep. It must divide the sampling interval.
        out: The run file. If it is already finished with these settings, nothing is run.
        engine: "embedded" (the default), "spectral", "c-grid", "firedrake" or "gusto". On a sphere it is "sphere",
            or one of those last two.
        element: On Firedrake or Gusto: "bdm2" by default, or "rt1" to "rt3", "bdm1", "bdm3" or "rtcf1" to "rtcf3".
        cells: Replaces the case's number of cells along each side, or along a panel's edge on a sphere's mesh.
        end_time: Replaces the length of its run.
        sample_interval: Replaces its time between samples.
        spectrum: "exact", or "grid" to interpolate to a regular grid first.
        fields: Keep gridded u, v and D too.
        threads: The most that may share the run, on the embedded, spectral and sphere engines. By default there is
            one for each core, if the mesh is large enough. They change no result.
        overwrite: Replace a result that has other settings, is out of date, or is damaged.
        fresh: Run it again from the start, whatever is kept.
        checkpoint_interval: Wall-clock seconds between checkpoints.
        dry_run: Estimate time, memory and disk, and write nothing.
        progress: Show progress on standard error.
        **changes: Replace any other field of `Case`, such as `linear` or `physics`.

    Returns:
        The `Run`, whose `status` is "ok", "unstable" or "not converged". A dry run returns a list of one estimate.

    Example:
        >>> run("triad-2a", "siqn", 0.05, "siqn.nc", cells=16, end_time=0.2)
        Run('siqn.nc', status='ok', stop_time=0.2)
    """
    team = world()
    size = {"cells": cells, "end_time": end_time, "sample_interval": sample_interval}
    job = make_setup(case, engine, element, spectrum, fields, **size, **changes).job(scheme, dt)
    cores = cores_of_rank(team)
    allowed = min(most_asked(threads), cores)
    path, settings = team.from_leader(lambda: place_of(out, job.settings, job.setup.case.calibration))
    job = replace(job, accompanies=settings.accompanies)
    task = Task(job, path, Keeping.checked(overwrite, fresh, checkpoint_interval))
    if team.size > 1 and not job.setup.engine.splits_mesh:
        raise InputError(
            f"the {job.setup.engine.name} engine is serial, so one run cannot use {team.size} ranks. "
            f"Use {either_engine(engines_that(lambda other: other.splits_mesh))}, or leave out mpiexec."
        )
    stored = team.from_leader(task.stored_run)
    finished = None if fresh else stored
    if not finished:
        runs_at_once([job], 1, task.path.parent, team, team.size)
    if dry_run:
        return team.from_leader(lambda: dry_run_rows([task], [] if finished else [task]))

    job.require_unspoilt()
    stale = why_stale(task, team, lambda _: None, lambda: allowed) if team.from_leader(task.needs_checking) else ""
    if stale:
        task.keeping.require_overwrite(stale)
    elif finished:
        say(f"{task.path} is already finished.", progress)
        return finished
    team.from_leader(lambda: writable_run(task.path))
    if fresh or stale:
        team.from_leader(task.discard)
    if team.rank == 0:
        warn_of_fewer(threads, cores, job.setup.engine, job.setup.case)
    with Display([task], progress and team.rank == 0) as display:
        task = replace(task, job=job.copied()) if job.setup.engine.has_operators else task
        return execute(task, team, partial(display.show, task), lambda: allowed)
