"""Making, keeping and finding calibrations, for every source of runs."""

import csv
import shutil
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray
from samples import DATA, SMALL, TINY

from gusto_triads import (
    Case,
    Flow,
    InputError,
    Noise,
    Wave,
    advise,
    compare,
    load_case,
    open_run,
    open_sweep,
    plugin,
    run,
    sweep,
)
from gusto_triads.cases.files import case_text

pytestmark = pytest.mark.calibrations
LONGER = replace(SMALL, end_time=1)
SWEEP = {"engine": "spectral", "reference_dt": 0.005, "out": "out"}
MODEL = """
from dataclasses import replace
import xarray
from gusto_triads import open_run, run

def model(case, scheme, dt, folder):
    word, _, precision = scheme.partition("-")
    if word == "deaf":
        word, case = "midpoint", replace(case, noise=case.noise and case.noise.scaled(100))
    fields = open_run(run(case, word, dt, folder / "own.nc", engine="spectral", fields=True))[["u", "v", "D"]]
    return xarray.Dataset(fields.astype(precision or "f8").data_vars)
"""


def stamps(folder):
    return {path: path.stat().st_mtime_ns for path in Path(folder).rglob("*.nc*") if "measures" not in path.name}


@pytest.fixture(scope="module")
def true_skill(tmp_path_factory):
    return sweep(LONGER, "midpoint", 0.05, **SWEEP | {"out": tmp_path_factory.mktemp("skill")}).rows[0]["skill"]


@pytest.mark.parametrize("engine", ["spectral", "embedded"])
def test_noise_has_every_wave_at_one_amplitude(engine):
    case = Case(noise=Noise(0.01, highest=2), cells=32, end_time=0.001, sample_interval=0.001)
    sizes = abs(open_run(run(case, "rk4", 0.001, "run.nc", engine=engine)).sigma[0])
    expected = xarray.where((abs(sizes.k) <= 2) & (abs(sizes.l) <= 2), 0.01 / 75**0.5, 0)
    assert abs(sizes - expected).max() < 1e-3 * expected.max()
    Path("noise.toml").write_text(case_text(replace(case, noise=Noise(0.01))))
    assert load_case("noise.toml").noise == Noise(0.01)


def test_calibrations_are_kept_and_resumed(stop_at):
    steps = stop_at(200 + 60 + 20 + 100, signal.SIGTERM)  # past the reference, its trial and the member
    assert sweep(LONGER, "midpoint", 0.05, **SWEEP).rows[0]["skill"] is None
    assert Path("out/calibrations/reference.nc4.partial").is_dir()
    resumed = sweep(LONGER, "midpoint", 0.05, **SWEEP)
    taken, files = len(steps), stamps("out")
    assert sweep(LONGER, "midpoint", 0.05, **SWEEP).rows == resumed.rows and stamps("out") == files
    whole = sweep(LONGER, "midpoint", 0.05, **SWEEP | {"out": "whole"})
    assert len(steps) == 2 * taken and whole.rows[0]["skill"] == resumed.rows[0]["skill"]


def test_a_calibration_lapses_with_its_run():
    Path("alpha.txt").write_text("0.5")
    Path("mine.py").write_text(
        "def step(model, y, dt, memory):\n"
        "    alpha = float(open('alpha.txt').read())\n"
        "    return model.solve(alpha * dt, y + dt * ((1 - alpha) * model.linear(y) + model.nonlinear(y)))\n"
    )
    first = sweep(LONGER, "mine.py:step", 0.05, **SWEEP).rows[0]["skill"]
    Path("alpha.txt").write_text("0.9")
    again = sweep(LONGER, "mine.py:step", 0.05, overwrite=True, **SWEEP).rows[0]["skill"]
    assert first != again == sweep(LONGER, "mine.py:step", 0.05, **SWEEP | {"out": "new"}).rows[0]["skill"]


def test_a_run_that_is_about_to_blow_up_says_so():
    case = Case(waves=[Wave(1, 0, "+", 0.3), Wave(0, 1, "slow", 0.3)], cells=8, end_time=0.3, sample_interval=0.1)
    (row,) = sweep(case, "rk2", 0.02, reference_dt=0.005).rows
    assert row["status"] == "ok" and row["skill"] is None and "gravity" in row["message"]
    assert "energy grown" in row["note"] and row["fast_energy"] < 1.1  # it grows in waves that σ leaves out


def test_a_calibration_is_found_from_any_folder(monkeypatch, true_skill):
    sweep(LONGER, "midpoint", 0.05, **SWEEP)
    monkeypatch.chdir("out/runs")
    assert compare("../reference.nc", "midpoint_dt0.05.nc")["skill"] == true_skill


@pytest.mark.parametrize("name", ["calibrations", "calibrations/rk4_dt0.01.nc4", "calibrations/reference-twin.nc4"])
def test_a_users_file_in_the_way_is_refused_before_any_work(name, refused):
    Path("out", name).parent.mkdir(parents=True)
    Path("out", name).write_text("mine")
    refused(f"sweep {TINY} --schemes rk4 --dts 0.01 --out out --fresh", name)


def test_a_lone_run_has_no_skill_until_it_is_calibrated(command, refused, true_skill):
    Path("case.toml").write_text(case_text(LONGER))
    lines = [
        f"run case.toml --engine spectral --scheme {s} --dt {dt} --out {s}.nc"
        for s, dt in [("rk4", 0.005), ("midpoint", 0.05)]
    ]
    refused(f"{lines[0]} --calibration", "no rk4.nc")
    for line in lines:
        command(line)
    assert "--calibration" in command("compare rk4.nc midpoint.nc --out table").out
    row = open_sweep("table").rows[0]
    assert row["skill"] is None and row["nonlinear_error"] is None and row["amplitude_skill"] and row["slow_skill"]
    refused("advise table --skill 0.1", "--calibration")
    refused(f"{lines[0].replace('0.005', '0.01')} --calibration", "dt was 0.005")
    refused(f"{lines[0]} --calibration --sample-interval 0.1", "as close as")
    refused("sweep case.toml --calibration", "its own")

    for line in lines:
        command(f"{line} --calibration")
    assert compare("rk4.nc", "midpoint.nc")["skill"] == true_skill
    command(f"{lines[1].replace('0.05', '0.025')} --overwrite")
    assert compare("rk4.nc", "midpoint.nc")["skill"] is None


@pytest.mark.parametrize("precision, flags, tolerance", [("f8", "", 1e-6), ("f4", "--single-precision", 0.01)])
def test_an_imported_model_is_calibrated_from_an_exported_start(precision, flags, tolerance, command, true_skill):
    Path("case.toml").write_text(case_text(LONGER))

    def model(scheme, dt, end_time):
        settings = {"engine": "spectral", "fields": True, "overwrite": True, "end_time": end_time, "waves": []}
        start = Case(flow=Flow("start.nc"), cells=8, sample_interval=0.05)
        fields = open_run(run(start, scheme, dt, "own.nc", **settings))[["u", "v", "D"]]
        xarray.Dataset(fields.astype(precision).data_vars).to_netcdf("output.nc")

    for scheme, dt in (("rk4", 0.005), ("midpoint", 0.05)):
        for more, end_time in (("", 1), (f"--calibration {flags}", 0.8)):
            command(f"export case.toml --out start.nc --overwrite {more}")
            model(scheme, dt, end_time)
            command(f"import output.nc --format grid --case case.toml --dt {dt} --out {scheme}.nc {more}")
    assert compare("rk4.nc", "midpoint.nc")["skill"] == pytest.approx(true_skill, abs=tolerance)

    line = "import output.nc --format grid --case case.toml --dt 0.05 --out midpoint.nc --overwrite --calibration"
    command("export case.toml --out start.nc --overwrite" + (" --calibration" if flags else ""))
    model("midpoint", 0.05, 0.8)
    assert ("--single-precision" if flags else "start from its noise") in command(line, 2).err


@pytest.mark.filterwarnings("ignore:.*more than its timestepping")
def test_a_swept_model_is_calibrated_in_its_own_precision_or_says_why_not(true_skill):
    Path("model.py").write_text(MODEL)
    schemes = ["midpoint-f4", "deaf"]
    table = sweep(LONGER, schemes, 0.05, model="model.py:model", reference_scheme="rk4", reference_dt=0.005)
    assert table.row("midpoint-f4", 0.05)["skill"] == pytest.approx(true_skill, abs=0.01)
    deaf = table.row("deaf", 0.05)
    assert deaf["status"] == "ok" and deaf["skill"] is None and "start from its noise" in deaf["message"]


def test_a_released_folder_opens_with_its_skill_as_amplitude_skill_and_gains_calibrations():
    shutil.copytree(DATA / "release_0.2", "old")
    with Path("old/sweep/errors.csv").open() as file:
        released = [float(row["skill"]) for row in csv.DictReader(file)]
    opened, files = open_sweep("old/sweep"), stamps("old")
    assert [row["amplitude_skill"] for row in opened.rows] == released
    assert [row["skill"] for row in opened.rows] == [None, None] and opened.history.skill.isnull().all()
    assert sorted(opened.history.amplitude_skill[..., -1].values.ravel()) == sorted(released)
    assert len(advise("old/sweep", skill=-100, measure="amplitude_skill")) == 2
    with pytest.raises(InputError, match="calibration"):
        advise("old/sweep", skill=0.1)

    with pytest.warns(UserWarning, match="set-aside"):
        table = sweep(SMALL, "old/mine.py:ab2", 0.01, engine="spectral", out="old/sweep")
    assert stamps("old").items() >= files.items() and all(row["skill"] > 0.5 for row in table.rows)
    assert [row["amplitude_skill"] for row in table.rows] == pytest.approx(released, rel=1e-12)


@pytest.mark.parametrize(
    "engine", [pytest.param(name, marks=getattr(pytest.mark, name)) for name in ("firedrake", "gusto")]
)
def test_firedrake_and_gusto_have_the_embedded_engines_scores(engine):
    case = replace(SMALL, end_time=0.5)
    ours = sweep(case, ["siqn", "midpoint"], 0.05, reference_dt=0.01, out="ours")
    theirs = sweep(case, ["siqn", "midpoint"], 0.05, engine=engine, reference="ours/reference.nc", out="theirs")
    columns = ["skill", "slow_skill", "energy_drift", "enstrophy_drift", "advective_courant"]
    np.testing.assert_allclose(theirs.to_dataframe()[columns], ours.to_dataframe()[columns], rtol=1e-3)


@pytest.mark.firedrake
@pytest.mark.parametrize(
    "element, family, degree", [("bdm2", "BDM", 2), ("rt2", "RT", 2), ("rtcf2", "RTCF", 2), ("bdm2", "BDM", 4)]
)
def test_the_enstrophy_is_firedrakes_own_integral(element, family, degree):
    import firedrake as fd

    mesh = plugin.mesh(SMALL, element)
    u, D = (fd.Function(fd.FunctionSpace(mesh, *space)) for space in ((family, degree), ("DG", degree - 1)))
    plugin.project(SMALL, u, D)
    with plugin.Recorder(SMALL, u, D, 0.05, "run.nc") as recorder:
        recorder.after(0)
    space = fd.FunctionSpace(mesh, "CG", degree + (family == "BDM"))
    q, gamma = fd.Function(space), fd.TestFunction(space)
    absolute = gamma.dx(1) * u[0] - gamma.dx(0) * u[1] + gamma * SMALL.physics.f
    fd.solve(fd.TrialFunction(space) * gamma * D * fd.dx == absolute * fd.dx, q, solver_parameters={"pc_type": "lu"})
    expected = fd.assemble(D * q**2 / 2 * fd.dx)
    assert open_run("run.nc").enstrophy[0].item() == pytest.approx(expected, rel=1e-7)


@pytest.mark.gusto
def test_a_gusto_script_is_calibrated_by_running_it_again():
    import gusto

    def script(case):
        domain = gusto.Domain(plugin.mesh(case), 0.05, "BDM", 1)
        equations = gusto.ShallowWaterEquations(domain, plugin.parameters(case, domain.mesh))
        io = gusto.IO(domain, gusto.OutputParameters(dirname=str(case.calibration), dump_vtus=False))
        methods = [gusto.DGUpwind(equations, name) for name in "uD"]
        stepper = gusto.Timestepper(equations, gusto.ImplicitMidpoint(domain), io, spatial_methods=methods)
        plugin.initialise(stepper, case)
        plugin.record(stepper, case, "midpoint.nc")
        stepper.run(t=0, tmax=case.end_time)

    ours = sweep(LONGER, "midpoint", 0.05, reference_dt=0.01, out="ours")
    script(LONGER)
    script(load_case(LONGER, calibration=True))
    assert compare("ours/reference.nc", "midpoint.nc")["skill"] == pytest.approx(ours.rows[0]["skill"], abs=1e-3)
