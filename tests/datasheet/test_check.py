"""`check`, against theory and against schemes whose bugs are known."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize
from samples import DATA, ON_EARTH, ROOT, SMALL, distance

from gusto_triads import InputError, advise, check, open_sweep, scheme, sweep, triads
from gusto_triads.datasheet.smooth import SmoothModel
from gusto_triads.engines.spectral.model import SpectralModel
from gusto_triads.schemes.registry import SCHEMES

FLAWED = DATA / "flawed_schemes.py"
TRUTHS = {
    "wrong_sign": (4, 0, "the nonlinear term has the wrong sign"),
    "mistyped_fehlberg": (1, 1, "mistyped coefficient"),
    "stray_diagonal": (1, 1, "Σ b c is 0.6666666667, and not 1/2. It would have that order without"),
    "overrated": (1, 1, "Σ b c is 0.5833333333, and not 1/2"),
    "stale_slope": (1, 1, "stale stage"),
    "lost_history": (2, 1, "overwritten before it is read"),
    "nested_3": (3, 2, "only for linear equations"),
    "nested_4": (4, 2, "only for linear equations"),
    "leaky": (0, 0, "multiplies the state by 0.999999"),
}


def orders(sheet):
    return sheet["linear_order"], sheet["nonlinear_order"]


def runge_kutta_4(slope):
    @scheme(order=4)
    def step(model, y, dt, memory):
        k1 = slope(model, y)
        k2 = slope(model, y + dt / 2 * k1)
        k3 = slope(model, y + dt / 2 * k2)
        return y + dt / 6 * (k1 + 2 * k2 + 2 * k3 + slope(model, y + dt * k3))

    return step


def test_the_smooth_problem_is_the_spectral_engines():
    ours, engines = SmoothModel(SMALL), SpectralModel(SMALL)
    y = engines.initial_state()
    assert distance(ours.tendency(y), engines.tendency(y)) < 1e-14
    assert distance(ours.transport(y, 2 * y), engines.transport(y, 2 * y)) < 1e-14
    assert distance(ours.terms(y).sum(axis=0), engines.tendency(y)) < 1e-14


@pytest.mark.parametrize("name", TRUTHS)
def test_a_flawed_scheme_gets_its_true_orders_and_its_cause(name, command):
    sheet = json.loads(command(f"check {FLAWED}:{name} --json", 1).out)
    *truth, cause = TRUTHS[name]
    assert [*orders(sheet)] == truth and sheet["consistent"] == bool(truth[1])
    assert [round(sheet[f"{kind}_slope"]) for kind in ("linear", "nonlinear")] == truth
    assert sheet["conserves_mass"] == (name != "leaky") and len(sheet["faults"]) == 1 and cause in sheet["faults"][0]


@pytest.mark.parametrize("name", SCHEMES)
def test_no_built_in_scheme_has_a_fault(name):
    sheet = check(name)
    assert sheet["faults"] == [] and sheet["consistent"]
    assert sheet["conserves_mass"] == (name not in ("settls", "endgame"))
    assert sheet["nonlinear_order"] == sheet["declared_order"] == SCHEMES[name].order
    assert sheet["nonlinear_slope"] == pytest.approx(SCHEMES[name].order, abs=0.1)
    assert sheet["linear_order"] or "exact" in sheet["remarks"][0]


@pytest.mark.parametrize("name", [name for name, each in SCHEMES.items() if each.tableaux])
def test_too_high_an_order_is_a_fault_of_any_built_in_tableau(name):
    order = SCHEMES[name].order
    (fault,) = check(name, order=order + 1)["faults"]
    assert fault.startswith(f"Its order is {order}") and "An order condition fails" in fault


def test_an_option_that_lowers_our_schemes_order_is_no_fault_unless_that_is_declared():
    assert [check("alpha,alpha=0.6")[key] for key in ("nonlinear_order", "faults")] == [1, []]
    assert "not the declared 2" in check("alpha,alpha=0.6", order=2)["faults"][0]


def test_the_linear_waves_and_the_cost_are_theorys():
    sheet = check("rk4")
    assert sheet["stability_limits"] == pytest.approx({"waves": 8**0.5, "inertial": 8**0.5, "damping": 2.785294})
    factor = sum(1j**n / math.factorial(n) for n in range(5))
    truth = {"omega_dt": 1, "damping": 1 - abs(factor), "phase_error": np.angle(factor) - 1}
    assert sheet["amplification"][9] == pytest.approx(truth) and sheet["operator_calls"] == {"tendency": 4}
    assert check("ab3")["operator_calls"] == {"tendency": 1}
    assert check("imex-ark2")["operator_calls"] == {"linear": 1, "nonlinear": 3, "solve": 2}
    assert check("midpoint")["stability_limits"]["waves"] == math.inf


def coriolis(model, y):
    return model.forcing(y * np.array([1, 1, 0])[:, None, None])


@pytest.mark.parametrize(
    "slope, linear_order, cause",
    [
        (lambda model, y: model.linear(y), 4, "the nonlinear term is missing"),
        (lambda model, y: model.tendency(y) + model.nonlinear(y), 4, "the nonlinear term is counted twice"),
        (lambda model, y: model.tendency(y) - 2 * coriolis(model, y), 0, "the Coriolis term has the wrong sign"),
        (lambda model, y: 1.001 * model.tendency(y), 0, "the whole tendency is 1.001 times"),
        (lambda model, y: model.tendency(y) - 0.1 * y, 0, "does not fall"),
        (lambda model, y: 1.00006 * model.tendency(y), 0, "the whole tendency is 1.00006 times"),
    ],
)
def test_other_equations_are_named(slope, linear_order, cause):
    sheet = check(runge_kutta_4(slope))
    assert orders(sheet) == (linear_order, 0) and cause in sheet["faults"][0]


def test_only_a_promise_makes_a_loss_of_mass_a_fault():
    def damped(model, y, dt, memory):
        return (1 - dt**2) * y + dt * model.tendency(y)

    assert [check(damped)[key] for key in ("conserves_mass", "consistent", "faults")] == [False, True, []]
    for sheet in (check(scheme(damped, conserves_mass=True)), check(damped, conserves_mass=True)):
        assert "should conserve mass" in sheet["faults"][0]


def test_a_loose_solver_is_no_fault():
    @scheme(order=2)
    def midpoint(model, y, dt, memory):
        def middle(z):
            return model.solve(dt / 2, y + dt / 2 * model.nonlinear(z))

        return 2 * scipy.optimize.fixed_point(middle, y, xtol=1e-5, method="iteration") - y

    sheet = check(midpoint)
    assert orders(sheet) == (2, 2) and sheet["faults"] == []


def test_a_method_that_is_not_zero_stable_does_not_converge():
    def dahlquist(model, y, dt, memory):
        slope = model.tendency(y)
        older, slope_before = memory.get("y", y - dt * slope), memory.get("slope", slope)
        memory.update(y=y, slope=slope)
        return 5 * older - 4 * y + dt * (4 * slope + 2 * slope_before)

    sheet = check(dahlquist)
    assert sheet["nonlinear_order"] == 0 and not sheet["consistent"] and "zero-stable" in sheet["faults"][0]


def adams_bashforth_3(start, is_stacked=False):
    @scheme(order=3)
    def step(model, y, dt, memory):
        earlier = memory.get("stack", []) if is_stacked else memory.values()
        slopes = [model.tendency(y), *earlier]
        memory.update({"stack": np.array(slopes[:2])} if is_stacked else zip("ab", slopes, strict=False))
        if len(slopes) < 3:
            return SCHEMES[start](model, y, dt, {})
        return y + dt * (23 * slopes[0] - 16 * slopes[1] + 5 * slopes[2]) / 12

    return step


def test_a_bad_start_is_named():
    sheet = check(adams_bashforth_3("rk1"))
    assert orders(sheet) == (2, 2) and "first steps" in sheet["faults"][0]


def test_history_that_is_stacked_is_measured_by_running_and_never_misread():
    stacked = adams_bashforth_3("rk4", is_stacked=True)
    sheet = check(stacked)
    assert sheet["faults"] == [] and sheet["stability_limits"] == pytest.approx({"waves": 0.7236}, rel=0.04)
    with pytest.raises(InputError, match="no one factor"):
        triads.stability_function(stacked, [0.5j])


@pytest.mark.parametrize("period", [3, 5, 8])
def test_a_slow_term_that_is_taken_every_few_steps_is_consistent(period):
    def multirate(model, y, dt, memory):
        memory["steps"] = memory.get("steps", 0) + 1
        pushed = y if memory["steps"] % period else y + period * dt * model.nonlinear(y)
        return model.exponential(dt, pushed)

    assert [check(multirate)[key] for key in ("nonlinear_order", "faults")] == [1, []]


def test_limits_are_found_through_single_precision_and_below_a_tenth():
    def single(model, y, dt, memory):
        return SCHEMES["rk4"](model, y, dt, memory).astype("c8").astype(complex)

    def filtered_leapfrog(model, y, dt, memory):
        before = memory.get("before", y - dt * model.tendency(y))
        new = before + 2 * dt * model.tendency(y)
        memory["before"] = y + 0.05 * (before - 2 * y + new)
        return new

    assert check(single)["stability_limits"]["waves"] == pytest.approx(8**0.5, rel=1e-4)
    limits = check(filtered_leapfrog)["stability_limits"]
    assert (limits["waves"], limits["damping"]) == pytest.approx(((0.95 / 1.05) ** 0.5, 0.1 / 1.05), rel=1e-4)


def test_a_solver_may_give_up_at_long_steps():
    def impatient(model, y, dt, memory):
        if dt > 0.05:
            raise RuntimeError("too long")
        return SCHEMES["rk4"](model, y, dt, memory)

    assert orders(check(impatient)) == (4, 4)


@pytest.mark.parametrize(
    "options", [{"engine": "embedded"}, {"engine": "c-grid"}, {"case": ON_EARTH}], ids=["embedded", "c-grid", "earth"]
)
@pytest.mark.parametrize("name", ["wrong_sign", "nested_3", "leaky"])
def test_a_mesh_or_other_units_give_the_same_verdict(name, options):
    sheet = check(f"{FLAWED}:{name}", **options)
    assert orders(sheet) == TRUTHS[name][:2] and TRUTHS[name][2] in sheet["faults"][0]


def test_a_scheme_that_needs_real_arrays_is_told_of_an_engine_that_has_them(command):
    Path("real.py").write_text("def f(model, y, dt, memory): return (y + dt * model.tendency(y)).astype(float)")
    assert "--engine embedded" in command("check real.py:f", 1).err
    assert "No fault" in command("check real.py:f --engine embedded").out


def test_the_page(command):
    printed = command(f"check {FLAWED}:nested_4 --out sheet", 1).out
    assert "FAULT" in printed and "omega dt < 2.828" in printed
    assert json.loads(Path("sheet/check.json").read_text())["nonlinear_order"] == 2
    assert sorted(path.name for path in Path("sheet").glob("check.p*")) == ["check.pdf", "check.png"]


@pytest.mark.slow
def test_a_whole_model():
    """SSPRK3 on a C-grid, whose fastest wave has ω = √8 c/Δx."""
    sheet = check("rk3", model=f"{ROOT}/testcases/program_model.py:model", order=4)
    assert orders(sheet) == (3, 3) and sheet["conserves_mass"] and "declared 4" in sheet["faults"][0]
    assert sheet["stability_limits"]["courant"] == pytest.approx((3 / 8) ** 0.5, rel=0.04)


@pytest.mark.gusto
@pytest.mark.parametrize("name, order", [("rk4", 4), ("AdamsBashforth,order=3", 2)])
def test_gustos_steppers(name, order):
    sheet = check(name, engine="gusto", order=3)
    assert orders(sheet) == (order, order) and len(sheet["faults"]) == (order < 3) and sheet["conserves_mass"]


@pytest.mark.calibrations
@pytest.mark.parametrize("engine", ["spectral", "embedded"])
def test_a_sweep_puts_faults_first_and_never_advises_an_inconsistent_scheme(engine):
    schemes = ["rk1", f"{FLAWED}:leaky", f"{FLAWED}:nested_3"]
    sweep(SMALL, schemes, 0.005, engine=engine, reference_dt=0.001, out="out")
    table = open_sweep("out")
    assert table.findings[0].startswith("leaky has a fault") and "only for linear equations" in table.findings[1]
    assert table.row("leaky", 0.005)["spectral_error"] < table.row("rk1", 0.005)["spectral_error"]
    also = {"rk1"} if engine == "spectral" else set()  # on the mesh's faster waves, its calibration blows up
    assert {row["scheme"] for row in advise("out", 100)} == {"nested_3"} | also


def test_history_that_moves_between_names_gets_its_limit_from_runs():
    def ab3_in_a_ring(model, y, dt, memory):
        n = memory["steps"] = int(memory.get("steps", -1)) + 1
        memory[f"slope {n % 3}"] = model.tendency(y)
        if n < 2:
            return SCHEMES["rk4"](model, y, dt, memory)
        return y + dt / 12 * sum(w * memory[f"slope {(n - age) % 3}"] for age, w in enumerate([23, -16, 5]))

    assert check(ab3_in_a_ring)["stability_limits"]["waves"] == pytest.approx(0.7236, rel=0.06)


BUILDERS = """
import numpy
from gusto import DGUpwind, ExplicitRungeKutta, Timestepper

def heun(equation, io, last_weight=0.5):
    scheme = ExplicitRungeKutta(equation.domain, numpy.array([[1, 0], [0.5, last_weight]]))
    return Timestepper(equation, scheme, io, spatial_methods=[DGUpwind(equation, name) for name in "uD"])

def mistyped(equation, io):
    return heun(equation, io, 1)
"""


@pytest.mark.gusto
def test_a_sweep_never_advises_an_inconsistent_builder():
    Path("mine.py").write_text(BUILDERS)
    schemes = ["mine.py:heun", "mine.py:mistyped"]
    table = sweep(SMALL, schemes, 0.005, engine="gusto", reference_engine="embedded", reference_dt=0.001, out="out")
    assert table.findings[0].startswith("mistyped has a fault") and "1.5 times" in table.findings[0]
    assert table.row("mistyped", 0.005)["status"] == "ok" and not table.row("heun", 0.005)["fault"]
    assert {row["scheme"] for row in advise("out", 100, measure="spectral_error")} == {"heun"}
