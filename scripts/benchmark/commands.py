"""Whole commands: their time on the clock, and their peak memory. The kernels are compiled beforehand."""

import os
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from timing import Rows, figures, listed

from gusto_triads import InputError
from gusto_triads.engines.registry import ENGINES
from gusto_triads.runs.runfile import read_header
from gusto_triads.schemes.registry import SCHEMES

ROOT = Path(__file__).parents[2]
TINY = "run triad-2a --cells 16 --end-time 0.1 --scheme rk4 --dt 0.005"
LARGE_STEPS = "sweep triad-2a --schemes siqn midpoint --dts 0.025 0.05"
DEMO = "scripts/demo.sh"
# A child inherits its parent's peak memory, so a small process stands between.
_LAUNCHER = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


class Cost(NamedTuple):
    wall: float
    megabytes: float
    stepping: float


def cost(arguments: str, source: Path = ROOT) -> Cost:
    """Of the command, or the demo, of the release in `source`."""
    with tempfile.TemporaryDirectory() as folder:
        path, words = Path(folder, "out"), shlex.split(arguments)
        out = ["--out", str(path)] if words[0] in ("run", "sweep") else []
        command = [source / DEMO] if arguments == DEMO else [sys.executable, "-m", "gusto_triads", *words, *out]
        places = {"PYTHONPATH": str(source), "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
        launch = [sys.executable, "-S", "-c", _LAUNCHER, *command]
        done = subprocess.run(launch, capture_output=True, text=True, cwd=folder, env=os.environ | places)
        if done.returncode:
            sys.exit(f"this failed: {arguments}")
        wall, kilobytes = map(float, done.stdout.split())
        return Cost(wall, kilobytes / 1e3, read_header(path).seconds if path.is_file() else 0.0)


def _compile(source: Path = ROOT) -> None:
    for case in ("triad-2a --cells 16", "triad-2a --cells 16 --engine spectral"):
        cost(f"sweep {case} --end-time 0.2 --schemes siqn midpoint etd-rk4 --dts 0.01 0.05", source)


def start() -> Rows:
    times = [min(cost(arguments).wall for _ in range(3)) for arguments in ("--help", TINY)]
    yield "`--help`, and a tiny run", f"{figures(*times)} s"


def sampling() -> Rows:
    """All that is not stepping, less the start-up that a very short run shows."""
    cost(TINY)
    short, long = (cost(f"run triad-2b --scheme rk4 --dt 0.001 --end-time {end} --threads 1") for end in (0.1, 20))
    share = 1 - (long.stepping - short.stepping) / (long.wall - short.wall)
    yield "All but stepping, in a run of RK4 at Δt = 0.001", f"{share:.0%}"


def studies() -> Rows:
    _compile()
    cost("run galewsky --truncation 15 --scheme siqn --dt 600 --end-time 21600")
    yield "`make demo`, once it is installed", f"{figures(cost(DEMO).wall)} s"
    for arguments in (LARGE_STEPS, "sweep double-vortex", "sweep galewsky"):
        yield f"`{arguments}`", f"{figures(cost(arguments).wall)} s"
    one, two = (cost(f"sweep triad-2a --end-time 1 --jobs {jobs}").wall for jobs in (1, 2))
    yield "`sweep triad-2a --end-time 1`, on one core and on two", f"{figures(one, two)} s"


def release(other: Path | None = None) -> Rows:
    if other is None:
        raise InputError("it needs --against, with a checkout of another release.")
    sources = other.resolve(), ROOT
    for source in sources:
        _compile(source)

    def gain(arguments: str, measure: str, rounds: int) -> float:
        times = [[getattr(cost(arguments, source), measure) for source in sources] for _ in range(rounds)]
        print(f"{arguments}: {figures(*np.median(times, axis=0))} s", file=sys.stderr)
        return float(np.median([theirs / ours for theirs, ours in times]))

    asked = [sys.executable, "-c", "import gusto_triads; print(gusto_triads.__version__)"]
    name = subprocess.run(asked, cwd=other, capture_output=True, text=True, check=True).stdout.strip()
    runs = [("embedded", 64, 0.2), ("spectral", 64, 1), ("spectral", 256, 0.1)]
    template = "run triad-2b --engine {} --cells {} --end-time {}"
    template += " --scheme rk4 --dt 0.0001 --threads 1 --hyperviscosity 0"
    gains = [gain(template.format(*each), "stepping", 5) for each in runs]
    yield f"The gain over {name} for RK4's steps: embedded, and spectral at N = 64 and 256", figures(*gains)
    yield "The same for `make demo`, once it is installed", figures(gain(DEMO, "wall", 2))
    yield f"The same for `{LARGE_STEPS}`, with each one's defaults", figures(gain(LARGE_STEPS, "wall", 1))


def memory() -> Rows:
    def peak(case: str, scheme: str, dt: float) -> float:
        arguments = f"run {case} --scheme {scheme} --dt {dt} --end-time {3 * dt:g} --sample-interval {dt}"
        return min(cost(arguments).megabytes for _ in range(2))  # the first may compile

    steps = {"rk4": 0.0001, "siqn": 0.05, "midpoint": 0.05, "etd-rk4": 0.0001}  # long steps fill an iteration's history
    peaks = [peak("triad-2b --cells 256", *each) for each in steps.items()]
    yield f"The peak at N = 256, for {listed(f'`{name}`' for name in steps)}", f"{figures(*peaks)} MB"
    kinds = ("", "rk4"), ("", "etd-rk4"), ("--hyperviscosity 1e30", "etd-rk4")
    peaks = [peak(f"galewsky --truncation 170 {more}", scheme, 10) for more, scheme in kinds]
    yield "The peak at T = 170, for `rk4`, `etd-rk4`, and that with hyperviscosity", f"{figures(*peaks)} MB"
    line = "run gaussian --scheme imex-ark2 --dt 0.05 --cells {} --end-time {}"
    peaks = [cost(line.format(*size)).megabytes for size in ((32, 50), (32, 50), (32, 500), (100, 50))][1:]
    yield "The peak for the Gaussian, for ten times its length, and for ten times its cells", f"{figures(*peaks)} MB"


def triads() -> Rows:
    errors = [cost(f"triads error {more} --scheme rk4 --dt 0.001").wall for more in ("--cutoff 5", "--cells 128")]
    yield "`triads error` at the cut-off 5, and at N = 128 with the cut-off 0.1", f"{figures(*errors)} s"
    schemes = [name for name, scheme in SCHEMES.items() if scheme.needs <= ENGINES["embedded"].operators]
    probe = cost(f"triads probe triad-2b --cells 32 --schemes {' '.join(schemes)}").wall
    yield f"`triads probe` of {len(schemes)} schemes at six timesteps, at N = 32", f"{figures(probe)} s"


PARTS = {part.__name__: part for part in (start, sampling, studies, release, memory, triads)}
