import json
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from samples import ROOT, SMALL, distance, execute, sigma_of, slow_but

from gusto_triads import InputError, compare, import_run, open_run, plugin, run, tableau

pytestmark = pytest.mark.firedrake


def functions(mesh):
    import firedrake as fd

    spaces = (("BDM", 2), ("DG", 1)) if mesh.ufl_cell().is_simplex else (("RTCF", 1), ("DQ", 0))
    return [fd.Function(fd.FunctionSpace(mesh, *space)) for space in spaces]


@pytest.mark.parametrize(
    "options, bound",
    [({"diagonal": "left"}, 1e-4), ({"diagonal": "right"}, 1e-4), ({"quadrilateral": True}, 1e-2)],
    ids=str,
)
def test_waves_come_back_from_a_users_own_mesh(options, bound):
    import firedrake as fd

    case = replace(SMALL, cells=24)
    u, D = functions(fd.PeriodicSquareMesh(24, 24, 10, **options))
    plugin.project(case, u, D)
    sigma = plugin.spectrum(case, u, D)
    assert distance([sigma.sel(k=wave.k, l=wave.l, mode=wave.mode) for wave in case.waves], 0.25) < bound
    assert np.count_nonzero(abs(sigma) > bound) == 8


@pytest.mark.parametrize(
    "kind, arguments, words",
    [
        ("SquareMesh", (8, 8, 10), "not periodic"),
        ("PeriodicRectangleMesh", (8, 8, 10, 10, "x"), "not periodic"),
        ("PeriodicSquareMesh", (8, 8, 5), "length="),
        ("PeriodicSquareMesh", (6, 6, 10), "cells=6"),
        ("PeriodicRectangleMesh", (16, 4, 10, 10), "not a uniform lattice"),
    ],
)
def test_any_other_mesh_is_refused(kind, arguments, words):
    import firedrake as fd

    with pytest.raises(InputError, match=words):
        plugin.project(SMALL, *functions(getattr(fd, kind)(*arguments)))


def test_the_recorder_serves_a_plain_loop_and_continues_its_file():
    u, D = functions(plugin.mesh(SMALL))
    plugin.project(SMALL, u, D)
    for steps in (range(8), range(5, 11)):
        with plugin.Recorder(SMALL, u, D, 0.01, "run.nc", scheme="frozen") as recorder:
            for step in steps:
                recorder.after(step)
    frozen = run(SMALL, lambda model, y, dt, memory: y, 0.01, "frozen.nc")
    assert compare(frozen, "run.nc")["spectral_error"] < 1e-11
    with pytest.raises(InputError, match="earlier run"):
        plugin.Recorder(SMALL, u, D, 0.01, "run.nc").after(0)


def test_seconds_leave_out_the_first_steps_compiling_and_cover_a_continued_run(monkeypatch):
    from gusto_triads.runs import threads

    u, D = functions(plugin.mesh(SMALL))
    plugin.project(SMALL, u, D)
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(threads, "time", SimpleNamespace(thread_time=lambda: clock.now))

    def loop(first, last, pace):
        recorder = plugin.Recorder(SMALL, u, D, 0.01, "run.nc")
        for step in range(first, last + 1):
            clock.now += 100 if step == first + 1 else pace
            recorder.after(step)
        return recorder

    loop(0, 7, pace=1)  # and killed
    loop(5, 10, pace=2).close()
    assert open_run("run.nc").seconds == pytest.approx(5 * 1 + 5 * 2)
    loop(10, 15, pace=3).close()
    assert open_run("run.nc").seconds == pytest.approx(15 + 5 * 3)


@pytest.mark.irksome
@pytest.mark.parametrize("stages", slow_but([1, 2], 1))
def test_the_irksome_script_gives_the_embedded_engines_answer(stages):
    cells = 20 if stages == 1 else 12  # on coarser meshes, upwinding's jumps seem to give midpoint two solutions
    execute(sys.executable, ROOT / "testcases" / "irksome_gauss.py", cells, 0.2, stages)
    offset = 3**0.5 / 6
    gauss = tableau([[1 / 4, 1 / 4 - offset], [1 / 4 + offset, 1 / 4]], [1 / 2, 1 / 2]) if stages == 2 else "midpoint"
    row = compare(run("triad-2a", gauss, 0.05, "embedded.nc", cells=cells, end_time=0.2), "irksome_gauss.nc")
    assert row["spectral_error"] < 1e-7 < row["seconds"]


@pytest.mark.gusto
@pytest.mark.parametrize(
    "script, case, scheme, dt",
    [("gaussian", "1", "siqn", 0.05), ("triad_2a", "2a", "midpoint", 0.05), ("triad_2b", "2b", "rk4", 0.002)],
)
def test_the_papers_cases_as_ordinary_gusto_scripts(script, case, scheme, dt):
    execute(sys.executable, ROOT / "testcases" / f"{script}.py", 12, 0.2)
    ours, theirs = run(case, scheme, dt, "embedded.nc", cells=12, end_time=0.2), open_run(f"{script}.nc")
    assert compare(ours, f"{script}.nc")["spectral_error"] < 1e-4  # they keep Gusto's loose default solvers
    assert theirs.scheme == scheme and theirs.time.values.tolist() == ours.times.tolist()
    if scheme == "siqn":
        assert json.loads(theirs.settings)["scheme"]["options"].items() >= {"outer": 4, "inner": 1}.items()
    if script == "triad_2b":
        assert (
            distance(sigma_of(import_run("results/triad_2b", "gusto", "imported.nc", f=10, g=50, H=2)), theirs.sigma)
            < 1e-10
        )


@pytest.fixture
def stepper():
    import gusto

    mesh = plugin.mesh(SMALL)
    domain = gusto.Domain(mesh, 0.01, "BDM", 1)
    equation = gusto.ShallowWaterEquations(domain, plugin.parameters(SMALL, mesh))
    io = gusto.IO(domain, gusto.OutputParameters(dirname="run", dump_vtus=False), diagnostic_fields=[plugin.Phi(SMALL)])
    upwind = [gusto.DGUpwind(equation, name) for name in "uD"]
    return gusto.Timestepper(equation, gusto.RK4(domain), io, spatial_methods=upwind)


@pytest.mark.gusto
def test_phi_is_a_diagnostic_and_only_sample_times_cost_anything(stepper, monkeypatch):
    from gusto_triads.engines.firedrake.plane_sampler import PlaneSampler

    samples, snapshot = [], PlaneSampler.snapshot
    monkeypatch.setattr(PlaneSampler, "snapshot", lambda *given: samples.append(1) or snapshot(*given))
    plugin.initialise(stepper, SMALL)
    plugin.record(stepper, SMALL, "run.nc")
    stepper.run(t=0, tmax=0.1)
    assert len(samples) == 3
    assert distance(stepper.fields("phi").dat.data_ro, 5 * (stepper.fields("D").dat.data_ro - 2)) < 1e-13


@pytest.mark.gusto
def test_a_stepper_that_does_not_fit_the_case_is_refused(stepper):
    with pytest.raises(InputError, match="f = 10.* 3"):
        plugin.initialise(stepper, replace(SMALL, physics=replace(SMALL.physics, f=3)))
    with pytest.raises(InputError, match="does not divide"):
        plugin.record(stepper, replace(SMALL, sample_interval=0.025), "run.nc")
