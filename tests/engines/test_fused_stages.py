"""An engine may take a stage's sum with its tendency. The step is the one that the plain operators give."""

from dataclasses import replace

import numpy as np
import pytest
from samples import SMALL, distance, stepped

from gusto_triads.runs.jobs import make_setup
from gusto_triads.schemes.registry import SCHEMES
from gusto_triads.schemes.scheme import Memory

CASE = replace(SMALL, cells=27)
"""Its last block of columns is short, and on the spectral engine so is its last of wavenumbers."""


@pytest.mark.parametrize("name", ["rk1", "rk3", "rk4", "ssprk3", "le-moin-rk3", "etd-rk4"])
@pytest.mark.parametrize("engine", ["embedded", "spectral"])
def test_a_step_is_that_of_the_plain_operators(engine, name):
    setup, simulation = make_setup(CASE, engine), stepped(CASE, name, 0.005, 1, engine)
    model = setup.engine.build_model(setup.case, setup.element)
    plain = SCHEMES[name](model, model.initial_state(), 0.005, Memory())
    assert distance(simulation.y, plain) < 1e-13 * abs(plain).max()


@pytest.mark.parametrize(
    "name, calls", [("rk4", {"tendency": 4}), ("etd-rk4", {"to_modes": 1, "modal_tendency": 4, "from_modes": 4})]
)
def test_its_calls_are_counted(name, calls):
    assert stepped(CASE, name, 0.005, 1).model.calls == calls


def test_round_off_does_not_add_up_in_the_mean_depth():
    simulation = stepped(CASE, "rk4", 0.005, 0, "spectral")
    mean = 2, simulation.y.shape[1] // 2, 0
    simulation.y[mean] = 0.1
    for _ in range(20):
        simulation.step()
    assert simulation.y[mean] == 0.1


@pytest.mark.parametrize("name, operator", [("rk4", "tendency"), ("etd-rk4", "modal_tendency")])
def test_an_operator_that_a_user_replaces_is_the_one_that_is_called(name, operator):
    simulation = stepped(CASE, name, 0.005, 0)
    y, model, own = simulation.y, simulation.model, simulation.model._model
    changed = type("Changed", (), {"__getattr__": lambda _, name: getattr(model, name)})()
    setattr(changed, operator, lambda y, **options: 0 * getattr(own, operator)(y, **options))
    expected = y if name == "rk4" else model.exponential(0.005, y)
    assert np.allclose(SCHEMES[name](changed, y, 0.005, Memory()), expected, rtol=0, atol=1e-12)
