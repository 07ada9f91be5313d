import shutil

import netCDF4
import numpy as np
import pytest
from samples import DATA, PAPER, PAPER_FLAGS, distance, sigma_of

from gusto_triads import InputError, Physics, eigenvectors, import_run, open_run

FOLDER = DATA / "gusto_output"


@pytest.mark.parametrize("name", ["dg2", "dg2_two_ranks"])
def test_gustos_files_give_the_true_coefficients(name, command):
    command(f"import {FOLDER / name}.nc --format gusto --f 10 --g 50 --H 2 --out run.nc")
    truth, result = np.load(FOLDER / "truth.npz"), open_run("run.nc")
    k = 2 * np.pi / 10 * truth["wavenumber"]
    fourier = np.einsum("mclk,tmlk->tclk", eigenvectors(Physics(), k, k[:, None]), result.sigma.values[[0, -1]])
    fourier[:, 2] /= 5
    fourier[:, 2, 3, 3] += 2
    assert result.attrs["settings"].count('"bdm2"') == 1
    assert distance(fourier, truth["fourier"]) < 1e-10 and distance(result.time[[0, -1]], truth["time"]) < 1e-12


def test_a_velocity_that_was_cut_down_is_refused(refused):
    refused(f"import {FOLDER}/dg0.nc --format gusto {PAPER_FLAGS} --out run.nc", "DG0", 'XComponent("u", space=DG2)')


def rewritten(velocity, depth_nodes):
    """Gusto's file, with another velocity as a function of the place in each square, or a depth at the centroids."""
    with netCDF4.Dataset(FOLDER / "dg2.nc") as old, netCDF4.Dataset("other.nc", "w") as new:
        new.createDimension("time", 3), new.createDimension("one", 1)
        new.createVariable("time", "f8", "time")[:] = old["time"][:]
        values = dict(zip(("u_x", "u_y"), velocity(old["x_DG2"][:] * 0.8 % 1, old["y_DG2"][:] * 0.8 % 1), strict=True))
        for space, merged in (("DG2", 1), ("L2", 3 // depth_nodes)):
            new.createDimension(f"coords_{space}", len(old[f"x_{space}"]) // merged)
            for axis in "xy":
                points = old[f"{axis}_{space}"][:].reshape(-1, merged).mean(axis=1)
                new.createVariable(f"{axis}_{space}", "f8", f"coords_{space}")[:] = points
        for axis in "xy":
            new.createVariable(f"domain_extent_{axis}", "f8", "one")[:] = 10
        for name, space in (("u_x", "DG2"), ("u_y", "DG2"), ("D", "L2")):
            field = new.createGroup(name).createVariable("field_values", "f8", (f"coords_{space}", "time"))
            field[:] = np.reshape(values.get(name, 2), (-1, 1)) + np.zeros(field.shape)
    return import_run("other.nc", "gusto", "run.nc", **PAPER)


@pytest.mark.parametrize(
    "velocity, depth_nodes, element",
    [
        (lambda x, y: (y**2, x), 3, "bdm2"),
        (lambda x, y: (y + x * (x - 2 * y), 1 + y * (x - 2 * y)), 3, "rt2"),
        (lambda x, y: (y, x), 1, "bdm1"),
        (lambda x, y: (1 + x, 2 + y), 1, "rt1"),
    ],
)
def test_the_velocity_shows_its_element(velocity, depth_nodes, element):
    assert rewritten(velocity, depth_nodes).settings["element"] == element


def test_a_depth_that_was_cut_down_is_refused():
    with pytest.raises(InputError, match="depth in DG0"):
        rewritten(lambda x, y: (y**2, x), 1)


def test_depth_alone_is_refused_with_the_lines_to_add(refused):
    refused(
        f"import {FOLDER}/depth_only.nc --format gusto {PAPER_FLAGS} --out run.nc",
        "no velocity",
        'XComponent("u", space=DG2)',
    )


def test_the_wrong_resting_depth_is_noticed(refused):
    refused(f"import {FOLDER}/dg2.nc --format gusto --f 10 --g 50 --H 1000 --out run.nc", "--H")


def test_a_restart_that_repeats_a_time_counts_once():
    shutil.copy(FOLDER / "dg2.nc", "restarted.nc")
    with netCDF4.Dataset("restarted.nc", "a") as file:
        last = len(file["time"]) - 1
        file["time"][last + 1] = file["time"][last]
        for name in ("u_x", "u_y", "D"):
            values = file[name]["field_values"]
            values[:, last + 1] = values[:, last]
    assert np.array_equal(
        *(
            sigma_of(import_run(path, "gusto", f"{n}.nc", **PAPER))
            for n, path in enumerate(["restarted.nc", FOLDER / "dg2.nc"])
        )
    )
