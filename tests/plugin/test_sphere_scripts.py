"""The plugin in users' own scripts on the sphere."""

import re
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from samples import GLOBE, ROOT, SMALL, distance, on_ranks, sigma_of

from gusto_triads import InputError, Sphere, compare, load_case, open_run, plugin, run
from gusto_triads.engines.snapshot import initial_sigma

pytestmark = pytest.mark.firedrake
RADIUS = GLOBE.sphere.radius


def functions(mesh):
    import firedrake as fd

    spaces = (("BDM", 2), ("DG", 1)) if mesh.ufl_cell().is_simplex else (("RTCF", 2), ("DQ", 1))
    return [fd.Function(fd.FunctionSpace(mesh, *space)) for space in spaces]


@pytest.mark.parametrize("kind", ["IcosahedralSphereMesh", pytest.param("CubedSphereMesh", marks=pytest.mark.slow)])
def test_waves_come_back_from_firedrakes_own_meshes(kind):
    import firedrake as fd

    u, D = functions(getattr(fd, kind)(RADIUS, 3, degree=2))
    plugin.project(GLOBE, u, D)
    sigma = plugin.spectrum(GLOBE, u, D)
    assert sigma.dims == ("mode", "n", "m") and distance(sigma, initial_sigma(GLOBE)) < 2e-3
    assert abs(sigma.sel(m=1, n=2, mode=1)) == pytest.approx(10, abs=2e-3)


def test_another_mesh_of_as_many_cells_is_another_discretisation():
    import firedrake as fd

    meshes = {name: fd.IcosahedralSphereMesh(RADIUS, 2, degree=2) for name in ("ours", "other")}
    meshes["other"].coordinates.dat.data[:] = meshes["other"].coordinates.dat.data_ro[:, ::-1].copy()
    for name, mesh in meshes.items():
        u, D = functions(mesh)
        plugin.project(GLOBE, u, D)
        with plugin.Recorder(GLOBE, u, D, 3600, f"{name}.nc") as recorder:
            for step in range(3):
                recorder.after(step)
    frozen = run(GLOBE, lambda model, y, dt, memory: y, 3600, "frozen.nc", engine="firedrake", cells=4)
    assert compare(frozen, "ours.nc")["spectral_error"] < 1e-6
    with pytest.raises(InputError, match="other vertices"):
        compare(frozen, "other.nc")


@pytest.mark.parametrize(
    "case, words",
    [
        (replace(GLOBE, cells=5), "cells=4"),
        (replace(GLOBE, sphere=Sphere(7, radius=6e6)), "radius=6371220"),
        (SMALL, "not a plane"),
    ],
)
def test_a_sphere_that_is_not_the_cases_is_refused(case, words):
    with pytest.raises(InputError, match=words):
        plugin.project(case, *functions(plugin.mesh(replace(GLOBE, cells=4))))


def test_a_plane_is_refused_for_a_case_on_the_sphere():
    with pytest.raises(InputError, match="on a sphere, and the mesh is not"):
        plugin.project(GLOBE, *functions(plugin.mesh(SMALL)))


def siqn(name, cells=8, exact_solver=False, **physics):
    import firedrake as fd
    import gusto

    mesh = gusto.GeneralIcosahedralSphereMesh(RADIUS, cells, degree=2)
    domain = gusto.Domain(mesh, 1800, "BDM", 1)
    if physics.pop("mountain", False):
        physics["topog_expr"] = 1e-5 * fd.SpatialCoordinate(mesh)[0]
    equation = gusto.ShallowWaterEquations(domain, gusto.ShallowWaterParameters(mesh, H=1e4, **physics))
    io = gusto.IO(domain, gusto.OutputParameters(dirname=name, dump_vtus=False))
    schemes = [gusto.TrapeziumRule(domain, "u"), gusto.SSPRK3(domain, "D")]
    upwind = [gusto.DGUpwind(equation, name) for name in "uD"]
    solver = gusto.hybridised_solver_parameters(equation, ["u", "D"])[0] if exact_solver else None
    return gusto.SemiImplicitQuasiNewton(
        equation, io, schemes, upwind, num_outer=4, num_inner=1, linear_solver_parameters=solver
    )


def recorded_day(name, **options):
    case, stepper = load_case("sphere-triad", end_time=86400), siqn(name, **options)
    plugin.initialise(stepper, case)
    plugin.record(stepper, case, f"{name}.nc")
    stepper.run(t=0, tmax=86400)
    return open_run(f"{name}.nc")


@pytest.mark.gusto
def test_an_independent_analysis_of_real_gusto_is_matched():
    last = abs(recorded_day("usual").sigma[-1])
    found = [last.sel(m=m, n=n, mode=mode) for m, n, mode in ((4, 6, -1), (2, 2, 0), (6, 7, -1))]
    assert found == pytest.approx([0.98984, 2.000135, 0.106401], abs=2e-6)


@pytest.mark.gusto
def test_the_engine_is_gustos_default_solver_without_its_null_space():
    ours = run("sphere-triad", "siqn", 1800, "engine.nc", engine="gusto", end_time=86400)
    assert distance(recorded_day("exact", exact_solver=True).sigma, sigma_of(ours)) < 1e-6
    assert compare(ours, "exact.nc")["spectral_error"] < 1e-5


@pytest.mark.gusto
@pytest.mark.parametrize("physics, words", [({"mountain": True}, "topography"), ({"Omega": 7e-5}, "Omega = 7e-05")])
def test_another_planet_is_refused(physics, words):
    stepper = siqn("refused", 3, **physics)
    with pytest.raises(InputError, match=words):
        plugin.initialise(stepper, GLOBE)
    with pytest.raises(InputError, match=words):
        plugin.record(stepper, GLOBE, "run.nc")


@pytest.mark.gusto
@pytest.mark.parametrize("count", [1, 2])
def test_gustos_williamson_2_example_takes_the_manuals_two_lines(count):
    import gusto

    example = Path(gusto.__file__).parents[1] / "examples" / "shallow_water" / "williamson_2.py"
    if not example.exists():
        pytest.skip("needs a checkout of Gusto")
    page = (ROOT / "docs/how-to/gusto.md").read_text(encoding="utf-8")
    for path in ROOT.glob("testcases/williamson_2/steady.*"):
        Path(path.name).write_bytes(path.read_bytes())
    imports, *added = re.findall(r"^\+(.*\n)", page, re.M)
    script = example.read_text(encoding="utf-8").replace("    stepper.run(", "".join(added) + "    stepper.run(")
    Path("example.py").write_text(imports + script, encoding="utf-8")
    on_ranks(count, "example.py --ncells_per_edge 8 --tmax 21600", [sys.executable])
    sigma = open_run("williamson_2.nc").sigma
    assert len(added) == 2 and abs(sigma[0]).max() > 30
    assert distance(sigma[0], initial_sigma(load_case("steady.toml"))) < 5e-3 and distance(sigma[1], sigma[0]) < 0.05
