"""A sweep's members, where each is kept, and who runs which."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from gusto_triads.foreign.model.simulation import model_files
from gusto_triads.runs import estimates
from gusto_triads.runs.differences import change_of_variant, differences
from gusto_triads.runs.driver import Task
from gusto_triads.runs.folders import RUNS, trial_files
from gusto_triads.runs.jobs import Job, Setup, distinct_jobs, file_stem
from gusto_triads.runs.ownership import require_run_replaceable
from gusto_triads.runs.reuse import discard_unless_busy, variants_of, warn_of_doubts
from gusto_triads.runs.runfile import Run, is_run_file, settings_of
from gusto_triads.runs.samples import read_verified
from gusto_triads.runs.timesteps import default_timesteps
from gusto_triads.scores.table_files import require_table_replaceable
from gusto_triads.support.checks import listed, shown
from gusto_triads.support.errors import InputError
from gusto_triads.support.messages import option
from gusto_triads.sweeps.reference import Reference, ReferenceChoice
from gusto_triads.sweeps.reference_plan import plan_reference

_SHARED_SETTINGS = ("case", "element", "spectrum")


@dataclass(frozen=True)
class Plan:
    folder: Path
    setup: Setup
    reference: Reference
    members: list[Task]

    @property
    def tasks(self) -> list[Task]:
        """Every run that is known at the start, the longest first."""
        return longest_first([*self.reference.tasks, *self.members])

    def unfinished(self) -> list[Task]:
        """Refuses a folder that holds results of other settings, unless they are to be overwritten."""
        require_table_replaceable(self.folder)
        waiting = [task for task in self.tasks if not task.finished()]
        for task in waiting:
            require_run_replaceable(task.path, [self.reference.source and self.reference.source.path])
            if task.job.setup.engine.is_external:
                model_files(task.path)
        runs, mismatches = self.kept_runs()
        if mismatches and not self.members[0].overwrite:
            raise InputError(
                f"{mismatches[0]}. Choose another {option('out')}, "
                f"or leave it out of the table with {option('overwrite', True)}."
            )
        warn_of_doubts(self.tasks, [self.reference.path, *(run.path for run in runs)])
        return waiting

    def discard_fresh(self, tasks: Sequence[Task]) -> None:
        """Clear the way for those among the tasks that are this plan's, and are to be run afresh."""
        paths = {task.path for task in tasks if task.fresh}
        doomed = [task.path for task in self.tasks if task.path in paths]
        if not self.reference.source and any(task.path in paths for task in self.reference.tasks):
            trials = trial_files(self.reference.trials)
            doomed += [self.reference.path, *(path for path in trials if is_run_file(path))]
        discard_unless_busy(list(dict.fromkeys(doomed)))

    def kept_runs(self) -> tuple[list[Run], list[str]]:
        """This sweep's runs in the folder, from any command so far, and why any others do not belong to it."""
        runs, mismatches = [], []
        for path in sorted((self.folder / RUNS).glob("[!.]*.nc")):
            try:
                run = read_verified(path)
                changes = self._changes_since(run)
            except InputError as error:
                mismatches.append(str(error).rstrip("."))
                continue
            if changes:
                mismatches.append(f"{path} holds a run with other settings: {changes}")
            else:
                runs.append(run)
        return runs, mismatches

    def _changes_since(self, run: Run) -> str:
        kept = settings_of(run)
        for task in self.members:
            if task.path == run.path:
                return differences(kept, task.job.settings)
        # An edited scheme must not share a curve with the runs of its earlier source.
        for task in self.members:
            if task.job.scheme.label == kept.scheme.label:
                return differences(kept, task.job.settings, only=[*_SHARED_SETTINGS, "scheme"])
        edits = [change_of_variant(kept.scheme, task.job.settings.scheme) for task in variants_of(kept, self.members)]
        return differences(kept, self.setup.settings, only=_SHARED_SETTINGS) or min(edits, default="")


def make_plan(
    setup: Setup,
    schemes: Any,
    dts: Any,
    choice: ReferenceChoice,
    folder: Path,
    trials: bool = True,
    **task_options: Any,
) -> Plan:
    """`trials` are runs that tell a fixed reference's error, and `task_options` the rest of each `Task`."""
    schemes = listed("schemes", setup.engine.default_schemes if schemes is None else schemes)
    dts = default_timesteps(setup) if dts is None else dts
    members = distinct_jobs((setup.job(scheme, dt) for scheme, dt in product(schemes, dts)), _file_name)
    tasks = [Task(job, folder / RUNS / _file_name(job), **task_options) for job in members]
    return Plan(folder, setup, plan_reference(setup, choice, tasks, folder, trials), tasks)


def _file_name(job: Job) -> str:
    return f"{file_stem(job.scheme.label, job.dt)}.nc"


def longest_first(tasks: Iterable[Task]) -> list[Task]:
    return sorted(tasks, key=lambda task: (-estimates.relative_time(task.job), task.path.name))


def tasks_of(plans: Sequence[Plan], shard: Any = None) -> list[Task]:
    """All of them, or one shard's, the longest first. A reference's runs stay together."""
    if shard is None:
        return longest_first(task for plan in plans for task in plan.tasks)
    references = {plan.reference.path: plan.reference for plan in plans}
    stand_ins = [Task(each.stand_in, path) for path, each in references.items() if each.stand_in]
    part, parts = _parse_shard(shard)
    mine = share(longest_first([*stand_ins, *(task for plan in plans for task in plan.members)]), part, parts)
    chosen = [task for each in mine for task in (references[each.path].tasks if each.path in references else [each])]
    if part == 0:
        chosen += [task for each in references.values() if not each.stand_in for task in each.tasks]
    return longest_first(chosen)


def share(tasks: Sequence[Task], part: int, parts: int) -> list[Task]:
    """One of `parts` shares of about equal length, from tasks that come longest first."""
    loads = [0.0] * min(parts, len(tasks))
    mine = []
    for task in tasks:
        lightest = loads.index(min(loads))
        loads[lightest] += estimates.relative_time(task.job)
        if lightest == part:
            mine.append(task)
    return mine


def _parse_shard(shard: Any) -> tuple[int, int]:
    """(part, parts) from "i/n". Shard n is shard 0, so that arrays may count from 0 or from 1."""
    text = "/".join(shown(part) if isinstance(part, int) else str(part) for part in listed("shard", shard))
    match = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", text)
    if not match or not int(match[2]) or int(match[1]) > int(match[2]):
        raise InputError(f"a shard is i/n with i at most n, as in 2/8, and n below 10⁹, not {shown(shard)}.")
    return (int(match[1]) - 1) % int(match[2]), int(match[2])
