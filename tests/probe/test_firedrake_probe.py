"""The probe on the Firedrake and Gusto engines."""

import cmath
import math

import pytest
from samples import SMALL

from gusto_triads import triads

pytestmark = pytest.mark.firedrake
TRIAD = ["1,0,+", "-1,1,slow", "0,1,+"]
RESONANT = ["5,0,+", "-5,5,slow", "0,5,+"]


@pytest.mark.parametrize("engine", ["firedrake", pytest.param("gusto", marks=pytest.mark.gusto)])
def test_it_gives_the_embedded_engines_rows(engine):
    arguments = (SMALL, ["midpoint", "rk4"], [0.01, 0.05])
    for theirs, ours in zip(
        *(triads.probe(*arguments, triad=TRIAD, engine=e) for e in (engine, "embedded")), strict=True
    ):
        assert theirs == pytest.approx(ours, abs=1e-5)


def test_midpoint_follows_its_theory_on_squares():
    (row,) = triads.probe(SMALL, "midpoint", 0.1, triad=TRIAD, engine="firedrake", element="rtcf1")
    on_mesh = row["frequency_a"] + row["mesh_frequency_error_a"]
    assert row["timestep_coupling"] == pytest.approx(1 / (1 + (on_mesh * 0.05) ** 2), abs=1e-4)
    assert abs(row["mesh_coupling"] - 1) > 0.01
    assert row["coupling_phase"] == pytest.approx(row["mesh_coupling_phase"], abs=1e-4)


@pytest.mark.gusto
def test_gustos_multistep_class_follows_its_theory():
    (row,) = triads.probe(SMALL, "BDF2", 0.02, triad=TRIAD, engine="gusto")
    z = -0.02j * (row["frequency_a"] + row["mesh_frequency_error_a"])
    factor = (2 + (1 + 2 * z) ** 0.5) / (3 - 2 * z)
    assert row["damping_a"] == pytest.approx(-math.log(abs(factor)) / 0.02, abs=1e-4)
    assert row["timestep_coupling"] == pytest.approx(abs(factor / (1 + 2 * z) ** 0.5), abs=1e-4)
    of_timestep = row["coupling_phase"] - row["mesh_coupling_phase"]
    assert of_timestep == pytest.approx(cmath.phase(factor / (1 + 2 * z) ** 0.5), abs=1e-4)


def standard(equation, io):
    """The settings of Gusto's SIQNModel, with Gusto's own solvers."""
    import gusto

    domain = equation.domain
    linear = gusto.RungeKuttaFormulation.linear
    schemes = [gusto.SSPRK3(domain, "u"), gusto.SSPRK3(domain, "D", rk_formulation=linear)]
    methods = [gusto.DGUpwind(equation, "u"), gusto.DGUpwind(equation, "D", advective_then_flux=True)]
    return gusto.SemiImplicitQuasiNewton(equation, io, schemes, methods, tau_values={"D": 1.0})


@pytest.mark.gusto
def test_gustos_standard_model_has_the_values_of_a_separate_program():
    (row,) = triads.probe("triad-2a", standard, 0.05, triad=RESONANT, engine="gusto", cells=24)
    assert row["coupling"] == pytest.approx(0.78, abs=0.01) and row["note"] == "mixes modes"
    assert 1 - math.exp(-0.05 * row["damping_a"]) == pytest.approx(0.075, abs=0.001)
