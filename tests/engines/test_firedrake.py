"""The Firedrake and Gusto engines, on one rank."""

import json
import os
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from contract import check_contract
from records import ALL, record_error
from samples import SMALL, TINY, as_function, distance, final_sigma, rescaling_error, sigma_of, slow_but

from gusto_triads import Flow, compare, doctor, open_run, run
from gusto_triads.runs import driver

pytestmark = pytest.mark.firedrake
QUICK_RECORDS = ["spectra_1_rk4", *(name for name in ALL if name.startswith("state"))]
"""The other spectra are of the same forms and schemes, on 64 x 64 cells."""
both = pytest.mark.parametrize("engine", ["firedrake", pytest.param("gusto", marks=pytest.mark.gusto)])


def polynomials(simulation):
    from gusto_triads.engines.firedrake.projection import phi_of

    if hasattr(simulation, "stepper"):
        return simulation._sampler.polynomials(simulation.u, phi_of(simulation.case, simulation.depth))
    model = simulation.model
    model._load(simulation.y)
    return model._sampler.polynomials(model._u, model._phi)


@both
@pytest.mark.parametrize("name", slow_but(ALL, *QUICK_RECORDS))
def test_gustos_records_are_matched(engine, name):
    assert record_error(name, engine, polynomials, tolerance=1e-13 if engine == "firedrake" else 1e-12) < 1e-10


@both
@pytest.mark.parametrize("scheme", ["rk4", "ssprk3", "midpoint", "siqn"])
def test_the_engines_agree_with_their_defaults(engine, scheme):
    assert distance(final_sigma(SMALL, scheme, 0.01, engine), final_sigma(SMALL, scheme, 0.01)) < 1e-8


@both
@pytest.mark.parametrize("scheme", ["rk4", "siqn", "siqn-standard"])
def test_the_linear_models_agree(engine, scheme):
    case = replace(SMALL, linear=True)
    assert distance(final_sigma(case, scheme, 0.01, engine), final_sigma(case, scheme, 0.01)) < 1e-8


@both
@pytest.mark.parametrize("scheme", slow_but(["siqn", "midpoint", "rk4"], "siqn"))
def test_a_rescaled_case_has_the_same_solution(engine, scheme):
    assert rescaling_error(scheme, engine) < 1e-10


@both
def test_a_flow_gives_the_same_run_as_its_waves(engine):
    flow = replace(SMALL, waves=[], flow=Flow(as_function(SMALL)))
    assert distance(final_sigma(flow, "rk4", 0.01, engine), final_sigma(SMALL, "rk4", 0.01, engine)) < 1e-12


@pytest.mark.parametrize("element", slow_but(["bdm2", "rt2", "rtcf1"], "bdm2"))
def test_the_contract_holds(element):
    check_contract("firedrake", SMALL, element)


@pytest.mark.parametrize(
    "engine, scheme",
    [("firedrake", "ab3"), *(pytest.param("gusto", name, marks=pytest.mark.gusto) for name in ("siqn", "rk4", "BDF2"))],
)
def test_a_stopped_serial_run_resumes_bit_for_bit(engine, scheme, monkeypatch):
    whole, sample = sigma_of(run(SMALL, scheme, 0.005, "whole.nc", engine=engine)), driver._Loop.sample
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(
            driver._Loop, "sample", lambda loop: (sample(loop), loop.step and os.kill(os.getpid(), signal.SIGTERM))
        )
        run(SMALL, scheme, 0.005, "run.nc", engine=engine)
    assert np.array_equal(sigma_of(run(SMALL, scheme, 0.005, "run.nc", engine=engine)), whole)


@pytest.mark.parametrize("major, flags", [(14, ""), (15, "-fno-tree-loop-vectorize")])
def test_only_gcc_15_loses_its_vectoriser(major, flags, here, monkeypatch):
    from firedrake import COMM_SELF

    from gusto_triads.engines.firedrake import compiler

    fake = (here / "cc").resolve()
    fake.write_text(f"#!/bin/sh\necho '#define __GNUC__ {major}'")
    fake.chmod(0o755)
    monkeypatch.setattr(compiler.petsctools, "get_petscvariables", lambda: {"CC": fake})
    monkeypatch.setitem(compiler.configuration, "cflags", "")
    for _ in range(2):
        compiler.guard_against_gcc_15(COMM_SELF)
    assert compiler.configuration["cflags"].strip() == flags


def test_a_users_scheme_runs_in_firedrake():
    def euler(model, y, dt, memory):
        return y + dt * model.tendency(y)

    assert distance(final_sigma(SMALL, euler, 0.01, "firedrake"), final_sigma(SMALL, "rk1", 0.01)) < 1e-12


def test_a_scheme_that_needs_exponentials_is_refused(refused):
    refused(
        f"run {TINY} --engine firedrake --scheme etd-rk2 --dt 0.01 --out run.nc", "exponential", "--engine embedded"
    )


@both
def test_doctor_finds_the_engine(engine):
    assert {row["name"]: row["works"] for row in doctor()}.items() >= {
        engine: True,
        "embedded": True,
        "mpi": True,
    }.items()


@pytest.mark.gusto
@pytest.mark.parametrize(
    "theirs, ours", [("TR_BDF2", "tr-bdf2"), ("ThetaMethod,theta=0.6", "alpha,alpha=0.6"), ("ForwardEuler", "rk1")]
)
def test_gustos_classes_by_name_equal_our_schemes(theirs, ours):
    assert distance(final_sigma(SMALL, theirs, 0.01, "gusto"), final_sigma(SMALL, ours, 0.01)) < 1e-8


@pytest.mark.gusto
@pytest.mark.parametrize(
    "scheme",
    [
        "siqn,subcycles=2",
        "siqn,subcycles=3,u_transport=ssprk3,tau_depth=0.8,alpha=0.6,inner=2",
        "siqn-standard,solver_coriolis=false",
        "tr-bdf2-qn,gamma=0.2,outer=3,inner=1,u_transport=ssprk3,depth_form=advective-then-flux",
    ],
)
def test_the_quasi_newton_schemes_options_mean_what_gustos_do(scheme):
    assert distance(final_sigma(SMALL, scheme, 0.025, "gusto"), final_sigma(SMALL, scheme, 0.025)) < 1e-10


BUILDER = """
from gusto import RK4, DGUpwind, Timestepper

def mine(equation, io):
    scheme = RK4(equation.domain, solver_parameters={"ksp_rtol": 1e-13})
    return Timestepper(equation, scheme, io, spatial_methods=[DGUpwind(equation, name) for name in "uD"])
"""


@pytest.mark.gusto
def test_a_users_gusto_stepper_in_a_quiet_sweep(command, refused):
    Path("mine.py").write_text(BUILDER)
    line = f"sweep {TINY} --engine gusto --reference-engine embedded --reference-dt 0.005 --dts 0.01 --jobs 1 --out out"
    refused(f"{line} --schemes etd-rk2", "etd-rk2", "--engine embedded")
    refused(f"{line} --schemes IMEX_ARK", "'IMEX_ARK2'")
    printed = command(f"{line} --schemes mine.py:mine")
    (row,) = json.loads(Path("out/summary.json").read_text())["rows"]
    assert (row["engine"], row["reference_engine"]) == ("gusto", "embedded")
    assert "gusto" in json.loads(open_run(Path("out", row["file"])).versions)
    assert {path.name for path in Path().iterdir()} == {"mine.py", "out"} and len(printed.err.splitlines()) < 6
    command(f"run {TINY} --scheme rk4 --dt 0.01 --out twin.nc")
    assert compare("twin.nc", Path("out", row["file"]))["spectral_error"] < 1e-8
