"""One run: its clock, its results, its file, and what it refuses."""

import json
import tracemalloc
from dataclasses import replace
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from samples import DATA, SMALL, TINY

from gusto_triads import Case, Gaussian, InputError, NotConverged, advise, compare, open_run, run
from gusto_triads.runs import runfile


def test_time_is_counted_in_whole_steps():
    steps = []
    case = replace(SMALL, end_time=1, sample_interval=1 / 7)
    result = open_run(run(case, lambda model, y, dt, memory: steps.append(dt) or y, 1 / 49, "run.nc"))
    assert len(steps) == 49 and result.time.values[[0, -1]].tolist() == [0, 1]
    assert open_run(
        run(replace(SMALL, end_time=0.3, sample_interval=0.1), "rk4", 0.01, "b.nc")
    ).time.values.tolist() == [0, 0.1, 0.2, 0.3]


def test_an_unstable_run_is_a_result(command):
    assert "unstable at t = " in command(f"run {TINY} --end-time 5 --scheme rk4 --dt 0.025 --out run.nc", 1).out
    result = open_run("run.nc")
    assert result.status == "unstable" and 0 < result.stop_time < 1 and np.isfinite(result.sigma).all()


def test_an_instability_that_upwinding_holds_finite_is_still_unstable():
    result = run("gaussian", "ssprk3", 0.005, "run.nc", end_time=6)  # the limit is 0.00478
    energy = open_run(result).energy.values
    assert result.status == "unstable" and 2 < result.stop_time < 6 and 1.5 < energy.max() / energy[0] <= 10


def test_a_failed_iteration_is_a_result():
    result = run(Case(gaussian=Gaussian(40, 1), cells=12, end_time=5, sample_interval=1), "midpoint", 1, "run.nc")
    assert (result.status, result.stop_time) == ("not converged", 1)

    def giving_up(model, y, dt, memory):
        raise NotConverged

    assert run(SMALL, giving_up, 0.01, "own.nc").status == "not converged"


def test_the_file_is_plain_netcdf_with_units_and_every_setting(command):
    command(f"run {TINY} --scheme SIQN,outer=2 --dt 0.05 --out new/run.nc")
    assert [path.name for path in Path("new").iterdir()] == ["run.nc"]
    with netCDF4.Dataset("new/run.nc") as file:
        assert all(variable.units and variable.dtype.kind in "fi" for variable in file.variables.values())
        assert file.format_version == 2 and file.scheme == "siqn,outer=2" and "numpy" in json.loads(file.versions)
        options = json.loads(file.settings)["scheme"]["options"]
    assert (
        options.items()
        >= {"outer": 2, "inner": 1, "alpha": 0.5, "u_transport": "trapezium", "solver_coriolis": True}.items()
    )
    sigma = open_run("new/run.nc").sigma
    assert (
        sigma.dims == ("time", "mode", "l", "k") and sigma.mode.values.tolist() == [-1, 0, 1] and sigma.dtype == complex
    )


def test_a_later_version_a_cut_file_and_a_stranger_are_named(refused):
    for name in ("later.nc", "good.nc"):
        run(SMALL, "rk4", 0.01, name)
    with netCDF4.Dataset("later.nc", "a") as file:
        file.format_version = 99
    Path("cut.nc").write_bytes(Path("good.nc").read_bytes()[:9000])
    refused("compare good.nc later.nc", "format version 99", "Upgrade")
    refused("compare good.nc cut.nc", "not a whole NetCDF file")
    refused("compare good.nc missing.nc", "does not exist")
    refused(f"compare good.nc {DATA}/gusto_output/dg2.nc", "gusto-triads import")


def test_the_error_is_the_mean_sum_of_differences(command):
    for engine, cells, reach in (("embedded", 8, 3), ("spectral", 9, 2)):
        case = replace(SMALL, cells=cells, dealias=False)
        a, b = (open_run(run(case, "rk4", dt, f"{engine}{dt}.nc", engine=engine)).sigma for dt in (0.001, 0.01))
        truth = abs(a - b).sel(k=slice(-reach, reach), l=slice(-reach, reach)).sum().item() / 2
        printed = json.loads(command(f"compare {engine}0.001.nc {engine}0.01.nc --json").out)
        assert printed["spectral_error"] == pytest.approx(truth, rel=1e-9)


@pytest.mark.parametrize(
    "changes, words",
    [
        ({"cells": 9}, "different grids"),
        ({"sample_interval": 0.1}, "different sample times"),
        ({"waves": SMALL.waves[:1]}, "different cases"),
    ],
)
def test_unlike_runs_are_not_compared(changes, words):
    with pytest.raises(InputError, match=words):
        compare(run(SMALL, "rk4", 0.01, "a.nc"), run(SMALL, "rk4", 0.01, "b.nc", **changes))


def test_memory_does_not_grow_with_the_length_of_a_run(monkeypatch):
    monkeypatch.setattr(runfile, "_BATCH_BYTES", 1 << 16)  # so that a short run already fills a batch
    peaks = []
    for n, samples in enumerate((5, 200, 600)):
        tracemalloc.start()
        run(replace(SMALL, cells=16, end_time=samples * 0.005, sample_interval=0.005), "rk4", 0.005, f"{n}.nc")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 0.05 * Path("2.nc").stat().st_size


@pytest.mark.parametrize(
    "change, words",
    [
        ("--dt 0.03", ["does not divide", "0.0333333333333 or 0.025"]),
        ("--dt 0", ["dt must be greater than 0"]),
        ("--dt -1e-3", ["dt must be greater than 0"]),
        ("--dt nan", ["finite"]),
        ("--dt fast", ["dt must be a finite number"]),
        ("--dt 1e-12", ["more than 1e+09 steps"]),
        ("--end-time 0.25", ["0.2 or 0.3"]),
        ("--end-time inf", ["finite"]),
        ("--cells 10", ["(5, 0, +)", "at least 11 cells"]),
        ("--cells 15 --engine spectral", ["dealiased", "at least 16 cells"]),
        ("--cells -4", ["at least 3"]),
        ("--cells 100000", ["at most 2,048"]),
        ("--cells 2048 --end-time 50000", ["needs about"]),
        ("--scheme sqin", ["Did you mean 'siqn'"]),
        ("--scheme siqn,outr=2", ["Did you mean 'outer'"]),
        ("--scheme siqn,outer=0", ["at least 1"]),
        ("--scheme rk4,siqn", ["separate schemes with spaces"]),
        ("--engine spectrall", ["Did you mean 'spectral'"]),
        ("--element rtcf1", ["firedrake or gusto"]),
        ("--hyperviscosity 1e-9", ["--engine spectral"]),
        ("--endtime 1", ["did you mean --end-time"]),
        ("--out .", ["is a folder"]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_refused_before_any_work(change, words, refused):
    refused(f"run {TINY} --scheme rk4 --dt 0.01 --out run.nc {change}", *words)


def test_a_misspelt_case_or_command_is_refused(refused):
    refused("sweep triad2a", "Did you mean 'triad-2a'")
    refused("swep triad-2a", "Did you mean 'sweep'")


def test_a_nyquist_wave_is_refused(refused):
    Path("case.toml").write_text('cells = 16\n[[wave]]\nk = 8\nl = 0\nmode = "+"\namplitude = 0.1\n')
    refused("sweep case.toml", "(8, 0, +)", "≤ 7")


def test_a_result_is_neither_overwritten_nor_recomputed(command, refused):
    line = f"run {TINY} --scheme siqn --dt 0.05 --out run.nc"
    command(line)
    written = Path("run.nc").stat().st_mtime_ns
    command(line)
    refused(f"{line} --cells 20", "cells was 16 and is now 20")
    refused(f"{line} --scheme siqn,inner=2", "inner was 1 and is now 2")
    assert Path("run.nc").stat().st_mtime_ns == written
    command(f"{line} --cells 20 --overwrite")
    assert open_run("run.nc").cells == 20

    Path("notes.nc").write_text("my notes")
    refused(f"{line} --out notes.nc", "it is kept")
    refused(f"{line} --out notes.nc/run.nc", "cannot write in the folder")


def test_a_path_under_the_home_folder_reads_as_it_was_written(here, monkeypatch):
    monkeypatch.setenv("HOME", str(here.resolve()))
    run(SMALL, "rk4", 0.01, "~/run.nc")
    assert len(open_run("~/run.nc").time) == 3 and Path("run.nc").exists()
    assert compare(run(SMALL, "rk4", 0.005, "~/fine.nc"), "~/run.nc", out="~/table")["status"] == "ok"
    assert [row["scheme"] for row in advise("~/table", 1)] == ["rk4"]
