"""A sweep of schemes and timesteps against a reference."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Literal, Unpack, overload

from gusto_triads.api.options import SweepOptions
from gusto_triads.api.summary import summarise
from gusto_triads.api.tasks import run_tasks, unfinished_among
from gusto_triads.cases.changes import Changes
from gusto_triads.cases.loading import CaseLike
from gusto_triads.checks import not_negative
from gusto_triads.parallel import world
from gusto_triads.schemes.registry import SchemeLike
from gusto_triads.study import estimates
from gusto_triads.study.dry_run import Estimate, dry_run_rows
from gusto_triads.study.jobs import make_setup
from gusto_triads.study.plan import make_plan, parse_shard, share
from gusto_triads.study.results import Results
from gusto_triads.study.runfile import PathLike

Schemes = SchemeLike | Iterable[SchemeLike] | None
Timesteps = float | Iterable[float] | None


@overload
def sweep(
    case: CaseLike,
    schemes: Schemes = None,
    dts: Timesteps = None,
    *,
    dry_run: Literal[False] = False,
    **options: Unpack[SweepOptions],
) -> Results: ...
@overload
def sweep(
    case: CaseLike,
    schemes: Schemes = None,
    dts: Timesteps = None,
    *,
    dry_run: Literal[True],
    **options: Unpack[SweepOptions],
) -> list[Estimate]: ...
@overload
def sweep(
    case: CaseLike, schemes: Schemes = None, dts: Timesteps = None, *, dry_run: bool, **options: Unpack[SweepOptions]
) -> Results | list[Estimate]: ...
def sweep(
    case: CaseLike,
    schemes: Schemes = None,
    dts: Timesteps = None,
    *,
    out: PathLike | None = None,
    engine: str = "embedded",
    element: str | None = None,
    cells: int | None = None,
    end_time: float | None = None,
    sample_interval: float | None = None,
    spectrum: str = "exact",
    fields: bool = False,
    reference_dt: float | None = None,
    reference_engine: str | None = None,
    jobs: int | None = None,
    ranks_per_run: int | None = None,
    shard: str | tuple[int, int] | None = None,
    overwrite: bool = False,
    checkpoint_interval: float = 300.0,
    dry_run: bool = False,
    progress: bool = False,
    **changes: Unpack[Changes],
) -> Results | list[Estimate]:
    """Run each scheme at each timestep, and measure it against fine RK4.

    Finished runs are reused, and unfinished ones resumed.

    Args:
        case: "gaussian", "triad-2a" or "triad-2b", the path of a TOML file, or a `Case`.
        schemes: Each is as for `run`. By default they are the paper's for the engine.
        dts: The timesteps. By default they are the paper's six, from 0.0005 to 0.05.
        out: The folder. By default it is sweep-CASE-ENGINE.
        engine: "embedded", "spectral", "c-grid", "firedrake" or "gusto".
        element: On the last two, any of "rt1" to "rt3", "bdm1" to "bdm3" and "rtcf1" to "rtcf3". By default "bdm2".
        cells: Replaces the case's number of cells along each side.
        end_time: Replaces the length of its run.
        sample_interval: Replaces its time between samples.
        spectrum: "exact", or "grid" to interpolate to a regular grid first.
        fields: Keep gridded u, v and D too.
        reference_dt: The reference's timestep. By default it is 0.0001.
        reference_engine: Run the reference on another engine that has the same element.
        jobs: How many runs at once. By default there is one for each core.
        ranks_per_run: Under MPI, how many ranks share each run. By default all do.
        shard: "i/n" or (i, n), to run only that share of the members, as one task of a job array.
        overwrite: Replace results whose settings differ.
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
    setup = make_setup(case, engine, element, spectrum, fields, **size, **changes)
    if changes.get("hyperviscosity") is None:
        setup = setup.for_sweep(reference_dt)
    default_folder = re.sub(r"[^\w.-]+", "-", f"sweep-{setup.case.name}-{setup.engine.name}")
    plan = make_plan(
        setup,
        schemes,
        dts,
        reference_dt,
        reference_engine,
        Path(out or default_folder).expanduser(),
        overwrite=overwrite,
        checkpoint_interval=not_negative("checkpoint_interval", checkpoint_interval),
    )
    in_shard = plan.tasks if shard is None else share(plan.tasks, *parse_shard(shard))
    waiting = unfinished_among([plan], in_shard)
    if dry_run:
        estimates.jobs_that_fit([task.job for task in waiting], 1, plan.folder)
        listing = [task for task in (plan.reference, *plan.members) if task in in_shard]
        return world().from_leader(lambda: dry_run_rows(listing, waiting))
    failures = run_tasks([plan], waiting, jobs, ranks_per_run, progress)
    return world().from_leader(lambda: summarise(plan, failures))
