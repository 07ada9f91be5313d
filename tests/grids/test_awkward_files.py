"""Files as real models and their users write them."""

import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray
from samples import DATA, PAPER, PAPER_FLAGS, distance, sigma_of, unpacked

from gusto_triads import Case, Flow, InputError, Physics, compare, import_arrays, import_run, open_run
from gusto_triads.waves.eigenmodes import to_fourier


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return unpacked("other_models.tar.xz", tmp_path_factory.mktemp("other"))


@pytest.fixture
def awkward(data):
    shutil.copytree(data / "awkward_files", ".", dirs_exist_ok=True)
    import_run("good.nc", "grid", "truth.nc", **PAPER)
    return np.load("answer.npz")["sigma"]


@pytest.mark.parametrize("options", [PAPER_FLAGS, "--case triad-2a"])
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
    if model == "pyrsw-halo" and options == PAPER_FLAGS:
        refused(f"import {data}/model_output/{model} --format grid {PAPER_FLAGS} --out run.nc", "halo", "--length")
        options += " --length 10"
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
    assert command(f"import {given} --format grid {PAPER_FLAGS} --out run.nc").err == ""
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
    refused(f"import {name}.nc --format grid {PAPER_FLAGS} --out run.nc", words)


def good_case():
    return Case(flow=Flow("good.nc"), cells=12, end_time=0.3)


def test_a_missing_first_record_keeps_its_times(awkward):
    with pytest.raises(InputError, match="start_time=0.1.*start_time=0.*`case`"):
        import_run("no_t0.nc", "grid", "run.nc", **PAPER)
    for name, options in {"told.nc": {"start_time": 0, **PAPER}, "shown.nc": {"case": good_case()}}.items():
        result = import_run("no_t0.nc", "grid", name, **options)
        row = compare("truth.nc", result)
        assert list(result.times) == [0.1, 0.2, 0.3, 0.4] and row["status"] == "ok" and row["spectral_error"] < 1e-13


@pytest.mark.parametrize(
    "given, missing", [("", "--f, --g and --H"), ("--g 50 --H 2", "Give --f,"), ("--f 10", "--g and --H")]
)
def test_no_physics_is_taken_from_the_paper(given, missing, awkward, refused):
    refused(f"import good.nc --format grid {given} --out run.nc", missing, "--case")
    refused(f"import {DATA}/gusto_output/dg2.nc --format gusto {given} --out run.nc", missing, "--case")


def test_fluidsim_needs_no_physics_and_compares_in_its_own_unit_of_depth(data):
    alone = import_run(data / "model_output/fluidsim", "fluidsim", "alone.nc")
    assert [alone.attributes[name] for name in "fgH"] == [10, 100, 1]
    told = import_run(data / "model_output/fluidsim", "fluidsim", "told.nc", case="triad-2a")
    assert compare(told, alone)["spectral_error"] < 1e-14
    with pytest.raises(InputError, match="f is 10.* 5"):
        import_run(data / "model_output/fluidsim", "fluidsim", "other.nc", f=5)


def test_two_real_models_are_compared_only_on_request(data):
    runs = [import_run(data / "model_output" / x, "grid", f"{x}.nc", **PAPER) for x in ("fluidsim", "mitgcm-mnc")]
    with pytest.raises(InputError, match="stagger.*across_models"):
        compare(*runs)
    assert "another model" in compare(*runs, across_models=True)["note"]


@pytest.mark.parametrize("factor", [1.015, 0.985, 1.003])
def test_a_scaled_import_is_not_scored(factor, awkward):
    """On so coarse a grid, averaging over cells could change these waves by more."""
    scaled = factor * xarray.load_dataset("good.nc", decode_timedelta=False)
    with pytest.raises(InputError, match=f"{factor} times"):
        import_run(scaled, "grid", "run.nc", case=good_case())
    with pytest.raises(InputError, match=f"at t = 0.*{factor} times"):
        compare("truth.nc", import_run(scaled, "grid", "run.nc", **PAPER))


@pytest.mark.parametrize("name", ["blown_finite", "blown_nan"])
def test_a_blow_up_is_a_result(name, awkward):
    row = compare("truth.nc", import_run(f"{name}.nc", "grid", "run.nc", **PAPER))
    assert (row["status"], row["stop_time"]) == ("unstable", 0.3) and distance(sigma_of("run.nc"), awkward[:3]) < 1e-13


def test_a_run_that_ends_early_is_stopped(awkward):
    short = import_run("unwritten_last.nc", "grid", "run.nc", end_time=0.2, **PAPER)
    assert [compare("truth.nc", short)[name] for name in ("status", "stop_time")] == ["stopped", 0.2]
    row = compare("truth.nc", short, shared_times=True)
    assert row["spectral_error"] < 1e-13 and "some times only" in row["note"]


def test_single_precision_is_named_as_the_floor(awkward):
    runs = [import_run(f"order4_f4_dt{n}.nc", "grid", f"{n}.nc", dt=n / 1000, scheme="rk4", **PAPER) for n in (1, 2, 4)]
    assert [(row["order"], row["note"]) for row in compare("truth.nc", runs).rows] == [
        (None, "limited by precision; no calibration")
    ] * 3


def test_labelled_arrays_go_by_their_labels(awkward):
    fields = xarray.load_dataset("transposed.nc", decode_timedelta=False)
    assert (
        distance(sigma_of(import_arrays(fields.u, fields.v, height=fields.eta, out="a.nc", **PAPER)), awkward) < 1e-13
    )
    axes = {name: fields[name].values for name in ("x", "y", "time")}
    assert (
        distance(sigma_of(import_arrays(fields.u, fields.v, height=fields.eta, **axes, out="b.nc", **PAPER)), awkward)
        < 1e-13
    )
    plain = fields.transpose("time", "y", "x").rename(x="i", y="j")
    assert (
        distance(sigma_of(import_arrays(plain.u, plain.v, height=plain.eta, **axes, out="c.nc", **PAPER)), awkward)
        < 1e-13
    )


@pytest.mark.parametrize("fill", [None, 1e20, -9999])
def test_fill_values_in_arrays_are_named(fill, awkward):
    with netCDF4.Dataset("unwritten_last.nc") as file:
        u, v, height, x, y, time = (file[name][:] for name in ("u", "v", "eta", "x", "y", "time"))
    u, v, height = (each.filled(fill) if fill else each for each in (u, v, height))
    with pytest.raises(InputError, match="missing.*t = 0.3"):
        import_arrays(u, v, height=height, x=x, y=y, time=time, out="run.nc", **PAPER)
    assert not list(Path().glob("run.nc*"))


@pytest.mark.h5py
def test_a_dedalus_set_that_was_cut_between_two_tasks_is_refused(data):
    import h5py

    with h5py.File(shutil.copyfile(data / "model_output/dedalus/ded_s1.h5", "cut.h5"), "a") as file:
        file["tasks/u"].resize(3, axis=0)
    with pytest.raises(InputError, match="cut.h5 was cut short.*'u': 3"):
        import_run("cut.h5", "dedalus", "run.nc", **PAPER)
