"""An initial state's component is written once, and serves every engine, export and comparison."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pytest
from samples import SMALL, distance, sigma_of, stepped

from gusto_triads import Case, Gaussian, InputError, Physics, compare, export, import_run, load_case, run
from gusto_triads.cases.case import initial_fields
from gusto_triads.cases.components import Component, Maths
from gusto_triads.engines.snapshot import Sampling
from gusto_triads.foreign.exports import Formula


@dataclass(frozen=True)
class Jet(Component):
    """A geostrophic jet, which is the slow wave (0, 1) alone."""

    speed: float

    def fields(self, maths, x, y, domain):
        k, physics = 2 * math.pi / domain.length, domain.physics
        angle = maths.constant(k) * y
        phi = maths.constant(-self.speed * physics.f / (physics.c * k)) * maths.sin(angle)
        return maths.constant(self.speed) * maths.cos(angle), 0.0, phi

    def scaled(self, factor):
        return Jet(self.speed * factor)


@dataclass(frozen=True, kw_only=True)
class WithJet(Case):
    jet: Jet | None = None


JET = WithJet(jet=Jet(0.3), physics=Physics(f=-4), cells=24, end_time=0.01, sample_interval=0.01)


def jet_amplitudes():
    k = 2 * math.pi / 10
    sizes = np.zeros((3, 23, 23))
    sizes[1, [10, 12], 11] = 0.3 / 2 * math.hypot(1, 4 / (10 * k))
    return sizes


@pytest.mark.parametrize(
    "engine",
    [
        "embedded",
        "spectral",
        pytest.param("firedrake", marks=pytest.mark.firedrake),
        pytest.param("gusto", marks=pytest.mark.gusto),
    ],
)
def test_a_new_component_starts_on_every_engine(engine):
    start = stepped(JET, "rk4", 0.005, 0, engine).snapshot(Sampling())
    assert distance(abs(JET.domain.project(start.fourier)), jet_amplitudes()) < 1e-5


def test_a_new_component_is_exported():
    export(JET, "start.nc", stagger="C")
    assert (
        distance(abs(sigma_of(import_run("start.nc", "grid", "run.nc", f=-4, length=10))[0]), jet_amplitudes()) < 1e-14
    )
    point = {"x": 1.0, "y": 2.5}
    exec(export(JET), vars(math).copy(), point)
    assert (point["u"], point["v"], point["D"]) == pytest.approx((0, 0, 2 + 0.3 * 4 / 50 * 10 / (2 * math.pi)))


def test_a_new_component_is_checked_for_a_positive_depth():
    with pytest.raises(InputError, match="depth"):
        replace(JET, jet=Jet(20))


def test_cases_are_compared_by_every_component():
    plain = run(SMALL, "rk4", 0.01, "plain.nc")
    bump = run(SMALL, "rk4", 0.01, "bump.nc", gaussian=Gaussian(0.1, 2))
    for pair in ((plain, bump), (bump, plain)):
        with pytest.raises(InputError, match="gaussian"):
            compare(*pair)


def test_the_fast_sum_of_waves_equals_the_plain_one():
    x, y = np.linspace(0, 7, 5), np.linspace(1, 9, 4)
    point_by_point = [[initial_fields(SMALL, Maths(), float(across), float(up)) for across in x] for up in y]
    assert distance(np.moveaxis(point_by_point, -1, 0), SMALL.fields(x, y)) < 1e-15


def test_a_formulas_text_has_its_value():
    def expression(x, y):
        return 2 - (3 * -((x - 1.5) ** 2) / -4 * (y + x) - (1 + y) / (x * y) + 0 * x) ** 3

    assert eval(str(expression(Formula.of("x"), Formula.of("y"))), {"x": 0.7, "y": -1.9}) == pytest.approx(
        expression(0.7, -1.9), rel=1e-14
    )


def test_a_gaussian_that_the_mesh_would_alias_is_refused_with_the_cells_that_hold_it():
    case = Case(gaussian=Gaussian(0.1, 0.1), cells=16)
    with pytest.raises(InputError, match="use 31 cells"):
        load_case(case, "spectral")
    assert load_case(case, "spectral", cells=31).cells == 31
