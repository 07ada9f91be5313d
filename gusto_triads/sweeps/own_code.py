"""What a sweep checks of users' code: that its kept runs still hold, and that its schemes have no faults."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from gusto_triads.datasheet.check import quick_verdict
from gusto_triads.runs.driver import Task
from gusto_triads.runs.ownership import withdraw_tables_of
from gusto_triads.runs.progress import say
from gusto_triads.runs.reuse import why_stale
from gusto_triads.runs.runfile import settings_of
from gusto_triads.runs.settings import RunSettings
from gusto_triads.support.errors import Busy, Failure, InputError, RunFailed
from gusto_triads.support.locks import locked
from gusto_triads.support.manifest import set_aside
from gusto_triads.support.parallel import world
from gusto_triads.support.text import counted
from gusto_triads.sweeps.plan import Plan, longest_first
from gusto_triads.sweeps.summary import Verdicts
from gusto_triads.sweeps.workers import Workers


def check_schemes(plans: Sequence[Plan], workers: Workers) -> Verdicts:
    """Users' schemes, tableaux and builders that have a run in the table. A model may suit only its own case."""

    def one_run_of_each() -> dict[str, tuple[int, Path, RunSettings]]:
        runs = [(n, run) for n, plan in enumerate(plans) for run in plan.stored_runs().of_the_sweep]
        return {settings_of(run).scheme.label: (n, run.path, settings_of(run)) for n, run in runs}

    if not (plans[0].setup.engine.has_known_mesh and any(job.scheme.source for job in plans[0].scheme_jobs)):
        return {}
    found = world().from_leader(one_run_of_each).values()
    tasks = [Task(job, path) for n, path, settings in found if (job := plans[n].job_repeating(settings))]
    outcomes = workers.work_on(quick_verdict, tasks)
    for task in [task for task in tasks if isinstance(outcomes[task.path], Failure)]:
        say(f"{task.job.scheme.label} could not be checked: {outcomes[task.path]}", workers.progress)
    return {task.job.scheme.label: outcomes[task.path] for task in tasks if isinstance(outcomes[task.path], dict)}


def clear_stale(plans: Sequence[Plan], workers: Workers) -> dict[Path, RunSettings]:
    """Check what is kept of users' code, and refuse or clear what it no longer gives. Returns what it cleared."""
    checks = longest_first(task for plan in plans for task in plan.tasks_to_check())
    if not checks:
        return {}
    stamps = world().from_leader(lambda: {task.path: task.stamp() for task in checks})
    say(f"Checking the first steps of {counted(len(checks), 'kept run')} of your code.", workers.progress)
    verdicts = workers.work_on(why_stale, checks)
    for path, verdict in sorted(verdicts.items()):
        if isinstance(verdict, Failure):  # nothing shows that it is out of date, so no option may clear it
            raise RunFailed(f"{path} cannot be checked. Mend its code, or move that file. It now fails: {verdict}")
    # A change that one run shows holds at the scheme's other timesteps, whose first steps may not show it.
    finished = [task for task in checks if task.path.exists()]
    changed = {task.job.scheme.label: verdicts[task.path] for task in finished if verdicts[task.path]}
    verdicts = {task.path: verdicts[task.path] or changed.get(task.job.scheme.label, "") for task in checks}
    for shared in [plan.reference.source.path for plan in plans if plan.reference.source]:
        if verdicts.get(shared):
            raise InputError(f"{verdicts[shared]}, so it cannot be this sweep's reference.")
    planned = {task.path for plan in plans for task in plan.tasks}

    def clear(task: Task) -> None:
        with suppress(Busy), locked(task.path):
            if task.stamp() != stamps[task.path]:  # another shard is ahead
                return
            if task.path in planned or not task.path.exists():
                task.spool().discard()
            else:  # this command will not make it again
                withdraw_tables_of(task.path)
                set_aside(task.path)

    for task in [task for task in checks if verdicts[task.path]]:
        plans[0].reference.keeping.require_overwrite(verdicts[task.path])
        world().from_leader(partial(clear, task))
    return {task.path: task.job.settings for task in checks if verdicts[task.path]}
