"""Halving a reference's Δt until its error no longer matters to the table."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from gusto_triads.runs.differences import differences
from gusto_triads.runs.folders import trial_files
from gusto_triads.runs.jobs import Job
from gusto_triads.runs.ownership import share_run
from gusto_triads.runs.runfile import Run, settings_of
from gusto_triads.runs.samples import read_verified
from gusto_triads.runs.timesteps import timestep_of
from gusto_triads.scores.comparison import is_upwinded
from gusto_triads.scores.measures import ERRORS, measure_all
from gusto_triads.scores.orders import UPWINDING_MAY_LEAD
from gusto_triads.scores.reference_error import ReferenceError, dt_of, error_between
from gusto_triads.scores.sums import sum_over_waves
from gusto_triads.support.errors import InputError
from gusto_triads.support.messages import option
from gusto_triads.sweeps.reference import MOST_REFERENCE_STEPS, Reference

WANTED_SHARE = 0.01
_MOST_UNSTABLE = 4
_FINER_AT_THE_FLOOR = 8  # than any member, once upwinding leaves a halving only half the error


def refine(reference: Reference, runs: Sequence[Run]) -> float | str:
    """Returns the Δt of the next trial. Or it makes the finest one the reference, and returns why that will do."""
    job = reference.refined
    assert job
    _keep_as_trial(reference, job)
    trials = _finished_trials(reference, job)
    finest = trials[0]
    if finest.status != "ok" and sum(trial.status != "ok" for trial in trials) >= _MOST_UNSTABLE:
        raise InputError(
            f"the reference is {finest.status} at t = {finest.stop_time:g} even at dt = {dt_of(finest):g}, "
            f"so the flow itself may blow up. Use a shorter {option('end_time')}, or a gentler case. "
            "The other runs are kept."
        )
    stable = [trial for trial in trials if trial.status == "ok"]
    if finest.status == "ok" and len(stable) > 1 and (verdict := _why_enough(stable, runs, job)):
        share_run(finest.path, reference.path)
        return verdict
    interval = job.setup.case.sample_interval
    return timestep_of(interval, 2 * round(interval / dt_of(finest)))


def _is_trial_of(run: Run, job: Job) -> bool:
    settings = settings_of(run)
    return not differences(settings, replace(job.settings, dt=settings.dt))


def _keep_as_trial(reference: Reference, job: Job) -> None:
    """The folder's own reference takes part, and is not lost if a finer one replaces it."""
    with suppress(InputError):
        if _is_trial_of(kept := read_verified(reference.path), job):
            share_run(kept.path, reference.trial(replace(job, dt=dt_of(kept))).path)


def _finished_trials(reference: Reference, job: Job) -> list[Run]:
    """The finest first."""
    found = []
    for path in trial_files(reference.trials):
        with suppress(InputError):
            found.append(read_verified(path))
    return sorted((run for run in found if _is_trial_of(run, job)), key=dt_of)


def _why_enough(trials: Sequence[Run], runs: Sequence[Run], job: Job) -> str:
    finest = trials[0]
    finer_by = min(map(dt_of, runs), default=math.inf) / dt_of(finest)
    if finer_by <= 1:
        return ""
    estimate = error_between(finest, trials[1])
    measured = [measure_all(sum_over_waves(finest, run)) for run in runs if run.status == "ok"]
    if not any(estimate.spoils(name, row[name] or 0, WANTED_SHARE) for row in measured for name in ERRORS):
        return f"its error is under {WANTED_SHARE:.0%} of any in the table"
    if len(trials) > 2 and estimate.gap < UPWINDING_MAY_LEAD:
        coarser = error_between(trials[1], trials[2])
        if _is_below_order(0.5, estimate, coarser):
            return "its error has stopped falling"
        if _is_below_order(2, estimate, coarser) and is_upwinded(finest) and finer_by > 0.99 * _FINER_AT_THE_FLOOR:
            return "its error has reached the floor that upwinding sets"
    if 2 * replace(job, dt=dt_of(finest)).steps > MOST_REFERENCE_STEPS:
        return f"a finer one would take over {MOST_REFERENCE_STEPS:,} steps"
    return ""


def _is_below_order(order: float, finer: ReferenceError, coarser: ReferenceError) -> bool:
    """Whether the two gaps between three trials in a row, at any ratios, fall more slowly than at this order."""
    expected_fall = (coarser.ratio**order - 1) / (1 - finer.ratio**-order)
    return coarser.gap <= expected_fall * finer.gap or not finer.gap
