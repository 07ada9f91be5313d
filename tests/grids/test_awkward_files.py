"""Files as real models and their users write them."""

import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray
from samples import distance, sigma_of, unpacked

from gusto_triads import InputError, Physics, compare, import_arrays, import_run, open_run
from gusto_triads.waves.eigenmodes import to_fourier


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return unpacked("other_models.tar.xz", tmp_path_factory.mktemp("other"))


@pytest.fixture
def awkward(data):
    shutil.copytree(data / "awkward_files", ".", dirs_exist_ok=True)
    import_run("good.nc", "grid", "truth.nc")
    return np.load("answer.npz")["sigma"]


@pytest.mark.parametrize("options", ["", "--case triad-2a"])
@pytest.mark.parametrize(
    "model, format",
    [
        pytest.param("dedalus", "dedalus", marks=pytest.mark.h5py),
        ("fluidsim", "fluidsim"),
        ("mitgcm-mnc", "grid"),
        ("pyrsw", "grid"),
        ("pyrsw-halo", "grid"),
    ],
)
def test_real_models_give_their_own_coefficients(model, format, options, data, command, refused):
    if model == "pyrsw-halo" and not options:
        refused(f"import {data}/model_output/{model} --format grid --out run.nc", "halo", "--length")
        options = "--length 10"
    assert command(f"import {data}/model_output/{model} --format {format} {options} --out run.nc").err == ""
    truth, ours = np.load(data / "model_output" / model / "truth.npz"), open_run("run.nc")
    fourier = np.array([to_fourier(sigma, Physics(), 10) for sigma in ours.sigma.values])
    fourier[:, 2] /= 5
    fourier[:, 2, 11, 11] += 2
    assert distance(fourier, truth["fourier"]) < 1e-10 and distance(ours.time, truth["time"]) < 1e-12


@pytest.mark.parametrize(
    "given",
    [
        *(f"{name}.nc" for name in ("good", "transposed", "transports", "nanoseconds")),
        *(f"{name}.nc" for name in ("near_duplicate", "restart_overlap", "split_*")),
        "split_eta.nc split_v.nc split_u.nc",
        "index_coords.nc --length 10",
        "halo1.nc --length 10",
    ],
)
def test_they_give_the_true_sigma(given, awkward, command):
    assert command(f"import {given} --format grid --out run.nc").err == ""
    assert distance(sigma_of("run.nc"), awkward) < 1e-13
    assert list(open_run("run.nc").time) == pytest.approx([0, 0.1, 0.2, 0.3], abs=1e-7)


@pytest.mark.parametrize(
    "name, words",
    [
        ("truncated", "cut short"),
        ("time_mean", "mean"),
        ("unwritten_last", "--end-time 0.2"),
        ("index_coords", "--length"),
        ("one_tile", "tile"),
        ("halo1", "--length"),
    ],
)
def test_they_are_refused_with_the_cause(name, words, awkward, refused):
    refused(f"import {name}.nc --format grid --out run.nc", words)


def test_a_missing_first_record_keeps_its_times(awkward):
    with pytest.warns(UserWarning, match="missing.*start_time=0.1"):
        result = import_run("no_t0.nc", "grid", "run.nc")
    row = compare("truth.nc", result)
    assert list(result.times) == [0.1, 0.2, 0.3, 0.4] and row["status"] == "ok" and row["spectral_error"] < 1e-13


@pytest.mark.parametrize("name", ["blown_finite", "blown_nan"])
def test_a_blow_up_is_a_result(name, awkward):
    row = compare("truth.nc", import_run(f"{name}.nc", "grid", "run.nc"))
    assert (row["status"], row["stop_time"]) == ("unstable", 0.3) and distance(sigma_of("run.nc"), awkward[:3]) < 1e-13


def test_a_run_that_ends_early_is_stopped(awkward):
    short = import_run("unwritten_last.nc", "grid", "run.nc", end_time=0.2)
    assert [compare("truth.nc", short)[name] for name in ("status", "stop_time")] == ["stopped", 0.2]
    row = compare("truth.nc", short, shared_times=True)
    assert row["spectral_error"] < 1e-13 and row["note"] == "some times only; no calibration"


def test_single_precision_is_named_as_the_floor(awkward):
    runs = [import_run(f"order4_f4_dt{n}.nc", "grid", f"{n}.nc", dt=n / 1000, scheme="rk4") for n in (1, 2, 4)]
    assert [(row["order"], row["note"]) for row in compare("truth.nc", runs).rows] == [
        (None, "limited by precision; no calibration")
    ] * 3


def test_labelled_arrays_go_by_their_labels(awkward):
    fields = xarray.load_dataset("transposed.nc", decode_timedelta=False)
    assert distance(sigma_of(import_arrays(fields.u, fields.v, height=fields.eta, out="a.nc")), awkward) < 1e-13
    axes = {name: fields[name].values for name in ("x", "y", "time")}
    assert distance(sigma_of(import_arrays(fields.u, fields.v, height=fields.eta, **axes, out="b.nc")), awkward) < 1e-13
    plain = fields.transpose("time", "y", "x").rename(x="i", y="j")
    assert distance(sigma_of(import_arrays(plain.u, plain.v, height=plain.eta, **axes, out="c.nc")), awkward) < 1e-13


@pytest.mark.parametrize("fill", [None, 1e20, -9999])
def test_fill_values_in_arrays_are_named(fill, awkward):
    with netCDF4.Dataset("unwritten_last.nc") as file:
        u, v, height, x, y, time = (file[name][:] for name in ("u", "v", "eta", "x", "y", "time"))
    u, v, height = (each.filled(fill) if fill else each for each in (u, v, height))
    with pytest.raises(InputError, match="missing.*t = 0.3"):
        import_arrays(u, v, height=height, x=x, y=y, time=time, out="run.nc")
    assert not list(Path().glob("run.nc*"))


@pytest.mark.h5py
def test_a_dedalus_set_that_was_cut_between_two_tasks_is_refused(data):
    import h5py

    with h5py.File(shutil.copyfile(data / "model_output/dedalus/ded_s1.h5", "cut.h5"), "a") as file:
        file["tasks/u"].resize(3, axis=0)
    with pytest.raises(InputError, match="cut.h5.*damaged"):
        import_run("cut.h5", "dedalus", "run.nc")
