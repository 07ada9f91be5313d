"""One run."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gusto_triads.api.progress import Display
from gusto_triads.cases.loading import CaseLike
from gusto_triads.engines.registry import ENGINES
from gusto_triads.errors import InputError, not_negative
from gusto_triads.parallel import world
from gusto_triads.schemes.registry import SchemeLike
from gusto_triads.study import estimates
from gusto_triads.study.driver import Task, execute
from gusto_triads.study.jobs import make_setup
from gusto_triads.study.runfile import PathLike, Run
from gusto_triads.writing import writable_file


def run(
    case: CaseLike,
    scheme: SchemeLike,
    dt: float,
    out: PathLike,
    *,
    overwrite: bool = False,
    checkpoint_interval: float = 300.0,
    dry_run: bool = False,
    progress: bool = False,
    **settings: Any,
) -> Any:
    """Run a case with one scheme and timestep into the run file `out`, or resume doing so.

    Returns a `Run`, whose `status` is "ok", "unstable" or "not converged". A `dry_run` returns a
    list with one row of estimates.

    `settings` are `engine`, `element`, `spectrum` ("exact" or "grid"), `fields` (keep gridded u, v
    and D), and any field of `Case`, such as `cells`, `end_time`, `sample_interval` or `linear`.
    """
    team = world()
    job = make_setup(case, **settings).job(scheme, dt)
    task = Task(job, Path(out).expanduser(), overwrite, not_negative("checkpoint_interval", checkpoint_interval))
    if team.size > 1 and not ENGINES[job.setup.engine].splits_mesh:
        raise InputError(
            f"the {job.setup.engine} engine is serial, so one run cannot use {team.size} ranks. "
            "Use --engine firedrake or gusto, or leave out mpiexec."
        )

    def prepare() -> Run | None:
        finished = task.spool().finished(overwrite)
        estimates.jobs_that_fit([] if finished else [job], 1, task.path.parent, team.size)
        if not (dry_run or finished):
            writable_file(task.path)
        return finished

    finished = team.from_leader(prepare)
    if dry_run:
        return team.from_leader(lambda: forecast([task], [] if finished else [task]))
    with Display([task], progress and team.rank == 0) as display:
        if finished:
            display.say(f"{task.path} is already finished.")
        return finished or execute(task, team, lambda fraction: display.advance(task, fraction))


def forecast(tasks: Sequence[Task], unfinished: Sequence[Task]) -> list[dict[str, Any]]:
    """A dry run's rows. Seconds are those still to come, on one core."""
    rows, waiting = [], {task.path for task in unfinished}
    slow: dict[str, float] = {}  # Firedrake takes long to start, so each scheme is timed only once
    for task in tasks:
        job = task.job
        done = task.spool().progress().get("step", 0) / job.steps if task.path in waiting else 1
        seconds = 0.0
        if done < 1 and ENGINES[job.setup.engine].splits_mesh:
            if job.scheme.label not in slow:
                slow[job.scheme.label] = estimates.seconds(job) / estimates.weight(job)
            seconds = slow[job.scheme.label] * estimates.weight(job)
        elif done < 1:
            seconds = estimates.seconds(job)
        state = {0: "expected unstable" if estimates.is_past_limit(job) else "to run", 1: "finished"}.get(
            done, f"{done:.0%} done"
        )
        row = {"scheme": job.scheme.label, "dt": job.dt, "steps": job.steps, "state": state}
        row |= {"stability_limit": estimates.largest_stable_dt(job), "seconds": seconds * (1 - done)}
        rows.append(
            row | {"memory_bytes": estimates.memory(job), "disk_bytes": estimates.disk(job), "file": str(task.path)}
        )
    return rows
