"""A scheme that keeps its history outside `memory` never carries it into another run."""

from functools import partial

import pytest
from samples import SMALL, distance, sigma_of

from gusto_triads import InputError, run, sweep, triads


def ab2(model, y, dt, memory, history=None):
    history = memory if history is None else history
    now = model.tendency(y)
    before, history["before"] = history.get("before", now), now
    return y + dt * (1.5 * now - 0.5 * before)


class WithHistory:
    def __init__(self):
        self.history = {}

    def __call__(self, model, y, dt, memory):
        return ab2(model, y, dt, memory, self.history)


def in_a_closure():
    history = {}
    return lambda model, y, dt, memory: ab2(model, y, dt, memory, history)


def in_a_partial():
    return partial(lambda history, model, y, dt, memory: ab2(model, y, dt, memory, history), {})


def ran(scheme, name):
    return sigma_of(run(SMALL, scheme, 0.005, f"{name}.nc", engine="spectral"))


@pytest.mark.parametrize("make", [WithHistory, lambda: WithHistory().__call__, in_a_closure, in_a_partial])
def test_a_run_is_right_or_is_refused(make):
    truth, scheme = ran(ab2, "truth"), make()
    assert distance(ran(scheme, "first"), truth) == 0 and distance(ran(make(), "new"), truth) == 0
    if make in (in_a_closure, in_a_partial):
        for use in (partial(ran, scheme, "second"), partial(sweep, SMALL, scheme, 0.005, engine="spectral")):
            with pytest.raises(InputError, match="outside its `memory`"):
                use()
    else:
        assert distance(ran(scheme, "second"), truth) == 0
    with pytest.raises(InputError, match="outside its `memory`"):
        triads.probe(SMALL, make(), 0.005, engine="spectral")
    with pytest.raises(InputError, match="outside its `memory`"):
        triads.error(make(), 0.001, cells=4)


def test_an_object_that_counts_its_steps_begins_each_run_at_0():
    class Filtered:
        steps = 0

        def __call__(self, model, y, dt, memory):
            self.steps += 1
            return ab2(model, y, dt, memory) * (1 if self.steps % 13 else 0.9)

    scheme = Filtered()
    assert distance(ran(scheme, "first"), ran(scheme, "second")) == 0


def test_a_new_object_is_refused_if_its_class_holds_the_history():
    class Shared(WithHistory):
        def __call__(self, model, y, dt, memory, history={}):  # noqa: B006
            return ab2(model, y, dt, memory, history)

    ran(Shared(), "first")
    with pytest.raises(InputError, match="outside its `memory`"):
        ran(Shared(), "second")


def test_one_that_only_counts_its_calls_runs_again():
    calls = []

    def counted(model, y, dt, memory):
        calls.append(dt)
        return ab2(model, y, dt, memory)

    assert distance(ran(counted, "first"), ran(counted, "second")) == 0 and len(calls) > 40
