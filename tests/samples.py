"""Small cases, and ways to run them, that several test files share."""

import os
import subprocess
import sys
import tarfile
import time
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from gusto_triads import Case, Gaussian, HoughWave, Physics, Sphere, Wave, open_run
from gusto_triads.engines.registry import ENGINES
from gusto_triads.engines.snapshot import Sampling
from gusto_triads.runs.jobs import make_setup
from gusto_triads.schemes.registry import find_scheme
from gusto_triads.waves.eigenmodes import project

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
PROGRAM = [sys.executable, "-m", "gusto_triads"]
OPEN_MPI = Path(os.environ.get("OPEN_MPI", ROOT / ".venv" / "openmpi"))
"""Where `make openmpi` puts it, with an mpi4py for this Python."""

# This process may have started MPI itself, which must not leak into the launcher.
CLEAN = {name: value for name, value in os.environ.items() if not name.startswith(("OMPI_MCA", "PMIX_", "PMI_"))}
CLEAN |= {
    "OMPI_MCA_btl": "self,sm",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}

WAVES = [Wave(1, 0, "+", 0.5), Wave(-1, 2, "slow", 0.5), Wave(2, 1, "-", 0.5), Wave(0, 1, "slow", 0.5)]
SMALL = Case(waves=WAVES, cells=8, end_time=0.1, sample_interval=0.05, name="small")
"""Strongly nonlinear, and quick on every engine."""

WINDY = replace(SMALL, physics=Physics(f=2), waves=[*WAVES, Wave(0, 0, "+", 4, -0.7)])
"""For orders. Upwinding jumps where the wind is along an edge, which would put a floor under the errors."""

GLOBAL_WAVES = [HoughWave(1, 2, "+", 20), HoughWave(2, 3, "slow", 20, 1), HoughWave(0, 1, "slow", 15, 0)]
GLOBE = Case(sphere=Sphere(7), waves=GLOBAL_WAVES, end_time=7200, sample_interval=3600, name="globe")
"""Strongly nonlinear, on Earth."""

PAPER = {"f": 10, "g": 50, "H": 2}
PAPER_FLAGS = "--f 10 --g 50 --H 2"

TINY = "triad-2a --cells 16 --end-time 0.2"

METRES, SECONDS, DEPTHS = 6e5, 36000, 2000
BUMPY = replace(WINDY, gaussian=Gaussian(0.2, 3))
ON_EARTH = replace(
    BUMPY,
    waves=[replace(wave, amplitude=wave.amplitude * METRES / SECONDS) for wave in BUMPY.waves],
    gaussian=Gaussian(0.2 * DEPTHS, 3 * METRES**2),
    physics=Physics(f=2 / SECONDS, g=50 * (METRES / SECONDS) ** 2 / DEPTHS, H=2 * DEPTHS),
    length=10 * METRES,
    end_time=3600,
    sample_interval=1800,
)
"""`BUMPY` exactly, in other units."""


def slow_but(values, *quick):
    """Parameters of which only a few run in CI."""
    return [pytest.param(value, marks=[] if value in quick else pytest.mark.slow) for value in values]


def runnable(engines, schemes):
    """The pairs of an engine and a scheme whose operators it has."""
    pairs = product(engines, schemes)
    return [(engine, name) for engine, name in pairs if find_scheme(name).needs <= ENGINES[engine].operators]


def stepped(case, scheme, dt, steps, engine="embedded", **settings):
    simulation = make_setup(case, engine, **settings).job(scheme, dt).start()
    for _ in range(steps):
        simulation.step()
    return simulation


def final_sigma(case, scheme, dt, engine="embedded", **settings):
    """σ `[mode + 1, l, k]` at the case's end time."""
    simulation = stepped(case, scheme, dt, round(case.end_time / dt), engine, **settings)
    return project(simulation.snapshot(Sampling()).fourier, case.physics, case.length)


def rescaling_error(scheme, engine):
    """Between a run and the same on Earth, as a share of σ."""
    small = final_sigma(BUMPY, scheme, 0.01, engine)
    return distance(final_sigma(ON_EARTH, scheme, 0.01 * SECONDS, engine) * SECONDS / METRES, small) / abs(small).max()


def as_function(case):
    """Its initial state, as a user would write a flow."""

    def flow(x, y):
        u, v, phi = case.fields(np.asarray(x)[..., None], np.asarray(y)[..., None])[..., 0, 0]
        return u, v, case.physics.H + phi / case.physics.phi_per_depth

    return flow


def unpacked(name, folder):
    with tarfile.open(DATA / name) as archive:
        archive.extractall(folder, filter="data")
    return Path(folder)


def sigma_of(path):
    return open_run(path).sigma.values


def distance(a, b):
    return np.abs(np.asarray(a) - np.asarray(b)).max()


def execute(*words, status=0, **options):
    """Another process, run to its end."""
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, timeout=900, **options)
    assert done.returncode == status, done.stdout[-2000:] + done.stderr[-4000:]
    return done


def on_ranks(count, line, program=PROGRAM, status=0):
    return execute("mpiexec", "-n", count, *program, *line.split(), status=status, env=CLEAN)


def launch(line, program=PROGRAM, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([*program, *line.split()], text=True, **pipes, **options)


def wait_for(condition, process):
    deadline = time.monotonic() + 300
    while not condition():
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.01)


def linear(model, y, dt, memory):
    """A scheme that is exact but for leaving out the nonlinear terms."""
    return model.exponential(dt, y)
