"""Whether what is kept of a user's code is still what that code gives.

Code may read any file, library or program, so it is known by what it does: its first sampling interval is run again.
"""

import math
import shutil
import tempfile
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from gusto_triads.engines.engine import Simulation
from gusto_triads.runs.driver import Task, execute
from gusto_triads.runs.folders import REFERENCE
from gusto_triads.runs.jobs import Job
from gusto_triads.runs.runfile import Run, first_sigma, settings_of
from gusto_triads.runs.settings import RunSettings, change_of_source
from gusto_triads.runs.threads import Allowance
from gusto_triads.support.errors import EndedEarly, NotConverged
from gusto_triads.support.parallel import Team
from gusto_triads.support.types import Array

_STEPS_EACH_SIDE = 4  # of a trial stop, and the fewest of a check. A multistep scheme is past its start by then
_ROUNDINGS = 10  # of a model's output, by which two of its runs may differ


def job_repeating(earlier: RunSettings, named: Iterable[Job]) -> Job | None:
    """The job that makes a kept run of a user's scheme again. None unless its code is among those `named`."""
    own = [job for job in named if job.scheme.source and job.setup.engine.name == earlier.engine]
    label = earlier.scheme.label
    for job in sorted(own, key=lambda job: job.scheme.label != label):
        if earlier.dt and earlier.scheme.source and (scheme := job.setup.engine.variant_of(job.scheme, label)):
            return Job(replace(job.setup, sampling=earlier.sampling), scheme, earlier.dt)
    return None


def why_edited(run: Run, again: Job | None) -> str:
    """Empty unless the text of the code that would make the run again has changed."""
    edit = change_of_source(settings_of(run).scheme, again.settings.scheme) if again else ""
    return f"{run.path} is out of date: {edit}" if edit else ""


def why_stale(task: Task, team: Team, report: Callable[[float], None], threads: Allowance) -> str:
    """Empty if the task's run or checkpoint may be used. It is collective, and takes the arguments of `execute`."""
    run = team.from_leader(task.matching_run)
    case = task.job.setup.case
    intervals = min(math.ceil(_STEPS_EACH_SIDE / case.steps_per_sample(task.job.dt)), case.samples) if run else 1
    stored = team.from_leader(lambda: first_sigma(run, intervals) if run else task.spool().first_sigma())
    if run is None and stored is None:  # the driver starts it again, which costs no more than a check
        return ""
    again, sigma = _first_intervals(task.job.copied(), intervals, team, threads)
    if stored is None or sigma is None:
        is_same = run is not None and (run.status, run.stop_time) == (again.status, again.stop_time)
    else:
        is_same = _agree(task.job, stored, sigma, _ROUNDINGS * again.attributes.get("rounding_error", 0))
    if not is_same:
        return f"{task.path} is out of date: {task.job} now gives another answer in its first samples"
    if run is None and not _resumes_exactly(task.job, team):
        return (
            f"{task.path} cannot be resumed: {task.job.scheme.label} keeps state outside its `memory`, "
            "or writes in place to arrays that share their storage"
        )
    return ""


def _first_intervals(job: Job, count: int, team: Team, threads: Allowance) -> tuple[Run, Array | None]:
    case = job.setup.case
    short = replace(job, setup=replace(job.setup, case=replace(case, end_time=count * case.sample_interval)))
    scratch = team.from_leader(lambda: tempfile.mkdtemp(prefix="gusto-triads-"))
    run = execute(Task(short, Path(scratch, REFERENCE)), team, lambda _: None, threads)
    sigma = team.from_leader(lambda: first_sigma(run, count))
    team.from_leader(lambda: shutil.rmtree(scratch))  # a failure leaves it, since its message may name a log there
    return run, sigma


def _agree(job: Job, truth: Array, other: Array, rounding: float = 0.0) -> bool:
    """Nothing can be told from a `truth` that has blown up."""
    allowed = job.setup.engine.repeatability * abs(truth).max() + rounding
    return bool(abs(truth - other).max() <= allowed or not np.isfinite(allowed))


def _resumes_exactly(job: Job, team: Team) -> bool:
    """Whether a few steps are the same with a stop among them."""

    def advanced(simulation: Simulation) -> Array:
        for _ in range(_STEPS_EACH_SIDE):
            simulation.step()
        snapshot = simulation.snapshot(job.setup.sampling)
        assert snapshot
        return snapshot.fourier

    truth = None
    with np.errstate(all="ignore"), suppress(EndedEarly, NotConverged):
        with closing(job.copied().start(team.comm)) as unbroken:
            advanced(unbroken)
            saved = {name: np.array(values) for name, values in unbroken.save().items()}
            truth = np.array(advanced(unbroken))
        with closing(job.copied().start(team.comm)) as resumed:
            resumed.load(team.from_leader(lambda: saved))
            fourier = advanced(resumed)
        return team.from_leader(lambda: _agree(job, truth, fourier))
    return truth is None  # or else only the stop made it fail
