"""Whether what is kept of a user's code is still what that code gives.

Code may read any file, library or program, so it is known by what it does: its first sampling interval is run again.
"""

import shutil
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from gusto_triads.engines.engine import Simulation
from gusto_triads.runs.driver import Task, execute
from gusto_triads.runs.folders import RUNS
from gusto_triads.runs.jobs import Job
from gusto_triads.runs.runfile import Run
from gusto_triads.runs.samples import read_sigma
from gusto_triads.runs.settings import RunSettings
from gusto_triads.runs.threads import Allowance, one_thread
from gusto_triads.support.errors import EndedEarly, NotConverged
from gusto_triads.support.parallel import Team
from gusto_triads.support.types import Array

_STEPS_EACH_SIDE = 4  # of a trial stop. A multistep scheme is past its start by then
_ROUNDINGS = 10  # of a model's output, by which two of its runs may differ


def job_repeating(kept: RunSettings, named: Iterable[Job]) -> Job | None:
    """The job that makes a kept run of a user's scheme again. None unless its code is among those `named`."""
    own = [job for job in named if job.scheme.source and job.setup.engine.name == kept.engine]
    for job in sorted(own, key=lambda job: job.scheme.label != kept.scheme.label):
        if kept.dt and (scheme := job.setup.engine.variant_of(job.scheme, kept.scheme.label)):
            return Job(replace(job.setup, sampling=kept.sampling), scheme, kept.dt)
    return None


def why_stale(task: Task, team: Team, report: Callable[[float], None], threads: Allowance = one_thread) -> str:
    """Empty if the task's run or checkpoint may be used. It is collective, and takes the arguments of `execute`."""
    run = team.from_leader(lambda: task.spool().finished(overwrite=True))
    kept = team.from_leader(lambda: _first_sigma(run) if run else task.spool().first_sigma())
    if run is None and kept is None:  # the driver starts it again, which costs no more than a check
        return ""
    again, sigma = _first_interval(task.job.copied(), team, threads)
    if kept is None or sigma is None:
        is_same = run is not None and (run.status, run.stop_time) == (again.status, again.stop_time)
    else:
        is_same = _agree(task.job, kept, sigma, _ROUNDINGS * again.attributes.get("rounding_error", 0))
    if not is_same:
        return f"{task.path} is out of date: {task.job} now gives another answer over its first sampling interval"
    if run is None and not _resumes_exactly(task.job, team):
        return (
            f"{task.path} cannot be resumed: {task.job.scheme.label} keeps state outside its `memory`, "
            "or writes in place to arrays that share their storage"
        )
    return ""


def _first_sigma(run: Run) -> Array | None:
    """After t = 0."""
    later = np.flatnonzero(run.times)[:1]
    return next(read_sigma(run, later))[0] if len(later) else None


def _first_interval(job: Job, team: Team, threads: Allowance) -> tuple[Run, Array | None]:
    case = job.setup.case
    short = replace(job, setup=replace(job.setup, case=replace(case, end_time=case.sample_interval)))
    scratch = Path(team.from_leader(lambda: tempfile.mkdtemp(prefix="gusto-triads-")))
    try:
        team.from_leader((scratch / RUNS).mkdir)
        run = execute(Task(short, scratch / RUNS / "again.nc"), team, lambda _: None, threads)
        return run, team.from_leader(lambda: _first_sigma(run))
    finally:
        if team.rank == 0:
            shutil.rmtree(scratch, ignore_errors=True)


def _agree(job: Job, one: Array, other: Array, rounding: float = 0.0) -> bool:
    """Two that have blown up are not told apart."""
    return not abs(one - other).max() > job.setup.engine.repeatability * abs(one).max() + rounding


def _resumes_exactly(job: Job, team: Team) -> bool:
    """Whether a few steps are the same with a stop among them."""

    def advanced(simulation: Simulation) -> Simulation:
        for _ in range(_STEPS_EACH_SIDE):
            simulation.step()
        return simulation

    try:
        with np.errstate(all="ignore"):
            unbroken = advanced(job.copied().start(team.comm))
            saved = {name: np.array(values) for name, values in unbroken.save().items()}
            truth = advanced(unbroken).snapshot(job.setup.sampling)
            resumed = job.copied().start(team.comm)
            resumed.load(team.from_leader(lambda: saved))
            found = advanced(resumed).snapshot(job.setup.sampling)
    except (EndedEarly, NotConverged):
        return True
    return team.from_leader(lambda: bool(truth and found and _agree(job, truth.fourier, found.fourier)))
