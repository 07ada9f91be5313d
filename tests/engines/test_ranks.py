"""Runs that are split over ranks: their answers, and the work that each rank does."""

import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from samples import GLOBE, SMALL, distance, on_ranks, slow_but

from gusto_triads import HoughWave, open_run, run
from gusto_triads.cases.files import case_text

pytestmark = pytest.mark.firedrake
PLANE = replace(SMALL, cells=7, end_time=0.02, sample_interval=0.02)
"""On 8 ranks, one has no row of squares to transform."""
SYMMETRIC = [HoughWave(0, 2, "+", 20), HoughWave(1, 2, "slow", 20, 1), HoughWave(2, 2, "-", 20)]
SPHERE = replace(GLOBE, waves=SYMMETRIC, cells=4, end_time=900, sample_interval=900)
"""Its wind is along the edges on the equator, where round-off must not choose the upwind side."""

BOTH = """
import sys
from gusto_triads import run

run("plane.toml", "siqn", 0.02, "plane.nc", engine=sys.argv[1], fields=True)
run("sphere.toml", "siqn", 900, "sphere.nc", engine=sys.argv[1], fields=True)
"""


def assert_same(path, other, share):
    found, truth = open_run(path), open_run(other)
    for name in ("sigma", "mass", "energy", "enstrophy", "max_speed", "u", "v", "D"):
        assert distance(found[name], truth[name]) < share * abs(truth[name]).max(), name


@pytest.mark.parametrize("count", slow_but([1, 2, 3, 8], 3))
@pytest.mark.parametrize("engine", ["firedrake", pytest.param("gusto", marks=pytest.mark.gusto)])
def test_any_number_of_ranks_gives_the_same_answers(engine, count):
    Path("plane.toml").write_text(case_text(PLANE))
    Path("sphere.toml").write_text(case_text(SPHERE))
    Path("both.py").write_text(BOTH)
    on_ranks(count, f"both.py {engine}", [sys.executable])
    assert open_run("plane.nc").ranks == open_run("sphere.nc").ranks == count
    assert_same("plane.nc", run(PLANE, "siqn", 0.02, "embedded.nc", fields=True), 1e-9)
    assert_same("sphere.nc", run(SPHERE, "siqn", 900, "serial.nc", engine=engine, fields=True), 1e-11)


RESTARTING = """
import sys
import numpy as np
from gusto_triads.runs.jobs import make_setup
from gusto_triads.support.parallel import world

setup = make_setup("sphere.toml", sys.argv[1], sys.argv[2])
simulation = setup.job("siqn", 450).start(world().comm)
simulation.step()
saved = simulation.save()
world().from_leader(lambda: np.savez("saved.npz", **saved))
"""


@pytest.mark.slow
@pytest.mark.parametrize("element", ["bdm2", "rtcf2"])
@pytest.mark.parametrize("engine", ["firedrake", pytest.param("gusto", marks=pytest.mark.gusto)])
def test_a_spheres_checkpoint_from_3_ranks_resumes_on_one(engine, element):
    from gusto_triads.runs.jobs import make_setup

    Path("sphere.toml").write_text(case_text(SPHERE))
    Path("restarting.py").write_text(RESTARTING)
    on_ranks(3, f"restarting.py {engine} {element}", [sys.executable])
    setup = make_setup(SPHERE, engine, element)
    whole, resumed = (setup.job("siqn", 450).start() for _ in range(2))
    resumed.load(dict(np.load("saved.npz")))
    for simulation in (whole, whole, resumed):
        simulation.step()
    assert distance(*(each.snapshot(setup.sampling).fourier for each in (whole, resumed))) < 1e-10


WORK = """
import json, tracemalloc
import numpy as np
from gusto_triads.runs.jobs import make_setup
from gusto_triads.support.parallel import world

def measured(cells):
    setup = make_setup("triad-2b", "firedrake", cells=cells)
    model = setup.engine.build_model(setup.case, "bdm2", world().comm)
    y, a = model.initial_state(), setup.case.spacing / 5
    error = np.abs((z := model.solve(a, y)) - a * model.linear(z) - y).max()
    iterations = [system.inverse.ksp.its for system in (model._velocity_mass, model._implicit(a, True, a))]
    model.snapshot(y, setup.sampling)
    tracemalloc.start()
    model.snapshot(y, setup.sampling)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return {"iterations": iterations, "error": error, "peak": max(world().gathered([peak]))}

results = [measured(48), measured(96)]
world().from_leader(lambda: print(json.dumps(results)))
"""


@pytest.mark.slow
def test_iterations_do_not_grow_with_the_mesh_and_a_sample_is_shared():
    Path("work.py").write_text(WORK)
    (_, alone), (coarse, fine) = (json.loads(on_ranks(n, "work.py", [sys.executable]).stdout) for n in (1, 3))
    assert max(coarse["error"], fine["error"]) < 1e-11
    assert all(0 < late <= early + 1 for early, late in zip(coarse["iterations"], fine["iterations"], strict=True))
    assert fine["peak"] < 0.4 * alone["peak"]


def test_a_state_that_has_blown_up_stays_so():
    from gusto_triads.engines.registry import ENGINES

    model = ENGINES["firedrake"].build_model(SMALL, "bdm2")
    y = model.initial_state()
    before = model.linear(y), model.solve(0.03, y)
    for spoilt in (np.nan * y, 1e200 * y):
        assert not abs(model.linear(spoilt)[: model.velocity_size]).max() < 1e100
        assert not abs(model.solve(0.03, spoilt)).max() < 1e100
    assert np.array_equal(before, (model.linear(y), model.solve(0.03, y)))
