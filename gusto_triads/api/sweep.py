"""A sweep of schemes and timesteps against a reference."""

import math
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import filelock

from gusto_triads.api.compare import publish
from gusto_triads.api.progress import Display
from gusto_triads.api.run import forecast
from gusto_triads.cases.loading import CaseLike
from gusto_triads.engines.registry import ENGINES
from gusto_triads.errors import InputError, not_negative, whole
from gusto_triads.parallel import Team, usable_cores, world
from gusto_triads.schemes.registry import SchemeLike
from gusto_triads.study import estimates
from gusto_triads.study.driver import Task
from gusto_triads.study.jobs import make_setup
from gusto_triads.study.plan import Plan, make_plan, parse_shard, share, steadied
from gusto_triads.study.pool import run_in_workers, run_on_team
from gusto_triads.study.results import Results, new_row, tabulate
from gusto_triads.study.runfile import PathLike
from gusto_triads.writing import writable_folder

Failures = list[tuple[Task, str]]


def sweep(
    case: CaseLike,
    schemes: Sequence[SchemeLike] | None = None,
    dts: Sequence[float] | None = None,
    *,
    out: PathLike | None = None,
    reference_dt: float | None = None,
    reference_engine: str | None = None,
    jobs: int | None = None,
    ranks_per_run: int | None = None,
    shard: str | tuple[int, int] | None = None,
    overwrite: bool = False,
    checkpoint_interval: float = 300.0,
    dry_run: bool = False,
    progress: bool = False,
    **settings: Any,
) -> Any:
    """Run each scheme at each timestep into the folder `out`, and measure it against fine RK4.

    Finished runs are reused and unfinished ones resumed. Returns `Results`, whose `rows` are those
    of errors.csv. A `dry_run` returns a list of estimates. `settings` are as for `run`.
    """
    setup = make_setup(case, **settings)
    if settings.get("hyperviscosity") is None:
        setup = steadied(setup, reference_dt)
    default = re.sub(r"[^\w.-]+", "-", f"sweep-{setup.case.name}-{setup.engine}")
    keeping = {"overwrite": overwrite, "checkpoint_interval": not_negative("checkpoint_interval", checkpoint_interval)}
    plan = make_plan(setup, schemes, dts, reference_dt, reference_engine, Path(out or default).expanduser(), **keeping)
    mine = plan.tasks if shard is None else share(plan.tasks, *parse_shard(shard))
    waiting = unfinished_among([plan], mine)
    if dry_run:
        estimates.jobs_that_fit([task.job for task in waiting], 1, plan.folder)
        listing = [task for task in (plan.reference, *plan.members) if task in mine]
        return world().from_leader(lambda: forecast(listing, waiting))
    failures = carry_out([plan], waiting, jobs, ranks_per_run, progress)
    return world().from_leader(lambda: summarise(plan, failures))


def unfinished_among(plans: Sequence[Plan], tasks: Sequence[Task]) -> list[Task]:
    paths = world().from_leader(lambda: {task.path for plan in plans for task in plan.unfinished()})
    return [task for task in tasks if task.path in paths]


def carry_out(
    plans: Sequence[Plan], tasks: Sequence[Task], jobs: int | None, ranks_per_run: int | None, progress: bool
) -> Failures:
    """Run tasks, which come longest first, on all cores or all MPI ranks."""
    everyone = world()
    ranks = _ranks_per_run(
        everyone, any(ENGINES[plan.members[0].job.setup.engine].splits_mesh for plan in plans), ranks_per_run, jobs
    )
    wanted = usable_cores() if jobs is None else whole("jobs", jobs, 1)

    def prepare() -> int:
        at_once = estimates.jobs_that_fit([task.job for task in tasks], wanted, plans[0].folder, ranks)
        for plan in plans:
            writable_folder(writable_folder(plan.folder) / "runs")
        return at_once

    at_once = everyone.from_leader(prepare)
    if everyone.size == 1:
        with Display(tasks, progress) as display:
            _announce(plans, tasks, display)
            return run_in_workers(tasks, at_once, display) if tasks else []

    _announce(plans, tasks, Display([], progress and everyone.rank == 0))
    # A serial engine's runs take one rank each, and the rest a team. Dividing waits for all, so it comes first.
    for splits, team in ((False, everyone.divided(1)), (True, everyone.divided(ranks))):
        suited = [task for task in tasks if ENGINES[task.job.setup.engine].splits_mesh == splits]
        mine = share(suited, everyone.rank // team.size, everyone.size // team.size)
        with Display(mine, progress and team.rank == 0, bars=False) as display:
            run_on_team(mine, team, display)
    everyone.wait()
    return []


def _ranks_per_run(everyone: Team, splits: bool, asked: int | None, jobs: int | None) -> int:
    ranks = (everyone.size if splits else 1) if asked is None else whole("ranks_per_run", asked, 1)
    if ranks > 1 and not splits:
        raise InputError("this engine is serial, so each run takes one rank. Leave out --ranks-per-run.")
    if everyone.size % ranks:
        divisors = ", ".join(str(n) for n in range(1, everyone.size + 1) if everyone.size % n == 0)
        raise InputError(
            f"--ranks-per-run {ranks} does not divide the {everyone.size} MPI ranks. "
            f"Use {divisors}, or another mpiexec -n."
        )
    if everyone.size > 1 and jobs not in (None, 1):
        raise InputError("under MPI the ranks are the workers. Use --ranks-per-run in place of --jobs.")
    return ranks


def _announce(plans: Sequence[Plan], tasks: Sequence[Task], display: Display) -> None:
    for plan in plans:
        limits = {task.job.scheme.label: estimates.largest_stable_dt(task.job) for task in plan.members}
        known = [
            f"{label} {f'dt < {limit:.3g}' if limit else 'at no dt'}"
            for label, limit in limits.items()
            if limit not in (None, math.inf)
        ]
        count = sum(task.path.is_relative_to(plan.folder) for task in tasks)
        display.say(f"{plan.folder}: {count} of {len(plan.members) + 1} runs to do here, counting the reference.")
        if known:
            display.say(f"Linear waves are stable for: {', '.join(known)}.")


def summarise(plan: Plan, failures: Failures) -> Results:
    """Tabulate every run in the folder. Shards may finish together, so they take turns."""
    rows = [new_row(task.job.settings, "failed", message=why) for task, why in failures if task in plan.members]
    with filelock.FileLock(plan.folder / ".summary.lock"):
        reference = plan.reference.spool().finished(overwrite=True)
        for task, why in failures:
            if task is plan.reference:
                raise OSError(f"the reference, {task.job}, failed: {why.split('. Finished')[0]}")
        if reference is None:  # another shard has it
            return Results(rows, plan.folder)
        if reference.status != "ok":
            raise InputError(
                f"the reference, {plan.reference.job}, is {reference.status} at t = {reference.stop_time:g}. "
                "Use a smaller --reference-dt with --overwrite, or a shorter or gentler case. The other runs are kept."
            )
        runs, strangers = plan.kept_runs()
        for stranger in strangers:
            warnings.warn(f"left out of the table: {stranger}.", stacklevel=2)
        return publish(tabulate(reference, runs, plan.folder, rows), plan.folder)
