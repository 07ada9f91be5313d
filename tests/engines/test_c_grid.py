"""The c-grid engine, against real LFRic vn3.0. Figures that are not LFRic's are a separate program's."""

import json
from dataclasses import replace

import numpy as np
import pytest
from contract import check_contract
from samples import DATA, SMALL, distance, final_sigma, stepped

from gusto_triads import Case, InputError, Physics, Wave, compare, dispersion, load_case, open_run, run, sweep, triads
from gusto_triads.runs.jobs import make_setup

C_GRID = {"engine": "c-grid"}
PAPERS = ["siqn-lfric", "ssprk3", "rk4"]


@pytest.mark.parametrize("path", sorted((DATA / "lfric_records").iterdir()), ids=lambda path: path.stem)
def test_it_matches_lfrics_records(path):
    record = np.load(path)
    meta = json.loads(str(record["meta"]))
    physics = Physics(meta["f"], meta["g"], meta["H"])
    options = [f"{key}={value}" for key, value in meta["options"].items() if key != "transport"]
    scheme = ",".join([meta["scheme"].replace("semi_implicit", "siqn-lfric"), *options])
    mesh = {key: meta[key] for key in ("cells", "length")}
    case = Case(waves=[Wave(1, 0, "+")], physics=physics, **mesh)
    rest, scale = np.reshape([[0, 0, physics.H], [1, 1, physics.phi_per_depth]], (2, 3, 1, 1))

    simulation = stepped(case, scheme, meta["dt"], 0, **C_GRID)
    simulation.restart((record["initial"] - rest) * scale)
    for _ in range(meta["steps"]):
        simulation.step()
    assert distance(simulation.y / scale + rest, record["final"]) < 1e-11


@pytest.mark.parametrize("cells, f", [(5, 10), (6, 0), (8, -3)])
def test_the_contract(cells, f):
    check_contract("c-grid", replace(SMALL, cells=cells, physics=Physics(f=f)), "lfric")


@pytest.mark.parametrize("cells", [3, 4, 29, 30, 61])
def test_mass_solves_are_exact_at_any_size(cells):
    model = make_setup(replace(SMALL, waves=SMALL.waves[:1]), cells=cells, **C_GRID).job("rk4", 0.01).start().model
    x, y = np.random.default_rng(cells).normal(size=(2, 3, cells, cells))
    assert abs(model.inner(x, model.linear(y)) + model.inner(y, model.linear(x))) < 1e-14 * cells


@pytest.mark.parametrize("scheme", [*PAPERS, "siqn", "etd-rk2"])
@pytest.mark.parametrize("sweeps", [0, 20])
def test_mass_is_conserved(scheme, sweeps):
    mass = open_run(run(SMALL, scheme, 0.005, "run.nc", mass_sweeps=sweeps, **C_GRID)).mass.values
    assert distance(mass, 200) < 1e-12


def test_it_converges_to_the_spectral_engine_at_second_order():
    def longest_waves(engine, cells):
        sigma = final_sigma(replace(SMALL, cells=cells), "rk4", 0.001, engine)
        middle = sigma.shape[-1] // 2
        return sigma[:, middle - 5 : middle + 6, middle - 5 : middle + 6]

    truth = longest_waves("spectral", 48)
    forced = (0, 5 + 3, 5 + 1)  # (1, 3, −), which only the nonlinear terms feed
    for chosen in (..., forced):
        coarse, fine = (abs(longest_waves("c-grid", cells) - truth)[chosen].sum() for cells in (64, 128))
        assert np.log2(coarse / fine) == pytest.approx(2, abs=0.15) and fine < 0.01 * abs(truth[chosen]).sum()


def test_siqn_lfric_is_of_second_order_but_for_a_term_that_falls_with_the_mesh():
    """Its advective and flux forms differ by O(h²), which leaves an error of O(h² Δt)."""

    def errors(cells, *dts):
        case = replace(SMALL, cells=cells, end_time=0.05)
        truth = final_sigma(case, "rk4", 2.5e-4, **C_GRID)
        return [abs(final_sigma(case, "siqn-lfric", dt, **C_GRID) - truth).sum() for dt in dts]

    assert np.log2(np.divide(*errors(64, 0.002, 0.001))) == pytest.approx(2, abs=0.1)
    (coarse, coarse_halved), (fine,) = errors(12, 1e-4, 5e-5), errors(24, 5e-5)
    assert coarse / coarse_halved == pytest.approx(2, abs=0.2) and coarse_halved / fine > 3


def test_a_users_scheme_runs_on_it():
    def heun(model, y, dt, memory):
        slope = model.tendency(y)
        return y + dt / 2 * (slope + model.tendency(y + dt * slope))

    assert distance(*(final_sigma(SMALL, scheme, 0.005, **C_GRID) for scheme in (heun, "rk2"))) < 1e-14


def test_the_gaussians_errors_are_real_lfrics():
    case = load_case("gaussian", end_time=1, mass_sweeps=20)
    table = sweep(case, dts=[0.005, 0.01, 0.025], reference_dt=0.0005, jobs=1, **C_GRID)
    expected = {"siqn-lfric": (2.77e-3, 1.08e-2), "ssprk3": (3.54e-4, 2.75e-3), "rk4": (1.14e-5, 1.79e-4)}
    for scheme, errors in expected.items():
        assert [table.row(scheme, dt)["spectral_error"] for dt in (0.005, 0.01)] == pytest.approx(errors, rel=0.005)
    assert [table.row(scheme, 0.025)["status"] for scheme in PAPERS] == ["ok", "unstable", "unstable"]


@pytest.mark.parametrize(
    "case, scheme, dt, end_time, blow_up",
    [
        ("gaussian", "siqn-lfric", 0.05, 50, 36),
        ("triad-2b", "siqn-lfric", 0.025, 10, 2),
        ("triad-2b", "siqn-lfric", 0.05, 10, 2),
        ("triad-2b", "siqn-lfric,outer=4,inner=1", 0.025, 10, None),
        ("triad-2b", "siqn-lfric,alpha=0.55", 0.025, 10, None),
    ],
)
def test_it_blows_up_where_lfric_does(case, scheme, dt, end_time, blow_up):
    simulation, time = stepped(case, scheme, dt, 0, **C_GRID), 0
    with np.errstate(all="ignore"):
        while time < end_time and np.isfinite(simulation.y).all():
            simulation.step()
            time += dt
    assert time == pytest.approx(blow_up or end_time, abs=1)
    ended = run(case, scheme, dt, "run.nc", end_time=end_time, sample_interval=0.5, **C_GRID)
    assert ended.status == ("unstable" if blow_up else "ok") and ended.stop_time < time + 0.5


def test_triad_2a_loses_its_fast_wave_or_feeds_the_inertial_mode():
    case = load_case("triad-2a")
    first = abs(open_run(run(case, "rk4", 0.005, "run.nc", end_time=0.1, **C_GRID)).sigma[0].values) ** 2
    damped, grown = (abs(final_sigma(case, "siqn-lfric", dt, **C_GRID)) ** 2 for dt in (0.025, 0.05))
    assert damped[::2].sum() < 1e-3 * first[::2].sum()
    assert grown.sum() / first.sum() == pytest.approx(44, abs=1)
    assert grown[::2, 31, 31].sum() > 0.95 * grown.sum()


def test_the_probe_finds_the_damping_of_the_inner_loop():
    schemes = ["siqn-lfric", "siqn-lfric,inner=1"]
    rows = triads.probe("triad-2a", schemes, 0.025, triad=["5,0,+", "-5,5,slow", "0,5,+"], **C_GRID)
    gains = [np.expm1(-0.025 * row["damping_a"]) for row in rows]
    assert gains == [pytest.approx(-0.018, abs=5e-4), pytest.approx(0.00035, abs=5e-6)]


def test_a_linear_run_has_the_schemes_own_linear_waves():
    scale = 1e-7
    faint = replace(SMALL, waves=[replace(wave, amplitude=scale * wave.amplitude) for wave in SMALL.waves])
    linear = final_sigma(replace(SMALL, linear=True), "siqn-lfric", 0.05, **C_GRID)
    assert distance(linear, final_sigma(faint, "siqn-lfric", 0.05, **C_GRID) / scale) < 1e-7


def test_its_dispersion_relation_is_that_of_its_operators(command):
    case = replace(SMALL, physics=Physics(f=-7))
    found = dispersion(case, **C_GRID)
    model = make_setup(case, **C_GRID).job("rk4", 0.01).start().model
    matrix = np.array([model.linear(unit).ravel() for unit in np.eye(3 * 64).reshape(-1, 3, 8, 8)])
    frequencies = np.linalg.eigvals(matrix).imag
    assert found["highest_frequency"] == pytest.approx(frequencies.max(), rel=1e-12)
    assert max(abs(frequencies - row["mesh"]).min() for row in found["rows"]) < 1e-11
    assert found["stability_limits"]["rk4"] == pytest.approx(8**0.5 / frequencies.max(), rel=1e-8)
    on_rtcf1 = dispersion(case, engine="firedrake", element="rtcf1")
    assert distance(*([row["mesh"] for row in each["rows"]] for each in (found, on_rtcf1))) < 1e-11


def test_sweeps_of_the_mass_solves_belong_to_it_and_tell_runs_apart(refused):
    line = "run gaussian --scheme rk4 --dt 0.01 --end-time 0.1 --out run.nc"
    refused(f"{line} --mass-sweeps 20", "--mass-sweeps", "--engine c-grid")
    refused(f"{line} --engine c-grid --mass-sweeps 101", "at most 100")
    refused(f"{line} --scheme siqn-lfric", "--engine c-grid")
    exact, swept = (run(SMALL, "rk4", 0.01, f"{sweeps}.nc", mass_sweeps=sweeps, **C_GRID) for sweeps in (0, 20))
    with pytest.raises(InputError, match="mass_sweeps.* 0 .* 20"):
        compare(exact, swept)
    for engine in ("embedded", "spectral"):  # a case file may hold it
        assert make_setup(replace(SMALL, mass_sweeps=20), engine).case.mass_sweeps == 0
