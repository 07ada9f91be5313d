"""How the Firedrake and Gusto engines scale over MPI ranks, on triad-2b. It needs a Firedrake install.

    python scripts/benchmark_ranks.py [gain] [iterations] [projection] [--engines ENGINE…]

`gain` needs two idle cores. The others count work, which does not depend on how many cores there are.
"""

import argparse
import json
import math
import resource
import statistics
import subprocess
import sys
import time
from itertools import product
from typing import NamedTuple

from gusto_triads.engines.registry import ENGINES
from gusto_triads.runs.jobs import make_setup

COURANT = {"rk4": 0.064, "siqn": 0.64}
"""Those of Δt = 0.001 and 0.01 at N = 64."""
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
    command = ["mpiexec", "-n", str(ranks), sys.executable, __file__, "--as-a-rank", arguments]
    children = [subprocess.Popen(command, stdout=subprocess.PIPE) for _ in range(copies)]
    return max(Cost(*json.loads(child.communicate()[0])) for child in children)


def show(*cells: object) -> None:
    print("| " + " | ".join(f"{x:.3g}" if isinstance(x, float) else str(x) for x in cells) + " |", flush=True)


def gain(engines: list[str]) -> None:
    print("\nTwo ranks against one, and against the machine's limit: two one-rank runs side by side")
    show("engine", "scheme", "N", "one (ms)", "two (ms)", "gain", "limit", "share", "one (MB)", "two over one")
    for engine, scheme in product(engines, COURANT):
        start_up = min(costs(engine, scheme, _TINY, 1).megabytes for _ in range(2))  # the first may compile
        for cells in (64, 128):
            kinds = (1, 1), (2, 1), (1, 2)
            rounds = [[costs(engine, scheme, cells, *kind, seconds=3) for kind in kinds] for _ in range(_ROUNDS)]
            one, two, both = (statistics.median_low(each) for each in zip(*rounds, strict=True))
            speeds = one.seconds / two.seconds, 2 * one.seconds / both.seconds, both.seconds / two.seconds / 2
            memory = round(one.megabytes - start_up), (two.megabytes - start_up) / (one.megabytes - start_up)
            show(engine, scheme, cells, round(1e3 * one.seconds), round(1e3 * two.seconds), *speeds, *memory)


def iterations(engines: list[str]) -> None:
    print("\nKrylov iterations in a step, on two ranks, at one Courant number")
    show("engine", "scheme", "N = 64", "N = 256", "ratio")
    for engine, scheme in product(engines, COURANT):
        small, large = (costs(engine, scheme, cells, 2, is_logged=True).iterations for cells in (64, 256))
        show(engine, scheme, small, large, large / small)


def projection(engines: list[str]) -> None:
    """A rank's work and messages depend on its own share of the mesh, so eight ranks stand in for a thousand."""
    print("\nA projection, from the work and messages of 8 ranks. The efficiency is against one rank's rate at N = 128")
    show("engine", "scheme", "N", "ranks", "solver's work", "messages", "kB", "reductions", "step (ms)", "efficiency")
    for engine, scheme in product(engines, COURANT):
        fixed = costs(engine, scheme, _TINY, 1, seconds=1).seconds
        one = costs(engine, scheme, 128, 1, seconds=2, is_logged=True)
        on_eight = {side: costs(engine, scheme, round(side * 8**0.5), 8, is_logged=True) for side in (32, 64)}
        for cells, ranks, side in ((1024, 256, 64), (1024, 1000, 32), (2024, 1000, 64)):
            share, each = cells**2 / ranks / 128**2, on_eight[side]
            work = each.solver_flops / one.solver_flops / (side / 128) ** 2
            network = (each.messages + 2 * math.log2(ranks) * each.reductions) * _LATENCY + each.traffic / _BANDWIDTH
            seconds = fixed + share * (one.seconds - fixed + (work - 1) * one.solver_seconds) + network
            traffic = round(each.messages), round(each.traffic / 1e3), round(each.reductions)
            show(engine, scheme, cells, ranks, work, *traffic, round(1e3 * seconds), share * one.seconds / seconds)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (gain, iterations, projection)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="|".join(parts))
    parser.add_argument("--engines", nargs="+", default=["firedrake", "gusto"], choices=["firedrake", "gusto"])
    parser.add_argument("--as-a-rank", type=json.loads, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if set(given.parts) - set(parts):
        parser.error(f"the parts are {', '.join(parts)}")
    if given.as_a_rank:
        measure(*given.as_a_rank)
    for part in () if given.as_a_rank else given.parts or parts:
        parts[part](given.engines)
