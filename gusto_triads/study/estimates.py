"""What a job will take, and refusing one that cannot fit."""

import math
import shutil
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np
import psutil

from gusto_triads.engines.registry import highest_frequency
from gusto_triads.errors import InputError, NotConverged
from gusto_triads.model import MODAL
from gusto_triads.schemes.registry import SCHEMES, find_scheme
from gusto_triads.study.jobs import Job
from gusto_triads.study.simulation import start
from gusto_triads.triads.stability import stability_limit
from gusto_triads.waves.eigenmodes import wavenumbers
from gusto_triads.waves.physics import Physics

# Generous bounds on peak memory: bytes for the process, and for each square of the mesh.
_MEMORY = {"embedded": (3e8, 7e3), "spectral": (3e8, 2e3), "firedrake": (5e8, 1e5), "gusto": (7e8, 1.5e5)}
_SLOWNESS = {"spectral": 1, "embedded": 6, "firedrake": 600, "gusto": 600}  # the rough time for each square
_EIGENVECTORS = 21 * 21 * 8  # bytes a square, for the embedded engine's exponential schemes


def largest_stable_dt(job: Job) -> float | None:
    """The limit for linear waves, without viscosity. None for a user's code, which is not run here."""
    case, scheme = job.setup.case, job.scheme
    if scheme.source or scheme.name not in SCHEMES:
        return None
    return _limit(scheme.label, case.physics, highest_frequency(case, job.setup.element))


@lru_cache
def _limit(label: str, physics: Physics, frequency: float) -> float:
    return stability_limit(find_scheme(label), physics, frequency)


def is_past_limit(job: Job) -> bool:
    return job.dt > (largest_stable_dt(job) or math.inf)


def weight(job: Job) -> float:
    """A rough, relative time. It is the same wherever it is computed, so shards agree on it."""
    steps = min(job.steps, 50) if is_past_limit(job) else job.steps
    return steps * job.scheme.cost * _SLOWNESS[job.setup.engine] * job.setup.case.cells**2


def memory(job: Job) -> float:
    base, per_square = _MEMORY[job.setup.engine]
    modal = job.setup.engine == "embedded" and job.scheme.needs & MODAL
    return base + (per_square + (_EIGENVECTORS if modal else 0)) * job.setup.case.cells**2


def disk(job: Job) -> float:
    case = job.setup.case
    points = (case.cells if job.setup.engine == "spectral" else 2 * case.cells) ** 2
    per_sample = 48 * len(wavenumbers(case.cells)) ** 2 + 24 * points * job.setup.sampling.fields
    return 3e4 + per_sample * (2 if is_past_limit(job) else case.samples + 1)


def seconds(job: Job) -> float:
    """From a few real steps. A large mesh is timed on a smaller one, and scaled."""
    case = job.setup.case
    cells = min(case.cells, max(64, *(3 * max(abs(wave.k), abs(wave.l)) + 1 for wave in case.waves), 0))
    simulation = start(replace(job, setup=replace(job.setup, case=replace(case, cells=cells))))
    steps, times = min(job.steps, 50) if is_past_limit(job) else job.steps, []
    with np.errstate(all="ignore"):
        for _ in range(4):
            began = time.perf_counter()
            try:
                simulation.step()
            except NotConverged:
                return 0.0
            times.append(time.perf_counter() - began)
    return steps * min(times) * (case.cells / cells) ** 2


def size_text(count: float) -> str:
    return f"{count / 1e9:.1f} GB" if count >= 1e9 else f"{count / 1e6:.{0 if count > 1e7 else 1}f} MB"


def jobs_that_fit(jobs: Sequence[Job], wanted: int, folder: Path, ranks: int = 1) -> int:
    """How many of the jobs can run at once, up to `wanted`. Refuses them if even one cannot."""
    if not jobs:
        return wanted
    largest, available = max(map(memory, jobs)) / ranks, _memory_limit()
    if largest > available:
        raise InputError(
            f"a run needs about {size_text(largest)} of memory, and there is {size_text(available)}. Use fewer cells."
        )
    at_once = max(1, min(wanted, len(jobs), int(available // largest)))
    sizes = sorted(map(disk, jobs))
    needed = sum(sizes) + sum(sizes[-at_once:])  # a run is on disk twice as it is finished
    free = shutil.disk_usage(next(parent for parent in (folder, *folder.absolute().parents) if parent.exists())).free
    if needed > free:
        raise InputError(
            f"this needs about {size_text(needed)} of disk, and {folder} has {size_text(free)} free. "
            "Use a longer --sample-interval, or another --out."
        )
    return at_once


def _memory_limit() -> float:
    try:  # a container's
        return min(psutil.virtual_memory().total, float(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return psutil.virtual_memory().total
