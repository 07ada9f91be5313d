"""What `plugin.record` keeps of a user's own Gusto stepper, and what it refuses."""

import itertools
import json
import os
import signal
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from samples import SMALL, distance, execute, final_sigma, sigma_of

from gusto_triads import InputError, compare, open_run, plugin, run

pytestmark = pytest.mark.gusto
_FOLDERS = itertools.count()


def output(**options):
    import gusto

    return gusto.OutputParameters(**{"dirname": f"run{next(_FOLDERS)}", "dump_vtus": False, **options})


def equation_of(kind="ShallowWaterEquations", **options):
    import gusto

    mesh = plugin.mesh(SMALL)
    return getattr(gusto, kind)(gusto.Domain(mesh, 0.01, "BDM", 1), plugin.parameters(SMALL, mesh), **options)


def plain(equation, scheme=None, **options):
    import gusto

    methods = [gusto.DGUpwind(equation, name) for name in "uD"]
    scheme = scheme or gusto.RK4(equation.domain)
    return gusto.Timestepper(equation, scheme, gusto.IO(equation.domain, output(**options)), spatial_methods=methods)


def quasi_newton(equation, kind="SemiImplicitQuasiNewton", u=None, D=None, method=None, **options):
    import gusto

    domain = equation.domain
    schemes = [gusto.TrapeziumRule(domain, "u", **u or {}), gusto.SSPRK3(domain, "D", **D or {})]
    methods = [gusto.DGUpwind(equation, "u"), gusto.DGUpwind(equation, "D", **method or {})]
    loops = {"num_outer": 4, "num_inner": 1} if kind == "SemiImplicitQuasiNewton" else {}
    return getattr(gusto, kind)(equation, gusto.IO(domain, output()), schemes, methods, **loops | options)


def sdc(equation, **changes):
    import gusto

    from gusto_triads.engines.gusto.schemes import split_for_imex

    split_for_imex(equation)
    options = {"quad_type": "GAUSS", "node_type": "LEGENDRE", "qdelta_imp": "LU", "qdelta_exp": "FE"} | changes
    return plain(equation, gusto.SDC(gusto.IMEX_Euler(equation.domain), equation.domain, 2, 3, **options))


def test_steppers_that_differ_have_labels_that_say_how():
    import gusto

    from gusto_triads.engines.gusto.description import describe

    class Own(gusto.SSPRK3):
        def __init__(self, domain, weight=1.0, **others):
            super().__init__(domain, **others)
            self.weight = weight

    def limiter(e):
        return gusto.DG1Limiter(e.domain.spaces("DG"))

    usual_sdc = "SDC,M=2,maxk=3,quad_type=GAUSS,node_type={},qdelta_imp=LU"
    cycling = gusto.SubcyclingOptions
    steppers = {
        "rk4": plain,
        "SSPRK2": lambda e: plain(e, gusto.Heun(e.domain)),
        "ssprk3,stages=4": lambda e: plain(e, gusto.SSPRK3(e.domain, stages=4)),
        "Own,stages=4,weight=0.5": lambda e: plain(e, Own(e.domain, 0.5, stages=4)),
        "ThetaMethod,theta=0.6": lambda e: plain(e, gusto.ThetaMethod(e.domain, 0.6)),
        "AdamsBashforth,order=2": lambda e: plain(e, gusto.AdamsBashforth(e.domain, 2)),
        usual_sdc.format("LEGENDRE"): sdc,
        usual_sdc.format("EQUID"): lambda e: sdc(e, node_type="EQUID"),
        "siqn": quasi_newton,
        "siqn,alpha=0.55,outer=2": lambda e: quasi_newton(e, num_outer=2, alpha=0.55),
        "siqn,alpha=0.6,off_centred_u=true": lambda e: quasi_newton(e, alpha=0.6, off_centred_u=True),
        "siqn,tau_D=0.8": lambda e: quasi_newton(e, tau_values={"D": 0.8}),
        "siqn,spinup_steps=2": lambda e: quasi_newton(e, spinup_steps=2),
        "siqn,reference_update_freq=0.1": lambda e: quasi_newton(e, reference_update_freq=0.1),
        "siqn,not_in_solver=D": lambda e: quasi_newton(e, solver_prognostics=["u"], linear_solver_parameters={}),
        "Leapfrog,gusto_fault=forward-euler": lambda e: plain(e, gusto.Leapfrog(e.domain)),
        "tr-bdf2-qn,reference_update_freq=0.1": lambda e: quasi_newton(
            e, "TRBDF2QuasiNewton", reference_update_freq=0.1
        ),
        "siqn,predictor=D": lambda e: quasi_newton(e, predictor="D"),
        "siqn,D_subcycles=2": lambda e: quasi_newton(e, D={"subcycling_options": cycling(fixed_subcycles=2)}),
        "siqn,D_limiter=DG1Limiter": lambda e: quasi_newton(e, D={"limiter": limiter(e)}),
        "siqn,u_wrapper=SUPGOptions": lambda e: quasi_newton(e, u={"options": gusto.SUPGOptions()}),
        "siqn,D_method=DGUpwind(ibp=TWICE)": lambda e: quasi_newton(e, method={"ibp": gusto.IntegrateByParts.TWICE}),
        "tr-bdf2-qn": lambda e: quasi_newton(e, "TRBDF2QuasiNewton"),
        "tr-bdf2-qn,gamma=0.25": lambda e: quasi_newton(e, "TRBDF2QuasiNewton", gamma=0.25),
    }
    assert [describe(build(equation_of())).label for build in steppers.values()] == list(steppers)
    circulating = quasi_newton(equation_of(u_transport_option="circulation_form"))
    assert describe(circulating).label == "siqn,transport=circulation"
    pairs = [(equation_of(), np.array(rows)) for rows in ([[0.5, 0], [0, 1]], [[1, 0], [0.5, 0.5]])]
    assert len({describe(plain(e, gusto.ExplicitRungeKutta(e.domain, rows))).label for e, rows in pairs}) == 2


def recorded(stepper, name, case=SMALL, **options):
    plugin.initialise(stepper, case)
    plugin.record(stepper, case, name, **options)
    stepper.run(t=0, tmax=case.end_time)
    return open_run(name)


def test_another_spatial_method_is_recorded_and_refused():
    import gusto

    equation = equation_of(u_transport_option="vector_advection_form")
    kept = recorded(quasi_newton(equation, D={"limiter": gusto.DG1Limiter(equation.domain.spaces("DG"))}), "run.nc")
    settings = json.loads(kept.settings)
    assert settings["case"]["transport"] == "vector-advection" and settings["element"] == "bdm2"
    assert settings["scheme"]["options"].items() >= {"D_limiter": "DG1Limiter", "spinup_steps": 0}.items()
    with pytest.raises(InputError, match="transport.*D_limiter"):
        compare(run(SMALL, "rk4", 0.005, "reference.nc"), "run.nc")


@pytest.mark.filterwarnings("error::UserWarning")
def test_gustos_model_is_siqn_standard():
    import gusto

    mesh = plugin.mesh(SMALL)
    model = gusto.SIQNModel(mesh, 0.01, plugin.parameters(SMALL, mesh), gusto.ShallowWaterEquations, family="BDM")
    with pytest.raises(InputError, match="`setup`"):
        plugin.initialise(model, SMALL)
    model.setup(output())
    kept = recorded(model, "run.nc")
    assert kept.scheme == "siqn-standard"
    same, other = (compare(run(SMALL, name, 0.01, f"{name}.nc"), "run.nc") for name in ("siqn-standard", "siqn"))
    assert same["spectral_error"] < 1e-4 < 1e-3 < other["spectral_error"]  # it keeps Gusto's loose default solvers


def test_an_equation_that_is_not_the_cases_is_refused():
    import gusto

    with pytest.raises(InputError, match="buoyancy"):
        plugin.initialise(plain(equation_of("ThermalShallowWaterEquations")), SMALL)
    with pytest.raises(InputError, match="LinearShallowWaterEquations"):
        plugin.record(plain(equation_of()), replace(SMALL, linear=True), "run.nc")

    forced = equation_of()
    gusto.SourceSink(forced, "D", 0.1)
    with pytest.raises(InputError, match="a physics term"):
        plugin.record(plain(forced), SMALL, "run.nc")

    linear = equation_of("LinearShallowWaterEquations")
    stepper = gusto.Timestepper(linear, gusto.RK4(linear.domain), gusto.IO(linear.domain, output()))
    with pytest.raises(InputError, match="linear=True"):
        plugin.record(stepper, SMALL, "run.nc")
    case = replace(SMALL, linear=True)
    kept = recorded(stepper, "run.nc", case)
    assert kept.scheme == "rk4" and distance(kept.sigma[-1], final_sigma(case, "rk4", 0.01)) < 1e-6


def test_a_passive_tracer_is_no_other_equation():
    import gusto

    tracer = gusto.ActiveTracer("dye", "DG", gusto.TracerVariableType.mixing_ratio)
    kept = recorded(plain(equation_of(active_tracers=[tracer])), "run.nc")
    assert distance(kept.sigma[-1], final_sigma(SMALL, "rk4", 0.01)) < 1e-5


def test_a_file_is_continued_only_by_a_stepper_that_is_known_to_be_the_same():
    """Version 0.1 recorded only these of SIQN's settings, and no transport form."""
    options = {"outer": 4, "inner": 1, "alpha": 0.5, "u_transport": "TrapeziumRule", "D_transport": "SSPRK3"}
    first = quasi_newton(equation_of(u_transport_option="circulation_form"), spinup_steps=1)
    plugin.initialise(first, SMALL)
    fields = first.fields("u"), first.fields("D")
    with plugin.Recorder(SMALL, *fields, 0.01, "run.nc", scheme="siqn", options=options, engine="gusto script") as old:
        for step in range(6):
            old.after(step)
    plugin.record(first, SMALL, "run.nc")
    with pytest.raises(InputError, match="version 0.1.*overwrite=True"):
        first.run(t=0.05, tmax=0.1)
    assert len(sigma_of("run.nc")) == 2

    same = quasi_newton(equation_of(u_transport_option="circulation_form"), spinup_steps=1)
    recorded(same, "run.nc", replace(SMALL, end_time=0.05), overwrite=True)
    same.io.output.dirname = "again"
    same.run(t=0.05, tmax=0.1)
    assert len(sigma_of("run.nc")) == 3

    other = quasi_newton(equation_of(u_transport_option="circulation_form"), spinup_steps=2)
    plugin.initialise(other, SMALL)
    plugin.record(other, SMALL, "run.nc")
    with pytest.raises(InputError, match="spinup_steps.* 1 .* 2"):
        other.run(t=0.1, tmax=0.15)


def test_a_stepper_that_changes_after_record_is_refused():
    stepper = quasi_newton(equation_of())
    plugin.initialise(stepper, SMALL)
    plugin.record(stepper, SMALL, "run.nc")
    stepper.set_reference_profiles([("D", stepper.fields("D"))])
    with pytest.raises(InputError, match="D_reference.*before you call `record`"):
        stepper.run(t=0, tmax=0.1)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGUSR1])
def test_a_signal_has_gusto_checkpoint_that_step_and_the_run_is_picked_up(number):
    def stepper_in(folder, name):
        stepper = plain(
            equation_of(), dirname=folder, checkpoint=True, chkptfreq=100, checkpoint_method="dumbcheckpoint"
        )
        stepper.scheme.solver_parameters.update(ksp_type="preonly", pc_type="lu")  # Gusto keeps no first guesses
        plugin.initialise(stepper, SMALL)
        plugin.record(stepper, SMALL, name)
        return stepper

    stepper_in("whole", "whole.nc").run(t=0, tmax=0.1)
    first = stepper_in("broken", "run.nc")
    first.log_timestep = lambda: first.step == 7 and os.kill(os.getpid(), number)
    with pytest.raises(SystemExit, match=str(128 + number)):
        first.run(t=0, tmax=0.1)
    first.io.chkpt.close()
    second, steps = stepper_in("broken", "run.nc"), []
    second.log_timestep = lambda: steps.append(second.step)
    second.run(t=0, tmax=0.1, pick_up=True)
    assert steps == [8, 9, 10] and distance(sigma_of("run.nc"), sigma_of("whole.nc")) < 1e-13


def test_gustos_own_regression_test_takes_the_plugin():
    import gusto

    found = list(Path(gusto.__file__).parents[1].glob("integration-tests/*/test_sw_fplane.py"))
    if not found:
        pytest.skip("needs a checkout of Gusto, with its tests")
    last_line = "    stepper.run(t=0, tmax=10*dt)\n"
    added = """    from gusto_triads import load_case, plugin
    plugin.record(stepper, load_case("triad-2a", cells=Nx), "run.nc")
"""
    before, _, _ = found[0].read_text().partition(last_line)
    Path("script.py").write_text(f"{before}{added}{last_line}\nrun_sw_fplane('.')\n")
    execute(sys.executable, "script.py")
    kept = open_run("run.nc")
    assert kept.scheme == "siqn,u_augmentation=VorticityTransport(supg=true)" and '"rtcf2"' in kept.settings
    sigma = kept.sigma.sel(time=0.1, mode=1)
    assert abs(sigma.sel(k=5, l=0) - (-0.0495128083 + 0.0063420888j)) < 1e-9
    assert abs(sigma.sel(k=0, l=5) - (-4.34685e-5 - 1.583223e-4j)) < 1e-9
