"""The rows of a dry run: what each task has still to do, and what it would take."""

import math
from collections.abc import Sequence
from typing import Any

from gusto_triads.runs import estimates
from gusto_triads.runs.driver import Task
from gusto_triads.runs.jobs import Job

Estimate = dict[str, Any]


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


def _whole_seconds(job: Job, paces: dict[str, float]) -> float:
    """On an engine that is slow to start, each scheme is timed only once, and its pace kept in `paces`."""
    if job.setup.engine.is_external:  # it cannot be asked for a few steps
        return math.nan
    if not job.setup.engine.slow_to_start:
        return estimates.seconds(job)
    if job.scheme.label not in paces:
        paces[job.scheme.label] = estimates.seconds(job) / estimates.relative_time(job)
    return paces[job.scheme.label] * estimates.relative_time(job)
