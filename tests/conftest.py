"""Tests that need more than pip gives are skipped with the reason, unless `--require` names that need."""

import importlib.util
import os
import shlex
import shutil
import signal
import sys
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")

import pytest
from hypothesis import settings
from samples import OPEN_MPI

from gusto_triads import InputError
from gusto_triads.cli.main import main
from gusto_triads.engines.engine import SchemeSimulation
from gusto_triads.engines.registry import ENGINES
from gusto_triads.support.parallel import Team
from gusto_triads.support.stopping import StopRequest
from gusto_triads.sweeps import summary, workers

settings.register_profile("quick", derandomize=True, database=None, deadline=None, max_examples=20)
settings.load_profile("quick")

_PACKAGES = {
    "fluidsim": "'.[compare]'",
    "dedalus": "dedalus, or take it from conda-forge",
    "irksome": "irksome",
    "h5py": "'.[hdf5]'",
    "zarr": "'.[zarr]'",
    "nbclient": "'.[dev]'",
}


def pytest_addoption(parser):
    parser.addoption("--require", action="append", default=[], help="fail, not skip, the tests with this marker")


def _missing(need):
    if need == "browser":
        return (
            None
            if shutil.which("chromium") and importlib.util.find_spec("playwright")
            else "needs Chromium and Playwright"
        )
    if need == "openmpi":
        return None if (OPEN_MPI / "bin/mpiexec").exists() else "needs Open MPI: make openmpi"
    if need in _PACKAGES:
        return None if importlib.util.find_spec(need) else f"needs {need}: pip install {_PACKAGES[need]}"
    try:
        ENGINES[need].require()
    except InputError as error:
        return str(error)
    return None if shutil.which("mpiexec") else "needs mpiexec"


def pytest_runtest_setup(item):
    for need in ("firedrake", "gusto", "browser", "openmpi", *_PACKAGES):
        if item.get_closest_marker(need) and (reason := _missing(need)):
            (pytest.fail if need in item.config.getoption("--require") else pytest.skip)(reason)


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    """Every test works in its own empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path[:])  # a user's scheme adds its folder
    return Path()


@pytest.fixture(autouse=True, scope="session")
def interruptible():
    """A shell's background job ignores Ctrl-C, and so would every process that a test starts."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def fewer_figures(request, monkeypatch):
    """Drawing takes longer than most tests' sweeps, so only those that are marked make figures."""
    if not request.node.get_closest_marker("figures"):
        monkeypatch.setattr(summary, "save_figures", lambda *_: None)


@pytest.fixture(autouse=True)
def fewer_calibrations(request, monkeypatch):
    """A calibration is longer than most tests' runs."""
    if not request.node.get_closest_marker("calibrations"):
        monkeypatch.setattr("gusto_triads.sweeps.sweep.missing_calibrations", lambda plan: [])


@pytest.fixture(autouse=True)
def fewer_workers(request, monkeypatch):
    """So does starting a worker. Unless a test is marked, its sweeps work in its own process, as an MPI rank does."""

    def in_this_process(work, tasks, cores, display, pool):
        return workers._work_in_turn(work, tasks, Team(), display, StopRequest(), 1)

    if not request.node.get_closest_marker("workers"):
        monkeypatch.setattr(workers, "work_in_pool", in_this_process)


@pytest.fixture
def command(capfd):
    """Runs `gusto-triads …` in this process. Returns what it printed, once its exit status is checked."""

    def call(line, status=0):
        capfd.readouterr()
        found = main(shlex.split(line))
        printed = capfd.readouterr()
        assert found == status, printed.err
        return printed

    return call


@pytest.fixture
def refused(command, here):
    """Checks that a command exits with 2, with one message that holds these words, and writes nothing."""

    def call(line, *words):
        before = set(here.rglob("*"))
        message = command(line, 2).err
        assert message.startswith("error: ") and message.count("error: ") == 1 and "Traceback" not in message
        assert [word for word in words if word not in message] == [], message
        assert set(here.rglob("*")) == before
        return message

    return call


@pytest.fixture
def stop_at(monkeypatch):
    """Sends this process a signal during a step. Returns the list of all steps taken."""
    real, steps = SchemeSimulation.step, []

    def arrange(number, signal_number):
        def step(self):
            steps.append(len(steps) + 1)
            if len(steps) == number:
                os.kill(os.getpid(), signal_number)
            real(self)

        monkeypatch.setattr(SchemeSimulation, "step", step)
        return steps

    return arrange
