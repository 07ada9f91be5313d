"""The rows of a dry run: what each task has still to do, and what it would take."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Literal, ParamSpec, Protocol, TypeVar, cast, overload

from gusto_triads.runs import estimates
from gusto_triads.runs.driver import Task
from gusto_triads.runs.jobs import Job

Estimate = dict[str, Any]
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result", covariant=True)


def dry_run_rows(tasks: Sequence[Task], unfinished: Sequence[Task]) -> list[Estimate]:
    """Seconds are those still to come, on one core."""
    waiting = {task.path for task in unfinished}
    paces: dict[str, float] = {}
    rows = []
    for task in tasks:
        job = task.job
        done = task.fraction_checkpointed() if task.path in waiting else 1.0
        rows.append(
            {
                "scheme": job.scheme.label,
                "dt": job.dt,
                "steps": job.steps,
                "state": _state(job, done),
                "stability_limit": estimates.largest_stable_dt(job),
                "seconds": _whole_seconds(job, paces) * (1 - done) if done < 1 else 0.0,
                "memory_bytes": estimates.memory(job),
                "disk_bytes": estimates.disk(job),
                "file": str(task.path),
            }
        )
    return rows


def with_trials(reference: Estimate, trials: Sequence[Estimate]) -> Estimate:
    """The reference's row, with the time and the disk of the runs that tell its error."""
    return reference | {key: sum(row[key] for row in (reference, *trials)) for key in ("seconds", "disk_bytes")}


def _state(job: Job, done: float) -> str:
    if done == 1:
        return "finished"
    if done > 0:
        return f"{done:.0%} done"
    return "expected unstable" if estimates.is_past_limit(job) else "to run"


class Estimable(Protocol[Arguments, Result]):
    """For type checkers: a function whose dry run returns estimates."""

    @overload
    def __call__(self, *arguments: Any, dry_run: Literal[True], **keywords: Any) -> list[Estimate]: ...
    @overload
    def __call__(self, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result: ...


def estimable(function: Callable[Arguments, Result | list[Estimate]]) -> Estimable[Arguments, Result]:
    return cast(Estimable[Arguments, Result], function)


def _whole_seconds(job: Job, paces: dict[str, float]) -> float:
    """On an engine that is slow to start, each scheme is timed only once, and its pace kept in `paces`."""
    if not job.setup.engine.can_be_timed:
        return math.nan
    if not job.setup.engine.slow_to_start:
        return estimates.seconds(job)
    if job.scheme.label not in paces:
        paces[job.scheme.label] = estimates.seconds(job) / estimates.relative_time(job)
    return paces[job.scheme.label] * estimates.relative_time(job)
