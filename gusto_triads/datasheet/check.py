"""`check`: a stepper's whole datasheet, and the quick part that a sweep runs."""

import textwrap
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gusto_triads.cases.case import Case
from gusto_triads.cases.loading import CaseLike, find_case
from gusto_triads.datasheet import linear
from gusto_triads.datasheet.bench import Bench, default_cells, problem
from gusto_triads.datasheet.orders import Ladder
from gusto_triads.datasheet.verdict import verdict
from gusto_triads.engines.engine import Engine
from gusto_triads.engines.registry import ENGINES
from gusto_triads.foreign.model.engine import ModelLike, engine_or_model
from gusto_triads.runs.driver import Task
from gusto_triads.runs.jobs import Job, Setup, make_setup
from gusto_triads.runs.threads import Allowance
from gusto_triads.schemes.registry import SchemeLike, find_scheme
from gusto_triads.support.checks import whole
from gusto_triads.support.errors import Failure, InputError, RunFailed, describe, option
from gusto_triads.support.parallel import Team, world
from gusto_triads.support.types import PathLike
from gusto_triads.support.writing import figure_files, to_json, writable_folder, write_text
from gusto_triads.waves.physics import Physics

_DEFAULT = Case(physics=Physics(f=2))  # so that a wind turns little


def check(
    scheme: SchemeLike | None = None,
    *,
    engine: str | None = None,
    element: str | None = None,
    model: ModelLike | None = None,
    time_limit: float | None = None,
    case: CaseLike | None = None,
    cells: int | None = None,
    order: int | None = None,
    conserves_mass: bool = False,
    out: PathLike | None = None,
) -> dict[str, Any]:
    """Measure a timestepper's orders, stability and cost, and name its faults.

    Args:
        scheme: As for `run`, or with `model` a word of its own. In Python it may be one of nodepy's methods.
        engine: The one on which it steps. By default it is "spectral", if that has its operators. Gusto's steppers
            need "gusto".
        element: On "firedrake" or "gusto", as for `run`.
        model: Someone else's model in place of an engine, as for `sweep`.
        time_limit: The wall-clock seconds that one call of that model may take.
        case: One whose physics and length to take, for a model that suits only its own units.
        cells: The mesh, on any engine but "spectral". By default it is 12, or 32 for a grid.
        order: The order that it should have, in place of any that it declares.
        conserves_mass: Call any loss of mass a fault, as if it had promised none.
        out: A folder for the datasheet, as one page and as JSON.

    Returns:
        The `declared_order`, `linear_order` and `nonlinear_order`, each None where it is not known. Whether it is
        `consistent` and `conserves_mass`. Its `faults` and `remarks`, as sentences. Its `stability_limits`: ωΔt for
        `waves` and `inertial` ones and rate × Δt for `damping`, or a model's `courant`. Its `amplification`: at each
        ωΔt, the share of a wave that a step takes, and its relative error in frequency. Its `operator_calls` in a
        step, its `mass_drift`, and the `errors`, `linear_slope` and `nonlinear_slope` from which the orders come.

    Example:
        >>> sheet = check("ssprk3")
        >>> sheet["nonlinear_order"], round(sheet["stability_limits"]["waves"], 3), sheet["faults"]
        (3, 1.732, [])
    """
    if model is None and scheme is None:
        raise InputError(f"name a scheme to check, or a {option('model')}.")
    scheme = "default" if scheme is None else scheme
    if engine is None and model is None:
        needs = (scheme := find_scheme(scheme)).needs
        engine = "spectral" if needs <= ENGINES["spectral"].operators else "c-grid"
    stepping = engine_or_model(engine or "embedded", model, None, time_limit)
    promises: dict[str, Any] = {} if order is None else {"order": whole("order", order, 1)}
    promises |= {"conserves_mass": True} if conserves_mass else {}
    like = _DEFAULT if case is None else find_case(case, {})
    if like.sphere or not stepping.on_plane:
        what = "case" if like.sphere else "engine"
        raise InputError(f"a check's problem is on the plane, so leave out the sphere's {option(what)}.")
    files = ["check.json", *figure_files("check")]
    folder = world().from_leader(lambda: writable_folder(Path(out).expanduser(), files)) if out else None

    bench = _bench(scheme, _setup(stepping, element, like, cells), **promises)
    with _stepping(bench):
        ladder = Ladder(bench)
        sheet: dict[str, Any] = {"scheme": bench.scheme.label, "engine": stepping.name} | verdict(bench, ladder)
        waves = None
        with suppress(Exception):  # it may know its engine's arrays, or fail at long steps
            waves = linear.by_analysis(bench.scheme) if bench.has_operators else None
        is_analysed, waves = waves is not None, waves or linear.by_running(bench, ladder)
        if bench.has_operators and not is_analysed:
            sheet["remarks"].append("It has no one factor on a linear wave, so its limit is from runs of faint noise.")
        measured = ladder.errors().tolist()
        calls = linear.operator_calls(bench) if bench.has_operators else None
    turns = [bench.frequency * bench.time / steps for steps in ladder.steps]
    errors = zip(turns, measured, strict=False)
    sheet |= {"stability_limits": waves.limits, "operator_calls": calls, "amplification": waves.rows}
    sheet["errors"] = [{"omega_dt": turn, "linear": first, "nonlinear": added} for turn, (first, added) in errors]
    if folder:
        world().from_leader(lambda: _write(folder, sheet, bench, is_analysed))
    return sheet


def _setup(engine: Engine, element: str | None, like: Case, cells: Any = None) -> Setup:
    is_smooth = engine.elements[0] == "fourier"
    if cells is not None and is_smooth:
        raise InputError(f"the spectral engine's problem has its own size, so leave out {option('cells')}.")
    cells = default_cells(engine.elements[0]) if cells is None else whole("cells", cells, 8)
    return make_setup(problem(like, cells, has_wind=not is_smooth), engine, element)


def _bench(wanted: SchemeLike, setup: Setup, **promises: Any) -> Bench:
    scheme = setup.job(wanted, setup.case.sample_interval).scheme
    if scheme.changes and not scheme.source:  # one of ours declares its order only at its defaults
        scheme = replace(scheme, order=None)
    return Bench(setup, replace(scheme, **promises))


@contextmanager
def _stepping(bench: Bench) -> Iterator[None]:
    """A scheme that drops imaginary parts would seem inconsistent."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("error", np.exceptions.ComplexWarning)
        try:
            yield
        except (InputError, RunFailed):
            raise
        except Exception as error:
            may_need_reals = bench.is_exact and isinstance(error, np.exceptions.ComplexWarning | TypeError | ValueError)
            hint = f" If it needs real arrays, give {option('engine', 'embedded')}." if may_need_reals else ""
            raise RunFailed(f"{bench.scheme.label} failed: {textwrap.shorten(describe(error), 400)}.{hint}") from error


def _write(folder: Path, sheet: dict[str, Any], bench: Bench, is_analysed: bool) -> None:
    from gusto_triads.plots.datasheet import datasheet_figure, region_reach
    from gusto_triads.plots.style import save

    with _stepping(bench):
        region = linear.stability_region(bench.scheme, region_reach(sheet)) if is_analysed else None
    write_text(folder / "check.json", to_json(sheet))
    save(datasheet_figure(sheet, region), folder / "check")


def quick_verdict(task: Task, team: Team, report: Callable[[float], None], threads: Allowance) -> Any:
    """Of a sweep's scheme, or the `Failure` to check it. It takes the arguments of `execute`."""
    try:
        return team.from_leader(lambda: _quick_verdict(task.job))
    except (InputError, RunFailed) as error:  # raised on several ranks, it would end the sweep
        return Failure(error)


def _quick_verdict(job: Job) -> dict[str, Any]:
    """A builder, or a scheme that knows its engine's arrays, is judged on that engine."""
    own, spectral = job.setup.engine, ENGINES["spectral"]

    def on(engine: Engine, element: str | None) -> dict[str, Any]:
        bench = Bench(
            _setup(engine, element, _DEFAULT if job.setup.case.sphere else job.setup.case), job.copied().scheme
        )
        with _stepping(bench):
            return verdict(bench, Ladder(bench))

    if not own.on_plane:
        return on(spectral, None)
    if own.has_operators and own.name != spectral.name:
        with suppress(InputError, RunFailed):
            return on(spectral, None)
    return on(own, job.setup.element)
