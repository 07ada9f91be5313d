import json
from pathlib import Path

import numpy as np
import pytest
from samples import SMALL, TINY, distance, final_sigma, sigma_of

from gusto_triads import InputError, open_run, run, scheme, sweep, tableau

HEUN = """
from gusto_triads import scheme

@scheme(order=2)
def heun(model, y, dt, memory, share=0.5):
    slope = model.tendency(y)
    return y + dt * ((1 - share) * slope + share * model.tendency(y + dt * slope))
"""


@pytest.mark.parametrize("name", ["mine.py:heun", "mine:heun", "heun.toml"])
def test_a_users_scheme_equals_the_built_in_one(name, command):
    Path("mine.py").write_text(HEUN)
    Path("heun.toml").write_text('A = [[], [1]]\nb = ["1/2", "1/2"]\n')
    for spelt, out in ((name, "mine.nc"), ("rk2", "ours.nc")):
        command(f"run {TINY} --scheme {spelt} --dt 0.001 --out {out}")
    assert distance(sigma_of("mine.nc"), sigma_of("ours.nc")) < 1e-14


def test_options_reach_the_scheme_and_the_file():
    Path("mine.py").write_text(HEUN)
    result = open_run(run(SMALL, "mine.py:heun,share=0", 0.001, "mine.nc"))
    assert distance(result.sigma[-1], final_sigma(SMALL, "rk1", 0.001)) < 1e-14
    assert result.scheme == "heun,share=0" and json.loads(result.settings)["scheme"]["options"] == {"share": 0}


def test_an_edited_scheme_is_not_taken_for_the_old_one(command, refused):
    line = f"run {TINY} --scheme mine.py:heun --dt 0.001 --out run.nc"
    Path("mine.py").write_text(HEUN)
    command(line)
    Path("mine.py").write_text(HEUN.replace("dt * slope", "dt / 2 * slope"))
    refused(line, "the source of the scheme has changed", "--overwrite")


def test_a_changed_constant_in_a_closure_is_a_changed_source():
    def euler(factor):
        return scheme(lambda model, y, dt, memory: y + factor * dt * model.tendency(y), name="euler")

    run(SMALL, euler(1.0), 0.001, "run.nc")
    assert run(SMALL, euler(1.0), 0.001, "run.nc").status == "ok"
    with pytest.raises(InputError, match="source"):
        run(SMALL, euler(0.9), 0.001, "run.nc")


def test_a_local_function_reaches_the_workers():
    def euler(model, y, dt, memory):
        print("its own printing does no harm")
        return y + dt * model.tendency(y)

    results = sweep(SMALL, [euler, "rk1"], [0.01], out="out", reference_dt=0.005, jobs=1)
    assert results.row("euler", 0.01)["spectral_error"] == pytest.approx(results.row("rk1", 0.01)["spectral_error"])


def test_a_fully_implicit_tableau_has_its_order():
    root = np.sqrt(3) / 6
    gauss = tableau([[1 / 4, 1 / 4 - root], [1 / 4 + root, 1 / 4]], [1 / 2, 1 / 2], name="gauss")
    truth = final_sigma(SMALL, "rk4", 2e-4, "spectral")
    coarse, fine = (distance(final_sigma(SMALL, gauss, dt, "spectral"), truth) for dt in (0.01, 0.005))
    assert np.log2(coarse / fine) == pytest.approx(4, abs=0.2)


@pytest.mark.parametrize(
    "body, name, words",
    [
        (HEUN, "mine.py:huen", "Did you mean 'heun'"),
        (HEUN, "mine.py", "name the function"),
        (HEUN, "theirs.py:heun", "does not exist"),
        ("def f(:", "mine.py:f", "SyntaxError"),
        ("def f(y): pass", "mine.py:f", "must take (model, y, dt, memory)"),
    ],
)
def test_a_scheme_that_cannot_be_loaded_is_refused(body, name, words, refused):
    Path("mine.py").write_text(body)
    refused(f"run {TINY} --scheme {name} --dt 0.01 --out run.nc", words)


def test_a_scheme_must_return_a_state_and_keep_only_arrays():
    with pytest.raises(InputError, match="must return the next state"):
        run(SMALL, lambda model, y, dt, memory: None, 0.01, "a.nc")
    with pytest.raises(InputError, match="only arrays and numbers"):
        run(SMALL, lambda model, y, dt, memory: memory.update(past=[y]) or y, 0.01, "b.nc")
