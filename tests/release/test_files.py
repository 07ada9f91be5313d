"""Files that a release wrote open, compare, resume and are reused. Add to these tests, and never take from them."""

import csv
import json
import shutil
import tarfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from PIL import Image
from samples import DATA, SMALL, distance, sigma_of

from gusto_triads import Gaussian, advise, compare, open_run, plugin, report, run, sweep
from gusto_triads.cases.files import case_text
from gusto_triads.runs.spool import Spool

BUMP = replace(SMALL, gaussian=Gaussian(0.1, 2.0), hyperviscosity=1e-6)
FINISHED = sorted(path.relative_to(DATA / "format_1").as_posix() for path in (DATA / "format_1").rglob("*.nc"))
FINISHED += ["0.2/c_grid.nc", "0.2/sweep/reference.nc", "0.2/sweep/runs/ab2_dt0.01.nc"]
SWEEPS = {
    "0.2/sweep": "--schemes siqn old/0.2/mine.py:ab2 --dts 0.01 --engine spectral",
    "sweep": "--schemes siqn --dts 0.05 --fields",
    "own_schemes": "--schemes old/own_schemes/mine.py:heun,share=0.75 old/own_schemes/ralston.toml --dts 0.01 "
    "--engine spectral",
}


@pytest.fixture(autouse=True)
def old(here):
    shutil.copytree(DATA / "format_1", "old")
    shutil.copytree(DATA / "release_0.2", "old/0.2")
    Path("small.toml").write_text(case_text(SMALL))
    Path("bump.toml").write_text(case_text(BUMP))


def run_files(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*.nc")}


def holds(new, released):
    """Whether settings have all that the released ones had."""
    if isinstance(released, dict):
        return all(key in new and holds(new[key], value) for key, value in released.items())
    if isinstance(released, list):
        return len(new) == len(released) and all(map(holds, new, released))
    return new == released


def mark_first_sample(folder):
    """Sets the first sample's mass to 1, which a run that started afresh would not have."""
    samples = np.fromfile(f"{folder}/samples.bin")
    samples[1 + 2 * 3 * 7 * 7] = 1  # after the time, and σ's two parts
    samples.tofile(f"{folder}/samples.bin")


@pytest.mark.parametrize("name", FINISHED)
def test_a_run_file_opens_whole(name):
    opened = open_run(f"old/{name}")
    with netCDF4.Dataset(f"old/{name}") as file:
        stored = {key: variable[:] for key, variable in file.variables.items() if key != "crc32"}
        settings = json.loads(file.settings)
    assert np.array_equal(opened.sigma, stored.pop("sigma_real") + 1j * stored.pop("sigma_imag"))
    assert all(np.array_equal(opened[key], values) for key, values in stored.items())
    assert holds(compare(f"old/{name}", [f"old/{name}"]).reference["settings"], settings)


def test_runs_made_again_have_the_released_values():
    again = run(BUMP, "rk4", 0.005, "spectral.nc", engine="spectral", fields=True)
    assert all(distance(open_run(again)[key], open_run("old/spectral.nc")[key]) < 1e-13 for key in ("sigma", *"uvD"))
    assert compare("old/spectral.nc", again)["spectral_error"] < 1e-13
    assert distance(sigma_of("old/sweep/reference.nc"), sigma_of(run(SMALL, "rk4", 0.005, "embedded.nc"))) < 1e-13


@pytest.mark.parametrize(
    "name, error",
    [
        ("sweep/runs/siqn_dt0.05.nc", 0.06391319574917316),
        ("imported.nc", 1.237690460914869),
        ("recorded.nc", 1.1619616588080812),
    ],
)
def test_errors_are_those_that_the_release_measured(name, error):
    assert compare("old/sweep/reference.nc", f"old/{name}", across_models=name == "imported.nc")[
        "spectral_error"
    ] == pytest.approx(error, rel=1e-13)


@pytest.mark.parametrize(
    "name, case, scheme, dt, settings",
    [
        ("stopped", SMALL, "ab3", 0.005, {}),
        ("0.2/stopped", SMALL, "ab3", 0.005, {}),
        ("0.2/stopped_own", SMALL, "old/0.2/mine.py:ab2", 0.005, {"engine": "spectral"}),
        ("stopped_spectral", BUMP, "midpoint", 0.01, {"engine": "spectral", "fields": True}),
        pytest.param("stopped_gusto", SMALL, "siqn", 0.01, {"engine": "gusto"}, marks=pytest.mark.gusto),
    ],
)
def test_a_stopped_run_resumes(name, case, scheme, dt, settings, monkeypatch):
    appended, append = [], Spool.append_records
    monkeypatch.setattr(Spool, "append_records", lambda *given: appended.append(given[0].path) or append(*given))
    resumed = open_run(run(case, scheme, dt, f"old/{name}.nc", **settings))
    assert 0 < appended.count(Path(f"old/{name}.nc")) < len(resumed.time)
    assert distance(resumed.sigma, sigma_of(run(case, scheme, dt, "whole.nc", **settings))) < 1e-13


def test_a_checkpoint_with_amplitudes_of_unrecorded_phase_ends_rightly():
    resume = partial(run, SMALL, "old/etd2.py:etd2", 0.005)
    resumed = resume("old/stopped_modal.nc")
    assert distance(sigma_of(resumed), sigma_of(resume("whole.nc"))) < 1e-13


def test_a_stopped_gusto_run_is_read_without_gusto(refused):
    line = "run small.toml --scheme siqn --dt 0.01 --out old/stopped_gusto.nc"
    refused(line, 'engine was "gusto" and is now "embedded"')


@pytest.mark.firedrake
@pytest.mark.parametrize("name", ["recorded", "stopped_recorder"])
def test_a_recorder_continues_its_file(name):
    import firedrake as fd

    mesh = plugin.mesh(SMALL)
    u, D = (fd.Function(fd.FunctionSpace(mesh, *space)) for space in (("BDM", 2), ("DG", 1)))
    plugin.project(SMALL, u, D)
    with plugin.Recorder(SMALL, u, D, 0.01, f"old/{name}.nc", scheme="frozen", options={"damping": 0.5}) as recorder:
        for step in range(7, 16):
            recorder.after(step)
    sigma = open_run(f"old/{name}.nc").sigma
    assert sigma.time.values.tolist() == [0, 0.05, 0.1, 0.15] and distance(sigma, sigma[0]) < 1e-13


@pytest.mark.parametrize("name", SWEEPS)
def test_a_sweep_is_read_and_reused(name, command):
    def table():
        with Path(f"old/{name}/errors.csv").open() as file:
            return list(csv.DictReader(file))

    released, files = table(), run_files("old")
    errors = [float(row["spectral_error"]) for row in released]
    assert sorted(row["spectral_error"] for row in advise(f"old/{name}", 1)) == sorted(errors)
    assert f"{errors[0]:.3e}" in report(f"old/{name}").read_text(encoding="utf-8")

    table_then = Path(f"old/{name}/errors.csv").read_bytes()
    command(f"sweep small.toml {SWEEPS[name]} --reference-dt {released[0]['reference_dt']} --out old/{name}")
    assert run_files("old") == files and Path(f"old/{name}/set-aside/errors.1.csv").read_bytes() == table_then
    assert [float(row["spectral_error"]) for row in table()] == pytest.approx(errors, rel=1e-13)


def test_a_sweep_takes_a_released_reference_and_stopped_member():
    Path("out/runs").mkdir(parents=True)
    shutil.copy("old/spectral.nc", "out/reference.nc")
    mark_first_sample(shutil.move("old/stopped_spectral.nc.partial", "out/runs/midpoint_dt0.01.nc.partial"))
    sweep(BUMP, ["midpoint"], [0.01], reference_dt=0.005, engine="spectral", fields=True, out="out", jobs=1)
    assert Path("out/reference.nc").read_bytes() == Path("old/spectral.nc").read_bytes()
    assert open_run("out/runs/midpoint_dt0.01.nc").mass[0] == 1


def test_a_reproduction_still_gives_its_report():
    with tarfile.open("old/reproduction.tar.xz") as archive:
        archive.extractall(filter="data")
    paper = json.loads(Path("paper/reproduction.json").read_text(encoding="utf-8"))
    Path("paper/figures").mkdir()
    for name in paper["figures"]:  # the real ones are too large to keep
        Image.new("RGB", (1, 1)).save(Path("paper", name))
    page = report("paper").read_text(encoding="utf-8")
    assert all(claim["measured"] in page for claim in paper["claims"]) and "Of 89 claims" in page


def test_an_older_tables_run_of_another_model_is_not_advised():
    assert {row["scheme"] for row in advise("old/0.2/sweep", 10)} == {"ab2", "siqn"}
    shutil.copy("old/0.2/c_grid.nc", "old/0.2/sweep/runs/ab2_dt0.01.nc")
    assert {row["scheme"] for row in advise("old/0.2/sweep", 10)} == {"siqn"}
