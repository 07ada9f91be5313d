"""The whole paper, with one command."""

from collections.abc import Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from gusto_triads.cases.paper import (
    DAMPING_TIMESTEP,
    LFRIC_MASS_SWEEPS,
    LFRIC_TIMESTEPS,
    NAMES,
    REFERENCE_TIMESTEP,
    TRIAD_HYPERVISCOSITY,
)
from gusto_triads.engines.registry import engines_that, find_engine
from gusto_triads.paper.claims import paper_claims
from gusto_triads.paper.evidence import ELEMENTS, LFRIC, SPECTRAL, Evidence, Sweep
from gusto_triads.paper.figures import FIGURE_STEMS, paper_figures
from gusto_triads.paper.ridge import reformations, ridge_run
from gusto_triads.plots.runs import animation
from gusto_triads.plots.style import save
from gusto_triads.runs.driver import Keeping, Task, execute
from gusto_triads.runs.folders import REPORT, REPRODUCTION
from gusto_triads.runs.jobs import Setup, make_setup
from gusto_triads.runs.runfile import Run
from gusto_triads.scores.display import latex_table
from gusto_triads.support import writing
from gusto_triads.support.checks import choice
from gusto_triads.support.errors import InputError
from gusto_triads.support.manifest import require_replaceable_in
from gusto_triads.support.parallel import Team, world
from gusto_triads.support.releases import FORMAT_VERSION
from gusto_triads.support.types import PathLike
from gusto_triads.support.writing import command_line, writable_folder
from gusto_triads.sweeps.plan import Plan, make_plan, unfinished_tasks
from gusto_triads.sweeps.reference import ReferenceChoice
from gusto_triads.sweeps.report import report
from gusto_triads.sweeps.summary import summarise
from gusto_triads.sweeps.sweep import run_companions, run_plans
from gusto_triads.sweeps.workers import Workers

_QUICK_END_TIME = 1.0
_FILES = [
    *(REPRODUCTION, REPORT, "figures/triad-2b.gif", "tables/table_[12].tex"),
    *(f"tables/{name}.csv" for name in ("table_1", "table_2", "claims", "errors", "triadic_errors")),
    *writing.figure_files(*(f"figures/{stem}" for stem in FIGURE_STEMS)),
]
_RIDGES = [(1.0, 10.0, False), (0.1, 10.0, False), (0.01, 10.0, False), (1.0, 42.0, True), (1.0, 42.0, False)]


def reproduce(
    out: PathLike,
    *,
    quick: bool = False,
    engine: str = "embedded",
    reference_engine: str | None = None,
    end_time: float | None = None,
    cells: int | None = None,
    jobs: int | None = None,
    ranks_per_run: int | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> dict[str, Any]:
    """Make the paper's tables and figures, and check its claims. The same call resumes.

    Args:
        out: The folder.
        quick: Shorten the runs to T = 1. The results of any shortened runs say so.
        engine: For the finite-element part: "embedded", "firedrake" or "gusto".
        reference_engine: Run its references on another of those.
        end_time: Shorten the runs to this.
        cells: Run every case on this many cells.
        jobs: How many runs at once. By default there is one for each core.
        ranks_per_run: Under MPI, how many ranks share each run. By default all do.
        overwrite: Replace results whose settings differ, or that are damaged.
        progress: Show progress on standard error.

    Returns:
        The `title`, the `claims` and the `report`'s path. Each claim has a `verdict`, and a comparison of
        schemes has an `amplitude_verdict` too.
    """
    folder = Path(out).expanduser()
    engine = choice("finite-element engine", engine, engines_that(lambda each: "bdm2" in each.elements))
    size: dict[str, Any] = {"end_time": _QUICK_END_TIME if quick and end_time is None else end_time, "cells": cells}
    world().from_leader(lambda: require_replaceable_in(folder, _FILES))
    plan = partial(_plan, folder=folder, overwrite=overwrite)
    plans = {}
    for case in NAMES:
        setup = make_setup(case, "spectral", **size)
        try:
            setup.engine.check_sweep(setup.case, REFERENCE_TIMESTEP)
        except InputError:  # the sweep's caption gives the value
            setup = make_setup(case, "spectral", hyperviscosity=TRIAD_HYPERVISCOSITY, **size)
        plans[SPECTRAL, case] = plan(setup, None, None)
    for case in NAMES:
        plans[ELEMENTS, case] = plan(make_setup(case, engine, **size), None, reference_engine)
    for case in NAMES:
        setup = make_setup(case, "c-grid", mass_sweeps=LFRIC_MASS_SWEEPS, **size)
        plans[LFRIC, case] = plan(setup, LFRIC_TIMESTEPS, None)
    waiting = unfinished_tasks(list(plans.values()))
    with closing(Workers(find_engine(engine).splits_mesh, jobs, ranks_per_run, None, progress)) as workers:
        for path, why in run_plans(list(plans.values()), waiting, workers).items():
            raise OSError(f"{path} failed: {why}")
        if size["end_time"] is None:  # calibrations could take longer than shortened runs, and no claim needs them
            run_companions(list(plans.values()), workers, twins=False)  # these cases are not chaotic
    shortened = [f"{symbol} = {value:g}" for symbol, value in zip("TN", size.values(), strict=True) if value]
    title = f"Shortened reproduction ({', '.join(shortened)})" if shortened else "Reproduction at full size"
    return world().from_leader(lambda: _write(folder, _gather(folder, plans, size, overwrite), title, bool(shortened)))


def _plan(
    setup: Setup, dts: Sequence[float] | None, reference_engine: str | None, folder: Path, overwrite: bool
) -> Plan:
    choice = ReferenceChoice(REFERENCE_TIMESTEP, "rk4", reference_engine or setup.engine.name, has_trials=False)
    return make_plan(setup, None, dts, choice, folder / setup.engine.name / setup.case.name, Keeping(overwrite))


def _gather(folder: Path, plans: dict[tuple[str, str], Plan], size: dict[str, Any], overwrite: bool) -> Evidence:
    examples = writable_folder(folder / "examples")

    def example(name: str, case: str, scheme: str, dt: float, engine: str = "spectral", linear: bool = False) -> Run:
        job = make_setup(case, engine, linear=linear, **size).job(scheme, dt)
        return execute(Task(job, examples / f"{name}.nc", Keeping(overwrite)), Team(), lambda _: None)

    linear = example("triad-2a_linear", "triad-2a", "etd-rk2", 0.1, linear=True)
    fine, damped = (example(f"gaussian_dt{dt:g}", "gaussian", "rk4", dt) for dt in (0.001, DAMPING_TIMESTEP))
    older = example("gaussian_older_siqn", "gaussian", "siqn,solver_coriolis=false", 0.05, "embedded")
    ridges = {key: ridge_run(examples, *key, overwrite) for key in _RIDGES}
    counts = {kind: reformations(ridges[1.0, 42.0, kind]) for kind in (True, False)}
    sweeps = {key: Sweep(summarise(plan, {}), plan.folder) for key, plan in plans.items()}
    return Evidence(sweeps, linear, fine, damped, older, ridges, counts)


def _write(folder: Path, evidence: Evidence, title: str, shortened: bool) -> dict[str, Any]:
    figures, tables = writable_folder(folder / "figures"), writable_folder(folder / "tables")
    captions = {}
    for name, caption, figure in paper_figures(evidence):
        if shortened and not name.startswith(("ridge", "triadic")):
            figure.suptitle(title, fontsize="small", color="0.35")
        save(figure, figures / name)
        captions[f"figures/{name}.png"] = caption
    animation(evidence.sweeps[SPECTRAL, "triad-2b"].reference, figures / "triad-2b.gif")
    captions["figures/triad-2b.gif"] = "The depth in triad-2b, as its fast energy spreads round rings."

    claims = list(paper_claims(evidence, shortened))
    shown = {"table_1": evidence.table_1, "table_2": evidence.table_2}
    run_rows = [{"case": case, **row} for (_, case), sweep in evidence.sweeps.items() for row in sweep.results.rows]
    triadic = [
        {"cutoff": cutoff, **{key: row[key] for key in ("scheme", "dt", "triadic_error", "linear_error", "stable")}}
        for (_, cutoff), result in evidence.triadic.items()
        for row in result.rows
    ]
    for name, rows in (shown | {"claims": claims, "errors": run_rows, "triadic_errors": triadic}).items():
        writing.write_csv(tables / f"{name}.csv", rows)
    for name, rows in shown.items():
        writing.write_latex(tables / f"{name}.tex", latex_table(rows))

    sweeps = [str(sweep.folder.relative_to(folder)) for sweep in evidence.sweeps.values()]
    summary = {"format_version": FORMAT_VERSION, "title": title, "shortened": shortened, "command": command_line()}
    summary |= {"claims": claims, "tables": shown, "figures": captions, "sweeps": sweeps}
    writing.write_text(folder / REPRODUCTION, writing.to_json(summary))
    return {"title": title, "claims": claims, "report": report(folder)}
