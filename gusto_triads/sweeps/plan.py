"""One case's sweep: its members, its reference, the runs that its folder holds, and a shard's part of them."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from gusto_triads.runs.driver import Keeping, Task
from gusto_triads.runs.estimates import relative_time
from gusto_triads.runs.folders import RUNS, trial_files
from gusto_triads.runs.jobs import Job, Setup, distinct_jobs, file_stem
from gusto_triads.runs.ownership import require_run_replaceable
from gusto_triads.runs.reuse import job_repeating
from gusto_triads.runs.runfile import Run, is_run_file, read_header, settings_of
from gusto_triads.runs.samples import read_verified
from gusto_triads.runs.settings import SHARED_SETTINGS, differences
from gusto_triads.runs.timesteps import default_timesteps
from gusto_triads.scores.results import require_table_replaceable
from gusto_triads.support.checks import listed, shown
from gusto_triads.support.errors import InputError, option
from gusto_triads.sweeps.reference import Reference, ReferenceChoice
from gusto_triads.sweeps.reference_plan import plan_reference


def longest_first(tasks: Iterable[Task]) -> list[Task]:
    return sorted(tasks, key=lambda task: (-relative_time(task.job), task.path.name))


def share(tasks: Sequence[Task], part: int, parts: int) -> list[Task]:
    """One of `parts` shares of about equal length, from tasks that come longest first."""
    loads = [0.0] * min(parts, len(tasks))
    mine = []
    for task in tasks:
        lightest = loads.index(min(loads))
        loads[lightest] += relative_time(task.job)
        if lightest == part:
            mine.append(task)
    return mine


def parse_shard(shard: Any) -> tuple[int, int]:
    """(part, parts) from "i/n". Shard n is shard 0, so that arrays may count from 0 or from 1."""
    text = "/".join(shown(part) if isinstance(part, int) else str(part) for part in listed("shard", shard))
    match = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", text)
    if not match or not int(match[2]) or int(match[1]) > int(match[2]):
        raise InputError(f"a shard is i/n with i at most n, as in 2/8, and n below 10⁹, not {shown(shard)}.")
    return (int(match[1]) - 1) % int(match[2]), int(match[2])


class KeptRuns(NamedTuple):
    """Those in a sweep's folder, from any command so far."""

    of_the_sweep: list[Run]
    conflicts: list[str]
    """Why each of the others is damaged, or is of other settings."""
    unchecked: list[str]
    """The labels of users' schemes that this command does not name, so that it cannot tell if their runs still hold."""


@dataclass(frozen=True)
class Plan:
    folder: Path
    setup: Setup
    reference: Reference
    members: list[Task]

    @property
    def keeping(self) -> Keeping:
        return self.members[0].keeping

    @property
    def tasks(self) -> list[Task]:
        """Every run that is known at the start, the longest first."""
        return longest_first([*self.reference.tasks, *self.members])

    def unfinished(self) -> list[Task]:
        """Refuses a folder that holds results of other settings, unless they are to be overwritten."""
        require_table_replaceable(self.folder)
        waiting = [task for task in self.tasks if not task.finished()]
        for task in waiting:
            require_run_replaceable(task.path, [self.reference.source])
        if not self.keeping.overwrite and (conflicts := self.kept_runs().conflicts):
            raise InputError(
                f"{conflicts[0]}. Choose another {option('out')}, "
                f"or leave it out of the table with {option('overwrite', True)}."
            )
        return waiting

    def discard_fresh(self, tasks: Sequence[Task]) -> None:
        """Clear the way for those among the tasks that are this plan's, and are to be run afresh."""
        paths = {task.path for task in tasks if task.keeping.fresh}
        doomed = [task for task in self.tasks if task.path in paths]
        if not self.reference.source and any(task.path in paths for task in self.reference.tasks):
            files = [self.reference.path, *filter(is_run_file, trial_files(self.reference.trials))]
            doomed += [replace(self.reference.tasks[0], path=path) for path in files]
        for task in doomed:
            task.discard()

    def tasks_to_check(self) -> list[Task]:
        """One for each run or checkpoint of a user's code that this command would use, whether it names it or not."""
        tasks = {task.path: task for task in self.tasks}
        of_reference = [] if self.reference.source else [self.reference.path, *trial_files(self.reference.trials)]
        for path in {*self._run_files(), *of_reference} - tasks.keys():
            with suppress(InputError):
                if job := job_repeating(settings_of(read_header(path)), self._named_jobs):
                    tasks[path] = Task(job, path)
        return [task for task in tasks.values() if task.needs_checking]

    def kept_runs(self) -> KeptRuns:
        kept = KeptRuns([], [], [])
        for path in self._run_files():
            try:
                run = read_verified(path)
                settings = settings_of(run)
            except InputError as error:
                kept.conflicts.append(str(error).rstrip("."))
                continue
            if changes := self._changes_since(run):
                kept.conflicts.append(f"{path} holds a run with other settings: {changes}")
            elif settings.scheme.source and not job_repeating(settings, self._named_jobs):
                kept.unchecked.append(settings.scheme.label)
            else:
                kept.of_the_sweep.append(run)
        return kept

    def _run_files(self) -> list[Path]:
        return sorted((self.folder / RUNS).glob("[!.]*.nc"))

    @property
    def _named_jobs(self) -> list[Job]:
        """One of each scheme."""
        jobs = {task.job.scheme.label: task.job for task in self.members}
        return [*jobs.values(), *filter(None, [self.reference.stand_in])]

    def _changes_since(self, run: Run) -> str:
        """An edited scheme must not share a curve with the runs of its earlier source."""
        kept = settings_of(run)
        for task in self.members:
            if task.path == run.path:
                return differences(kept, task.job.settings)
        namesakes = [task.job for task in self.members if task.job.scheme.label == kept.scheme.label]
        job = namesakes[0] if namesakes else None
        if job is None and kept.scheme.source:
            job = job_repeating(kept, self._named_jobs)
        if job:
            return differences(kept, job.settings, only=[*SHARED_SETTINGS, "scheme"])
        return differences(kept, self.setup.settings, only=SHARED_SETTINGS)


def make_plan(
    setup: Setup, schemes: Any, dts: Any, choice: ReferenceChoice, folder: Path, keeping: Keeping | None = None
) -> Plan:
    """Under MPI it is collective."""
    schemes = listed("schemes", setup.engine.default_schemes if schemes is None else schemes)
    jobs = distinct_jobs(setup.jobs(schemes, default_timesteps(setup) if dts is None else dts), _file_name)
    members = [Task(job, folder / RUNS / _file_name(job), keeping or Keeping()) for job in jobs]
    return Plan(folder, setup, plan_reference(choice, members, folder), members)


def _file_name(job: Job) -> str:
    return f"{file_stem(job.scheme.label, job.dt)}.nc"


def tasks_of(plans: Sequence[Plan], shard: Any = None) -> list[Task]:
    """All of them, or one shard's, the longest first. A reference's runs stay together."""
    if shard is None:
        return longest_first(task for plan in plans for task in plan.tasks)
    part, parts = parse_shard(shard)
    references = {plan.reference.path: plan.reference for plan in plans}
    stand_ins = [Task(each.stand_in, path) for path, each in references.items() if each.stand_in]
    mine = share(longest_first([*stand_ins, *(task for plan in plans for task in plan.members)]), part, parts)
    chosen = [task for each in mine for task in (references[each.path].tasks if each.path in references else [each])]
    if part == 0:
        chosen += [task for each in references.values() if not each.stand_in for task in each.tasks]
    return longest_first(chosen)
