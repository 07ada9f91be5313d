import shutil

import netCDF4
import numpy as np
import pytest
from samples import DATA, distance, sigma_of

from gusto_triads import Physics, eigenvectors, import_run, open_run

FOLDER = DATA / "gusto_output"


@pytest.mark.parametrize("name", ["dg2", "dg2_two_ranks"])
def test_gustos_files_give_the_true_coefficients(name, command):
    command(f"import {FOLDER / name}.nc --format gusto --f 10 --g 50 --H 2 --out run.nc")
    truth, result = np.load(FOLDER / "truth.npz"), open_run("run.nc")
    k = 2 * np.pi / 10 * truth["wavenumber"]
    fourier = np.einsum("mclk,tmlk->tclk", eigenvectors(Physics(), k, k[:, None]), result.sigma.values[[0, -1]])
    fourier[:, 2] /= 5
    fourier[:, 2, 3, 3] += 2
    assert distance(fourier, truth["fourier"]) < 1e-10 and distance(result.time[[0, -1]], truth["time"]) < 1e-12


def test_dg0_velocity_gets_a_warning(command):
    assert "DG0" in command(f"import {FOLDER}/dg0.nc --format gusto --out run.nc").err


def test_depth_alone_is_refused_with_the_lines_to_add(refused):
    refused(f"import {FOLDER}/depth_only.nc --format gusto --out run.nc", "no velocity", 'XComponent("u", space=DG2)')


def test_the_wrong_resting_depth_is_noticed(refused):
    refused(f"import {FOLDER}/dg2.nc --format gusto --H 1000 --out run.nc", "--H")


def test_a_restart_that_repeats_a_time_counts_once():
    shutil.copy(FOLDER / "dg2.nc", "restarted.nc")
    with netCDF4.Dataset("restarted.nc", "a") as file:
        last = len(file["time"]) - 1
        file["time"][last + 1] = file["time"][last]
        for name in ("u_x", "u_y", "D"):
            values = file[name]["field_values"]
            values[:, last + 1] = values[:, last]
    assert np.array_equal(
        *(sigma_of(import_run(path, "gusto", f"{n}.nc")) for n, path in enumerate(["restarted.nc", FOLDER / "dg2.nc"]))
    )
