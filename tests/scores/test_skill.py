"""The scores that see the nonlinear phase, and attempts to fool them."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from samples import distance, linear, slow_but

from gusto_triads import Case, Noise, Wave, advise, compare, load_case, open_run, run, sweep
from gusto_triads.scores.calibration import fit_step

pytestmark = pytest.mark.calibrations
SKILLS = "amplitude_skill", "skill", "slow_skill"
TRIAD = Case(waves=[Wave(2, 0, "+", 0.5), Wave(-2, 2, "slow", 0.5)], cells=12, end_time=12, sample_interval=0.2)
"""Its fast wave turns through a right angle."""


def rk4(rate, y, dt):
    a = rate(y)
    b = rate(y + dt / 2 * a)
    c = rate(y + dt / 2 * b)
    return y + dt / 6 * (a + 2 * b + 2 * c + rate(y + dt * c))


def flipped(model, y, dt, memory):
    """RK4 in the frame that turns with the linear waves, so that the sign is its only fault."""
    turned = partial(model.exponential, dt / 2)
    a = -model.nonlinear(y)
    b = -model.nonlinear(turned(y + dt / 2 * a))
    c = -model.nonlinear(turned(y) + dt / 2 * b)
    d = -model.nonlinear(turned(turned(y) + dt * c))
    return turned(turned(y + dt / 6 * a) + dt / 3 * (b + c)) + dt / 6 * d


def halved(model, y, dt, memory):
    return rk4(lambda y: model.linear(y) + model.nonlinear(y) / 2, y, dt)


def backwards(model, y, dt, memory):
    return rk4(model.tendency, y, -dt)


def damped(model, y, dt, memory):
    return (1 - dt) * rk4(model.tendency, y, dt)


def wiped(model, y, dt, memory):
    return model.solve(dt, y + dt * model.nonlinear(y))


def frozen(model, y, dt, memory):
    return y.copy()


def only_when_tiny(model, y, dt, memory):
    return rk4(model.tendency, y, dt) if abs(y).max() < 1e-3 else y.copy()


def idle_when_tiny(model, y, dt, memory):
    """As a solver with an absolute tolerance is."""
    return rk4(model.tendency, y, dt) if abs(y).max() > 1e-3 else y.copy()


CHEATS = [linear, flipped, halved, backwards, damped, frozen, only_when_tiny]

# Computed from runs of release 0.2 by a separate program. N = 32 and T = 50, against RK4 at 0.002.
EXPECTED = {
    "spectral triad-2a": [
        ("siqn", 0.05, 0.883, 0.685, 0.622),
        ("midpoint", 0.05, 0.551, 0.502, 0.868),
        ("etd-rk4", 0.05, 0.985, 0.974),
        (flipped, 0.01, 1.000, -0.604, -0.441),
    ],
    "c-grid triad-2a": [("siqn", 0.05, 0.854, 0.771), (linear, 0.05, 0.018, 0.000)],
    "embedded triad-2a": [
        ("siqn", 0.05, 0.829, 0.348, 0.749),
        ("siqn", 0.01, 0.915, 0.783, 0.796),
        ("midpoint", 0.05, 0.532, 0.476, 0.779),
        ("etd-rk2", 0.05, 0.723, 0.682, 0.528),
        ("imex-ark2", 0.05, -0.150, -0.053, 0.193),
        (linear, 0.05, 0.000, 0.000, 0.001),
    ],
    "embedded gaussian": [
        ("siqn", 0.05, 0.738, 0.718, 0.623),
        ("etd-rk2", 0.05, 0.875, 0.890, 0.933),
        ("imex-ark2", 0.05, -3.532, -0.542, 0.709),
    ],
}


def calibrated(case, scheme, dt, out, **settings):
    finished = run(case, scheme, dt, out, **settings)
    run(case, scheme, dt, out, calibration=True, **settings)
    return finished


@pytest.mark.parametrize("name", slow_but(EXPECTED, "spectral triad-2a", "c-grid triad-2a"))
def test_the_skills_have_the_independent_values(name):
    engine, case = name.split()
    case = load_case(case, cells=32)
    truth = calibrated(case, "rk4", 0.002, "reference.nc", engine=engine)
    for n, (scheme, dt, *values) in enumerate(EXPECTED[name]):
        row = compare(truth, calibrated(case, scheme, dt, f"{n}.nc", engine=engine))
        assert [row[key] for key in SKILLS[: len(values)]] == pytest.approx(values, abs=0.002), scheme


def test_the_fit_finds_a_known_step_past_a_start_that_differs():
    rng = np.random.default_rng(0)
    vectors = np.eye(3) + 0.2 * rng.normal(size=(3, 3))
    step = vectors @ np.diag([0.97 * np.exp(2j), 1, 0.97 * np.exp(-2j)]) @ np.linalg.inv(vectors)
    samples = [np.linalg.matrix_power(step, n) @ [1, 1j, -1] for n in range(17)]
    samples[0] = samples[0] + 0.3
    assert distance(fit_step(np.array(samples)[..., None, None], 16)[0, 0], step) < 1e-5


def test_the_scores_follow_their_definitions():
    """Without a mesh, each stepper's turn is known: the angle of its stability function."""
    short = replace(TRIAD, end_time=2)
    table = sweep(short, "midpoint", 0.05, engine="spectral", reference_scheme="etd-rk4", reference_dt=0.01, out="out")
    ours, truth = (open_run(f"out/{name}").sigma for name in (table.rows[0]["file"], "reference.nc"))
    omega = truth.mode * np.sqrt(100 + 100 * (0.2 * np.pi) ** 2 * (truth.k**2 + truth.l**2))
    unwound = ours * np.exp(2j * np.arctan(omega * 0.025) * ours.time / 0.05)
    true_unwound = truth * np.exp(1j * omega * truth.time)

    def rms(sigma):
        return np.sqrt((abs(sigma[1:]) ** 2).sum(("mode", "l", "k")).mean()).item()

    error, slow = rms(unwound - true_unwound), {"mode": [0]}
    expected = {
        "nonlinear_error": error,
        "skill": 1 - error / rms(true_unwound - truth[0]),
        "slow_skill": 1 - rms((ours - truth).sel(slow)) / rms((truth - truth[0]).sel(slow)),
    }
    assert {name: table.rows[0][name] for name in expected} == pytest.approx(expected, rel=1e-3)


def test_no_cheat_is_advised_over_an_honest_scheme(command):
    table = sweep(TRIAD, [*CHEATS, "midpoint"], 0.01, engine="spectral", reference_dt=0.005, out="out")
    rows = {row["scheme"]: row for row in table.rows}
    honest = rows.pop("midpoint")
    assert honest["skill"] > 0.95 and honest["slow_skill"] > 0.8
    assert all(row["slow_skill"] < 0.6 for row in rows.values())
    assert 0.3 < rows.pop("halved")["skill"] < 0.6 and all(row["skill"] < 0.2 for row in rows.values())
    assert [rows[name]["skill"] for name in ("linear", "frozen")] == pytest.approx([0, 0], abs=1e-3)
    for name in ("flipped", "backwards"):
        assert rows[name]["amplitude_skill"] > 0.9 and rows[name]["skill"] < -0.2
    ranking = next(sentence for sentence in table.findings if "midpoint" in sentence)
    assert ranking.index("midpoint") < ranking.index("halved")
    assert all(row["fault"] for row in table.rows if row["scheme"] != "midpoint") and not honest["fault"]

    for measure in ("skill", "slow_skill"):
        assert [row["scheme"] for row in advise("out", skill=0.6, measure=measure)] == ["midpoint"]
    assert [row["scheme"] for row in advise("out", skill=0.9, measure="amplitude_skill")] == ["midpoint"]
    assert "slow skill of at least 0.6 is midpoint" in command("advise out --skill 0.6 --measure slow_skill").out


@pytest.mark.parametrize("engine, settings", [("spectral", {"hyperviscosity": 1e-4}), ("c-grid", {})])
def test_viscosity_and_a_coarse_mesh_earn_no_skill(engine, settings):
    case = Case(noise=Noise(0.2), cells=12, end_time=2, **settings)
    table = sweep(case, [linear, flipped, "etd-rk4"], 0.01, engine=engine, reference_dt=0.005)
    for name in ("skill", "slow_skill"):
        none, wrong, right = (table.row(scheme, 0.01)[name] for scheme in ("linear", "flipped", "etd-rk4"))
        assert abs(none) < 0.02 and wrong < -0.5 and right > 0.95, name


@pytest.mark.filterwarnings("ignore:fast waves damped")
def test_damping_is_not_advised_over_a_scheme_that_has_only_lost_its_phase():
    table = sweep(
        "triad-2b", [wiped, "midpoint"], 0.05, cells=16, end_time=20, engine="c-grid", reference_dt=0.01, out="out"
    )
    least = min(row["skill"] for row in table.rows)
    assert table.row("wiped", 0.05)["skill"] > 0.1 and "balanced" not in table.findings[0]
    assert [row["scheme"] for row in advise("out", skill=least)] == ["midpoint", "wiped"]


@pytest.mark.filterwarnings("ignore:fast waves damped")
def test_a_skill_that_is_lost_to_damping_points_to_the_slow_skill():
    table = sweep(TRIAD, [wiped, "midpoint"], 0.05, engine="spectral", reference_dt=0.005)
    (hint,) = [sentence for sentence in table.findings if "slow skill" in sentence]
    assert "wiped" in hint and "midpoint" not in hint


def test_a_calibration_that_its_run_contradicts_gives_no_skill():
    (row,) = sweep(TRIAD, idle_when_tiny, 0.01, engine="spectral", reference_dt=0.005).rows
    assert row["skill"] is None and "calibration does not fit" in row["note"] and row["slow_skill"] > 0.99


def test_a_balanced_flow_is_judged_by_its_slow_skill():
    table = sweep("double-vortex", ["midpoint", "tr-bdf2"], 1440, cells=16, reference_dt=180)
    row = table.row("midpoint", 1440)
    assert (row["skill"], row["slow_skill"]) == pytest.approx((0.889, 0.996), abs=0.002)
    assert row["note"] is None and row["scored_until"] == 432e3 and "slow skill" in table.findings[0]


PHASES = {(1, 2): 3.2, (2, -1): 6.0, (3, 0): 0.9, (2, 2): 6.0, (0, 3): 2.0, (1, -3): 2.7}
TURBULENT = Case(
    waves=[Wave(k, l, "slow", 1.5, phase) for (k, l), phase in PHASES.items()],
    cells=18,
    end_time=50,
    sample_interval=0.5,
    hyperviscosity=1e-7,
)


def nudged(model, y, dt, memory):
    start = y if memory else y * (1 + 1e-6)
    memory["begun"] = True
    return rk4(model.tendency, start, dt)


def test_a_chaotic_flow_is_scored_only_while_its_reference_is_true():
    table = sweep(TURBULENT, nudged, 0.01, engine="spectral", reference_dt=0.005, out="out")
    (row,), history = table.rows, table.history.squeeze()
    assert 5 < row["scored_until"] < 40 and "chaotic" in row["note"] and row["order"] is None
    assert min(row[name] for name in SKILLS) > 0.97 and history.skill[-1] < 0.8
    assert any("chaotic" in sentence and f"{row['scored_until']:g}" in sentence for sentence in table.findings)
    assert row["spectral_error"] == pytest.approx(history.spectral_error[1:].mean().item())

    shared = sweep(TURBULENT, "etd-rk2", 0.02, engine="spectral", reference="out/reference.nc", out="shared")
    assert shared.rows[0]["scored_until"] == row["scored_until"] and shared.rows[0]["skill"] is not None


def test_a_chaotic_flows_reference_is_refined_only_for_the_time_that_is_scored():
    (row,) = sweep(TURBULENT, "etd-rk2", 0.05, engine="spectral", reference_dt="auto").rows
    assert row["reference_dt"] > 0.001 and "near the reference" not in row["note"]
