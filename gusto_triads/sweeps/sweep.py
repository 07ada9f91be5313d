"""A sweep of schemes and timesteps against a reference."""

import os
import re
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Literal, Unpack

from gusto_triads.cases.changes import Changes
from gusto_triads.cases.loading import CaseLike
from gusto_triads.foreign.model.engine import ModelLike, engine_or_model
from gusto_triads.runs.driver import Keeping, Task
from gusto_triads.runs.estimates import Estimate, dry_run_rows, estimable, with_trials
from gusto_triads.runs.jobs import Setup, make_setup
from gusto_triads.runs.timesteps import sweep_timesteps
from gusto_triads.schemes.registry import SchemeLike
from gusto_triads.scores.results import Results, require_table_replaceable
from gusto_triads.support.checks import listed
from gusto_triads.support.parallel import world
from gusto_triads.support.types import PathLike
from gusto_triads.sweeps.plan import tasks_of
from gusto_triads.sweeps.reference import ReferenceChoice
from gusto_triads.sweeps.running import announce_hints, clear_stale, refine_references, run_plans, unfinished_among
from gusto_triads.sweeps.study import Study, make_study, make_variation
from gusto_triads.sweeps.summary import summarise_study
from gusto_triads.sweeps.workers import Workers


@estimable
def sweep(
    case: CaseLike,
    schemes: SchemeLike | Iterable[SchemeLike] | None = None,
    dts: float | str | Iterable[float | str] | None = None,
    *,
    out: PathLike | None = None,
    engine: str = "embedded",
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

    Finished runs are reused, and unfinished ones resumed.

    Args:
        case: "gaussian", "triad-2a", "triad-2b" or "double-vortex", the path of a TOML file, or a `Case`.
        schemes: Each is as for `run`. By default they are the paper's for the engine.
        dts: The timesteps, or ranges such as "60:3600:6", which move to the nearest that fit. By default they are the
            paper's six, or six on both sides of the explicit limit for a case of other scales.
        out: The folder. By default it is sweep-CASE-ENGINE.
        engine: "embedded", "spectral", "c-grid", "firedrake" or "gusto".
        element: On the last two, any of "rt1" to "rt3", "bdm1" to "bdm3" and "rtcf1" to "rtcf3". By default "bdm2".
        cells: Replaces the case's number of cells along each side.
        end_time: Replaces the length of its run.
        sample_interval: Replaces its time between samples.
        spectrum: "exact", or "grid" to interpolate to a regular grid first.
        fields: Keep gridded u, v and D too.
        vary: The values to take for each of some keys, in every combination. A key is an option of a scheme,
            a field of the case or its physics, "element", or "amplitude" for a factor on the initial state.
        model: Someone else's model in place of an engine: `function(case, scheme, dt, folder)`, or its name as
            "file.py:function". It returns an `xarray.Dataset` or the path of its output. The schemes are its words.
        time_limit: The wall-clock seconds that one call of that model may take.
        reference_dt: The reference's timestep, or "auto" to refine it until its error is 1% of any in the table.
            By default a folder keeps its own reference. A new one takes 0.0001 where that suits, and else "auto".
        reference_scheme: The reference's scheme. By default it is RK4, or else a model's first scheme.
        reference: A finished run of this case to take as the reference, such as another sweep's.
        reference_engine: Run the reference on another engine that has the same element.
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
    choice = ReferenceChoice.checked(reference_dt, reference_scheme, reference_engine, reference)
    fixed = {**size, **changes, "element": element}
    variation = make_variation(vary, setup, schemes or stepping.default_schemes, fixed)
    if changes.get("hyperviscosity") is None and "hyperviscosity" not in variation.of_case:
        setup = setup.for_sweep(choice.known_dt)
    folder = Path(out or _default_folder(setup)).expanduser()
    keeping = Keeping.checked(overwrite, fresh, checkpoint_interval)
    workers = Workers(jobs, ranks_per_run, threads, progress)

    planned = partial(make_study, setup, variation, sweep_timesteps(setup, dts), choice, folder, keeping)
    return _estimate(planned(), shard, workers) if dry_run else _carry_out(planned, shard, workers)


def _default_folder(setup: Setup) -> str:
    name = os.fsdecode(setup.case.name.encode(sys.getfilesystemencoding(), "replace"))
    return re.sub(r"[^\w.-]+", "-", f"sweep-{name}-{setup.engine.name}")


def _unfinished(study: Study, shard: Any) -> list[Task]:
    """It refuses whatever is in the way."""
    in_shard = tasks_of(study.plans, shard)
    world().from_leader(lambda: require_table_replaceable(study.folder, study.has_report))
    return unfinished_among(study.plans, in_shard)


def _carry_out(planned: Callable[[], Study], shard: Any, workers: Workers) -> Results:
    study = planned()
    tasks = _unfinished(study, shard)
    with warnings.catch_warnings(action="ignore"):  # the table tells of any that it leaves out
        earlier = [plan for _, plan in study.earlier_cases()]
    if clear_stale([*study.plans, *earlier], workers):
        study = planned()
        tasks = _unfinished(study, shard)
    failures = run_plans(study.plans, tasks, workers)
    unrefined = refine_references(study.plans, failures, workers)
    return world().from_leader(lambda: summarise_study(study, failures, unrefined))


def _estimate(study: Study, shard: Any, workers: Workers) -> list[Estimate]:
    unfinished = _unfinished(study, shard)
    workers.require_fit(unfinished, study.setup.engine.splits_mesh, study.folder)
    announce_hints(study.plans, workers)
    return world().from_leader(lambda: _estimates(study, tasks_of(study.plans, shard), unfinished))


def _estimates(study: Study, in_shard: Sequence[Task], waiting: Sequence[Task]) -> list[Estimate]:
    paths = {task.path for task in in_shard}
    rows = []
    for plan, values in zip(study.plans, study.cases, strict=True):
        of_reference = dry_run_rows([task for task in plan.reference.tasks if task.path in paths], waiting)
        first = [with_trials(of_reference[0], of_reference[1:])] if of_reference else []
        members = dry_run_rows([task for task in plan.members if task.path in paths], waiting)
        rows += [row | values for row in (*first, *members)]
    return rows
