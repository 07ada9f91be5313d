"""The invariants, their drifts, and the Courant numbers."""

from dataclasses import replace

import numpy as np
import pytest
from samples import SMALL

from gusto_triads import Case, Physics, Wave, compare, open_run, run
from gusto_triads.elements import c_grid
from gusto_triads.elements.vorticity import weak_curl

DRIFTS = "mass_drift", "energy_drift", "enstrophy_drift"
LONGER = replace(SMALL, end_time=1, cells=16)


def leaking(model, y, dt, memory):
    return 0.99 * model.exponential(dt, y)


def drifts(case, scheme, dt, engine):
    finished = run(case, scheme, dt, "run.nc", engine=engine, overwrite=True)
    row = compare(finished, finished)
    return [row[name] for name in DRIFTS]


@pytest.mark.parametrize("engine, order", [("spectral", None), ("embedded", 4), ("c-grid", 2)])
def test_the_enstrophy_tends_to_that_of_the_formulae(engine, order):
    case = replace(SMALL, physics=Physics(f=-0.5), end_time=0.001, sample_interval=0.001)
    x = np.arange(64) * case.length / 64
    u, v, phi = case.fields(x, x)
    k = 2j * np.pi * np.fft.fftfreq(64, case.length / 64)
    vorticity = np.fft.ifft2(k * np.fft.fft2(v) - k[:, None] * np.fft.fft2(u)).real
    depth = case.physics.H + phi / case.physics.phi_per_depth
    exact = case.length**2 * np.mean((vorticity + case.physics.f) ** 2 / depth) / 2
    runs = [run(case, "rk4", 0.001, f"{cells}.nc", cells=cells, engine=engine) for cells in (24, 48)]
    coarse, fine = (abs(open_run(each).enstrophy[0].item() / exact - 1) for each in runs)
    assert fine < 1e-12 if order is None else np.log2(coarse / fine) > order - 0.2 and fine < 0.01


def test_the_c_grids_vorticity_is_its_circulation_over_the_mass_matrix():
    u, v, phi = np.random.default_rng(0).normal(size=(3, 6, 6))
    along_x, along_y, _ = c_grid.polynomials(u, v, phi)
    masses = c_grid.mass(c_grid.turns(6))

    def weighted(values, along):
        return np.fft.ifft2(np.fft.fft2(values) * along).real

    load = weighted(v - np.roll(v, 1, 1), masses[:, None]) - weighted(u - np.roll(u, 1, 0), masses)
    corners = weighted(load, 1 / np.outer(masses, masses))
    centres = (corners + np.roll(corners, -1, 0) + np.roll(corners, -1, 1) + np.roll(corners, -1, (0, 1))) / 4
    np.testing.assert_allclose(weak_curl(along_x, along_y, 1, 1).reshape(6, 6), centres, atol=1e-13)


@pytest.mark.parametrize("engine", ["spectral", "embedded", "c-grid"])
def test_midpoint_keeps_the_invariants_of_linear_waves_and_off_centring_loses_energy(engine):
    case = replace(LONGER, linear=True)
    assert drifts(case, "midpoint", 0.05, engine) == pytest.approx([0, 0, 0], abs=1e-12)
    mass, energy, enstrophy = drifts(case, "alpha,alpha=0.6", 0.05, engine)
    assert energy < -0.3 and abs(mass) < 1e-13 and abs(enstrophy) < 1e-12  # fast waves have no potential vorticity


def test_a_scheme_that_leaks_has_the_drifts_of_theory():
    case = Case(waves=[Wave(0, 0, "slow", 0.5), Wave(1, 0, "+", 0.5)], cells=8, end_time=1, linear=True)
    left, rise = 0.99**10, 0.5 / case.physics.c
    mass, energy, enstrophy = drifts(case, leaking, 0.1, "spectral")
    assert mass == pytest.approx((1 + left * rise) / (1 + rise) - 1) and energy == pytest.approx(left**2 - 1)
    assert enstrophy == pytest.approx((1 - left * rise + (left * rise) ** 2) / (1 - rise + rise**2) - 1)


def test_a_resolved_nonlinear_flow_keeps_all_three_unless_its_step_loses_them():
    case = replace(SMALL, cells=48, end_time=0.5)
    assert drifts(case, "etd-rk4", 0.0025, "spectral") == pytest.approx([0, 0, 0], abs=1e-9)
    _, energy, enstrophy = drifts(case, "alpha,alpha=1", 0.05, "spectral")
    assert energy < -0.1 and abs(enstrophy) > 1e-7


def test_the_courant_numbers_are_those_of_the_flow():
    case = Case(waves=[Wave(0, 0, "+", 2 * 2**0.5)], cells=8, end_time=0.5, sample_interval=0.01)  # 2 m/s, turning
    finished = run(case, "rk4", 0.01, "run.nc", engine="spectral")
    row = compare(finished, finished)
    assert row["gravity_courant"] == pytest.approx(10 * 0.01 / 1.25)
    assert row["advective_courant"] == pytest.approx(2 * 2**0.5 * 0.01 / 1.25, rel=1e-3)


def euler(model, y, dt, memory):
    return y + dt * model.tendency(y)


def test_a_failure_has_its_cause_and_the_courant_number_from_before_it_blew_up():
    def message(case, scheme, dt, **settings):
        failed = run(case, scheme, dt, "run.nc", engine="spectral", overwrite=True, **settings)
        assert failed.status == "unstable"
        return failed.attributes["message"]

    def limit(text):
        return float(text.split()[-1])

    viscous = message("triad-2b", "rk4", 0.0005, cells=128, end_time=0.2)
    assert "hyperviscosity" in viscous and limit(viscous) == pytest.approx(2.785 / (1e-10 * (2 * 42**2) ** 4), rel=0.01)
    assert "every dt" in message(LONGER, euler, 0.05)

    case = replace(LONGER, end_time=20)
    waves = message(case, "rk4", 0.05, cells=24)
    highest = case.physics.frequency(7 * 0.2 * np.pi, 7 * 0.2 * np.pi)
    assert "gravity waves" in waves and limit(waves) == pytest.approx(8**0.5 / highest, rel=0.01)
    truth = run(case, "rk4", 0.025, "truth.nc", engine="spectral", cells=24)
    row, courants = compare(truth, "run.nc"), open_run("run.nc").advective_courant
    assert row["advective_courant"] == pytest.approx(2 * compare(truth, truth)["advective_courant"], rel=0.2)
    assert courants[-1] > 1.5 * row["advective_courant"] and f"{row['advective_courant']:.2g}" in waves
