"""What a job will take: for a dry run, and for refusing one that cannot fit."""

import math
import shutil
import socket
import time
import timeit
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, ParamSpec, Protocol, TypeVar, cast, overload

import numpy as np

from gusto_triads.engines.engine import squares
from gusto_triads.runs.driver import Task
from gusto_triads.runs.failures import is_past_limit, largest_stable_dt
from gusto_triads.runs.jobs import Job
from gusto_triads.support.errors import InputError, NotConverged, option
from gusto_triads.support.parallel import Team
from gusto_triads.support.resources import node_memory, process_memory
from gusto_triads.support.text import size_text

_STEPS_TO_BLOW_UP = 50  # roughly, for a scheme past its limit
Estimate = dict[str, Any]
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result", covariant=True)


def _expected_steps(job: Job) -> int:
    return min(job.steps, _STEPS_TO_BLOW_UP) if is_past_limit(job) else job.steps


def relative_time(job: Job) -> float:
    """It is rough, but the same wherever it is computed, so shards agree on it."""
    engine = job.setup.engine
    return _expected_steps(job) * engine.step_cost(job.scheme) * engine.time_per_square * squares(job.setup.case)


def memory(job: Job) -> float:
    return job.setup.engine.memory(job.setup.case, job.scheme)


def disk(job: Job) -> float:
    case = job.setup.case
    per_sample = 48 * math.prod(len(axis.values) for axis in case.domain.spectrum_axes().values())
    if job.setup.sampling.fields:
        per_sample += 24 * job.setup.engine.grid_points(case)
    return 3e4 + per_sample * (2 if is_past_limit(job) else case.samples + 1)


def _timed_seconds(job: Job) -> float:
    """From a few real steps. A large mesh is timed on a smaller one, and scaled."""
    case = job.setup.case
    shortest = max(map(case.domain.highest_in, case.waves), default=0)
    if case.sphere and case.cells:
        small, power = replace(case, cells=min(case.cells, max(16, shortest))), 2
    elif case.sphere:
        truncation = min(case.sphere.truncation, max(85, shortest))
        small, power = replace(case, sphere=replace(case.sphere, truncation=truncation)), 3
    else:
        small, power = replace(case, cells=min(case.cells, max(64, 3 * shortest + 1))), 2
    simulation = replace(job, setup=replace(job.setup, case=small)).start()
    began = time.perf_counter()
    try:
        with np.errstate(all="ignore"):
            pace = min(timeit.repeat(simulation.step, number=1, repeat=4))
    except NotConverged:
        return time.perf_counter() - began
    return _expected_steps(job) * pace * (small.spacing / case.spacing) ** power


def runs_at_once(jobs: Sequence[Job], wanted: int, folder: Path, team: Team, ranks_per_run: int = 1) -> int:
    """How many of the jobs can run at once, up to `wanted`. Refuses them if even one cannot. It is collective."""
    nodes = team.gathered([(socket.gethostname(), node_memory())])
    for_each_rank = max(memory(job) / (ranks_per_run if job.setup.engine.splits_mesh else 1) for job in jobs)
    check_memory(for_each_rank, "a run", process_memory())
    busy = Counter(name for name, _ in nodes[: len(jobs) * ranks_per_run])
    for name, available in dict(nodes).items():
        what = f"a run on each of the {busy[name]} ranks of {name}" if ranks_per_run == 1 else f"{name}'s share of it"
        check_memory(for_each_rank * busy[name], what if busy[name] > 1 else "a run", available)
    at_once = max(1, min(wanted, len(jobs), int(nodes[0][1] // for_each_rank)))
    sizes = sorted(map(disk, jobs))
    twice = sizes[-max(at_once, team.size // ranks_per_run) :]  # a run is on disk twice as it is finished
    team.from_leader(lambda: check_disk(sum(sizes) + sum(twice), folder))
    return at_once


def check_disk(needed: float, folder: Path) -> None:
    free = shutil.disk_usage(next(parent for parent in (folder, *folder.absolute().parents) if parent.exists())).free
    if needed > free:
        raise InputError(
            f"this needs about {size_text(needed)} of disk, and {folder} has {size_text(free)} free. "
            f"Take fewer samples, or use another {option('out')}."
        )


def check_memory(needed: float, what: str, available: float | None = None) -> None:
    """By default, for one process on this node."""
    if needed > (available := available or min(node_memory(), process_memory())):
        raise InputError(
            f"{what} needs about {size_text(needed)} of memory, and this job has {size_text(available)}. "
            "Use fewer cells or a lower truncation, or ask for more memory."
        )


def dry_run_rows(tasks: Sequence[Task], unfinished: Sequence[Task]) -> list[Estimate]:
    """Seconds are those still to come, on one core."""
    waiting = {task.path for task in unfinished}
    paces: dict[Hashable, float] = {}

    def whole_seconds(job: Job) -> float:
        """On an engine that is slow to start, each scheme is timed only once."""
        key = job.scheme.label, None if job.setup.engine.slow_to_start else job.dt
        if key not in paces:
            paces[key] = _timed_seconds(job) / relative_time(job) if job.setup.engine.can_be_timed else math.nan
        return paces[key] * relative_time(job)

    def row(task: Task) -> Estimate:
        job, done = task.job, task.fraction_checkpointed() if task.path in waiting else 1.0
        unstarted = "expected unstable" if is_past_limit(job) else "to run"
        return {
            "scheme": job.scheme.label,
            "dt": job.dt,
            "steps": job.steps,
            "state": {0.0: unstarted, 1.0: "finished"}.get(done, f"{done:.0%} done"),
            "stability_limit": largest_stable_dt(job),
            "seconds": whole_seconds(job) * (1 - done) if done < 1 else 0.0,
            "memory_bytes": memory(job),
            "disk_bytes": disk(job),
            "file": str(task.path),
        }

    return list(map(row, tasks))


class Estimable(Protocol[Arguments, Result]):
    """For type checkers: a function whose dry run returns estimates."""

    @overload
    def __call__(self, *arguments: Any, dry_run: Literal[True], **keywords: Any) -> list[Estimate]: ...
    @overload
    def __call__(self, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result: ...


def estimable(function: Callable[Arguments, Result | list[Estimate]]) -> Estimable[Arguments, Result]:
    return cast(Estimable[Arguments, Result], function)
