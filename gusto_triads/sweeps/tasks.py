"""Running the tasks of one sweep or several, on all cores or all MPI ranks."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

from gusto_triads.runs import estimates
from gusto_triads.runs.driver import Task
from gusto_triads.runs.folders import RUNS
from gusto_triads.runs.progress import Display
from gusto_triads.runs.threads import cores_of_rank, most_asked
from gusto_triads.support.checks import whole
from gusto_triads.support.errors import InputError
from gusto_triads.support.messages import option
from gusto_triads.support.parallel import Team, world
from gusto_triads.support.resources import usable_cores
from gusto_triads.support.stopping import Interrupted, stop_requests
from gusto_triads.support.writing import writable_folder
from gusto_triads.sweeps.plan import Plan, longest_first, share
from gusto_triads.sweeps.pool import run_in_workers, run_on_team
from gusto_triads.sweeps.refining import refine

Failures = list[tuple[Task, str]]


class Workers(NamedTuple):
    """As the user asked for them."""

    jobs: int | None
    ranks_per_run: int | None
    threads: int | None = None


def unfinished_among(plans: Sequence[Plan], tasks: Sequence[Task]) -> list[Task]:
    paths = world().from_leader(lambda: {task.path for plan in plans for task in plan.unfinished()})
    return [task for task in tasks if task.path in paths]


def run_tasks(
    plans: Sequence[Plan],
    tasks: Sequence[Task],
    workers: Workers,
    progress: bool,
    is_first: bool = True,
) -> Failures:
    """The tasks come longest first. The command's `is_first` are announced, and cleared if they are to be fresh."""
    everyone = world()
    splits_mesh = any(plan.setup.engine.splits_mesh for plan in plans)
    ranks = _ranks_per_run(everyone, splits_mesh, workers.ranks_per_run, workers.jobs)
    wanted = usable_cores() if workers.jobs is None else whole("jobs", workers.jobs, 1)
    most_threads, cores = most_asked(workers.threads), cores_of_rank(everyone)
    if workers.jobs is not None:  # it is how a user leaves cores to others
        cores = min(cores, wanted * (1 if workers.threads is None else most_threads))

    at_once = estimates.jobs_that_fit([task.job for task in tasks], wanted, plans[0].folder, everyone, ranks)

    def prepare() -> None:
        for plan in plans:
            writable_folder(writable_folder(plan.folder) / RUNS)
            plan.reference.prepare()
            plan.discard_fresh(tasks if is_first else [])

    everyone.from_leader(prepare)
    _announce(plans, tasks, Display([], is_first and progress and everyone.rank == 0))
    announce_hints(plans, is_first and progress)
    if everyone.size == 1:
        with Display(tasks, progress) as display:
            return run_in_workers(tasks, at_once, cores, most_threads, display) if tasks else []
    return _run_on_ranks(tasks, everyone, ranks, min(cores, most_threads), progress)


def _run_on_ranks(tasks: Sequence[Task], everyone: Team, ranks: int, threads: int, progress: bool) -> Failures:
    """After a signal the ranks leave together, since a launcher kills the rest as soon as one ends."""
    failed: list[tuple[Path, str]] = []
    # A serial engine's runs take one rank each, and the rest a team. Dividing waits for all, so it comes first.
    teams = {False: everyone.divided(1), True: everyone.divided(ranks)}
    with stop_requests(watched=True, speaks=everyone.rank == 0) as request:
        for splits, team in teams.items():
            suited = [task for task in tasks if task.job.setup.engine.splits_mesh == splits]
            for_team = share(suited, everyone.rank // team.size, everyone.size // team.size)
            with Display(for_team, progress and team.rank == 0, bars=False) as display:
                failed += [(task.path, why) for task, why in run_on_team(for_team, team, display, request, threads)]
        everyone.wait("still running their members")
        (stop_signal,) = everyone.largest_of_each(request.signal_number)
    if stop_signal:
        raise Interrupted(stop_signal)
    reasons = dict(everyone.gathered(failed))
    return [(task, reasons[task.path]) for task in tasks if task.path in reasons]


def refine_references(plans: Sequence[Plan], failures: Failures, workers: Workers, progress: bool) -> set[Path]:
    """Run finer trials until each reference will do. Returns the folders that still wait for another shard."""
    everyone = world()
    display = Display([], progress and everyone.rank == 0)
    refining = [plan for plan in plans if plan.reference.refined]
    failed = {task.path for task, _ in failures}
    waiting = everyone.from_leader(lambda: {plan.folder for plan in refining if not _is_complete(plan, failed)})
    refining = [plan for plan in refining if plan.folder not in waiting]
    while refining:
        raise_if_a_reference_failed(refining, failures)
        outcomes = everyone.from_leader(partial(_refine_each, refining))
        trials = []
        for plan, outcome in zip(refining, outcomes, strict=True):
            if isinstance(outcome, str):
                display.say(f"{plan.reference.path} is refined no further: {outcome}.")
            elif plan.reference.refined:
                trials.append(plan.reference.trial(replace(plan.reference.refined, dt=outcome), plan.members[0]))
        refining = [plan for plan, outcome in zip(refining, outcomes, strict=True) if not isinstance(outcome, str)]
        if trials:
            display.say(f"Refining the reference{'s' * (len(trials) > 1)}.")
            failures = run_tasks(refining, longest_first(trials), workers, progress, is_first=False)
    return waiting


def _is_complete(plan: Plan, failed: set[Path]) -> bool:
    return all(task.path in failed or task.spool().finished(overwrite=True) for task in plan.tasks)


def _refine_each(plans: Sequence[Plan]) -> list[float | str]:
    return [refine(plan.reference, plan.kept_runs()[0], plan.members[0]) for plan in plans]


def raise_if_a_reference_failed(plans: Sequence[Plan], failures: Failures) -> None:
    """A fixed reference's check may fail, and leave its error unknown."""
    for plan, (task, why) in product(plans, failures):
        is_trial = plan.reference.refined and task.path.parent == plan.reference.trials
        if is_trial or task.path == plan.reference.path:
            raise OSError(f"the reference, {task.job}, failed: {why.split('. Finished')[0]}")


def _ranks_per_run(everyone: Team, splits_mesh: bool, asked: int | None, jobs: int | None) -> int:
    default = everyone.size if splits_mesh else 1
    ranks = default if asked is None else whole("ranks_per_run", asked, 1)
    if ranks > 1 and not splits_mesh:
        raise InputError(f"this engine is serial, so each run takes one rank. Leave out {option('ranks_per_run')}.")
    if everyone.size % ranks:
        divisors = ", ".join(str(n) for n in range(1, everyone.size + 1) if everyone.size % n == 0)
        raise InputError(
            f"{option('ranks_per_run', ranks)} does not divide the {everyone.size} MPI ranks. "
            f"Use {divisors}, or another mpiexec -n."
        )
    if everyone.size > 1 and jobs not in (None, 1):
        raise InputError(
            f"under MPI the ranks are the workers. Use {option('ranks_per_run')} in place of {option('jobs')}."
        )
    return ranks


def announce_hints(plans: Sequence[Plan], progress: bool) -> None:
    display = Display([], progress and world().rank == 0)
    for hint in dict.fromkeys(plan.reference.hint for plan in plans if plan.reference.hint):
        display.say(hint)


def _announce(plans: Sequence[Plan], tasks: Sequence[Task], display: Display) -> None:
    for plan in plans:
        count = sum(task.path.is_relative_to(plan.folder) for task in tasks)
        total = len(plan.members) + max(1, len(plan.reference.tasks))
        display.say(f"{plan.folder}: {count} of {total} runs to do here, counting the reference's.")
        limits = {task.job.scheme.label: estimates.largest_stable_dt(task.job) for task in plan.members}
        limited = [
            f"{label} dt < {limit:.3g}" if limit else f"{label} at no dt"
            for label, limit in limits.items()
            if limit not in (None, math.inf)
        ]
        if limited:
            display.say(f"Linear waves are stable for: {', '.join(limited)}.")
