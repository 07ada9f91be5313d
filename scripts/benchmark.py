"""Time whole steps on triad-2b, on one thread unless it says so, each beside its yardstick in the same run.

    python scripts/benchmark.py [fft] [gusto] [fluidsim] [c-grid] [scaling] [exponential] [threads] [dedalus] [ducc0]
                                [--cells N…]

The last two are on the sphere's galewsky, and there N is the truncation.

With no part named, it runs all that it can. benchmark_commands.py times whole commands,
benchmark_ranks.py runs under MPI, and benchmark_floor.py finds how fast a step could be.
"""

import argparse
import importlib.util
import os
import sys
import time
from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import scipy.fft

from gusto_triads import InputError, load_case
from gusto_triads.cases import paper
from gusto_triads.engines.compiled.threads import CREW
from gusto_triads.engines.registry import ENGINES, exact_model
from gusto_triads.runs.jobs import make_setup
from gusto_triads.support.resources import usable_cores

STEPS = [("rk4", 0.001), ("ssprk3", 0.001), ("midpoint", 0.001), ("midpoint", 0.01), ("siqn", 0.001), ("siqn", 0.01)]


def seconds(*actions: Callable[[], Any], budget: float = 1.0, turn: float = 0.05) -> list[float]:
    """Each action's median wall-clock time. They take turns, so that a busy spell slows them alike."""
    for action in actions:
        action()  # to compile and factorise
    times: list[list[float]] = [[] for _ in actions]
    began, rounds = time.perf_counter(), 0
    while time.perf_counter() < began + budget or rounds < 2:
        rounds += 1
        for action, mine in zip(actions, times, strict=True):
            start_of_turn = now = time.perf_counter()
            while now < start_of_turn + turn:
                action()
                mine.append(time.perf_counter() - now)
                now += mine[-1]
    return [float(np.median(mine)) for mine in times]


def stepper(engine: str, cells: int, scheme: Any, dt: float, **changes: Any) -> Callable[[], None]:
    return make_setup("triad-2b", engine, cells=cells, **changes).job(scheme, dt).start().step


def show(*cells: Any) -> None:
    print(
        "| " + " | ".join(f"{x:,.{1 if x >= 10 else 2}f}" if isinstance(x, float) else str(x) for x in cells) + " |",
        flush=True,
    )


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


def against_fft(sizes: Sequence[int]) -> None:
    print("\nAn RK4 step against nine real SciPy FFTs there and back")
    show("N", "step (ms)", "FFTs (ms)", "ratio")
    for cells in sizes or [64]:
        fields = np.random.default_rng(0).random((9, cells, cells))
        step, transforms = seconds(
            stepper("embedded", cells, "rk4", 1e-4), lambda x=fields: scipy.fft.irfft2(scipy.fft.rfft2(x))
        )
        show(cells, 1e3 * step, 1e3 * transforms, step / transforms)


def against_gusto(sizes: Sequence[int]) -> None:
    try:
        ENGINES[engine := "gusto"].require()
        print("\nThe embedded engine against Gusto with its default solvers, and against our Gusto engine at N = 64")
    except InputError:
        ENGINES[engine := "firedrake"].require()
        print("\nGusto is not here, so the yardstick is the Firedrake engine")
    show("N", "scheme", "dt", "embedded (ms)", f"{engine} (ms)", "ratio", "tuned (ms)", "its gain")
    times = {}
    for cells in sizes or [32, 64, 128]:
        for name, dt in STEPS:
            contenders = [("embedded", name), (engine, with_default_solvers(name) if engine == "gusto" else name)]
            contenders += [(engine, name)] * ((engine, cells) == ("gusto", 64))
            ours, theirs, *tuned = seconds(*(stepper(kind, cells, scheme, dt) for kind, scheme in contenders))
            gain = (1e3 * tuned[0], theirs / tuned[0]) if tuned else ("", "")
            show(cells, name, f"{dt:g}", 1e3 * ours, 1e3 * theirs, theirs / ours, *gain)
            times[cells, name, dt] = np.array([ours, theirs])
    if {32, 64} <= {cells for cells, _, _ in times}:
        ours, theirs = _three_sweeps(times) / 3600
        print(
            f"The three sweeps, projected: {ours:.1f} against {theirs:.0f} core-hours, a ratio of {theirs / ours:.0f}"
        )


def _three_sweeps(times: dict[tuple[int, str, float], np.ndarray]) -> np.ndarray:
    """Each Δt takes the time of the nearer one measured. Unstable runs cost nothing."""
    total = np.zeros(2)
    for case in map(load_case, paper.NAMES):
        total += case.end_time / paper.REFERENCE_TIMESTEP * times[case.cells, "rk4", 0.001]
        for name in dict(STEPS):
            for dt in paper.TIMESTEPS:
                total += case.end_time / dt * times.get((case.cells, name, 0.001 if dt <= 0.001 else 0.01), 0)
    return total


def against_fluidsim(sizes: Sequence[int]) -> None:
    if not importlib.util.find_spec("fluidsim"):
        raise InputError("fluidsim is not installed: pip install '.[compare]'.")
    sys.path.append(str(Path(__file__).parents[1] / "testcases"))
    from fluidsim_model import Fluidsim

    print("\nAn RK4 step of the spectral engine against fluidsim's sw1l")
    show("N", "spectral (ms)", "fluidsim (ms)", "ratio")
    for cells in sizes or [64, 256]:
        fluidsim = Fluidsim(load_case("triad-2b", "spectral", cells=cells), 1e-7)
        ours, theirs = seconds(stepper("spectral", cells, "rk4", 1e-7), fluidsim.step, budget=3)
        show(cells, 1e3 * ours, 1e3 * theirs, theirs / ours)


def against_dedalus(sizes: Sequence[int]) -> None:
    if not importlib.util.find_spec("dedalus"):
        raise InputError("Dedalus is not installed. It is on conda-forge.")
    sys.path.append(str(Path(__file__).parents[1] / "testcases"))
    from dedalus_sphere import Dedalus

    print("\nA step of ars443 on the sphere against Dedalus's RK443")
    show("T", "sphere (ms)", "Dedalus (ms)", "ratio")
    for truncation in sizes or [85]:
        setup = make_setup("galewsky", truncation=truncation)
        dedalus = partial(Dedalus(setup.case, "RK443").step, 60)
        ours, theirs = seconds(setup.job("ars443", 60).start().step, dedalus, budget=6, turn=0.3)
        show(truncation, 1e3 * ours, 1e3 * theirs, theirs / ours)


def against_ducc0(sizes: Sequence[int]) -> None:
    if not importlib.util.find_spec("ducc0"):
        raise InputError("ducc0 is not installed: pip install ducc0. It is under the GPL, and only this needs it.")
    from ducc0 import sht

    print("\nA right-hand side on the sphere against its transforms alone in ducc0")
    show("T", "sphere (ms)", "ducc0 (ms)", "ratio")
    for truncation in sizes or [85]:
        model = exact_model(load_case("galewsky", truncation=truncation))
        grids = np.random.default_rng(0).random((2, *model.case.domain.shape))
        given = {"lmax": truncation, "geometry": "GL", "nthreads": 1}
        harmonics = sht.analysis_2d(map=grids, spin=1, **given)

        def transforms(grids: np.ndarray = grids, harmonics: np.ndarray = harmonics, given: Any = given) -> None:
            """u, φ and the vorticity there. Two fluxes and the energy back."""
            for spin in (1, 0, 0):
                sht.synthesis_2d(alm=harmonics[: spin + 1], map=grids[: spin + 1], spin=spin, **given)
            for spin in (1, 1, 0):
                sht.analysis_2d(map=grids[: spin + 1], alm=harmonics[: spin + 1], spin=spin, **given)

        ours, theirs = seconds(partial(model.tendency, model.initial_state()), transforms, budget=4)
        show(truncation, 1e3 * ours, 1e3 * theirs, ours / theirs)


def c_grid(sizes: Sequence[int]) -> None:
    print("\nA step of the c-grid engine against an RK4 step of the embedded engine")
    show("N", "scheme", "mass sweeps", "c-grid (ms)", "embedded RK4 (ms)", "ratio")
    for cells in sizes or [64]:
        embedded = stepper("embedded", cells, "rk4", 1e-4)
        for name, sweeps in (("rk4", 0), ("rk4", 20), ("siqn-lfric", 0)):
            ours, theirs = seconds(stepper("c-grid", cells, name, 1e-4, mass_sweeps=sweeps), embedded, budget=3)
            show(cells, name, sweeps, 1e3 * ours, 1e3 * theirs, theirs / ours)


def scaling(sizes: Sequence[int]) -> None:
    small, large = (sizes[0], sizes[-1]) if sizes else (64, 256)
    print("\nThe embedded engine's time per unknown, at equal Courant numbers")
    show("scheme", f"N = {small} (ns)", f"N = {large} (ns)", "ratio")
    for name in dict(STEPS):
        steps = seconds(*(stepper("embedded", n, name, 0.1 / round(100 * n / 64)) for n in (small, large)), budget=5)
        each = [step / (21e-9 * n**2) for step, n in zip(steps, (small, large), strict=True)]
        show(name, *each, each[1] / each[0])


def exponential(sizes: Sequence[int]) -> None:
    print("\nThe embedded engine's exponential schemes against its RK4")
    show("N", "scheme", "dt", "step (ms)", "RK4 (ms)", "ratio")
    for cells in sizes or [64]:
        rk4 = stepper("embedded", cells, "rk4", 1e-4)
        for name, dt in (("etd-rk2", 0.001), ("etd-rk4", 0.001), ("phase-averaged", 0.025)):
            ours, theirs = seconds(stepper("embedded", cells, name, dt), rk4, budget=4)
            show(cells, name, f"{dt:g}", 1e3 * ours, 1e3 * theirs, ours / theirs)


def on_threads(step: Callable[[], None], count: int) -> Callable[[], None]:
    def action() -> None:
        CREW.share_between(count)
        step()

    return action


def threads(sizes: Sequence[int]) -> None:
    if (cores := usable_cores()) == 1:
        raise InputError("this job has one core.")
    print("\nA step on several threads against one")
    show("engine", "N", "scheme", "threads", "one (ms)", "several (ms)", "gain")
    schemes = [("embedded", "rk4"), ("embedded", "siqn"), ("embedded", "etd-rk2"), ("spectral", "rk4")]
    for (engine, name), cells, count in product(schemes, sizes or [64, 128], sorted({2, cores})):
        step = stepper(engine, cells, name, 0.1 / round(100 * cells / 64))
        CREW.resize(count)
        # Turns are long, since the first step of each finds its data in another core's cache.
        one, several = seconds(on_threads(step, 1), on_threads(step, count), budget=6, turn=0.25)
        show(engine, cells, name, count, 1e3 * one, 1e3 * several, one / several)
    CREW.resize(1)


if __name__ == "__main__":
    parts = {
        "fft": against_fft,
        "gusto": against_gusto,
        "fluidsim": against_fluidsim,
        "c-grid": c_grid,
        "scaling": scaling,
        "exponential": exponential,
        "threads": threads,
        "dedalus": against_dedalus,
        "ducc0": against_ducc0,
    }
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="|".join(parts))
    parser.add_argument("--cells", type=int, nargs="+", default=[])
    given = parser.parse_args()
    if set(given.parts) - set(parts):
        parser.error(f"the parts are {', '.join(parts)}")
    for part in given.parts or parts:
        try:
            parts[part](given.cells)
        except InputError as error:
            print(f"\n{part} is left out: {error}")
