"""A sweep's members, where each is kept, and who runs which."""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from gusto_triads.cases import paper
from gusto_triads.cases.case import Case, is_whole
from gusto_triads.checks import listed
from gusto_triads.engines.registry import find_engine
from gusto_triads.errors import InputError
from gusto_triads.spelling import option
from gusto_triads.study import estimates
from gusto_triads.study.differences import differences
from gusto_triads.study.driver import Task
from gusto_triads.study.jobs import Job, Setup, distinct_jobs
from gusto_triads.study.runfile import Run, read_header, settings_of

_SHARED_SETTINGS = ("case", "element", "spectrum")


@dataclass(frozen=True)
class Plan:
    folder: Path
    reference: Task
    members: list[Task]

    @property
    def tasks(self) -> list[Task]:
        """Every run, the longest first."""
        return sorted(
            [self.reference, *self.members], key=lambda task: (-estimates.relative_time(task.job), task.path.name)
        )

    def unfinished(self) -> list[Task]:
        """Refuses a folder that holds results of other settings, unless they are to be overwritten."""
        waiting = [task for task in self.tasks if not task.spool().finished(task.overwrite)]
        if not self.reference.overwrite:
            _, mismatches = self.kept_runs()
            if mismatches:
                raise InputError(
                    f"{mismatches[0]}. Choose another {option('out')}, "
                    f"or leave it out of the table with {option('overwrite', True)}."
                )
        return waiting

    def kept_runs(self) -> tuple[list[Run], list[str]]:
        """This sweep's runs in the folder, from any command so far, and why any others do not belong to it."""
        runs, mismatches = [], []
        for path in sorted((self.folder / "runs").glob("[!.]*.nc")):
            try:
                run = read_header(path)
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
        return differences(kept, self.reference.job.settings, only=_SHARED_SETTINGS)


def make_plan(
    setup: Setup,
    schemes: Any,
    dts: Any,
    reference_dt: float | None,
    reference_engine: str | None,
    folder: Path,
    **task_options: Any,
) -> Plan:
    """`task_options` are the rest of each `Task`."""
    schemes = listed("schemes", setup.engine.default_schemes if schemes is None else schemes)
    dts = listed("dts", _default_timesteps(setup.case) if dts is None else dts)
    members = distinct_jobs((setup.job(scheme, dt) for scheme, dt in product(schemes, dts)), file_name)
    reference = _reference_job(setup, reference_dt, reference_engine)
    tasks = [Task(job, folder / "runs" / file_name(job), **task_options) for job in members]
    return Plan(folder, Task(reference, folder / "reference.nc", **task_options), tasks)


def _default_timesteps(case: Case) -> Sequence[float]:
    """The paper's, less any that this case cannot take."""
    return [dt for dt in paper.TIMESTEPS if is_whole(case.sample_interval / dt)] or paper.TIMESTEPS


def _reference_job(setup: Setup, dt: float | None, engine: str | None) -> Job:
    try:
        if engine:
            setup = setup.on(find_engine(engine))
        job = setup.job("rk4", paper.REFERENCE_TIMESTEP if dt is None else dt)
    except InputError as error:
        raise InputError(f"for the reference, {error}") from None
    if estimates.is_past_limit(job):
        limit = estimates.largest_stable_dt(job)
        raise InputError(f"the reference, {job}, would be unstable. Use a {option('reference_dt')} below {limit:.3g}.")
    return job


def file_name(job: Job) -> str:
    label = job.scheme.label.replace(",", "_")
    plain = re.sub(r"[^\w.=+-]|^\.", "_", label, flags=re.ASCII)[:100]
    suffix = "" if plain == label else "_" + hashlib.sha256(label.encode()).hexdigest()[:8]
    return f"{plain}{suffix}_dt{job.dt:.10g}.nc"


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


def parse_shard(shard: Any) -> tuple[int, int]:
    """(part, parts) from "i/n". Shard n is shard 0, so that arrays may count from 0 or from 1."""
    text = "/".join(map(str, listed("shard", shard)))
    match = re.fullmatch(r"\s*(\d+)\s*/\s*(\d+)\s*", text)
    if not match or not int(match[2]) or int(match[1]) > int(match[2]):
        raise InputError(f"a shard is i/n with i at most n, as in 2/8, not {shard!r}.")
    return (int(match[1]) - 1) % int(match[2]), int(match[2])
