"""A sweep of schemes and timesteps: checking what is kept, running what is not, and refining the reference."""

import math
import os
import re
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal, Unpack

from gusto_triads.cases.changes import Changes
from gusto_triads.cases.loading import CaseLike
from gusto_triads.cases.noise import CALIBRATION_INTERVALS
from gusto_triads.foreign.model.engine import ModelLike, engine_or_model
from gusto_triads.runs.driver import Keeping, Task, execute
from gusto_triads.runs.estimates import Estimate, dry_run_rows, estimable
from gusto_triads.runs.failures import largest_stable_dt
from gusto_triads.runs.jobs import Job, make_setup, sweep_timesteps, timestep_of
from gusto_triads.runs.ownership import share_run
from gusto_triads.runs.progress import say
from gusto_triads.runs.runfile import read_verified
from gusto_triads.schemes.registry import SchemeLike
from gusto_triads.scores.comparison import require_reached_end
from gusto_triads.scores.notes import NEAR_SHARE
from gusto_triads.scores.predictability import horizon_of
from gusto_triads.scores.reference_error import error_between, why_fine_enough
from gusto_triads.scores.results import Results
from gusto_triads.scores.trials import dt_of, partner_of, trials_in
from gusto_triads.support.checks import listed
from gusto_triads.support.errors import Failure, InputError, in_command, option
from gusto_triads.support.parallel import world
from gusto_triads.support.types import PathLike
from gusto_triads.support.writing import writable_folder
from gusto_triads.sweeps.claims import claimed
from gusto_triads.sweeps.companions import missing_calibrations, missing_twin
from gusto_triads.sweeps.own_code import check_schemes, clear_stale
from gusto_triads.sweeps.plan import Plan, longest_first, tasks_of, unfinished_tasks
from gusto_triads.sweeps.reference import ReferenceChoice, changes_but_for_dt
from gusto_triads.sweeps.study import Study, make_study, make_variation
from gusto_triads.sweeps.summary import Failures, summarise_study
from gusto_triads.sweeps.workers import Workers

_MOST_UNSTABLE = 4
_COSTS = ("seconds", "disk_bytes")


@estimable
def sweep(
    case: CaseLike,
    schemes: SchemeLike | Iterable[SchemeLike] | None = None,
    dts: float | str | Iterable[float | str] | None = None,
    *,
    out: PathLike | None = None,
    engine: str | None = None,
    element: str | None = None,
    cells: int | None = None,
    end_time: float | None = None,
    sample_interval: float | None = None,
    spectrum: str = "exact",
    fields: bool = False,
    vary: Mapping[str, Iterable[Any] | str | float] | None = None,
    model: ModelLike | None = None,
    time_limit: float | None = None,
    reference_dt: float | Literal["auto"] | None = None,
    reference_scheme: SchemeLike | None = None,
    reference: PathLike | None = None,
    reference_engine: str | None = None,
    across_models: bool = False,
    jobs: int | None = None,
    threads: int | None = None,
    ranks_per_run: int | None = None,
    shard: str | tuple[int, int] | None = None,
    overwrite: bool = False,
    fresh: bool = False,
    checkpoint_interval: float = 300.0,
    dry_run: bool = False,
    progress: bool = False,
    **changes: Unpack[Changes],
) -> Results | list[Estimate]:
    """Run each scheme at each timestep, and measure it against a fine reference.

    Finished runs are reused, and unfinished ones resumed. Each gets a short calibration, for its `skill`.
    Your own schemes are checked for faults, as by `check`.

    Args:
        case: "gaussian", "triad-2a", "triad-2b" or "double-vortex". On a sphere, "sphere-triad", "rossby-triad",
            "galewsky" or "rossby-haurwitz". Or the path of a TOML file, or a `Case`.
        schemes: Each is as for `run`. By default they are the paper's for the engine.
        dts: The timesteps, or ranges such as "60:3600:6", which move to the nearest that fit. By default they are the
            paper's six, or six on both sides of the explicit limit for a case of other scales.
        out: The folder. By default it is sweep-CASE-ENGINE.
        engine: "embedded" (the default), "spectral", "c-grid", "firedrake" or "gusto". On a sphere it is "sphere",
            or one of those last two.
        element: On Firedrake or Gusto: "bdm2" by default, or "rt1" to "rt3", "bdm1", "bdm3" or "rtcf1" to "rtcf3".
        cells: Replaces the case's number of cells along each side, or along a panel's edge on a sphere's mesh.
        end_time: Replaces the length of its run.
        sample_interval: Replaces its time between samples.
        spectrum: "exact", or "grid" to interpolate to a regular grid first.
        fields: Keep gridded u, v and D too.
        vary: The values to take for each of some keys, in every combination. A key is an option of a scheme,
            a field of the case or its physics, "element", or "amplitude" for a factor on the initial state.
        model: Someone else's model in place of an engine: `function(case, scheme, dt, folder)`, or its name as
            "file.py:function". It returns an `xarray.Dataset` or the path of its output. The schemes are its words.
        time_limit: The wall-clock seconds that one call of that model may take.
        reference_dt: The reference's timestep, which must be the finest. By default it is "auto", and is refined
            until its error is 1% of any in the table. A folder keeps one that you gave, while that is fine enough.
        reference_scheme: The reference's scheme. By default it is RK4, or else a model's first scheme. For `auto` it
            is ETD-RK4 where the members' steps are so long that this halves the cost.
        reference: A finished run of this case to take as the reference, such as another sweep's.
        reference_engine: Run the reference on another engine that has the same element.
        across_models: Allow a reference with another discretisation. The table then has no orders, and gives no advice.
        jobs: How many runs at once. By default there is one for each core.
        threads: The most for each run. By default the runs that are left share the job's cores, or `jobs` of them.
        ranks_per_run: Under MPI, how many ranks share each run. By default all do.
        shard: "i/n" or (i, n), to run only that share of the members, as one task of a job array.
        overwrite: Replace results that have other settings, are out of date, or are damaged.
        fresh: Run every member again from the start, and the reference too if your own code makes it.
        checkpoint_interval: Wall-clock seconds between checkpoints.
        dry_run: Estimate time, memory and disk, and write nothing.
        progress: Show progress on standard error.
        **changes: Replace any other field of `Case`, such as `linear` or `physics`.

    Returns:
        `Results`, whose `rows` are those of errors.csv. A dry run returns a list of estimates.

    Example:
        >>> results = sweep("triad-2a", ["rk3"], [0.001, 0.002], engine="spectral", cells=16, end_time=0.1)
        >>> round(results.row("rk3", 0.002)["order"], 1)
        3.0
    """
    size = {"cells": cells, "end_time": end_time, "sample_interval": sample_interval}
    schemes = None if schemes is None else listed("schemes", schemes)
    stepping = engine_or_model(engine, model, schemes, time_limit)
    setup = make_setup(case, stepping, element, spectrum, fields, **size, **changes)
    choice = ReferenceChoice.checked(reference_dt, reference_scheme, reference_engine, reference, across_models)
    fixed = {**size, **changes, "element": element}
    variation = make_variation(vary, setup, schemes or setup.engine.default_schemes, fixed)
    name = os.fsdecode(setup.case.name.encode(sys.getfilesystemencoding(), "replace"))
    folder = Path(out or re.sub(r"[^\w.-]+", "-", f"sweep-{name}-{setup.engine.name}")).expanduser()
    keeping = Keeping.checked(overwrite, fresh, checkpoint_interval)
    workers = Workers(setup.engine.splits_mesh, jobs, ranks_per_run, threads, progress)

    planned = partial(make_study, setup, variation, sweep_timesteps(setup, dts), folder=folder, keeping=keeping)
    if dry_run:
        return _estimate(planned(choice), shard, workers)
    with ExitStack() as stack, closing(workers):
        world().from_leader(lambda: stack.enter_context(claimed(folder, setup.settings, list(variation.of_case))))
        return _carry_out(planned, choice, shard, workers)


def _carry_out(planned: Callable[..., Study], choice: ReferenceChoice, shard: Any, workers: Workers) -> Results:
    study = planned(choice)
    tasks = unfinished_tasks(study.plans, shard)
    for job in filter(None, [*study.plans[0].scheme_jobs, study.plans[0].reference.stand_in]):
        job.require_unspoilt()
    with warnings.catch_warnings(action="ignore"):  # the table tells of any earlier case that it leaves out
        earlier = list(map(study.plan_in, world().from_leader(study.earlier_cases)))
    if cleared := clear_stale([*study.plans, *earlier], workers):
        study = planned(replace(choice, cleared=cleared))
        tasks = unfinished_tasks(study.plans, shard)
    failures = run_plans(study.plans, tasks, workers)
    unrefined = _refine_references([*map(_refining_if_outdone, study.plans)], failures, workers)
    failures |= run_companions([*study.plans, *earlier], workers)
    verdicts = check_schemes([*study.plans, *earlier], workers)
    if not in_command():  # a script may have styled Matplotlib, so it draws its own figures
        workers.close()
    return world().from_leader(lambda: summarise_study(study, failures, unrefined, verdicts, workers.pool))


def _estimate(study: Study, shard: Any, workers: Workers) -> list[Estimate]:
    unfinished = unfinished_tasks(study.plans, shard)
    workers.require_fit(unfinished)
    in_shard = {task.path for task in tasks_of(study.plans, shard)}

    def rows_of(plan: Plan) -> list[Estimate]:
        """A row has its calibration's time and disk too, and the reference's has those of its trials and twin."""
        of_reference, members = (
            dry_run_rows([task for task in tasks if task.path in in_shard], unfinished)
            for tasks in (plan.reference.tasks, plan.members)
        )
        more = 1 + CALIBRATION_INTERVALS / plan.setup.case.samples
        members = [row | {key: more * row[key] for key in _COSTS} for row in members]
        for first in of_reference[:1]:
            twin = max(of_reference, key=lambda row: row["dt"])
            others = [*of_reference[1:], twin]
            members.insert(0, first | {key: more * first[key] + sum(row[key] for row in others) for key in _COSTS})
        return [row | plan.values for row in members]

    return world().from_leader(lambda: [row for plan in study.plans for row in rows_of(plan)])


def run_plans(plans: Sequence[Plan], tasks: Sequence[Task], workers: Workers) -> Failures:
    """`tasks` are those of the plans' that this command is to run, the longest first."""
    workers.require_fit(tasks)
    paths = {task.path for task in tasks}
    for plan in plans:
        world().from_leader(partial(plan.prepare, paths))
        count = sum(task.path in paths for task in plan.tasks)
        total = len(plan.members) + max(1, len(plan.reference.tasks))
        say(f"{plan.folder}: {count} of {total} runs to do here, counting the reference's.", workers.progress)
        if limits := ", ".join(filter(None, map(_limit_text, plan.scheme_jobs))):
            say(f"Linear waves are stable for: {limits}.", workers.progress)
    return _run(tasks, workers)


def run_companions(plans: Sequence[Plan], workers: Workers, calibrations: bool = True, twins: bool = True) -> Failures:
    """Make what the finished runs still lack."""
    tasks = [task for plan in plans for task in missing_calibrations(plan)] if calibrations else []
    tasks += [task for plan in plans for task in missing_twin(plan)] if twins else []
    for folder in {task.path.parent for task in tasks}:
        world().from_leader(partial(writable_folder, folder))
    return _run(longest_first(tasks), workers)


def _limit_text(job: Job) -> str:
    if (limit := largest_stable_dt(job)) in (None, math.inf):
        return ""
    return f"{job.scheme.label} dt < {limit:.3g}" if limit else f"{job.scheme.label} at no dt"


def _run(tasks: Sequence[Task], workers: Workers) -> Failures:
    return {path: outcome for path, outcome in workers.work_on(execute, tasks).items() if isinstance(outcome, Failure)}


def _refining_if_outdone(plan: Plan) -> Plan:
    """A reference whose Δt an earlier command chose is refined once its own error spoils a run's."""

    def spoils_a_run() -> bool:
        reference = read_verified(plan.reference.path)
        if reference.status != "ok" or not (partner := partner_of(reference)):
            return False
        runs, horizon = plan.stored_runs().of_the_sweep, horizon_of(reference, plan.folder)
        return error_between(reference, partner, horizon).spoils_any(reference, runs, horizon, NEAR_SHARE)

    if plan.reference.refinable and world().from_leader(spoils_a_run):
        return replace(plan, reference=replace(plan.reference, refined=plan.reference.refinable))
    return plan


def _refine_references(plans: Sequence[Plan], failures: Failures, workers: Workers) -> set[Path]:
    """Run finer trials until each reference will do. Returns the folders that still wait for another shard."""

    def is_complete(plan: Plan) -> bool:
        return all(task.path in failures or task.matching_run() for task in plan.tasks)

    def next_trial(plan: Plan) -> Task | None:
        plan.reference.raise_if_failed(failures)
        job = plan.reference.refined
        assert job
        verdict = world().from_leader(lambda: _refine(plan, job))
        if isinstance(verdict, str):
            say(f"{plan.reference.path} is refined no further: {verdict}.", workers.progress)
            return None
        say(f"Refining {plan.reference.path}.", workers.progress)
        return plan.reference.trial(replace(job, dt=verdict))

    refining = [plan for plan in plans if plan.reference.refined]
    waiting = world().from_leader(lambda: {plan.folder for plan in refining if not is_complete(plan)})
    # No reference can be refined to agree past a chaotic flow's horizon, so that is found first.
    run_companions([plan for plan in refining if plan.folder not in waiting], workers, calibrations=False)
    while trials := [(plan, trial) for plan in refining if plan.folder not in waiting and (trial := next_trial(plan))]:
        refining = [plan for plan, _ in trials]
        failures = _run(longest_first(trial for _, trial in trials), workers)
    return waiting


def _refine(plan: Plan, job: Job) -> float | str:
    """Returns the Δt of the next trial. Or it makes the finest one the reference, and returns why that will do."""
    reference = plan.reference
    with suppress(InputError):  # the folder's own reference takes part, and is not lost if a finer one replaces it
        if not changes_but_for_dt(own := read_verified(reference.path), job):
            share_run(own.path, reference.trial(replace(job, dt=dt_of(own))).path)
    trials = [run for run in trials_in(reference.trials, job.settings) if not changes_but_for_dt(run, job)]
    finest = trials[0]
    stable = [trial for trial in trials if trial.status == "ok"]
    if finest.status != "ok" and len(trials) - len(stable) >= _MOST_UNSTABLE:
        cure = f"Use a shorter {option('end_time')}, or a gentler case. The other runs are kept."
        require_reached_end(finest, f" Even dt = {dt_of(finest):g} fails, so the flow itself may blow up. {cure}")
    horizon = horizon_of(finest, plan.folder)
    if finest.status == "ok" and (verdict := why_fine_enough(stable, plan.stored_runs().of_the_sweep, horizon)):
        share_run(finest.path, reference.path)
        return verdict
    interval = job.setup.case.sample_interval
    return timestep_of(interval, 2 * round(interval / dt_of(finest)))
