"""A damaged run file or checkpoint is named as such, and never scored."""

import shutil
import signal
import zlib
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from samples import DATA, SMALL, sigma_of

from gusto_triads import InputError, compare, open_run, run, sweep
from gusto_triads.cases.files import case_text

ZEROS, NANS = bytes(64), np.full(8, np.nan).tobytes()
fills = pytest.mark.parametrize("fill", [ZEROS, NANS], ids=["zeros", "NaN"])


def spoil(path, values, fill):
    """Overwrites the bytes that hold the largest of these values."""
    contents = bytearray(Path(path).read_bytes())
    place = contents.rindex(np.ravel(values)[abs(values).argmax()].tobytes())
    contents[place : place + len(fill)] = fill
    Path(path).write_bytes(contents)


def test_the_checksums_are_as_the_manual_says():
    with netCDF4.Dataset(run(SMALL, "rk4", 0.01, "run.nc").path) as file:
        column = file["crc32"].getncattr("variables").split().index("sigma_imag")
        assert file["crc32"][1, column] == zlib.crc32(file["sigma_imag"][1].astype("<f8").tobytes())


@fills
@pytest.mark.parametrize("written", ["now", "by the first release"])
def test_a_damaged_run_file_is_never_scored(written, fill, refused):
    reference = shutil.copy(DATA / "format_1/sweep/reference.nc", "reference.nc")
    shutil.copy(reference, "run.nc") if written != "now" else run(SMALL, "rk4", 0.005, "run.nc")
    whole = sigma_of("run.nc")
    spoil("run.nc", whole[-1].real, fill)
    for line in ("compare reference.nc run.nc", "compare run.nc reference.nc"):
        refused(line, "run.nc is damaged", "sample 2")
    with pytest.raises(InputError, match="damaged"):
        open_run("run.nc")
    assert np.array_equal(open_run("run.nc", samples=[0, 1]).sigma, whole[:2])
    with pytest.raises(InputError, match="damaged.*overwrite=True"):
        run(SMALL, "rk4", 0.005, "run.nc")
    assert compare(reference, run(SMALL, "rk4", 0.005, "run.nc", overwrite=True))["spectral_error"] < 1e-13


def test_damage_anywhere_in_a_run_file_is_named_or_harmless():
    whole = open_run(run(SMALL, "rk4", 0.01, "whole.nc", fields=True))
    contents = Path("whole.nc").read_bytes()
    named = 0
    for place in range(0, len(contents) - 64, 499):
        Path(f"{place}.nc").write_bytes(contents[:place] + ZEROS + contents[place + 64 :])
        try:
            assert open_run(f"{place}.nc").identical(whole), place
        except InputError as error:
            named += "damaged" in str(error)
    assert named > len(contents) / 499 / 2


@pytest.mark.parametrize("axis", ["mode", "k", "l", "x", "y"])
def test_a_damaged_axis_is_named(axis):
    with netCDF4.Dataset(shutil.copy(DATA / "format_1/spectral.nc", "run.nc"), "a") as file:
        file[axis][-1] = 0
    with pytest.raises(InputError, match=f"damaged: its {axis} "):
        open_run("run.nc")


def test_a_run_file_that_is_cut_short_can_be_replaced():
    contents = run(SMALL, "rk4", 0.01, "run.nc").path.read_bytes()
    Path("run.nc").write_bytes(contents[: len(contents) // 2])
    with pytest.raises(InputError, match="damaged or cut short.*overwrite=True"):
        run(SMALL, "rk4", 0.01, "run.nc")
    assert run(SMALL, "rk4", 0.01, "run.nc", overwrite=True).status == "ok"


@pytest.mark.parametrize("name", ["reference.nc", "runs/siqn_dt0.05.nc"])
def test_a_sweep_names_its_damaged_run(name, refused):
    shutil.copytree(DATA / "format_1/sweep", "study")
    Path("small.toml").write_text(case_text(SMALL))
    spoil(f"study/{name}", sigma_of(f"study/{name}")[1].real, ZEROS)
    refused("sweep small.toml --schemes siqn --dts 0.05 --fields --out study", f"{name} is damaged", "--overwrite")
    if name != "reference.nc":
        (row,) = sweep(SMALL, "siqn", 0.05, fields=True, out="study", overwrite=True).rows
        assert row["spectral_error"] == pytest.approx(0.06391319574917316, rel=1e-10)


@fills
@pytest.mark.parametrize("name", ["samples.bin", "checkpoint.npz"])
@pytest.mark.parametrize("written", ["now", "by the first release"])
def test_a_damaged_checkpoint_is_named_and_can_be_cleared(written, name, fill, stop_at):
    whole = sigma_of(run(SMALL, "ab3", 0.005, "whole.nc"))
    if written == "now":
        stop_at(13, signal.SIGTERM)
        with pytest.raises(KeyboardInterrupt):
            run(SMALL, "ab3", 0.005, "run.nc")
    else:
        shutil.copytree(DATA / "format_1/stopped.nc.partial", "run.nc.partial")
    path = f"run.nc.partial/{name}"
    spoil(path, np.fromfile(path)[1:148] if name == "samples.bin" else np.load(path)["arr_0"], fill)
    with pytest.raises(InputError, match="checkpoint in run.nc.partial is damaged.*overwrite=True"):
        run(SMALL, "ab3", 0.005, "run.nc")
    assert np.array_equal(sigma_of(run(SMALL, "ab3", 0.005, "run.nc", overwrite=True)), whole)


def test_samples_that_are_damaged_during_a_run_make_no_file():
    def vandal(model, y, dt, memory):
        with Path("run.nc.partial/samples.bin").open("r+b") as file:
            file.write(NANS)
        return y

    with pytest.raises(InputError, match="samples in run.nc.partial are damaged"):
        run(SMALL, vandal, 0.05, "run.nc")
    assert not list(Path().iterdir())
