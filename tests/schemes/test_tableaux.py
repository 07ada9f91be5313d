"""Tableaux in every form, against nodepy."""

import json
import math
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import sympy
from nodepy import lm, rk
from samples import DATA, SMALL, distance, final_sigma

from gusto_triads import InputError, check, tableau
from gusto_triads.schemes.conditions import order_of
from gusto_triads.schemes.registry import find_scheme

NODEPYS = rk.loadRKM("All")
GUSTOS_RK4 = [[1 / 2, 0, 0, 0], [0, 1 / 2, 0, 0], [0, 0, 1, 0], [1 / 6, 1 / 3, 1 / 3, 1 / 6]]


def same_steps(one, other):
    return distance(*(final_sigma(SMALL, each, 0.01, "spectral") for each in (one, other))) < 1e-13


@pytest.mark.parametrize(
    "name, order",
    {
        "gusto_explicit.toml": 4,
        "gusto_implicit.toml": 2,
        "ponio_keys.json": 3,
        "square_roots.toml": 3,
        "imex_pair.toml": 2,
        "low_storage.toml": 3,
        "shu_osher.toml": 3,
    }.items(),
)
def test_each_form_has_its_order_by_its_conditions_and_by_its_steps(name, order):
    sheet = check(str(DATA / "tableaux" / name))
    assert sheet["linear_order"] == sheet["nonlinear_order"] == order and sheet["faults"] == []
    assert sheet["nonlinear_slope"] == pytest.approx(order, abs=0.1)


@pytest.mark.parametrize("name", NODEPYS)
def test_the_orders_are_nodepys(name):
    method = NODEPYS[name]
    assert order_of(find_scheme(method).tableaux).order == method.__num__().order(tol=1e-9)


@pytest.mark.parametrize("name", ["SSP104", "SSP95", "DP5", "SDIRK23", "GL2"])
def test_the_measured_order_and_the_limits_are_nodepys(name):
    method, sheet = NODEPYS[name].__num__(), check(NODEPYS[name])
    assert sheet["nonlinear_slope"] == pytest.approx(method.order(), abs=0.3)
    if method.is_explicit():
        assert sheet["stability_limits"]["damping"] == pytest.approx(method.real_stability_interval(), rel=1e-6)


def test_the_first_condition_that_fails_is_named():
    ralston = tableau([[], ["1/2"], [0, "3/4"]], ["2/9", "1/3", "4/9"])
    assert order_of(ralston.tableaux)[:2] == (3, f"Σ b c³ is {11 / 48:.10g}, and not 1/4")


@pytest.mark.parametrize(
    "make, name",
    [
        (lambda: tableau(butcher_matrix=np.array(GUSTOS_RK4)), "rk4"),
        (lambda: tableau([[0.5], [1]]), "midpoint"),
        (lambda: tableau([[], [Fraction(1)]], [Fraction(1, 2)] * 2, c=[0, 1]), "rk2"),
        (lambda: tableau(sympy.Matrix([[0, 0], [1, 0]]), sympy.Matrix([sympy.sqrt(4) / 4, "1/2"])), "rk2"),
        (lambda: tableau(alpha=NODEPYS["SSP33"].alpha, beta=NODEPYS["SSP33"].beta), "ssprk3"),
        (lambda: tableau(low_storage={"A": [0, -1], "B": [1, "2^-1"]}), "rk2"),
        (lambda: tableau(implicit=NODEPYS["RK44"], explicit=([[], [0.5], [0, 0.5], [0, 0, 1]], GUSTOS_RK4[-1])), "rk4"),
        (lambda: tableau(butcher_imp=[[0, 0], [1, 0], [0.5, 0.5]], butcher_exp=[[0, 0], [1, 0], [0.5, 0.5]]), "rk2"),
        (lambda: tableau({"A": [[], ["phi_1_2"]], "b": ["phi_1 - phi_2", "phi_2"], "c": [0, 1]}), "etd-rk2"),
    ],
)
def test_from_python_each_form_takes_the_same_steps_as_our_own(make, name):
    assert same_steps(make(), name)


def test_an_implicit_method_that_ends_with_its_weights_is_read_as_that():
    gamma = 1 - math.sqrt(0.5)
    assert order_of(tableau([[gamma], [1 - gamma, gamma]], [1 - gamma, gamma]).tableaux).order == 2
    assert tableau([[1]], [1]).tableaux == (([[1]], [1]),)


@pytest.mark.parametrize(
    "keys, words",
    [
        ({"A": GUSTOS_RK4, "b": GUSTOS_RK4[-1]}, "higher order as Gusto's"),
        ({"A": GUSTOS_RK4}, "could be an A with no b"),
        ({"butcher_matrix": [[0, 0, 0, 0], *GUSTOS_RK4[:3]]}, "could be an A with no b"),
        ({"butcher_matrix": GUSTOS_RK4[:3]}, "3 x 4"),
        ({"A": [[], [1]], "b": [0.5, 0.5], "c": [0, 0.5]}, "row 2 adds up to 1, and its c is 0.5"),
        ({"alpha": [[1], [0.333333, 0.666666]], "beta": [[1], [0, 0.5]]}, "row 2 of alpha .* 0.999999"),
        ({"A": [[]], "b": [1], "alpha": [[1]]}, "needs A and b"),
        ({"implicit": {"A": [[1]], "b": [1]}, "explicit": {"A": [[1]], "b": [1]}}, "explicit A must be 0"),
        *(
            ({"A": [[]], "b": [text]}, "is not a number")
            for text in ("9**9**9", "open('x')", "'1' * 9", "pi.real", "1/0")
        ),
    ],
)
def test_what_could_be_misread_is_refused(keys, words):
    Path("method.json").write_text(json.dumps(keys))
    with pytest.raises(InputError, match=f"method.json: .*{words}"):
        find_scheme("method.json")


def test_nodepys_other_families_and_a_wrong_c_are_refused():
    with pytest.raises(InputError, match="not a Runge-Kutta"):
        find_scheme(lm.Adams_Bashforth(2))
    with pytest.raises(InputError, match="row 3"):
        find_scheme(str(DATA / "tableaux/wrong_c.toml"))


def test_entries_that_were_rounded_keep_their_order_with_a_remark():
    sheet = check(tableau([[], [0.5], [0, 0.5], [0, 0, 1]], [0.166667, 0.333333, 0.333333, 0.166667], order=4))
    assert sheet["nonlinear_order"] == 4 and sheet["faults"] == [] and "rounded" in sheet["remarks"][1]
