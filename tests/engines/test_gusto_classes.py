"""Gusto's classes by name: their orders, their faults, and their solvers."""

import sys
from dataclasses import replace
from functools import cache, partial
from math import sqrt
from pathlib import Path

import numpy as np
import pytest
from samples import SMALL, TINY, WINDY, distance, final_sigma, sigma_of, stepped

from gusto_triads import Case, InputError, Physics, Wave, compare, open_run, run
from gusto_triads.engines.registry import ENGINES

pytestmark = pytest.mark.gusto
SHORT = replace(WINDY, cells=5, end_time=0.05)
BY_ORDER = {
    1: "ForwardEuler BackwardEuler IMEX_Euler ThetaMethod,theta=0.7 AdamsBashforth,order=1",
    2: "Heun SSPRK2 SSPRK2,stages=4 ImplicitMidpoint QinZhang TrapeziumRule TR_BDF2 BDF2 AdamsBashforth,order=2 "
    "IMEX_ARK2 IMEX_SSP3 IMEX_Trap2 TRBDF2QuasiNewton",
    3: "SSPRK3 SSPRK3,stages=4 SSPRK3,stages=5 IMEX_ARS3 SDC,quad_type=RADAU-RIGHT",
    4: "RK4 SSPRK4 SDC",
}
ORDERS = {name: order for order, names in BY_ORDER.items() for name in names.split()}
OTHER_ORDERS = {
    "AdamsBashforth,order=3": 2,
    "AdamsBashforth,order=4": 2,
    "AdamsMoulton,order=1": 2,
    "AdamsMoulton,order=2": 3,
    "AdamsMoulton,order=3": 3,
}
REFUSED = {
    "Leapfrog": "forward Euler",
    "AdamsBashforth,order=5": "does not converge",
    "AdamsMoulton,order=4": "does not converge",
    "siqn-standard,subcycles=2": "does not converge",
    "AdamsBashforth,order=7": "AdamsBashforth,order=7",
    "AdamsBashforth,order=2.5": "whole number",
    "SSPRK3,stages=9": "9 stage",
    "SDC,quad_type=SIMPSON": "LOBATTO",
}


@cache
def truth():
    return final_sigma(SHORT, "rk4", 1e-4)


def order_of(scheme, engine="gusto"):
    dts = (0.00625, 0.003125) if scheme == "SSPRK4" else (0.002, 0.001)  # its weights are good to only 1e-10
    coarse, fine = (abs(final_sigma(SHORT, scheme, dt, engine) - truth()).sum() for dt in dts)
    return np.log2(coarse / fine)


def test_every_class_that_is_offered_is_measured_or_refused():
    from gusto_triads.engines.gusto.schemes import class_names

    assert set(class_names()) <= {name.partition(",")[0] for name in ORDERS | OTHER_ORDERS | REFUSED}


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("scheme", ORDERS | OTHER_ORDERS)
def test_it_has_the_manuals_order_and_declares_no_other(scheme):
    order = (ORDERS | OTHER_ORDERS)[scheme]
    assert order_of(scheme) == pytest.approx(order, abs=0.2)
    assert ENGINES["gusto"].find_scheme(scheme).order in (None, order)


@pytest.mark.parametrize("scheme", REFUSED)
def test_a_class_that_is_wrong_or_will_not_build_is_refused(scheme, refused):
    refused(f"run {TINY} --engine gusto --scheme {scheme} --dt 0.01 --out run.nc", REFUSED[scheme])


def test_the_faults_are_real_and_a_builder_that_has_one_is_recorded_with_it():
    from gusto_triads.engines.gusto import schemes

    def leapfrog(equation, io):
        return schemes.whole_equation("Leapfrog", equation, io)

    def fifth(equation, io):
        return schemes.whole_equation("AdamsBashforth", equation, io, order=5)

    def fourth(equation, io):
        return schemes.whole_equation("AdamsMoulton", equation, io, order=4)

    def subcycled(equation, io):
        standard = ENGINES["gusto"].find_scheme("siqn-standard")
        return standard.function(equation, io, **standard.options | {"subcycles": 2})

    assert distance(final_sigma(SHORT, leapfrog, 0.01, "gusto"), final_sigma(SHORT, "rk1", 0.01)) < 1e-12
    assert all(order_of(builder) < 0.2 for builder in (fifth, fourth, subcycled))
    faults = {
        leapfrog: "forward-euler",
        fifth: "wrong-weights",
        fourth: "wrong-weights",
        subcycled: "flux-counted-twice",
    }
    for builder, fault in faults.items():
        assert f'"gusto_fault": "{fault}"' in stepped(SHORT, builder, 0.01, 0, "gusto").attributes()["stepper"]
    assert order_of("siqn-standard,subcycles=2", "embedded") > 0.8


def test_the_standard_model_has_order_1_until_its_predictor_is_on():
    import gusto

    from gusto_triads.engines.gusto.schemes import quasi_newton

    def predicted(equation, io):
        options = {"u_transport": "ssprk3", "depth_form": "advective-then-flux", "tau_values": {"D": 1.0}}
        return quasi_newton(gusto.SemiImplicitQuasiNewton, equation, io, predictor="D", **options)

    assert order_of("siqn-standard") == pytest.approx(1, abs=0.2)
    assert order_of(predicted) == pytest.approx(2, abs=0.2)


def test_an_explicit_multi_level_scheme_keeps_one_linear_solver():
    simulation = stepped(SHORT, "AdamsBashforth,order=2", 0.001, 3, "gusto")
    solver = simulation.stepper.scheme.solver
    simulation.step()
    assert simulation.stepper.scheme.solver is solver and solver.snes.getType() == "ksponly"


@pytest.mark.parametrize(
    "scheme", ["midpoint", "trapezoidal", "tr-bdf2", "siqn", "QinZhang", "IMEX_ARK2", "BDF2", "SDC"]
)
def test_implicit_schemes_give_the_same_answer_in_the_earths_units(scheme):
    def in_units(metres, seconds):
        speed = metres / seconds
        waves = [Wave(2, 0, "+", 5 / speed), Wave(-2, 2, "slow", 20 / speed)]
        physics = Physics(1e-4 * seconds, 9.81 * seconds / speed, 4000 / metres)
        times = dict.fromkeys(["end_time", "sample_interval"], 3000 / seconds)
        case = Case(waves=waves, physics=physics, cells=8, length=6e6 / metres, **times)
        return speed * final_sigma(case, scheme, 1000 / seconds, "gusto")

    assert distance(in_units(1, 1), in_units(6e5, 1e5)) < 1e-7


def test_subcycling_by_the_courant_number_follows_the_wind():
    import gusto

    from gusto_triads.engines.gusto.schemes import transport_methods

    def by_courant(equation, io, limit=0.1):
        cycling = gusto.SubcyclingOptions(subcycle_by_courant=limit)
        schemes = [gusto.SSPRK3(equation.domain, field, subcycling_options=cycling) for field in "uD"]
        solver = {"mat_type": "aij", "ksp_type": "preonly", "pc_type": "lu"}
        methods = transport_methods(equation)
        stepper = gusto.SemiImplicitQuasiNewton(equation, io, schemes, methods, linear_solver_parameters=solver)
        for scheme in schemes:
            scheme.solver_parameters.update(solver)
        for forcing in stepper.forcing.solvers.values():
            forcing.snes.ksp.setType("preonly")
            forcing.snes.ksp.pc.setType("lu")
        return stepper

    case = replace(SHORT, cells=8)
    simulation = stepped(case, by_courant, 0.05, 1, "gusto")
    (cycles,) = {scheme.ncycles for _, scheme in simulation.stepper.active_transport}
    assert cycles > 1 and cycles == np.ceil(float(simulation.stepper.io.courant_max) / 0.1)
    theirs = run(case, by_courant, 0.05, "theirs.nc", engine="gusto")
    ours = run(case, f"siqn,outer=2,inner=2,u_transport=ssprk3,subcycles={cycles}", 0.05, "ours.nc")
    assert compare(ours, theirs)["spectral_error"] < 1e-9 and '"D_subcycle_by_courant": 0.1' in open_run(theirs).stepper


def quasi_newton(kind="SemiImplicitQuasiNewton", every_third=False, **options):
    import gusto

    from gusto_triads.engines.gusto import schemes

    class Waiting(gusto.SemiImplicitQuasiNewton):
        """Gusto's own updates its reference at every step, whatever the frequency."""

        def update_reference_profiles(self):
            if self.last_ref_update_time < max(0, float(self.t) - 0.025):
                super().update_reference_profiles()

    chosen = Waiting if every_third else getattr(gusto, kind)
    return lambda equation, io: schemes.quasi_newton(chosen, equation, io, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"reference_update_freq": 0.01},
        {"reference_update_freq": 0.03, "every_third": True},
        {"reference_update_freq": 0.01, "kind": "TRBDF2QuasiNewton"},
        {"spinup_steps": 2},
    ],
    ids=str,
)
def test_a_stepper_with_a_past_resumes_and_restarts_as_if_unbroken(options):
    from gusto_triads.runs.jobs import make_setup

    setup = make_setup(SHORT, "gusto")
    job = setup.job(quasi_newton(**options), 0.01)
    model = setup.engine.build_model(SHORT, "bdm2")

    def after(steps, simulation):
        for _ in range(steps):
            simulation.step()
        return simulation.state()

    first, second = (setup.engine.stepper(model, "bdm2", job.scheme, 0.01) for _ in range(2))
    start = first.state()
    early = after(5, first)
    second.load(first.save())
    assert np.array_equal(after(3, second), after(3, first))
    first.restart(start)
    assert distance(after(5, first), early) < 1e-10


def test_a_builders_own_reference_depth_is_kept_and_recorded():
    import firedrake as fd

    def deeper(equation, io):
        stepper = quasi_newton()(equation, io)
        stepper.set_reference_profiles([("D", fd.Function(stepper.fields("D").function_space()).assign(3))])
        return stepper

    simulation = stepped(SHORT, deeper, 0.01, 1, "gusto")
    assert distance(simulation.stepper.equation.X_ref.subfunctions[1].dat.data_ro, 3) < 1e-13
    assert '"D_reference": "3"' in simulation.attributes()["stepper"]


LIMITED = """
import gusto

def limited(equation, io):
    domain = equation.domain
    schemes = [gusto.SSPRK3(domain, "u"), gusto.SSPRK3(domain, "D", limiter=gusto.DG1Limiter(domain.spaces("DG")))]
    return gusto.SemiImplicitQuasiNewton(equation, io, schemes, [gusto.DGUpwind(equation, name) for name in "uD"])
"""


def test_a_builder_with_its_own_spatial_method_must_be_its_own_reference(command):
    Path("mine.py").write_text(LIMITED)
    line = f"sweep {TINY} --engine gusto --schemes mine.py:limited --reference-dt 0.025 --dts 0.1 --jobs 1 --out out"
    message = command(f"{line} --reference-engine embedded --reference-scheme siqn", 2).err
    assert "DG1Limiter" in message and "--across-models" in message and not Path("out").exists()
    assert "another model" not in command(f"{line} --reference-scheme mine.py:limited").out


@pytest.mark.parametrize("form", ["vector-advection", "circulation"])
def test_the_other_forms_of_transport_solve_the_same_equations(form, refused):
    case = replace(SMALL, cells=16)
    ours, theirs = run(case, "siqn", 0.01, "ours.nc"), run(case, "siqn", 0.01, "run.nc", engine="gusto", transport=form)
    with pytest.raises(InputError, match=f"transport.*vector-invariant.*{form}"):
        compare(ours, theirs)
    table = compare(ours, [ours, theirs], across_models=True)
    linear = run(replace(case, linear=True), "siqn", 0.01, "linear.nc")
    assert table.row(f"siqn,transport={form}", 0.01)["spectral_error"] > 1e-6
    assert distance(sigma_of(theirs), sigma_of(ours)) < 0.02 * distance(sigma_of(linear), sigma_of(ours))
    refused(f"sweep {TINY} --engine gusto --transport {form} --reference-engine embedded", "reference", "--transport")


def test_any_callable_builds_a_gusto_stepper_and_its_state_counts():
    import gusto

    from gusto_triads.engines.gusto.schemes import transport_methods

    def theta_method(theta, equation, io):
        scheme = gusto.ThetaMethod(equation.domain, theta)
        return gusto.Timestepper(equation, scheme, io, spatial_methods=transport_methods(equation))

    for _ in range(2):
        assert run(SMALL, partial(theta_method, sqrt(0.25)), 0.05, "run.nc", engine="gusto").status == "ok"
    with pytest.raises(InputError, match="out of date"):
        run(SMALL, partial(theta_method, 1.0), 0.05, "run.nc", engine="gusto")
    with pytest.raises(RuntimeError, match="sys.exit"):
        run(SMALL, lambda equation, io: sys.exit(0), 0.05, "exit.nc", engine="gusto")
