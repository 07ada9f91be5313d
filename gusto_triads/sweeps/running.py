"""Carrying out plans: checking what is kept, running what is not, and refining the references."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from gusto_triads.runs import estimates
from gusto_triads.runs.driver import Busy, Task, execute
from gusto_triads.runs.folders import RUNS, partial_folder, withdraw_tables_of
from gusto_triads.runs.reuse import why_stale
from gusto_triads.runs.spool import advice_to_replace
from gusto_triads.support.errors import Failure, RunFailed
from gusto_triads.support.manifest import set_aside
from gusto_triads.support.parallel import world
from gusto_triads.support.text import counted
from gusto_triads.support.writing import writable_folder
from gusto_triads.sweeps.plan import Plan, longest_first
from gusto_triads.sweeps.reference import refine
from gusto_triads.sweeps.workers import Workers

Failures = dict[Path, Failure]


def unfinished_among(plans: Sequence[Plan], tasks: Sequence[Task]) -> list[Task]:
    """It refuses whatever is in the way of the plans."""
    paths = world().from_leader(lambda: {task.path for plan in plans for task in plan.unfinished()})
    return [task for task in tasks if task.path in paths]


def clear_stale(plans: Sequence[Plan], workers: Workers) -> bool:
    """Check what is kept of users' code, and refuse or clear what it no longer gives. Returns whether any was stale."""
    tasks = world().from_leader(lambda: [task.path for plan in plans for task in plan.tasks_to_check()])
    if not tasks:
        return False
    checks = longest_first(task for plan in plans for task in plan.tasks_to_check() if task.path in tasks)
    stamps = {task.path: _stamp(task.path) for task in checks}
    workers.say(f"Checking {counted(len(checks), 'kept run')} of your code, by the first sampling interval of each.")
    verdicts = workers.work_on(why_stale, checks, _require_fit(plans, checks, workers))
    for path, verdict in sorted(verdicts.items()):
        if isinstance(verdict, Failure):  # nothing shows that it is out of date, so no option may clear it
            raise RunFailed(f"{path} cannot be checked, since its code now fails: {verdict}")
    stale = [task for task in checks if verdicts[task.path]]
    if stale and not plans[0].keeping.overwrite:
        raise advice_to_replace(f"{verdicts[stale[0].path]}.")

    def clear() -> None:
        members = {task.path for plan in plans for task in plan.tasks}
        for task in [task for task in stale if _stamp(task.path) == stamps[task.path]]:  # another shard may be ahead
            if task.path in members:
                with suppress(Busy):
                    task.discard()
            else:  # this command will not make it again
                withdraw_tables_of(task.path)
                set_aside(task.path)

    world().from_leader(clear)
    return bool(stale)


def _stamp(path: Path) -> list[int]:
    return [each.stat().st_mtime_ns for each in (path, partial_folder(path)) if each.exists()]


def _require_fit(plans: Sequence[Plan], tasks: Sequence[Task], workers: Workers) -> int:
    return workers.require_fit(tasks, any(plan.setup.engine.splits_mesh for plan in plans), plans[0].folder)


def run_plans(plans: Sequence[Plan], tasks: Sequence[Task], workers: Workers) -> Failures:
    """`tasks` are those of the plans' that this command is to run, the longest first."""
    at_once = _require_fit(plans, tasks, workers)

    def prepare() -> None:
        for plan in plans:
            writable_folder(writable_folder(plan.folder) / RUNS)
            plan.reference.prepare()
            plan.discard_fresh(tasks)

    world().from_leader(prepare)
    for plan in plans:
        _announce(plan, tasks, workers)
    announce_hints(plans, workers)
    return _run(tasks, workers, at_once)


def _run(tasks: Sequence[Task], workers: Workers, at_once: int) -> Failures:
    outcomes = workers.work_on(execute, tasks, at_once)
    return {path: outcome for path, outcome in outcomes.items() if isinstance(outcome, Failure)}


def refine_references(plans: Sequence[Plan], failures: Failures, workers: Workers) -> set[Path]:
    """Run finer trials until each reference will do. Returns the folders that still wait for another shard."""

    def is_complete(plan: Plan) -> bool:
        return all(task.path in failures or task.spool().finished(overwrite=True) for task in plan.tasks)

    refining = [plan for plan in plans if plan.reference.refined]
    waiting = world().from_leader(lambda: {plan.folder for plan in refining if not is_complete(plan)})
    refining = [plan for plan in refining if plan.folder not in waiting]
    while refining:
        trials = {}
        for plan in refining:
            plan.reference.raise_if_failed(failures)
            verdict = world().from_leader(partial(_refine, plan))
            if isinstance(verdict, str):
                workers.say(f"{plan.reference.path} is refined no further: {verdict}.")
            elif plan.reference.refined:
                workers.say(f"Refining {plan.reference.path}.")
                trials[plan.folder] = plan.reference.trial(replace(plan.reference.refined, dt=verdict))
        refining = [plan for plan in refining if plan.folder in trials]
        tasks = longest_first(trials.values())
        failures = _run(tasks, workers, _require_fit(plans, tasks, workers))
    return waiting


def _refine(plan: Plan) -> float | str:
    return refine(plan.reference, plan.kept_runs().of_the_sweep)


def announce_hints(plans: Sequence[Plan], workers: Workers) -> None:
    for hint in dict.fromkeys(plan.reference.hint for plan in plans if plan.reference.hint):
        workers.say(hint)


def _announce(plan: Plan, tasks: Sequence[Task], workers: Workers) -> None:
    count = sum(task.path.is_relative_to(plan.folder) for task in tasks)
    total = len(plan.members) + max(1, len(plan.reference.tasks))
    workers.say(f"{plan.folder}: {count} of {total} runs to do here, counting the reference's.")
    limits = {task.job.scheme.label: estimates.largest_stable_dt(task.job) for task in plan.members}
    limited = [
        f"{label} dt < {limit:.3g}" if limit else f"{label} at no dt"
        for label, limit in limits.items()
        if limit not in (None, math.inf)
    ]
    if limited:
        workers.say(f"Linear waves are stable for: {', '.join(limited)}.")
