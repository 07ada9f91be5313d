"""The Firedrake and Gusto engines on the sphere, against the harmonics and real Gusto."""

from dataclasses import replace

import numpy as np
import pytest
import scipy
from samples import GLOBE, distance, sigma_of, stepped

from gusto_triads import Case, InputError, Sphere, compare, load_case, open_run, plugin, run, sweep, triads
from gusto_triads.elements.families import ELEMENTS
from gusto_triads.engines.registry import ENGINES
from gusto_triads.engines.snapshot import Sampling
from gusto_triads.runs.jobs import make_setup
from gusto_triads.sweeps.study import varied_setup

pytestmark = pytest.mark.firedrake
TRIAD = ["4,6,-", "2,2,slow", "6,7,-"]
FINE = replace(GLOBE, sphere=Sphere(15))
"""Its harmonics have no error to speak of."""


def harmonics_after(case, scheme, dt, steps, engine, **settings):
    return stepped(case, scheme, dt, steps, engine, **settings).snapshot(Sampling()).fourier


@pytest.mark.slow
@pytest.mark.parametrize("element", ["bdm2", "rt1", "rt2", "bdm3", "rtcf1", "rtcf2"])
def test_the_error_falls_at_least_at_the_order_of_the_depth(element):
    truth = harmonics_after(FINE, "rk4", 60, 30, "sphere")
    runs = [harmonics_after(FINE, "rk4", 60, 30, "firedrake", element=element, cells=cells) for cells in (4, 8)]
    coarse, fine = (np.linalg.norm(each - truth) for each in runs)
    assert np.log2(coarse / fine) > ELEMENTS[element].degree - 0.1 and fine < 0.02 * np.linalg.norm(truth)


def test_a_run_has_the_invariants_and_fields_of_the_harmonics():
    exact = run(FINE, "siqn", 900, "exact.nc", fields=True)
    meshed = run(FINE, "siqn", 900, "mesh.nc", engine="firedrake", cells=8, fields=True)
    ours, truth = open_run(meshed), open_run(exact)
    for name, share in {"mass": 1e-8, "energy": 1e-4, "enstrophy": 1e-5, "max_speed": 1e-2, "D": 1e-4}.items():
        assert distance(ours[name], truth[name]) < share * abs(truth[name]).max()
    assert np.ptp(ours.mass.values) < 1e-14 * ours.mass[0]
    with pytest.raises(InputError, match="cells"):
        compare(exact, meshed)
    assert compare(exact, meshed, across_models=True)["spectral_error"] < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("element", ELEMENTS)
def test_the_fastest_wave_is_known_without_building_the_mesh(element):
    case, engine = Case(sphere=Sphere(4), cells=6), ENGINES["firedrake"]
    model = engine.build_model(case, element)
    size = len(model.initial_state())
    squared = scipy.sparse.linalg.LinearOperator((size, size), lambda y: model.linear(model.linear(y)))
    (largest,) = scipy.sparse.linalg.eigs(squared, 1, v0=np.sin(np.arange(size)), tol=1e-3, return_eigenvectors=False)
    assert engine.highest_frequency(case, element) == pytest.approx(abs(largest) ** 0.5, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["firedrake", pytest.param("gusto", marks=pytest.mark.gusto)])
def test_the_probe_parts_the_timesteps_error_from_the_meshs(engine):
    (exact,) = triads.probe("sphere-triad", "siqn", 1800, triad=TRIAD)
    (row,) = triads.probe("sphere-triad", "siqn", 1800, triad=TRIAD, engine=engine)
    assert row["timestep_coupling"] == pytest.approx(exact["coupling"], abs=1e-4) and row["note"] is None
    assert 0 < abs(row["mesh_coupling"] - 1) < 1e-3
    slip = row["frequency"] - row["mesh_frequency"]
    assert slip == pytest.approx(exact["frequency"] - exact["exact_frequency"], rel=0.005)


@pytest.mark.slow
@pytest.mark.calibrations
@pytest.mark.parametrize("engine", ["firedrake", pytest.param("gusto", marks=pytest.mark.gusto)])
def test_a_sweep_has_the_skill_of_the_harmonics(engine):
    settings = {"schemes": "midpoint", "dts": 1800, "end_time": 86400, "reference_dt": 150}
    (exact,) = sweep("sphere-triad", out="exact", **settings).rows
    (row,) = sweep("sphere-triad", out="mesh", engine=engine, reference_engine="firedrake", **settings).rows
    assert row["skill"] == pytest.approx(exact["skill"], abs=0.01) and 0.6 < row["skill"] < 0.8


@pytest.mark.gusto
@pytest.mark.parametrize("element, name", [("bdm2", "Icosahedral"), ("rtcf2", "Cubed")])
def test_the_meshes_are_gustos(element, name):
    import gusto

    theirs = getattr(gusto, f"General{name}SphereMesh")(GLOBE.sphere.radius, 5, degree=2).coordinates.dat.data_ro
    ours = plugin.mesh(replace(GLOBE, cells=5), element).coordinates.dat.data_ro
    assert ours.shape == theirs.shape and scipy.spatial.KDTree(ours).query(theirs)[0].max() < 1e-6


@pytest.mark.gusto
@pytest.mark.parametrize(
    "scheme, element, linear",
    [("siqn", "bdm2", False), ("midpoint", "bdm2", False), ("rk4", "bdm2", True), ("rk4", "rtcf2", False)],
)
def test_our_forms_are_gustos(scheme, element, linear):
    settings = {"element": element, "linear": linear, "cells": 3}
    ours, theirs = (run(GLOBE, scheme, 300, f"{name}.nc", engine=name, **settings) for name in ("firedrake", "gusto"))
    assert distance(sigma_of(ours), sigma_of(theirs)) < 1e-7


@pytest.mark.parametrize(
    "engine, settings, words",
    [
        ("firedrake", {"cells": 2}, "n = 6.* at least 3"),
        ("firedrake", {"viscosity": 1e4}, "viscosity.*sphere"),
        ("firedrake", {"spectrum": "grid"}, "belongs to the plane"),
        ("firedrake", {"element": "harmonics"}, "no harmonics element"),
        ("sphere", {"cells": 8}, "cells.*firedrake"),
    ],
)
def test_what_a_mesh_cannot_do_is_refused(engine, settings, words):
    with pytest.raises(InputError, match=words):
        make_setup("sphere-triad", engine, **settings)


@pytest.mark.parametrize("given, cells", [(None, 8), (4, 4)])
def test_a_default_mesh_follows_a_varied_truncation(given, cells):
    setup = make_setup(GLOBE, "firedrake", cells=given)
    assert varied_setup(setup, {"truncation": 21}).case.cells == cells


def test_a_flow_that_the_mesh_would_miss_is_refused():
    with pytest.raises(InputError, match="would miss"):
        make_setup("galewsky", "firedrake", cells=4)
    assert make_setup(load_case("galewsky"), "firedrake").case.cells == 34
