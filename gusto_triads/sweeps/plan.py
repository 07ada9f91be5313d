"""One case's sweep: its members, its reference, the runs that its folder holds, and a shard's part of them."""

import re
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from gusto_triads.runs.driver import Keeping, Task
from gusto_triads.runs.estimates import relative_time
from gusto_triads.runs.folders import REFERENCE, RUNS, calibration_path, is_of_reference, member_files, twin_path
from gusto_triads.runs.jobs import Job, Setup, default_timesteps, distinct_jobs, file_stem
from gusto_triads.runs.ownership import require_run_replaceable
from gusto_triads.runs.reuse import job_repeating
from gusto_triads.runs.runfile import Run, read_header, read_verified, settings_of
from gusto_triads.runs.settings import SHARED_SETTINGS, RunSettings, differences
from gusto_triads.runs.spool import unfinished_settings
from gusto_triads.scores.results import replaceable_table
from gusto_triads.support.checks import listed, shown
from gusto_triads.support.errors import InputError, option
from gusto_triads.support.parallel import world
from gusto_triads.support.writing import writable_folder
from gusto_triads.sweeps.reference import Reference, ReferenceChoice, plan_reference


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


class StoredRuns(NamedTuple):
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
    scheme_jobs: list[Job]
    """One job for each scheme that the command names."""
    values: dict[str, Any] = field(default_factory=dict)
    """Of the keys of the case that are varied."""

    @property
    def tasks(self) -> list[Task]:
        """Every run that is known at the start, the longest first."""
        return longest_first([*self.reference.tasks, *self.members])

    def unfinished(self) -> list[Task]:
        """Refuses a folder that holds results of other settings, unless they are to be overwritten."""
        replaceable_table(self.folder)
        waiting = [task for task in self.tasks if not task.stored_run() or task.keeping.fresh]
        for task in waiting:
            require_run_replaceable(task.path, [self.reference.source])
        self._require_room_for_companions()
        if not self.reference.keeping.overwrite and (conflicts := self.stored_runs().conflicts):
            cure = f"Choose another {option('out')}, or leave it out of the table with {option('overwrite', True)}."
            raise InputError(f"{conflicts[0]}. {cure}")
        return waiting

    def _require_room_for_companions(self) -> None:
        twin = twin_path(self.folder)
        if twin.parent.exists() and not twin.parent.is_dir():
            raise InputError(f"{twin.parent} is a file, and the sweep needs that name for a folder. Move it.")
        runs = [self.reference.path, *(task.path for task in self.members), *self._run_files()]
        for path in {twin, *map(calibration_path, runs)}:
            require_run_replaceable(path)

    def prepare(self, paths: Collection[Path]) -> None:
        """Make its folders, and clear the way for those of its tasks at these paths that are to be run afresh."""
        writable_folder(writable_folder(self.folder) / RUNS)
        self.reference.prepare()
        for task in [task for task in self.tasks if task.keeping.fresh and task.path in paths]:
            of_reference = [*self.reference.own_files(), twin_path(self.folder)] if is_of_reference(task.path) else []
            for path in (task.path, calibration_path(task.path), *of_reference):
                replace(task, path=path).discard()

    def job_repeating(self, earlier: RunSettings) -> Job | None:
        """For a run of a user's code, if the command names that code."""
        return job_repeating(earlier, [*self.scheme_jobs, *filter(None, [self.reference.stand_in])])

    def tasks_to_check(self) -> list[Task]:
        """One for each run or checkpoint of a user's code that this command would use. It is collective."""
        tasks = {task.path: task for task in self.tasks}
        for path, settings in world().from_leader(self._stored_settings).items():
            if settings and path not in tasks and (job := self.job_repeating(settings)):
                tasks[path] = Task(job, path)
        paths = world().from_leader(lambda: [path for path, task in tasks.items() if task.needs_checking()])
        return [tasks[path] for path in paths]

    def _stored_settings(self) -> dict[Path, RunSettings | None]:
        stored = {}
        shared = [self.reference.source.path] if self.reference.source and not self.reference.across_models else []
        for path in [*self._run_files(), *self.reference.own_files(), *shared]:
            with suppress(InputError):
                stored[path] = settings_of(read_header(path)) if path.exists() else unfinished_settings(path)
        return stored

    def stored_runs(self) -> StoredRuns:
        stored = StoredRuns([], [], [])
        planned = {task.path: task.job.settings for task in self.members}
        for path in self._run_files():
            try:
                settings = settings_of(run := read_verified(path))
            except InputError as error:
                stored.conflicts.append(str(error).rstrip("."))
                continue
            if changes := differences(settings, planned[path]) if path in planned else self._changes_since(settings):
                stored.conflicts.append(f"{path} holds a run with other settings: {changes}")
            elif settings.scheme.source and not self.job_repeating(settings):
                stored.unchecked.append(settings.scheme.label)
            else:
                stored.of_the_sweep.append(run)
        return stored

    def _run_files(self) -> list[Path]:
        return member_files(self.folder)

    def _changes_since(self, earlier: RunSettings) -> str:
        """An edited scheme must not share a curve with the runs of its earlier source."""
        namesake = next((job for job in self.scheme_jobs if job.scheme.label == earlier.scheme.label), None)
        if job := namesake or self.job_repeating(earlier):
            return differences(earlier, job.settings, only=[*SHARED_SETTINGS, "scheme"])
        return differences(earlier, self.setup.settings, only=SHARED_SETTINGS)

    def of_other_case(self, folder: Path, setup: Setup, values: dict[str, Any]) -> "Plan":
        """For a finished sweep beside this one. It runs nothing, but the same code vouches for its runs."""

        def moved(job: Job) -> Job:
            return replace(job, setup=replace(setup, engine=job.setup.engine))

        stand_in = moved(self.reference.stand_in) if self.reference.stand_in else None
        reference = Reference(
            folder / REFERENCE, self.reference.keeping, stand_in=stand_in, across_models=self.reference.across_models
        )
        return Plan(folder, setup, reference, [], list(map(moved, self.scheme_jobs)), values)


def make_plan(
    setup: Setup, schemes: Any, dts: Any, choice: ReferenceChoice, folder: Path, keeping: Keeping | None = None
) -> Plan:
    """Under MPI it is collective."""
    if setup.case.calibration:
        raise InputError(f"a sweep makes its own calibrations, so leave out {option('calibration')}.")
    setup.engine.check_sweep(setup.case, choice.known_dt)
    schemes = listed("schemes", setup.engine.default_schemes if schemes is None else schemes)
    jobs = distinct_jobs(setup.jobs(schemes, default_timesteps(setup) if dts is None else dts), file_stem)
    members = [Task(job, folder / RUNS / f"{file_stem(job)}.nc", keeping or Keeping()) for job in jobs]
    one_of_each = {job.scheme.label: job for job in jobs}
    return Plan(folder, setup, plan_reference(choice, members, folder), members, list(one_of_each.values()))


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


def unfinished_tasks(plans: Sequence[Plan], shard: Any = None) -> list[Task]:
    """It refuses whatever is in the way of the plans, and is collective."""
    paths = world().from_leader(lambda: {task.path for plan in plans for task in plan.unfinished()})
    return [task for task in tasks_of(plans, shard) if task.path in paths]
