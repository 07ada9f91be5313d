"""The phase of the probe's coupling, and the forecasts that use it, against theory and whole runs."""

import json
import math
import runpy
import warnings
from dataclasses import replace

import numpy as np
import pandas
import pytest
from matplotlib.figure import Figure
from samples import ROOT, SMALL, distance

from gusto_triads import Case, InputError, Wave, load_case, open_run, plots, run, scheme, triads
from gusto_triads.engines.spectral.model import SpectralModel
from gusto_triads.plots.analysis import coupling_phase, evolution_figure, probe_figures
from gusto_triads.plots.probe_notes import ProbeNote
from gusto_triads.runs.jobs import make_setup

pytestmark = pytest.mark.filterwarnings("ignore:.*(false resonance|aliases short waves|wrong sign)")

RESONANT = ["5,0,+", "-5,5,slow", "0,5,+"]
DETUNED = ["5,0,+", "-2,3,-", "3,3,+"]
SPECTRAL = {"engine": "spectral", "length": 10, "cells": 16, "hyperviscosity": 0}
OMEGA = math.hypot(10, 10 * math.pi)  # of K = 5 at L = 10
FLUIDSIM = f"{ROOT}/testcases/fluidsim_model.py:model"


@scheme
def quadrature(model, y, dt, memory, strength=1.0, direction=1, lag=0.0):
    """The exact step to second order in the amplitude, but for its faults. A lag delays the forcing by that time."""
    dt *= direction
    new = model.exponential(dt, y)
    for node, weight in zip(*np.polynomial.legendre.leggauss(8), strict=True):
        time = dt * (1 + node) / 2
        forcing = model.nonlinear(model.exponential(time - lag, y))
        new = new + strength * weight * dt / 2 * model.exponential(dt - time, forcing)
    return new


FLIPPED, HALVED, BACKWARDS = (
    quadrature.using(**fault) for fault in ({"strength": -1}, {"strength": 0.5}, {"direction": -1})
)


def one(scheme, dt, triad=RESONANT, **settings):
    (row,) = triads.probe("triad-2a", [scheme], dt, triad=triad, **SPECTRAL | settings)
    return row


@pytest.mark.parametrize("dt", [0.01, 0.1, 0.25])
@pytest.mark.parametrize("triad", [RESONANT, DETUNED, ["-5,0,-", "2,-3,+", "-3,-3,-"], ["2,1,+", "2,1,+", "4,2,+"]])
def test_the_exact_step_has_no_phase_and_a_flipped_one_has_half_a_turn(triad, dt):
    """At the largest step the detuned triads' ΩΔt is over 2π, where B₀ changes sign."""
    exact, flipped = one(quadrature, dt, triad), one(FLIPPED, dt, triad)
    assert (exact["coupling"], exact["coupling_phase"]) == pytest.approx((1, 0), abs=1e-5)
    assert (flipped["coupling"], abs(flipped["coupling_phase"])) == pytest.approx((1, math.pi), abs=1e-5)
    assert ProbeNote.WRONG_SIGN in flipped["note"] and ProbeNote.WRONG_SIGN not in (exact["note"] or "")


@pytest.mark.parametrize("lag", [-0.01, 0.02, 0.06])
def test_a_forcing_that_is_late_has_the_phase_of_the_waves_that_make_it(lag):
    row = one(quadrature.using(lag=lag), 0.01)
    assert (row["coupling"], row["coupling_phase"]) == pytest.approx((1, OMEGA * lag), abs=1e-5)
    assert (row["note"] == ProbeNote.WRONG_SIGN) == (OMEGA * lag > math.pi / 2)


@pytest.mark.parametrize("engine", ["spectral", "embedded"])
def test_midpoint_has_no_phase_at_a_resonance(engine):
    (row,) = triads.probe("triad-2a", "midpoint", 0.05, triad=RESONANT, engine=engine, cells=32)
    assert row["coupling_phase"] == pytest.approx(0, abs=0.002)


def test_the_c_grids_own_phase_is_told_from_the_timesteps():
    """Its upwind reconstruction has order 3, and midpoint adds nothing."""
    options = {"triad": RESONANT, "engine": "c-grid"}
    (coarse,), (fine,) = (triads.probe("triad-2a", "midpoint", 0.05, cells=cells, **options) for cells in (64, 128))
    assert coarse["coupling_phase"] == pytest.approx(coarse["mesh_coupling_phase"], abs=1e-4)
    assert math.log2(coarse["mesh_coupling_phase"] / fine["mesh_coupling_phase"]) == pytest.approx(3, abs=0.15)


@pytest.mark.parametrize("engine, expected", [("embedded", 0.48), ("spectral", 0.06)])
def test_siqns_phase_is_that_of_a_separate_program(engine, expected):
    (row,) = triads.probe("triad-2a", "siqn", 0.05, triad=RESONANT, engine=engine, length=10, cells=32)
    assert row["coupling_phase"] == pytest.approx(expected, abs=0.005)


def test_siqns_phase_on_elements_comes_from_the_vector_invariant_form(monkeypatch):
    """The two forms agree only where the wind is the velocity that it carries, and in SIQN it is not."""

    def vector_invariant(model, velocity, wind):
        cells, highest = model.case.cells, velocity.shape[-1] - 1
        kept = np.s_[..., np.arange(-highest, highest + 1), : highest + 1]
        spectra = np.zeros((5, cells, cells // 2 + 1), complex)
        spectra[kept] = [*velocity, *wind, 1j * (model.kx * velocity[1] - model.ky * velocity[0])]
        u, v, wind_u, wind_v, spin = np.fft.irfft2(spectra, norm="forward")
        products = [spin * wind_v, -spin * wind_u, (u * wind_u + v * wind_v) / 2]
        along_x, along_y, energy = np.fft.rfft2(products, norm="forward")[kept]
        return np.array([along_x - 1j * model.kx * energy, along_y - 1j * model.ky * energy])

    monkeypatch.setattr(SpectralModel, "transport_velocity", vector_invariant)
    row = one("siqn", 0.05)
    assert (row["coupling"], row["coupling_phase"]) == pytest.approx((0.94, 0.48), abs=0.005)


def test_a_multistep_schemes_phase_follows_its_theory():
    """A resonant forcing acts as a change in the wave's rate z, so B/(P B₀) is d ln P/dz."""
    z = -0.008j * OMEGA
    before, after = triads.stability_function("ab3", [z - 1e-5j, z + 1e-5j])
    assert one("ab3", 0.008)["coupling_phase"] == pytest.approx(np.angle(np.log(after / before) / 2e-5j), abs=1e-5)


def test_a_step_with_no_nonlinear_terms_has_no_phase():
    row = one(quadrature.using(strength=0), 0.01)
    assert row["coupling"] < 1e-6 and row["coupling_phase"] is None and row["note"] is None


def test_it_warns_of_a_wrong_sign_but_not_of_one_triad_at_a_large_step():
    with warnings.catch_warnings(record=True, action="always") as caught:
        rows = triads.probe("triad-2b", [FLIPPED, BACKWARDS, "tr-bdf2"], [0.005, 0.1], engine="spectral", cells=32)
    assert any(row["scheme"] == "tr-bdf2" and row["note"] == ProbeNote.WRONG_SIGN for row in rows)
    flipped, backwards = [str(each.message) for each in caught if ProbeNote.WRONG_SIGN in str(each.message)]
    assert "strength=-1" in flipped and "direction=-1" in backwards


def test_the_command_shows_the_phase_and_draws_it(command):
    line = "triads probe triad-2a --engine spectral --cells 16 --schemes siqn --dts 0.025 0.05"
    line += f" --triad {' '.join(RESONANT)}"
    rows = json.loads(command(f"{line} --json --out out").out)["rows"]
    assert f"{rows[1]['coupling_phase']:.3f}"[:-1] in command(line).out
    table = pandas.read_csv("out/probe.csv")
    assert list(table)[-3:] == ["note", "coupling_phase", "mesh_coupling_phase"]
    figure = next(probe_figures(rows, ""))[2]
    assert distance(figure.axes[-1].lines[0].get_xydata(), table[["dt", "coupling_phase"]].values) < 1e-12

    earlier_release = table.drop(columns="coupling_phase")
    plots.coupling(Figure().subplots(), earlier_release)
    with pytest.raises(InputError, match="coupling_phase"):
        coupling_phase(Figure().subplots(), earlier_release)


def test_a_curve_that_wraps_round_is_not_drawn_through_zero():
    row, axis = one(FLIPPED, 0.01), Figure().subplots()
    coupling_phase(axis, [row | {"coupling_phase": 3.1}, row | {"dt": 0.02, "coupling_phase": -3.1}])
    assert np.array_equal(axis.lines[0].get_ydata(), [3.1, np.nan, -3.1], equal_nan=True)


def weak_pair(**changes):
    """The fast wave is so weak that the slow one stays as it is, and the exchange is a cosine and a sine."""
    case = load_case("triad-2a", **SPECTRAL | changes)
    return replace(case, waves=[replace(case.waves[0], amplitude=0.001, phase=1), replace(case.waves[1], phase=-0.4)])


@pytest.mark.parametrize(
    "stepper, speed",
    [(quadrature, 1), (FLIPPED, -1), (HALVED, 0.5), (BACKWARDS, -1), (quadrature.using(strength=0), 0)],
)
def test_a_forecasts_skill_is_that_of_an_exchange_at_the_wrong_speed(stepper, speed):
    case = weak_pair(end_time=20)
    forecast = triads.evolve(case, triads=[RESONANT], scheme=stepper, dt=0.01, engine="spectral")
    rate = one("rk4", 0.001)["exact_coefficient"] * case.waves[1].amplitude / 2
    exact, stepped = (np.exp(1j * share * rate * forecast.time.values[1:]) for share in (1, speed))
    error, exchanged = (np.sqrt(np.mean(abs(exact - each) ** 2)) for each in (stepped, 1))
    assert forecast.skill == pytest.approx(1 - error / exchanged, abs=1e-3)
    # The fast waves and their conjugates each start from half of the amplitude.
    assert forecast.nonlinear_error == pytest.approx(error * 0.001 / 2 * 2**0.5, abs=1e-6)
    if speed:
        assert abs(forecast.phase_error.sel(wave="(0, 5, +)")[10]) == pytest.approx(np.angle(speed), abs=1e-3)


@pytest.mark.parametrize(
    "engine, name, cells", [("embedded", "siqn", 24), ("spectral", "imex-ark2", 16), ("c-grid", "siqn", 48)]
)
def test_a_forecast_has_the_complex_amplitudes_and_the_phase_error_of_a_whole_run(engine, name, cells):
    waves = [Wave(3, 0, "+", 0.01, 1), Wave(-3, 3, "slow", 0.03, -0.4)]
    case = Case(waves=waves, cells=cells, end_time=3, sample_interval=0.1)
    forecast = triads.evolve(case, ["0,3,+"], scheme=name, dt=0.1, engine=engine).sel(wave="(0, 3, +)")[-1]
    forced = open_run(run(case, name, 0.1, "run.nc", engine=engine)).sigma.sel(k=0, l=3, mode=1)[-1].item()
    assert forecast.item() == pytest.approx(forced, rel=0.02)

    # A linear run of the forced wave alone gives the stepper's own turn.
    alone = replace(case, waves=[Wave(0, 3, "+", 0.01)], linear=True)
    turn = open_run(run(alone, name, 0.1, "linear.nc", engine=engine)).sigma.sel(k=0, l=3, mode=1)[-1].item()
    exact = forecast.exact.item() * np.exp(3j * case.domain.frequency(Wave(0, 3, "+")))
    phase_error = np.angle(forced / turn / exact)
    assert abs(phase_error) > 0.05 and forecast.phase_error == pytest.approx(phase_error, abs=0.01)


def test_a_forecasts_table_and_figure_show_a_wrong_sign(command, here):
    (here / "mine.py").write_text(
        "def flipped(model, y, dt, memory):\n"
        "    middle = model.solve(dt / 2, y)\n"
        "    return model.solve(dt / 2, y + dt / 2 * model.linear(y) - dt * model.nonlinear(middle))\n"
    )
    line = "triads evolve triad-2a --engine spectral --cells 16 --end-time 5 --scheme mine.py:flipped --dt 0.005"
    printed = json.loads(command(f"{line} --json --out out").out)
    first, *_, last = (row["phase error (0, 5, +)"] for row in printed["results"])
    assert printed["skill"] < -0.9 and first is None and abs(last) == pytest.approx(math.pi, abs=1e-3)
    assert f"{printed['skill']:.3f}" in command(line).out

    forecast = triads.evolve(weak_pair(end_time=5), scheme=FLIPPED, dt=0.01, engine="spectral")
    drawn = evolution_figure(forecast).axes[1].lines[2].get_ydata()
    assert np.nanmin(abs(drawn)) == pytest.approx(math.pi, abs=1e-3)


def test_waves_that_exchange_nothing_have_no_skill():
    case = replace(SMALL, waves=[Wave(1, 0, "slow", 0.1)])
    forecast = triads.evolve(case, ["2,0,slow"], scheme="midpoint", dt=0.05, engine="spectral")
    assert "skill" not in forecast.attrs and forecast.nonlinear_error < 1e-9


def test_the_ranking_script_puts_each_fault_behind_a_sound_scheme():
    probed_errors = runpy.run_path(ROOT / "scripts/rank_schemes.py")["probed_errors"]
    members = [(stepper, 0.01) for stepper in (quadrature, "midpoint", HALVED, FLIPPED, BACKWARDS)]
    errors = probed_errors(make_setup("triad-2a", **SPECTRAL), members)["probe"]
    exact, midpoint, halved, flipped, backwards = errors.values()
    assert exact < 1e-4 * halved and midpoint < halved / 2
    assert (flipped, backwards) == pytest.approx((4 * halved, 4 * halved), rel=0.01)


@pytest.mark.fluidsim
def test_a_models_phase_is_that_of_our_own_rk2():
    options = {"triad": RESONANT, "engine": "spectral", "cells": 24}
    (theirs,) = triads.probe("triad-2a", "RK2", 0.005, model=FLUIDSIM, **options)
    (ours,) = triads.probe("triad-2a", "rk2", 0.005, **options)
    assert (
        theirs["coupling_phase"] == pytest.approx(ours["coupling_phase"], abs=1e-4)
        and abs(ours["coupling_phase"]) > 0.005
    )
