"""Sweeping and probing someone else's whole model."""

import runpy
import signal
import subprocess
import time
from pathlib import Path

import psutil
import pytest
from samples import PROGRAM, ROOT, SMALL, TINY, wait_for

from gusto_triads import InputError, compare, load_case, run, sweep, triads

EXAMPLE = f"{ROOT}/testcases/program_model.py:model"
FLUIDSIM = f"{ROOT}/testcases/fluidsim_model.py:model"
MOODY = '''
import os, subprocess, sys, time
import numpy as np, xarray

BUSY = "import time\\nwhile time.process_time() < 0.5: pass"

def model(case, scheme, dt, folder):
    """Its flow never changes."""
    print("called with", scheme)
    if scheme == "raises":
        raise ValueError("no such scheme")
    if scheme == "exits":
        os._exit(3)
    if scheme == "busy":
        subprocess.run([sys.executable, "-c", BUSY])
    if scheme in ("hangs", "busy"):
        child = subprocess.Popen(["sleep", "1000"], start_new_session=True)
        with open("children", "a") as file:
            print(child.pid, file=file)
    if scheme == "hangs":
        time.sleep(1000)
    x = np.arange(case.cells) * case.spacing
    u, v, phi = case.fields(x, x)
    fields = {"u": u, "v": v, "eta": phi / 5}
    start = xarray.Dataset({name: (("y", "x"), values) for name, values in fields.items()}, {"x": x, "y": x})
    if scheme.startswith("took"):
        start.attrs["stepping_seconds"] = float(scheme[4:])
    return start.expand_dims(time=[0, 0.05, 0.1][: 2 if scheme == "short" else 3])
'''


@pytest.fixture
def moody():
    Path("moody.py").write_text(MOODY)
    return "moody.py:model"


def children():
    pids = Path("children").read_text().split() if Path("children").exists() else []
    return {int(pid): psutil.pid_exists(int(pid)) for pid in pids}


@pytest.mark.workers
def test_a_failure_costs_only_its_member_and_leaves_no_child(moody):
    words = ["still", "busy", "short", "raises", "exits", "hangs"]
    reference = run(SMALL, "rk4", 0.005, "reference.nc", engine="spectral")
    with pytest.raises(InputError, match="element.*across_models"):
        sweep(SMALL, words, 0.01, model=moody, reference=reference, out="out")
    assert not Path("out").exists()
    table = sweep(SMALL, words, 0.01, model=moody, time_limit=3, reference=reference, across_models=True, out="out")
    rows = {row["scheme"]: row for row in table.rows}
    assert [rows[word]["status"] for word in words] == ["ok", "ok", "stopped", "failed", "failed", "failed"]
    for word, cause in {"raises": "no such scheme", "exits": "exit status 3", "hangs": "time limit of 3 s"}.items():
        assert (
            cause in rows[word]["message"] and f"called with {word}" in Path(f"out/logs/{word}_dt0.01.log").read_text()
        )
    assert rows["busy"]["seconds"] > 0.5 and rows["short"]["stop_time"] == 0.05
    assert list(children().values()) == [False, False]


def test_a_model_that_times_its_own_steps_is_not_charged_for_starting(moody):
    reference = run(SMALL, "rk4", 0.005, "reference.nc", engine="spectral")
    table = sweep(SMALL, ["took7", "took-1"], 0.01, model=moody, reference=reference, across_models=True, out="out")
    assert table.row("took7", 0.01)["seconds"] == 7
    assert "stepping_seconds" in table.row("took-1", 0.01)["message"]


@pytest.mark.parametrize("ending", [pytest.param(signal.SIGTERM, marks=pytest.mark.slow), signal.SIGKILL])
def test_no_child_outlives_a_killed_sweep(ending, moody):
    line = f"sweep {TINY} --model {moody} --schemes hangs --dts 0.01 --jobs 2"
    process = subprocess.Popen([*PROGRAM, *line.split()], stderr=subprocess.DEVNULL)
    wait_for(lambda: len(children()) == 2, process)
    process.send_signal(ending)
    process.wait(60)
    deadline = time.monotonic() + 60
    while any(children().values()):
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_separate_program_shows_its_order_and_is_reused():
    def swept():
        return sweep(SMALL, "heun", [0.005, 0.01], model=EXAMPLE, reference_dt=0.001, reference_scheme="rk3", out="out")

    first = swept()
    assert first.row("heun", 0.01)["order"] == pytest.approx(2, abs=0.05)
    assert "3 samples written" in Path("out/logs/heun_dt0.01.log").read_text()
    assert swept().rows == first.rows


@pytest.mark.parametrize(
    "flags, words",
    [
        ("--model moody.py:modle", "Did you mean 'model'"),
        ("--model absent.py:model", "does not exist"),
        ("--model math:sqrt", "must take (case, scheme, dt, folder)"),
        ("--time-limit 5", "belongs to --model"),
    ],
)
def test_a_bad_model_is_refused_at_once(flags, words, moody, refused):
    refused(f"sweep {TINY} {flags}", words)


@pytest.mark.slow
def test_an_edited_model_is_not_taken_for_the_old(moody):
    sweep(SMALL, "still", 0.01, model=moody, reference_dt=0.005, out="out")
    Path("moody.py").write_text(MOODY + "EDITED = True\n")
    with pytest.raises(InputError, match="source"):
        sweep(SMALL, "still", 0.01, model=moody, reference_dt=0.005, out="out")


@pytest.mark.fluidsim
def test_fluidsim_shows_its_orders_and_agrees_with_the_spectral_engine():
    case = load_case("triad-2a", "spectral", cells=16, end_time=0.1)
    truth = run(case, "rk4", 0.0001, "truth.nc", engine="spectral")
    table = sweep(case, ["RK2", "RK4"], [0.0005, 0.001], model=FLUIDSIM, reference_dt=0.0001)
    assert compare(truth, table.folder / "reference.nc", across_models=True)["spectral_error"] < 1e-10
    assert [table.row(word, 0.001)["order"] for word in ("RK2", "RK4")] == pytest.approx([2, 4], abs=0.02)


@pytest.mark.fluidsim
def test_the_probe_finds_in_fluidsim_what_it_finds_in_our_own_rk2():
    options = {"triad": ["5,0,+", "-5,5,slow", "0,5,+"], "engine": "spectral", "cells": 24}
    (theirs,) = triads.probe("triad-2a", "RK2", 0.005, model=FLUIDSIM, **options)
    (ours,) = triads.probe("triad-2a", "rk2", 0.005, **options)
    assert theirs["coupling"] == pytest.approx(ours["coupling"], abs=1e-4) and ours["coupling"] > 1.03


CALLS_A_PROGRAM = """
import moody, subprocess

def model(case, scheme, dt, folder):
    (folder / "output.txt").write_text("the model's own")
    factor = float(subprocess.check_output(["sh", "program.sh"]))
    output = moody.model(case, scheme, dt, folder)
    return output * (1 + factor * output.time)
"""


def test_a_changed_program_is_seen_and_a_users_notes_outlive_its_next_run(moody):
    def swept(**options):
        return sweep(
            SMALL, "still", 0.01, model="calls.py:model", reference=reference, across_models=True, out="out", **options
        ).rows[0]

    reference = run(SMALL, "rk4", 0.005, "reference.nc", engine="spectral")
    Path("calls.py").write_text(CALLS_A_PROGRAM)
    Path("program.sh").write_text("echo 0")
    first = swept()
    Path("out/model-output/still_dt0.01/notes.txt").write_text("mine")
    Path("program.sh").write_text("echo 1")
    with pytest.raises(InputError, match="out of date"):
        swept()
    assert abs(swept(overwrite=True)["amplitude_error"] - first["amplitude_error"]) > 0.01
    assert [path.read_text() for path in Path("out").rglob("notes.txt")] == ["mine"]
    assert not Path("out/logs/set-aside").exists()


RETURNS_A_FILE = """
import os, shutil, xarray, moody

def model(case, scheme, dt, folder):
    path = "shared.nc" if scheme.startswith("shared") else folder / "own.nc"
    moody.model(case, scheme, dt, folder).to_netcdf(path)
    if scheme == "template":
        filled = xarray.load_dataset("template.nc")
        for name, values in xarray.load_dataset(path).data_vars.items():
            filled[name][:] = values
        return filled
    if scheme == "old":
        os.utime(path, (1e9, 1e9))
    return xarray.load_dataset(path) if scheme.endswith("loaded") else path

def other(case, scheme, dt, folder):
    return model(case, scheme, dt, folder)
"""


def test_only_what_a_call_wrote_in_its_own_folder_is_scored(moody):
    Path("files.py").write_text(RETURNS_A_FILE)
    reference = run(SMALL, "rk4", 0.005, "reference.nc", engine="spectral")
    (0 * runpy.run_path("moody.py")["model"](SMALL, "", 0, None)).to_netcdf("template.nc")
    words = ["own-loaded", "template", "old", "shared", "shared-loaded"]
    table = sweep(SMALL, words, 0.01, model="files.py:model", reference=reference, across_models=True)
    assert [table.row(word, 0.01)["status"] for word in words] == ["ok", "ok", "failed", "failed", "failed"]
    assert "older than the call" in table.row("old", 0.01)["message"]
    assert all("outside its folder" in table.row(word, 0.01)["message"] for word in words[3:])

    with pytest.raises(InputError, match="model was .model #.*other #.*across_models"):
        sweep(
            SMALL, "own", 0.025, model="files.py:other", reference=table.folder / "runs/own-loaded_dt0.01.nc", out="b"
        )
