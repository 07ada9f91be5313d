"""How the Firedrake and Gusto engines scale over MPI ranks. Run as a script, this is one of those ranks."""

import json
import math
import resource
import statistics
import subprocess
import sys
import time
from itertools import product
from typing import NamedTuple

from timing import Rows, figures, require

from gusto_triads.engines.registry import ENGINES
from gusto_triads.runs.jobs import make_setup

COURANT = {"rk4": 0.064, "siqn": 0.64}
"""Those of Δt = 0.001 and 0.01 at N = 64."""
_KINDS = list(product(("firedrake", "gusto"), COURANT))
_TINY, _ROUNDS = 12, 3
_LATENCY, _BANDWIDTH = 2e-6, 1e10  # of the projection's network, in seconds and bytes a second


class Cost(NamedTuple):
    """Of a step, on the rank that has most of each."""

    seconds: float
    megabytes: float
    iterations: float
    solver_seconds: float
    solver_flops: float
    messages: float
    traffic: float
    """Those two count what is sent and what is received."""
    reductions: float


def measure(engine: str, scheme: str, cells: int, seconds: float, is_logged: bool) -> None:
    """As one of the ranks. The log slows a step, so timed runs do without it."""
    ENGINES[engine].require()
    from firedrake import COMM_WORLD, PETSc

    dt = COURANT[scheme] / cells
    setup = make_setup("triad-2b", engine, cells=cells, end_time=dt, sample_interval=dt)
    simulation = setup.job(scheme, dt).start(COMM_WORLD)
    simulation.step()
    simulation.snapshot(setup.sampling)
    if is_logged:
        PETSc.Log.begin()
    step, times = PETSc.Log.Event("step"), []
    with step:
        while len(times) < 2 or COMM_WORLD.bcast(sum(times) < seconds):
            began = time.perf_counter()
            simulation.step()
            simulation.size()
            times.append(time.perf_counter() - began)
    counts = [0.0] * 6
    if is_logged:
        stages = range(PETSc.Log.Stage("after Gusto's").id)

        def total(key: str, *events: str) -> float:
            return sum(PETSc.Log.Event(name).getPerfInfo(stage)[key] for name in events for stage in stages)

        whole, kernels = step.getPerfInfo(), ("MatSolve", "VecMDot", "VecMAXPY")
        counts = [total("count", "KSPGMRESOrthog"), total("time", *kernels), total("flops", *kernels)]
        counts += [whole["numMessages"], whole["messageLength"]]
        counts.append(total("count", "VecMDot", "VecNorm", "VecDot") + 2 * len(times))  # with the driver's two
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    everyones = COMM_WORLD.gather([statistics.median(times), peak, *(count / len(times) for count in counts)])
    if everyones:
        print(json.dumps(list(map(max, zip(*everyones, strict=True)))))


def costs(
    engine: str, scheme: str, cells: int, ranks: int, copies: int = 1, seconds: float = 0, is_logged: bool = False
) -> Cost:
    """Of the slowest of several copies that run side by side."""
    arguments = json.dumps([engine, scheme, cells, seconds, is_logged])
    command = ["mpiexec", "-n", str(ranks), sys.executable, __file__, arguments]
    children = [subprocess.Popen(command, stdout=subprocess.PIPE) for _ in range(copies)]
    return max(Cost(*json.loads(child.communicate()[0])) for child in children)


def _side_by_side(columns: list[dict[str, str]]) -> Rows:
    for measure in columns[0]:
        yield measure, "; ".join(column[measure] for column in columns)


def _gain(engine: str, scheme: str) -> dict[str, str]:
    start_up = min(costs(engine, scheme, _TINY, 1).megabytes for _ in range(2))  # the first may compile

    def one_two_and_both(cells: int) -> list[Cost]:
        kinds = (1, 1), (2, 1), (1, 2)
        rounds = [[costs(engine, scheme, cells, *kind, seconds=3) for kind in kinds] for _ in range(_ROUNDS)]
        return [statistics.median_low(each) for each in zip(*rounds, strict=True)]

    small, (one, two, both) = one_two_and_both(64), one_two_and_both(128)
    gains = small[0].seconds / small[1].seconds, one.seconds / two.seconds
    iterations = [costs(engine, scheme, cells, 2, is_logged=True).iterations for cells in (64, 256)]
    memory = one.megabytes - start_up, two.megabytes - start_up
    return {
        "A step on one rank at N = 128, in ms": figures(1e3 * one.seconds),
        "Two ranks' gain, at N = 64 and 128": figures(*gains),
        "The last, over that of two separate runs side by side": figures(both.seconds / two.seconds / 2),
        "A rank's peak MB at N = 128 above that at N = 12, alone and as one of two": figures(*memory),
        "Krylov iterations in a step on two ranks, at N = 64 and 256": "{:.0f}, {:.0f}".format(*iterations),
    }


def _projection(engine: str, scheme: str) -> dict[str, str]:
    """A rank's work and messages depend on its own share of the mesh, so eight ranks stand in for a thousand."""
    fixed = costs(engine, scheme, _TINY, 1, seconds=1).seconds
    one = costs(engine, scheme, 128, 1, seconds=2, is_logged=True)
    on_eight = {side: costs(engine, scheme, round(side * 8**0.5), 8, is_logged=True) for side in (32, 64)}
    works = {side: each.solver_flops / one.solver_flops / (side / 128) ** 2 for side, each in on_eight.items()}
    traffic = on_eight[64].messages, on_eight[64].traffic / 1e6, on_eight[64].reductions
    rows = {
        "Counted for 64 × 64 squares on each of 8 ranks: the solver's work over one rank's": figures(works[64]),
        "Its messages in and out in a step, their MB, and its reductions": figures(*traffic),
    }
    for cells, ranks, side in ((1024, 256, 64), (1024, 1000, 32), (2024, 1000, 64)):
        share, each = cells**2 / ranks / 128**2, on_eight[side]
        network = (each.messages + 2 * math.log2(ranks) * each.reductions) * _LATENCY + each.traffic / _BANDWIDTH
        seconds = fixed + share * (one.seconds - fixed + (works[side] - 1) * one.solver_seconds) + network
        measure = f"Projected for N = {cells:,} on {ranks:,} ranks: a step in ms, and the efficiency"
        rows[measure] = figures(1e3 * seconds, share * one.seconds / seconds)
    return rows


def ranks() -> Rows:
    require("gusto", "It needs a Firedrake install.")
    return _side_by_side([_gain(*kind) for kind in _KINDS])


def projection() -> Rows:
    require("gusto", "It needs a Firedrake install.")
    return _side_by_side([_projection(*kind) for kind in _KINDS])


PARTS = {"ranks": ranks, "projection": projection}

if __name__ == "__main__":
    measure(*json.loads(sys.argv[1]))
