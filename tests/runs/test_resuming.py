"""Kills, signals, full disks and failing schemes lose nothing that was finished."""

import errno
import os
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from samples import SMALL, TINY, launch, runnable, sigma_of, wait_for

from gusto_triads import InputError, open_run, run, sweep
from gusto_triads.runs import spool

LONG = "triad-2a --cells 16 --end-time 3 --sample-interval 0.01"


def size(path):
    return path.stat().st_size if path.exists() else 0


def test_a_run_killed_again_and_again_equals_an_unbroken_one(command):
    line, samples = f"run {LONG} --scheme ab3 --dt 0.0005", Path("run.nc.partial/samples.bin")
    for kept in (20, 90, 170):
        process = launch(f"{line} --checkpoint-interval 0.01 --out run.nc")
        wait_for(lambda kept=kept: size(samples) > kept * 48 * 15**2, process)
        process.kill()
        process.communicate()
        with pytest.raises(InputError, match="not finished"):
            open_run("run.nc")
    assert "% done" in command(f"{line} --out run.nc --dry-run").out
    command(f"{line} --out run.nc")
    command(f"{line} --out whole.nc")
    assert open_run("run.nc").equals(open_run("whole.nc"))
    assert sorted(path.name for path in Path().iterdir()) == ["run.nc", "whole.nc"]


@pytest.mark.parametrize(
    "engine, scheme",
    runnable(["embedded", "spectral", "c-grid"], ["ab3", "midpoint", "tr-bdf2", "siqn", "siqn-lfric", "etd-rk2"]),
)
def test_a_signal_checkpoints_and_no_step_is_repeated(engine, scheme, stop_at):
    whole = sigma_of(run(SMALL, scheme, 0.005, "whole.nc", engine=engine))
    steps = stop_at(13, signal.SIGTERM if engine == "embedded" else signal.SIGINT)
    with pytest.raises(KeyboardInterrupt, match="checkpoint"):
        run(SMALL, scheme, 0.005, "run.nc", engine=engine)
    assert all(array.dtype != object for array in np.load("run.nc.partial/checkpoint.npz").values())
    with pytest.raises(InputError, match="run.nc.partial.* dt .*0.005.*0.001"):
        run(SMALL, scheme, 0.001, "run.nc", engine=engine)
    assert np.array_equal(sigma_of(run(SMALL, scheme, 0.005, "run.nc", engine=engine)), whole)
    assert len(steps) == 20


def test_a_damaged_checkpoint_is_not_used(stop_at):
    stop_at(13, signal.SIGTERM)
    with pytest.raises(KeyboardInterrupt):
        run(SMALL, "rk4", 0.005, "run.nc")
    os.truncate("run.nc.partial/samples.bin", 100)
    with pytest.raises(InputError, match="damaged"):
        run(SMALL, "rk4", 0.005, "run.nc")
    assert len(run(SMALL, "rk4", 0.005, "run.nc", overwrite=True).times) == 3


def test_a_disk_that_fills_at_the_last_moment_loses_no_step(command, monkeypatch, stop_at):
    def full(path, *_):
        path.write_text("half a file")
        raise OSError(errno.ENOSPC, "No space left on device")

    line, steps = f"run {TINY} --scheme rk4 --dt 0.01 --out run.nc", stop_at(0, 0)
    with monkeypatch.context() as patch:
        patch.setattr(spool, "write_run", full)
        assert "No space left" in command(line, 1).err
    assert not Path("run.nc").exists()
    command(line)
    assert len(steps) == 20 and len(open_run("run.nc").time) == 3


def test_a_disk_that_fills_within_a_sample_leaves_the_checkpoint_good(command):
    import resource

    line = f"run {TINY} --end-time 1 --scheme rk4 --dt 0.01 --checkpoint-interval 0"
    command(f"{line} --out whole.nc")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (80_000, limits[1]))
    try:
        assert os.strerror(errno.EFBIG) in command(f"{line} --out run.nc", 1).err
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert "69% done" in command(f"{line} --out run.nc --dry-run").out
    command(f"{line} --out run.nc")
    assert open_run("run.nc").equals(open_run("whole.nc"))


def test_a_stopped_sweep_checkpoints_its_workers(command):
    line = f"sweep {LONG} --schemes siqn --dts 0.01 --reference-dt 0.0005 --jobs 1 --out out"
    process = launch(line)
    wait_for(Path("out/reference.nc.partial/samples.bin").exists, process)
    process.terminate()
    assert "resume" in process.communicate()[1] and process.returncode == 128 + signal.SIGTERM
    assert Path("out/reference.nc.partial/checkpoint.npz").exists()
    command(line)
    assert len(open_run("out/reference.nc").time) == 301


FAULTY = """
import os, signal

def raises(model, y, dt, memory):
    return y * (1 / 0)

def dies(model, y, dt, memory):
    os.kill(os.getpid(), signal.SIGKILL)
"""


@pytest.mark.workers
def test_a_scheme_that_raises_or_kills_its_worker_costs_only_its_own_runs(command):
    Path("faulty.py").write_text(FAULTY)
    line = (
        f"sweep {TINY} --schemes faulty.py:raises faulty.py:dies rk4 --dts 0.01 --reference-dt 0.005 --jobs 1 --out out"
    )
    assert "2 runs failed" in command(line, 1).err
    table = Path("out/errors.csv").read_text()
    assert "ZeroDivisionError" in table and "faulty.py, line 5" in table
    assert "SIGKILL" in table and "rk4,0.01,ok" in table


def test_two_sweeps_share_a_folder_without_repeating_a_member():
    Path("logged.py").write_text(
        "def rk1(model, y, dt, memory):\n    open('steps', 'a').write(f'{dt}\\n')\n"
        "    return y + dt * model.tendency(y)\n"
    )
    line = f"sweep {TINY} --schemes logged.py:rk1 --dts 0.0001 0.0002 0.0005 --reference-dt 0.00008 --jobs 1 --out out"
    line += " --sample-interval 0.002"
    for process in [launch(line), launch(line)]:
        assert "Traceback" not in process.communicate()[1] and process.returncode == 0
    of_members = [dt for dt in Path("steps").read_text().split() if dt in line.split()]  # the rest are `check`'s
    assert len(of_members) == (2000 + 1000 + 400) * 116 // 100  # with their calibrations
    assert Path("out/errors.csv").read_text().count(",ok,") == 3


def test_a_reference_that_fails_keeps_the_members():
    case = replace(
        SMALL, waves=[replace(wave, amplitude=6) for wave in SMALL.waves[:2]], end_time=3, sample_interval=0.05
    )
    with pytest.raises(InputError, match="reference.* unstable"):
        sweep(case, ["siqn"], [0.05], reference_dt=0.025, out="out", jobs=1)
    assert Path("out/runs/siqn_dt0.05.nc").exists()
