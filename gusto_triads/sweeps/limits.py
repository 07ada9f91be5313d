"""The largest step at which a case's own run stays stable."""

import math
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Unpack

from gusto_triads.cases.changes import ChangesWithTimes
from gusto_triads.cases.loading import CaseLike
from gusto_triads.cases.ranges import check_members
from gusto_triads.foreign.model.engine import ModelLike, engine_or_model
from gusto_triads.runs.driver import Keeping, Task, execute
from gusto_triads.runs.failures import calm_courant, linear_limit
from gusto_triads.runs.folders import LOGS, RUNS
from gusto_triads.runs.jobs import Job, Setup, distinct_jobs, explicit_limit, make_setup
from gusto_triads.runs.progress import outcome_text
from gusto_triads.runs.runfile import Run, read_series
from gusto_triads.runs.threads import Allowance
from gusto_triads.schemes.registry import SchemeLike
from gusto_triads.scores.notes import MOST_GAIN
from gusto_triads.scores.tabulate import costs_of
from gusto_triads.support.checks import listed, positive
from gusto_triads.support.errors import Failure, InputError, RunFailed, option
from gusto_triads.support.parallel import Team
from gusto_triads.support.types import Row
from gusto_triads.sweeps.workers import Workers

_CLOSENESS = 1.02
_RISE = 1.5  # from one trial to the next, until one is unstable
_DEEPEST = 64  # times shorter than the first trial
_SAMPLES = 50
_FEWEST_STEPS, _TELLING_STEPS = 20, 100
_USUAL_TRIALS = 10
_COLUMNS = (
    *("scheme", "dt", "status", "linear_limit", "linear_status", "gravity_courant", "advective_courant"),
    *("energy_gain", "calls_per_time", "cost_per_time", "stable_dt", "unstable_dt", "message"),
)
_LINEAR_STATUSES = {None: "does not apply", 0: "always grows", math.inf: "no limit"}


def limit(
    case: CaseLike,
    schemes: SchemeLike | Iterable[SchemeLike] | None = None,
    *,
    largest_dt: float | None = None,
    engine: str | None = None,
    element: str | None = None,
    cells: int | None = None,
    model: ModelLike | None = None,
    time_limit: float | None = None,
    jobs: int | None = None,
    ranks_per_run: int | None = None,
    progress: bool = False,
    **changes: Unpack[ChangesWithTimes],
) -> list[dict[str, Any]]:
    """Find each scheme's largest stable step on a case's own nonlinear run, to 2%.

    It tries longer steps until a run stops early, and then bisects. It keeps only a failed model's files.

    Args:
        case: A name, the path of a TOML file, or a `Case`. Its sampling interval plays no part.
        schemes: Each is as for `run`. By default they are the paper's for the engine.
        largest_dt: The longest step to try. By default it is a twentieth of the run.
        engine: "embedded" (the default), "spectral", "c-grid", "firedrake" or "gusto". On a sphere it is "sphere",
            or one of those last two.
        element: On Firedrake or Gusto, as for `run`.
        cells: Replaces the case's number of cells along each side, or along a panel's edge on a sphere's mesh.
        model: Someone else's model in place of an engine, as for `sweep`.
        time_limit: The wall-clock seconds that one call of that model may take.
        jobs: How many schemes to work on at once. By default, one for each core.
        ranks_per_run: Under MPI, as for `sweep`.
        progress: Show progress on standard error.
        **changes: Replace any other field of `Case`.

    Returns:
        A row for each `scheme`. Its `status` is "limited", and `dt` is the limit. Or `dt` is None, and the status is
        "no limit in range", "never stable" or "failed". The limit lies between `stable_dt` and `unstable_dt`.
        The Courant numbers, the costs and the largest `energy_gain` are the first's, and `message` tells how the
        second ended. `linear_limit` is the theory's for small waves. It is None, 0 or infinite where `linear_status`
        is "does not apply", "always grows" or "no limit".

    Example:
        >>> (row,) = limit("triad-2a", "rk4", engine="spectral", cells=16, end_time=20)
        >>> round(row["dt"] / row["linear_limit"], 1)
        1.0
    """
    stepping = engine_or_model(engine, model, schemes, time_limit)
    changes["sample_interval"] = changes.get("end_time")  # so that any end time will do
    setup = make_setup(case, stepping, element, cells=cells, **changes)
    duration = setup.case.end_time
    longest = duration / _FEWEST_STEPS if largest_dt is None else positive(option("largest_dt"), largest_dt)
    if longest > duration:
        raise InputError(f"{option('largest_dt', longest)} is longer than the run, which ends at {duration:g}.")
    schemes = listed("schemes", setup.engine.default_schemes if schemes is None else schemes)
    check_members(len(schemes))
    first = min(explicit_limit(setup), longest)
    firsts = distinct_jobs(_in_steps_of(setup, first).jobs(schemes, [first]), lambda job: job.scheme.label)
    workers = Workers(setup.engine.splits_mesh, jobs, ranks_per_run, None, progress)
    unwritten = Path(tempfile.gettempdir())
    tasks = [Task(job, unwritten / f"limit {n}", name=job.scheme.label) for n, job in enumerate(firsts)]
    with closing(workers):
        outcomes = workers.work_on(partial(_search, setup, longest), tasks)
    rows = []
    for task in tasks:
        found = outcomes[task.path]
        if isinstance(found, Failure):
            found = {"status": "failed", "message": str(found)}
        rows.append(dict.fromkeys(_COLUMNS) | {"scheme": task.job.scheme.label} | found)
    return rows


def _in_steps_of(setup: Setup, dt: float) -> Setup:
    """With samples that suit any Δt. The last is at the end time, or just after."""
    steps = math.ceil(setup.case.end_time / dt * (1 - 1e-9))
    stride = max(1, steps // _SAMPLES)
    times: dict[str, Any] = {"sample_interval": stride * dt, "end_time": math.ceil(steps / stride) * stride * dt}
    return replace(setup, case=replace(setup.case, **times))


def _search(
    setup: Setup, longest: float, task: Task, team: Team, report: Callable[[float], None], threads: Allowance
) -> Row:
    """The task is its first trial. It is collective."""
    theory = linear_limit(task.job.copied())
    first = min(task.job.dt, (theory or math.inf) / _CLOSENESS)
    stable: Row = {}
    unstable: Row = {}
    trials = 0
    while dt := _next_step(stable.get("stable_dt"), unstable.get("unstable_dt"), first, longest):
        job = replace(task.job.copied(), setup=_in_steps_of(setup, dt), dt=dt)
        with ExitStack() as stack:
            path = team.from_leader(lambda: stack.enter_context(_trial_path()))
            trial = Task(job, path, Keeping(checkpoint_interval=math.inf, has_short_grace=False))
            run = execute(trial, team, lambda _: None, threads)
            if run.status == "ok":
                stable = team.from_leader(partial(_described, job, run))
            else:
                unstable = {"unstable_dt": dt, "message": f"At dt = {dt:g} it was {outcome_text(run)}."}
        trials += 1
        report(trials / max(_USUAL_TRIALS, trials + 1))
    status = "never stable" if not stable else "limited" if unstable else "no limit in range"
    row = stable | unstable | {"status": status, "dt": stable["stable_dt"] if status == "limited" else None}
    row |= {"linear_limit": theory, "linear_status": _LINEAR_STATUSES.get(theory, "limited")}
    return row | {"message": " ".join(_remarks(row, setup))}


@contextmanager
def _trial_path() -> Iterator[Path]:
    """In a sweep's folder of its own, so that no two trials of a model share their output or their log."""
    folder = Path(tempfile.mkdtemp(prefix="gusto-triads-limit-"))
    (folder / RUNS).mkdir()
    with ExitStack() as removal:
        removal.callback(shutil.rmtree, folder, ignore_errors=True)
        try:
            yield folder / RUNS / "trial.nc"
        except RunFailed:
            if (folder / LOGS).exists():  # the message names it
                removal.pop_all()
            raise


def _remarks(row: Row, setup: Setup) -> Iterator[str]:
    yield row.get("message") or f"It was stable at each step tried, up to {row['stable_dt']:g}."
    if "stable_dt" in row:
        if (steps := math.ceil(setup.case.end_time / row["stable_dt"])) < _TELLING_STEPS:
            yield f"The longest stable run had only {steps} steps, so one that ends later may have a lower limit."
        if row["energy_gain"] > MOST_GAIN:
            yield f"In the longest stable run the energy grew {1 + row['energy_gain']:.2g}-fold, so keep well below it."
    if setup.case.has_wind and setup.engine.upwinded:
        yield "On a mesh, the linear theory leaves out the wind."


def _next_step(stable: float | None, unstable: float | None, first: float, longest: float) -> float | None:
    """From the longest stable step so far, and the shortest unstable one. None ends the search."""
    if stable and unstable:
        return _rounded(math.sqrt(stable * unstable)) if unstable > _CLOSENESS * stable else None
    if stable:
        return min(_rounded(_RISE * stable), longest) if stable < longest else None
    if unstable:
        return _rounded(unstable / 2) if unstable * _DEEPEST > 1.5 * first else None
    return min(_rounded(first), longest)


def _rounded(dt: float) -> float:
    return float(f"{dt:.4g}")


def _described(job: Job, run: Run) -> Row:
    """So near its limit it may have begun to blow up, so its speeds are those from before that."""
    courants, energies = read_series(run, ["advective_courant", "energy"]).values()
    gain = float(abs(energies).max() / energies[0] - 1)
    advective = calm_courant(courants, energies) if gain > MOST_GAIN else float(courants.max())
    numbers = {"gravity_courant": job.settings.gravity_courant, "advective_courant": advective, "energy_gain": gain}
    return {"stable_dt": job.dt} | numbers | costs_of(run)
