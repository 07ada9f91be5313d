"""Whole steps without output, each beside its yardstick."""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from timing import Rows, figures, listed, require, seconds, turns

from gusto_triads import InputError, load_case
from gusto_triads.cases import paper
from gusto_triads.engines.compiled.threads import CREW
from gusto_triads.engines.registry import ENGINES, exact_model
from gusto_triads.runs.jobs import make_setup
from gusto_triads.support.resources import usable_cores

STEPS = [("rk4", 0.001), ("ssprk3", 0.001), ("midpoint", 0.001), ("midpoint", 0.01), ("siqn", 0.001), ("siqn", 0.01)]
TRUNCATIONS = (42, 85, 170)
sys.path.append(str(Path(__file__).parents[2] / "testcases"))


def stepper(engine: str, size: int, scheme: Any, dt: float | None = None, **changes: Any) -> Callable[[], None]:
    """By default the Courant number is about that of Δt = 0.001 at N = 64."""
    if engine == "sphere":
        return make_setup("galewsky", truncation=size).job(scheme, dt or 20).start().step
    setup = make_setup("triad-2b", engine, cells=size, **changes)
    return setup.job(scheme, dt or 0.1 / round(100 * size / 64)).start().step


def with_default_solvers(name: str) -> Callable[..., Any]:
    import gusto

    def build(equation: Any, io: Any) -> Any:
        domain, upwind = equation.domain, [gusto.DGUpwind(equation, field) for field in "uD"]
        if name == "siqn":
            transport = [gusto.TrapeziumRule(domain, "u"), gusto.SSPRK3(domain, "D")]
            return gusto.SemiImplicitQuasiNewton(equation, io, transport, upwind, num_outer=4, num_inner=1)
        kind = {"rk4": gusto.RK4, "ssprk3": gusto.SSPRK3, "midpoint": gusto.ImplicitMidpoint}[name]
        return gusto.Timestepper(equation, kind(domain), io, spatial_methods=upwind)

    return build


def against_gusto() -> Rows:
    ENGINES["gusto"].require()
    times, gains = {}, []
    for name, dt in STEPS:
        for cells in (32, 64, 128):
            contenders = [("embedded", name), ("gusto", with_default_solvers(name))]
            contenders += [("gusto", name)] if cells == 64 else []
            times[cells, name, dt] = seconds(*(stepper(kind, cells, scheme, dt) for kind, scheme in contenders))
        ours, theirs, tuned = times[64, name, dt]
        gains.append(theirs / tuned)
        ratios = [times[cells, name, dt][1] / times[cells, name, dt][0] for cells in (32, 64, 128)]
        measure = f"`{name}` at Δt = {dt:g}: a step, and Gusto's over it at N = 32, 64 and 128"
        yield measure, f"{figures(1e3 * ours)} ms; {figures(*ratios)}"
    yield "Our Gusto engine's gain over Gusto's default solvers, for those six", figures(*gains)
    yield "The paper's three sweeps, projected, in core-hours: ours and Gusto's", figures(*_three_sweeps(times) / 3600)


def _three_sweeps(times: dict[tuple[int, str, float], np.ndarray]) -> np.ndarray:
    """Each Δt takes the time of the nearer one measured. Unstable runs cost nothing."""
    total = np.zeros(2)
    for case in map(load_case, paper.NAMES):
        total += case.end_time / paper.REFERENCE_TIMESTEP * times[case.cells, "rk4", 0.001][:2]
        for name in dict(STEPS):
            for dt in paper.TIMESTEPS:
                step = times.get((case.cells, name, 0.001 if dt <= 0.001 else 0.01), np.zeros(2))
                total += case.end_time / dt * step[:2]
    return total


def _their_ratios(measure: str, pairs: dict[int, np.ndarray], usual: int) -> tuple[str, str]:
    ratios = figures(*(theirs / ours for ours, theirs in pairs.values()))
    return f"{measure} {listed(pairs)}", f"{ratios}. At {usual} ours takes {figures(1e3 * pairs[usual][0])} ms"


def against_fluidsim() -> Rows:
    require("fluidsim", "pip install '.[compare]'.")
    from fluidsim_model import Fluidsim

    def pair(cells: int) -> np.ndarray:
        fluidsim = Fluidsim(load_case("triad-2b", "spectral", cells=cells), 1e-7)
        return seconds(stepper("spectral", cells, "rk4", 1e-7), fluidsim.step, budget=6)

    measure = "An RK4 step of fluidsim's `sw1l` over the spectral engine's, at N ="
    yield _their_ratios(measure, {cells: pair(cells) for cells in (64, 256)}, 64)


def against_dedalus() -> Rows:
    require("dedalus", "It is on conda-forge.")
    from dedalus_sphere import Dedalus

    def pair(truncation: int) -> np.ndarray:
        dedalus = Dedalus(load_case("galewsky", truncation=truncation), "RK443")
        return seconds(stepper("sphere", truncation, "ars443", 60), partial(dedalus.step, 60), budget=6, turn=0.3)

    measure = "A step of Dedalus's RK443 over the sphere's `ars443`, at T ="
    yield _their_ratios(measure, {truncation: pair(truncation) for truncation in TRUNCATIONS}, 85)


def against_ducc0() -> Rows:
    require("ducc0", "It is under the GPL, and only this needs it: pip install ducc0.")
    from ducc0 import sht

    def pair(truncation: int) -> np.ndarray:
        model = exact_model(load_case("galewsky", truncation=truncation))
        grids = np.random.default_rng(0).random((2, *model.case.domain.shape))
        given = {"lmax": truncation, "geometry": "GL", "nthreads": 1}
        harmonics = sht.analysis_2d(map=grids, spin=1, **given)

        def transforms() -> None:
            """u, φ and the vorticity there. Two fluxes and the energy back."""
            for spin in (1, 0, 0):
                sht.synthesis_2d(alm=harmonics[: spin + 1], map=grids[: spin + 1], spin=spin, **given)
            for spin in (1, 1, 0):
                sht.analysis_2d(map=grids[: spin + 1], alm=harmonics[: spin + 1], spin=spin, **given)

        return seconds(partial(model.tendency, model.initial_state()), transforms)

    measure = "A tendency's transforms alone in ducc0, over the sphere's whole tendency, at T ="
    yield _their_ratios(measure, {truncation: pair(truncation) for truncation in TRUNCATIONS}, 85)


def c_grid() -> Rows:
    kinds = ("rk4", 0), ("rk4", 20), ("siqn-lfric", 0)
    steps = [stepper("c-grid", 64, name, mass_sweeps=sweeps) for name, sweeps in kinds]
    embedded, *times = seconds(stepper("embedded", 64, "rk4"), *steps)
    yield (
        "A c-grid step of `rk4`, of that with `--mass-sweeps 20`, and of `siqn-lfric`",
        f"{figures(*1e3 * np.array(times))} ms",
    )
    yield "The embedded engine's RK4 step over the first", figures(embedded / times[0])


def exponential() -> Rows:
    kinds = ("rk4", 0.001), ("etd-rk2", 0.001), ("etd-rk4", 0.001), ("phase-averaged", 0.025)
    for engine in ("embedded", "spectral"):
        rk4, *times = seconds(*(stepper(engine, 64, *kind) for kind in kinds))
        measure = f"On the {engine} engine: `etd-rk2`, `etd-rk4` and `phase-averaged` at Δt = 0.025, in RK4 steps"
        yield measure, figures(*times / rk4)


def scaling() -> Rows:
    pairs = [seconds(*(stepper("embedded", cells, name) for cells in (64, 256))) for name in dict(STEPS)]
    measure = f"Time per unknown at N = 256 over that at 64, for {listed(f'`{name}`' for name in dict(STEPS))}"
    yield measure, figures(*(large / small / 16 for small, large in pairs))


def _on_threads(step: Callable[[], None], count: int) -> None:
    CREW.share_between(count)
    step()


def threads() -> Rows:
    """Cores may or may not share a cache from one minute to the next, so each gain comes with its spread."""
    if usable_cores() == 1:
        raise InputError("this job has one core.")
    CREW.resize(2)
    kinds = [("embedded", name, (64, 128)) for name in ("rk4", "siqn")]
    kinds += [("spectral", "rk4", (128, 256)), ("sphere", "rk4", (85, 170))]
    steps = [stepper(engine, size, name) for engine, name, sizes in kinds for size in sizes]
    # Turns are long, since the first step of each finds its data in another core's cache.
    times = turns(*(partial(_on_threads, step, count) for step in steps for count in (1, 2)), budget=150, turn=0.15)
    CREW.resize(1)
    spreads = np.quantile(times[:, ::2] / times[:, 1::2], (0.1, 0.5, 0.9), axis=0).T.reshape(len(kinds), -1, 3)
    for (engine, name, sizes), gains in zip(kinds, spreads, strict=True):
        size = "T" if engine == "sphere" else "N"
        result = ", ".join(f"{median:.2f} ({low:.2f}–{high:.2f})" for low, median, high in gains)
        yield f"Two threads' gain for `{name}` on the {engine} engine, at {size} = {listed(sizes)}", result


PARTS = {
    "gusto": against_gusto,
    "fluidsim": against_fluidsim,
    "dedalus": against_dedalus,
    "ducc0": against_ducc0,
    "c-grid": c_grid,
    "exponential": exponential,
    "scaling": scaling,
    "threads": threads,
}
