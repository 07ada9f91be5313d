import json
from dataclasses import replace

import numpy as np
import pytest
from contract import check_contract
from samples import DATA, SMALL, distance, final_sigma, slow_but, stepped

from gusto_triads import InputError, Physics, load_case, open_run, ridge, run, sweep, triads
from gusto_triads.engines.snapshot import Sampling
from gusto_triads.runs.jobs import make_setup

EXPECTED = json.loads((DATA / "expected.json").read_text())["spectral_engine"]


@pytest.mark.parametrize(
    "changes", [{}, {"cells": 7, "dealias": False, "physics": Physics(f=0)}, {"hyperviscosity": 0.1}]
)
def test_the_contract_holds(changes):
    check_contract("spectral", replace(SMALL, **changes))


@pytest.mark.parametrize("name", slow_but(["triad-2a", "triad-2b"], "triad-2a"))
def test_the_triad_cases_at_full_size(name):
    expected, result = EXPECTED[name], open_run(run(name, "rk4", 0.0025, "run.nc", engine="spectral"))
    assert (result.Ro, result.Fr) == pytest.approx((expected["Ro"], expected["Fr"]), rel=2e-3)
    sizes = abs(result.sigma.sel(time=expected["time"]))
    for wave, values in expected["abs_sigma"].items():
        k, l, mode = json.loads(f"[{wave[1:-1]}]")
        assert distance(sizes.sel(k=k, l=l, mode=mode), values) < (4e-4 if wave == "(10, 0, 1)" else 1e-4), wave

    fast, radius = (sizes.sel(mode=[-1, 1]) ** 2).sum("mode"), np.hypot(sizes.k, sizes.l)
    shares = [fast.where(abs(radius - ring) < 0.5).sum(["k", "l"]) / fast.sum(["k", "l"]) for ring in (5, 10, 15, 20)]
    assert distance(np.transpose(shares), expected["ring_share_K_5_10_15_20_halfwidth_half"]) < 2e-3

    if name == "triad-2a":
        assert sizes.where((sizes.k % 5 != 0) | (sizes.l % 5 != 0)).max() < 1e-12
        assert sizes.sel(k=0, l=5, mode=1)[-1] ** 2 > 0.8 * 0.05**2
        reduced = abs(triads.evolve(name, triads=[("5,0,+", "-5,5,S", "0,5,+")], engine="spectral"))
        assert distance(reduced.sel(wave="(0, 5, +)", time=[10, 20]), sizes.sel(k=0, l=5, mode=1, time=[10, 20])) < 3e-3


@pytest.mark.slow
def test_the_gaussian_at_full_size():
    expected = EXPECTED["gaussian"]
    numbers = run("gaussian", "rk4", expected["dt"], "run.nc", engine="spectral").attributes
    assert (numbers["Ro"], numbers["Fr"]) == pytest.approx((expected["Ro"], expected["Fr"]), rel=1e-3)


@pytest.mark.slow
def test_the_gaussians_sweep_needs_more_viscosity_because_a_fine_run_blows_up(command, refused):
    result = run("gaussian", "rk4", 0.001, "run.nc", engine="spectral")
    assert result.status == "unstable" and round(result.stop_time) in (68, 69)
    line = "sweep gaussian --engine spectral --schemes etd-rk2 --dts 0.05 --reference-dt 0.0025 --out out"
    refused(line, "t = 68", "--hyperviscosity 1e-10")
    command(f"{line} --hyperviscosity 1e-10")
    assert open_run("out/reference.nc", [0]).status == "ok"


@pytest.mark.slow
def test_nine_linear_against_ten_nonlinear_reformations(here):
    times = ridge("out")
    assert (len(times["linear"]), len(times["nonlinear"])) == (9, 10)
    assert (here / "out" / "ridge.png").exists()


def test_hyperviscosity_damps_at_its_rate():
    case = replace(SMALL, linear=True, hyperviscosity=0.5)
    size = abs(final_sigma(case, "rk4", 0.001, "spectral")[1, 3 + 2, 3 - 1])
    assert size == pytest.approx(0.25 * np.exp(-0.1 * 0.5 * (5 * (2 * np.pi / 10) ** 2) ** 4), rel=1e-9)


def test_finite_elements_converge_to_the_spectral_solution():
    """The depth is linear in a cell, so its error is O(h²). In σ, upwinding leaves O(h³) and the rest O(h⁴)."""
    case = replace(SMALL, cells=32, sample_interval=0.1)
    truth = stepped(case, "rk4", 0.001, 100, "spectral").snapshot(Sampling()).fourier
    depth_errors, low_errors = [], []
    for cells in (24, 48):
        found = stepped(replace(case, cells=cells), "rk4", 0.001, 100).snapshot(Sampling(fields=True))
        x, y = (
            np.exp(1j * np.pi * np.outer(np.arange(2 * cells) + shift, np.arange(-15, 16)) / cells)
            for shift in found.grid_offset
        )
        depth_errors.append(np.std(found.grid[2] - (y @ truth[2] @ x.T).real))
        low = slice((cells - 1) // 2 - 3, (cells - 1) // 2 + 4)
        low_errors.append(abs(found.fourier[:, low, low] - truth[:, 12:19, 12:19]).sum())
    assert np.log2(depth_errors[0] / depth_errors[1]) == pytest.approx(2, abs=0.1)
    assert 3 < np.log2(low_errors[0] / low_errors[1]) < 4


def test_the_default_sweep_is_the_papers_five():
    rows = sweep(SMALL, dts=[0.005], out="out", reference_dt=0.001, engine="spectral", jobs=1).rows
    assert {row["scheme"]: row["status"] for row in rows} == dict.fromkeys(
        ["rk4", "trapezoidal", "ab3", "tr-bdf2", "etd-rk2"], "ok"
    )


@pytest.mark.fluidsim
def test_a_solution_is_fluidsims():
    from fluidsim_model import Fluidsim

    case = load_case("triad-2b", "spectral", end_time=0.1, hyperviscosity=0)
    theirs = Fluidsim(case, 0.0005)
    for _ in range(200):
        theirs.step()
    ours = open_run(run(case, "rk4", 0.0005, "run.nc", engine="spectral", fields=True)).isel(time=-1)
    assert distance([ours.u, ours.v, 5 * (ours.D - 2)], theirs.fields()) < 1e-10


@pytest.mark.parametrize("changes", [{}, {"sample_interval": 0.5}, {"end_time": 80}])
def test_any_sweep_of_the_gaussian_that_would_blow_up_is_refused(changes):
    setup = make_setup("gaussian", "spectral", **changes)
    with pytest.raises(InputError, match="hyperviscosity"):
        setup.engine.check_sweep(setup.case, None)
    setup.engine.check_sweep(replace(setup.case, end_time=10), None)
