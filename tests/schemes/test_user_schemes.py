import json
import signal
from pathlib import Path

import numpy as np
import pytest
from samples import SMALL, TINY, distance, final_sigma, sigma_of

from gusto_triads import InputError, open_run, run, scheme, sweep, tableau, triads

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
    refused(line, "source", "--overwrite")


def test_a_changed_constant_in_a_closure_is_a_changed_scheme():
    def euler(factor):
        return scheme(lambda model, y, dt, memory: y + factor * dt * model.tendency(y), name="euler")

    run(SMALL, euler(1.0), 0.001, "run.nc")
    assert run(SMALL, euler(1.0), 0.001, "run.nc").status == "ok"
    with pytest.raises(InputError, match="out of date"):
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


def test_a_whole_option_stays_whole_and_a_path_may_hold_commas(command):
    Path("a,b=c").mkdir()
    Path("a,b=c/mine.py").write_text(
        "def sub(model, y, dt, memory, n=2, weight=1):\n"
        "    for _ in range(n):\n        y = y + weight * dt / n * model.tendency(y)\n    return y"
    )
    Path("a,b=c/euler.toml").write_text("A = [[]]\nb = [1]")
    command(f"run {TINY} --scheme a,b=c/mine.py:sub,n=3 --dt 0.0025 --out mine.nc")
    command(f"run {TINY} --scheme a,b=c/euler.toml --dt {0.0025 / 3} --out ours.nc")
    assert distance(sigma_of("mine.nc"), sigma_of("ours.nc")) < 1e-14
    assert open_run(run(SMALL, "a,b=c/mine.py:sub,weight=0.5", 0.01, "half.nc")).scheme == "sub,weight=0.5"


def holds_the_state(model, y, dt, memory):
    y += dt * model.tendency(memory.get("same", y))
    y *= 1 + 1e-3 * abs(memory.get("same", y) - y).max()
    memory["same"] = y
    return y


def holds_views(model, y, dt, memory):
    if not memory:
        memory["past"] = np.array([y, y])
        memory |= {"last": memory["past"][0], "part": memory["past"][1, ::-2]}
    memory["past"][1] = memory["last"]
    memory["last"][...] = model.tendency(y)
    return y + dt * memory["past"][0] + 1e-4 * np.sin(memory["part"].sum().real) * y


def holds_each_kind_of_number(model, y, dt, memory):
    if not memory:
        memory |= {"z": 1j, "flag": np.True_, "single": np.float32(0.1), "cell": np.array(0.0), "count": 2**62}
    memory["cell"][...] += 0.1
    memory |= {"z": memory["z"] * (0.6 + 0.8j), "flag": ~memory["flag"], "single": memory["single"] * 1.1}
    memory["count"] = memory["count"] * 5 % (2**62 + 1)
    share = memory["z"].real + int(memory["flag"]) + float(memory["single"]) + memory["cell"] + memory["count"] % 3
    return y + 0.1 * dt * share * model.tendency(y)


@pytest.mark.parametrize("engine", ["embedded", "spectral"])
def test_memory_resumes_bit_for_bit(engine, stop_at):
    code = holds_each_kind_of_number
    whole = run(SMALL, code, 0.005, "whole.nc", engine=engine)
    stop_at(13, signal.SIGTERM)
    with pytest.raises(KeyboardInterrupt):
        run(SMALL, code, 0.005, "run.nc", engine=engine)
    assert whole.status == "ok"
    assert np.array_equal(sigma_of(run(SMALL, code, 0.005, "run.nc", engine=engine)), sigma_of(whole))


@pytest.mark.parametrize("code", [holds_the_state, holds_views])
def test_memory_that_shares_its_storage_is_not_resumed(code, stop_at):
    stop_at(13, signal.SIGTERM)
    with pytest.raises(KeyboardInterrupt):
        run(SMALL, code, 0.005, "run.nc")
    with pytest.raises(InputError, match="storage"):
        run(SMALL, code, 0.005, "run.nc")


@pytest.mark.parametrize("value", [2**70, np.array([None]), np.ma.masked_array([1.0])])
def test_what_a_checkpoint_cannot_hold_is_refused_at_the_first_step(value, stop_at):
    steps = stop_at(0, 0)
    with pytest.raises(InputError, match="memory.cache"):
        run(SMALL, lambda model, y, dt, memory: memory.update(bad=value) or y, 0.01, "run.nc")
    assert steps == [1]


def test_the_cache_holds_any_object_and_is_built_again_on_resuming(stop_at):
    builds = []

    def cached(model, y, dt, memory):
        if "euler" not in memory.cache:
            builds.append(dt)
            memory.cache["euler"] = lambda y: y + dt * model.tendency(y)
        return memory.cache["euler"](y)

    stop_at(13, signal.SIGTERM)
    with pytest.raises(KeyboardInterrupt):
        run(SMALL, cached, 0.005, "run.nc")
    assert len(builds) == 1
    assert distance(sigma_of(run(SMALL, cached, 0.005, "run.nc"))[-1], final_sigma(SMALL, "rk1", 0.005)) < 1e-14
    assert len(builds) > 1 and triads.stability_function(cached, 0.5j) == pytest.approx(1 + 0.5j)


OUTSIDE = """
last = {}
def f(model, y, dt, memory):
    slope = model.tendency(y)
    before, last[id(memory)] = last.get(id(memory), (memory, slope))[1], (memory, slope)
    return y + dt * (1.5 * slope - 0.5 * before)
"""


def test_a_scheme_that_keeps_state_outside_its_memory_is_not_resumed(stop_at):
    Path("mine.py").write_text(OUTSIDE)
    stop_at(13, signal.SIGTERM)
    with pytest.raises(KeyboardInterrupt):
        run(SMALL, "mine.py:f", 0.005, "run.nc")
    with pytest.raises(InputError, match="outside its `memory`"):
        run(SMALL, "mine.py:f", 0.005, "run.nc")


def test_sys_exit_is_a_failure_wherever_the_code_is_run(command, refused):
    Path("mine.py").write_text("import sys\ndef f(model, y, dt, memory): sys.exit(0)\ndef flow(x, y): sys.exit(0)")
    for line in (f"run {TINY} --dt 0.01 --out run.nc", "triads error", "triads probe triad-2a --cells 16 --dt 0.01"):
        assert "sys.exit(0)" in command(f"{line} --scheme mine.py:f", 1).err
    Path("flow.toml").write_text('flow = "mine.py:flow"')
    refused("run flow.toml --scheme rk4 --dt 0.01 --out run.nc", "sys.exit(0)")
    Path("script.py").write_text("raise SystemExit")
    refused(f"run {TINY} --scheme script.py:f --dt 0.01 --out run.nc", "cannot load", "sys.exit()")
