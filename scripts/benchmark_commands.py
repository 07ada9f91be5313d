"""Time whole commands, and take their peak memory, on an otherwise idle machine.

python scripts/benchmark_commands.py [start] [sampling] [cores] [growth] [memory] [triads] [probe]
"""

import os
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from gusto_triads.engines.registry import ENGINES
from gusto_triads.runs.runfile import read_header
from gusto_triads.schemes.registry import SCHEMES

TINY = "run triad-2a --cells 16 --end-time 0.1 --scheme rk4 --dt 0.005"


class Cost(NamedTuple):
    wall: float
    processor: float
    megabytes: float
    stepping: float


def cost(arguments: str, out: bool = True) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "out")
        command = [sys.executable, "-m", "gusto_triads", *shlex.split(arguments), *["--out", str(path)] * out]
        began = time.perf_counter()
        child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        wall = time.perf_counter() - began
        if status:
            sys.exit(f"this failed: gusto-triads {arguments}")
        stepping = read_header(path).seconds if path.is_file() else 0.0
        return Cost(wall, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e3, stepping)


def start() -> None:
    for name, arguments in (("--help", "--help"), ("a tiny run", TINY)):
        print(f"{name}: {min(cost(arguments).wall for _ in range(3)):.2f} s")


def sampling() -> None:
    """All that is not stepping, less the start-up that a very short run shows."""
    for scheme in ("ssprk3", "rk4"):
        short, long = (
            cost(f"run triad-2b --scheme {scheme} --dt 0.001 --end-time {end} --threads 1") for end in (0.1, 5)
        )
        share = 1 - (long.stepping - short.stepping) / (long.wall - short.wall)
        print(f"sampling, checks and writing, {scheme} at dt = 0.001: {share:.1%} of the run")


def cores() -> None:
    one, two = (cost(f"sweep triad-2a --end-time 1 --jobs {jobs}").wall for jobs in (1, 2))
    print(f"a sweep: {one:.1f} s on one core and {two:.1f} s on two, a ratio of {one / two:.2f}")


def growth() -> None:
    sizes = {"usual": (32, 50), "ten times the length": (32, 500), "ten times the cells": (100, 50)}
    for name, (cells, end) in sizes.items():
        used = cost(f"run gaussian --scheme imex-ark2 --dt 0.05 --cells {cells} --end-time {end}")
        print(f"{name} (N = {cells}, T = {end}): {used.wall:.1f} s, {used.megabytes:.0f} MB")


def memory() -> None:
    for scheme in ("rk4", "ab3", "midpoint", "tr-bdf2", "siqn", "etd-rk4", "phase-averaged"):
        dt = 0.05 if scheme in ("midpoint", "tr-bdf2", "siqn") else 0.0001  # large steps fill the iterations' history
        used = cost(
            f"run triad-2b --cells 256 --scheme {scheme} --dt {dt} --end-time {3 * dt:g} --sample-interval {dt}"
        )
        print(f"{scheme} at N = 256: {used.megabytes:.0f} MB")


def triads() -> None:
    for arguments in (
        "table",
        "error --cutoff 5 --scheme rk4 --dt 0.001",
        "table --cells 128",
        "error --cells 128 --scheme rk4 --dt 0.001",
    ):
        used = cost(f"triads {arguments}", out=False)
        print(f"triads {arguments}: {used.wall:.1f} s, {used.megabytes:.0f} MB")


def probe() -> None:
    for case in ("triad-2a", "triad-2b", "gaussian"):
        schemes = [name for name, scheme in SCHEMES.items() if scheme.needs <= ENGINES["embedded"].operators]
        used = cost(f"triads probe {case} --cells 32 --schemes {' '.join(schemes)}", out=False)
        print(f"probing {len(schemes)} schemes at six timesteps on {case}: {used.wall:.1f} s")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (start, sampling, cores, growth, memory, triads, probe)}
    if set(sys.argv[1:]) - set(parts):
        sys.exit(__doc__)
    cost(TINY)  # to fill the cache of kernels
    for name in sys.argv[1:] or parts:
        parts[name]()
