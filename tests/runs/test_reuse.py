"""Any callable is a scheme, and a changed one never gets the old result."""

import importlib
import json
import os
import pickle
import signal
import sys
import warnings
from dataclasses import replace
from functools import partial
from math import sqrt
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray
from numpy import exp
from samples import PROGRAM, SMALL, TINY, distance, execute, sigma_of, stepped

from gusto_triads import InputError, open_run, run, scheme, sweep, triads
from gusto_triads.cases.files import case_text
from gusto_triads.support.user_code import load, pack
from gusto_triads.sweeps import summary

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
ONE_STEP = {"engine": "spectral", "end_time": 0.01, "sample_interval": 0.01}
QUICK = {"reference_dt": 0.005, "jobs": 1, **ONE_STEP}


def step(code, out="run.nc", **options):
    return sigma_of(run(SMALL, code, 0.01, out, **ONE_STEP, **options))[-1]


class Theta:
    def __init__(self, theta):
        self.theta = theta

    def __call__(self, model, y, dt, memory):
        return y + self.theta * dt * model.tendency(y)

    def __len__(self):
        return 0


def with_imports(model, y, dt, memory):
    return y + sqrt(4) / 2 * exp(0) * dt * model.tendency(y)


def weighted(share, model, y, dt, memory, weights=np.ones(2)):  # noqa: B008
    return y + share * weights.mean() * dt * model.tendency(y)


@pytest.mark.parametrize(
    "code", [with_imports, Theta(1), Theta(1).__call__, partial(weighted, 1), partial(weighted, 2, weights=np.eye(2))]
)
def test_any_callable_runs_and_is_reused(code):
    assert distance(step(code), step("rk1", "ours.nc")) < 1e-15
    written = Path("run.nc").stat().st_ino
    step(code)
    assert Path("run.nc").stat().st_ino == written


def test_options_that_are_spelt_alike_do_not_share_a_row():
    base = scheme(lambda model, y, dt, memory, kind=None: y)
    with pytest.raises(InputError, match="two different schemes"):
        sweep(SMALL, [base.using(kind=1), base.using(kind="1")], 0.01)


def test_an_option_that_is_an_array_or_a_function_counts_whole():
    @scheme
    def mixed(model, y, dt, memory, weights=None, shape=abs):
        return y + shape(weights.sum()) * dt * model.tendency(y)

    weights = np.full(2000, 5e-4)
    step(mixed.using(weights=weights, shape=lambda x: x))
    step(mixed.using(weights=weights.copy(), shape=lambda x: x))
    with pytest.raises(InputError, match="out of date"):
        step(mixed.using(weights=weights, shape=lambda x: 2 * x))
    weights[1000] = 1  # which its text leaves out
    with pytest.raises(InputError, match="out of date"):
        step(mixed.using(weights=weights, shape=lambda x: x))


IMPORTS = {
    "import beside": "beside.SHARE",
    "from beside import SHARE": "SHARE",
    "from beside import share": "share()",
}


def write_scheme(folder, share, importing="import beside", name="f"):
    Path(folder).mkdir(exist_ok=True)
    Path(folder, "beside.py").write_text(f"SHARE = {share}\ndef share(): return SHARE\n")
    body = f"return y + {IMPORTS[importing]} * dt * model.tendency(y)"
    Path(folder, "mine.py").write_text(f"{importing}\ndef {name}(model, y, dt, memory): {body}\n")
    return f"{folder}/mine.py:{name}"


@pytest.mark.parametrize("importing", IMPORTS)
def test_an_edit_to_a_module_beside_the_file_is_seen_and_run(importing):
    step(write_scheme("code", 0.5, importing))
    edited = write_scheme("code", 1.0, importing)  # within the second, and of the same length
    with pytest.raises(InputError, match="beside"):
        step(edited)
    assert distance(step(edited, overwrite=True), step("rk1", "ours.nc")) < 1e-15


WITH_LIBRARIES = """
import functools, logging
import pandas, scipy.sparse
from numpy.random import default_rng
from scipy.fft import fft
from scipy.sparse.linalg import spsolve
from scipy.stats import norm

log, table, M = logging.getLogger(__name__), pandas.DataFrame({"a": [1.0]}), scipy.sparse.csc_matrix([[2.0, 1], [0, 1]])

@functools.singledispatch
def double(x): return 2 * x

class Step:
    def __call__(self, model, y, dt, memory):
        log.debug(default_rng(1).normal())
        share = double(norm.cdf(0)) * table.a[0] * fft([1])[0].real * spsolve(M, [3.0, 1])[0]
        return y + share * dt * model.tendency(y)

step = Step()
"""


def test_libraries_raise_no_false_alarm_in_another_folder_or_process(command):
    Path("here").mkdir()
    Path("here/mine.py").write_text(WITH_LIBRARIES)
    step("here/mine.py:step")
    Path("here").rename("there")
    written = Path("run.nc").stat().st_ino
    line = "run small.toml --engine spectral --end-time 0.01 --sample-interval 0.01 --dt 0.01 --out run.nc"
    Path("small.toml").write_text(case_text(SMALL))
    printed = execute(*PROGRAM, *line.split(), "--scheme", "there/mine.py:step").stderr
    assert Path("run.nc").stat().st_ino == written and "warning" not in printed
    code, _ = load("there/mine.py:step")
    for _ in range(2):
        assert distance(step(code, "again.nc"), step("rk1", "ours.nc")) < 1e-15


def test_an_object_with_a_cached_property_reaches_a_worker():
    Path("mine.py").write_text("import functools\nclass S:\n    @functools.cached_property\n    def a(self): return 3")
    kind, _ = load("mine.py:S")
    assert pickle.loads(pack(kind(), may_import=False)).a == 3


@pytest.mark.workers
def test_a_helper_that_cannot_be_copied_is_imported_by_the_worker():
    name = write_scheme("code", 1.0, "from beside import share")
    Path("code/beside.py").write_text("import threading\nLOCK = threading.Lock()\ndef share(): return bool(LOCK)")
    errors = [row["spectral_error"] for row in sweep(SMALL, [name, "rk1"], 0.01, **QUICK).rows]
    assert errors[0] == pytest.approx(errors[1])


@pytest.mark.workers
def test_workers_run_each_files_own_modules_and_the_values_set_here(monkeypatch):
    Path("tuned.py").write_text(
        "SHARE = 0.25\ndef tuned(model, y, dt, memory): return y + SHARE * dt * model.tendency(y)"
    )
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.delitem(sys.modules, "tuned", raising=False)
    importlib.import_module("tuned").SHARE = 1.0
    schemes = [write_scheme("a", 0.5, name="half"), write_scheme("b", 1.0, name="whole"), "tuned:tuned", "rk1"]
    errors = {row["scheme"]: row["spectral_error"] for row in sweep(SMALL, schemes, 0.01, **QUICK).rows}
    assert errors["whole"] == pytest.approx(errors["rk1"]) == errors["tuned"] and errors["half"] > 2 * errors["rk1"]


RELEASED = """
SHARE = 0.5
def plain(model, y, dt, memory):
    return y + SHARE * dt * model.tendency(y)
"""


def test_a_function_that_version_0_1_knew_by_its_own_digest_is_checked_like_any(monkeypatch):
    Path("released.py").write_text(RELEASED)
    monkeypatch.syspath_prepend(Path.cwd())
    module = importlib.import_module("released")
    step(module.plain)
    with netCDF4.Dataset("run.nc", "a") as file:
        scheme_then = {"name": "plain", "label": "plain", "options": {}, "source": "f28f642352bfbbd1"}
        file.settings = json.dumps(json.loads(file.settings) | {"scheme": scheme_then})
    written = Path("run.nc").read_bytes()
    step(module.plain)
    assert Path("run.nc").read_bytes() == written
    module.SHARE = 1.0
    with pytest.raises(InputError, match="out of date"):
        step(module.plain)


def of_a_file(model, y, dt, memory):
    return y + xarray.load_dataset("share.nc").share.item() * dt * model.tendency(y)


def of_the_environment(model, y, dt, memory):
    return y + float(os.environ["SHARE"]) * dt * model.tendency(y)


def of_a_library(model, y, dt, memory):
    return y + json.share * dt * model.tendency(y)


@pytest.mark.parametrize("hidden_in", ["object", "closure", "data file", "environment", "library"])
def test_a_changed_answer_is_never_the_old_one_wherever_the_change_lies(hidden_in, monkeypatch):
    def with_share(share):
        xarray.Dataset({"share": share}).to_netcdf("share.nc")
        monkeypatch.setenv("SHARE", repr(share))
        monkeypatch.setattr(json, "share", share, raising=False)
        return {
            "object": Theta(share),
            "closure": lambda model, y, dt, memory: y + share * dt * model.tendency(y),
            "data file": of_a_file,
            "environment": of_the_environment,
            "library": of_a_library,
        }[hidden_in]

    step(with_share(1 - 1e-8))
    written = Path("run.nc").stat().st_ino
    step(with_share(1 - 1e-8))
    with pytest.raises(InputError, match="run.nc is out of date"):
        step(with_share(1.0))
    assert Path("run.nc").stat().st_ino == written
    assert distance(step(with_share(1.0), overwrite=True), step("rk1", "ours.nc")) < 1e-15


LATE = """
def f(model, y, dt, memory, n=1):
    memory["steps"] = memory.get("steps", 0) + 1
    return y + ({} if memory["steps"] > 7 else 1) * n * dt * model.tendency(y)
"""


def test_an_edit_that_acts_only_after_the_first_interval_is_seen_with_any_options():
    Path("out/runs").mkdir(parents=True)
    Path("mine.py").write_text(LATE.format(1))
    run(SMALL, "mine.py:f,n=2", 0.01, "out/runs/f_n=2_dt0.01.nc", engine="spectral")
    Path("mine.py").write_text(LATE.format(2))
    with pytest.raises(InputError, match="f_n=2_dt0.01.nc .*its file"):
        sweep(SMALL, "mine.py:f", 0.01, out="out", engine="spectral")


def test_a_sweeps_table_has_only_rows_that_the_code_still_gives(monkeypatch):
    def swept(schemes, dts, **options):
        table = sweep(SMALL, schemes, dts, out="out", engine="spectral", reference_dt=0.0025, jobs=1, **options)
        return {(row["scheme"], row["dt"]): row["spectral_error"] for row in table.rows}

    mine = scheme(of_the_environment, name="mine")
    monkeypatch.setenv("SHARE", "0.5")
    first = swept([mine, "rk1"], [0.01, 0.005])
    assert swept(mine, 0.01) == first
    with pytest.warns(UserWarning, match="left out of the table: mine"):
        assert {name for name, _ in swept("rk1", 0.01)} == {"rk1"}

    monkeypatch.setenv("SHARE", "1")
    with pytest.raises(InputError, match="out of date"):
        swept(mine, 0.01)
    with pytest.warns(UserWarning, match="set-aside"):
        errors = swept(mine, 0.01, overwrite=True)
    assert errors["mine", 0.01] == pytest.approx(errors["rk1", 0.01], rel=1e-12) and ("mine", 0.005) not in errors
    assert Path("out/runs/set-aside/mine_dt0.005.1.nc").exists()


def test_a_fresh_sweep_redoes_a_reference_only_if_the_users_code_made_it(command):
    write_scheme("code", 1)
    line = f"sweep {TINY} --engine spectral --schemes code/mine.py:f --dts 0.004 --reference-dt 0.001 --out out"
    command(line)
    for flags, is_kept in (("", True), ("--reference-scheme code/mine.py:f", False), ("", False)):
        Path("before.nc").unlink(missing_ok=True)
        os.link("out/reference.nc", "before.nc")
        command(f"{line} {flags} --fresh")
        assert Path("before.nc").samefile("out/reference.nc") == is_kept
    command(line.replace("--reference-dt 0.001", "--fresh"))
    assert open_run("out/reference.nc").attrs.items() >= {"scheme": "f", "dt": 0.001}.items()


@pytest.mark.parametrize("change", ["edit", "data"])
def test_a_stale_reference_is_made_again_with_its_own_scheme_and_timestep(change, monkeypatch):
    text = "import os\ndef f(model, y, dt, memory): return y + {} * float(os.environ['A']) * dt * model.tendency(y)"
    swept = partial(sweep, SMALL, "mine.py:f", 0.01, engine="spectral", out="out")
    Path("mine.py").write_text(text.format(0.5 if change == "edit" else 1))
    monkeypatch.setenv("A", "1" if change == "edit" else "0.5")
    swept(reference_scheme="mine.py:f", reference_dt=0.005)
    Path("mine.py").write_text(text.format(1))
    monkeypatch.setenv("A", "1")
    with warnings.catch_warnings(action="ignore"):
        swept(overwrite=True)
    assert distance(sigma_of("out/reference.nc"), sigma_of(run(SMALL, "rk1", 0.005, "a.nc", engine="spectral"))) < 1e-14


def test_an_earlier_case_keeps_its_sound_rows_and_no_edited_reference(monkeypatch):
    def cases(amplitude, schemes, out, **options):
        options |= {"engine": "spectral", "reference_dt": 0.005, "out": out, "overwrite": True}
        table = sweep(SMALL, schemes, 0.01, vary={"amplitude": amplitude}, **options)
        return {(row["scheme"], row["amplitude"]) for row in table.rows}

    monkeypatch.setattr(summary, "report", lambda folder: None)
    mine = scheme(of_the_environment, name="mine")
    monkeypatch.setenv("SHARE", "0.5")
    cases(1, ["rk2", mine], "members")
    monkeypatch.setenv("SHARE", "1")
    with pytest.warns(UserWarning, match="set-aside"):
        assert cases(0.5, ["rk2", mine], "members") == {("rk2", 1), ("rk2", 0.5), ("mine", 0.5)}

    cases(1, "rk2", "reference", reference_scheme=write_scheme("code", 0.5))
    with pytest.warns(UserWarning, match="left out.*amplitude=1"):
        assert cases(0.5, "rk2", "reference", reference_scheme=write_scheme("code", 1.0)) == {("rk2", 0.5)}


def test_two_schemes_of_one_name_are_refused():
    for call in (partial(sweep, SMALL, dts=0.01), partial(triads.error, dts=0.01)):
        with pytest.raises(InputError, match="both called scheme"):
            call(schemes=[Theta(0.5), Theta(1.0)])


def test_a_function_whose_module_cannot_be_copied_is_not_imported_without_its_values(monkeypatch):
    Path("locked.py").write_text("import threading\nLOCK, A = threading.Lock(), 1\ndef f(): return LOCK, A")
    monkeypatch.syspath_prepend(Path.cwd())
    with pytest.raises(InputError, match="module:function"):
        pack(importlib.import_module("locked").f, may_import=False)
    del sys.modules["locked"]


HISTORIES = """
def in_memory(model, y, dt, memory):
    now = model.tendency(y)
    before, memory["before"] = memory.get("before", now), now
    return y + dt * (1.5 * now - 0.5 * before)

KEPT = {}
def in_a_global(model, y, dt, memory):
    return in_memory(model, y, dt, KEPT)

def in_a_global_or_nan(model, y, dt, memory):
    if not memory:
        memory["has started"] = KEPT["share"] = 1.0
    return y + KEPT.get("share", float("nan")) * dt * model.tendency(y)

def in_shared_storage(model, y, dt, memory):
    if not memory:
        memory["both"] = __import__("numpy").array([model.tendency(y)] * 2)
        memory["now"] = memory["both"][0]
    memory["both"][1] = memory["both"][0]
    memory["now"][...] = model.tendency(y)
    return y + dt * (1.5 * memory["both"][0] - 0.5 * memory["both"][1])
"""


@pytest.mark.parametrize("stopped_at", [3, 13])
@pytest.mark.parametrize("name", ["in_memory", "in_a_global", "in_shared_storage", "in_a_global_or_nan"])
def test_a_stopped_run_ends_as_an_unbroken_one_or_is_refused(name, stopped_at, stop_at):
    Path("mine.py").write_text(HISTORIES)
    again = partial(run, SMALL, f"mine.py:{name}", 0.005, engine="spectral")
    whole = sigma_of(again("whole.nc"))
    stop_at(stopped_at, signal.SIGTERM)
    with pytest.raises(KeyboardInterrupt):
        again("run.nc")
    is_refused = name != "in_memory" and stopped_at > 10
    if is_refused:
        with pytest.raises(InputError, match="`memory`"):
            again("run.nc")
    assert np.array_equal(sigma_of(again("run.nc", overwrite=is_refused)), whole)


def test_a_checkpoint_of_code_that_has_changed_is_not_resumed(stop_at, monkeypatch):
    monkeypatch.setenv("SHARE", "0.5")
    stop_at(13, signal.SIGTERM)
    with pytest.raises(KeyboardInterrupt):
        run(SMALL, of_the_environment, 0.005, "run.nc", engine="spectral")
    monkeypatch.setenv("SHARE", "1")
    with pytest.raises(InputError, match="out of date"):
        run(SMALL, of_the_environment, 0.005, "run.nc", engine="spectral")


@pytest.mark.parametrize("changed", [8, 10])
def test_each_case_of_a_varied_sweep_is_checked_by_its_own_runs(changed, monkeypatch):
    def mine(model, y, dt, memory):
        share = float(os.environ["SHARE"]) if y.size == sizes[changed] else 1
        return y + share * dt * model.tendency(y)

    sizes = {cells: stepped(replace(SMALL, cells=cells), "rk1", 0.01, 0, "spectral").y.size for cells in (8, 10)}
    swept = partial(sweep, SMALL, mine, 0.01, out="out", **QUICK)
    monkeypatch.setenv("SHARE", "0.5")
    swept(vary={"cells": [8, 10]})
    monkeypatch.setenv("SHARE", "1")
    with pytest.raises(InputError, match=f"cells={changed}/runs/.* out of date"):
        swept(vary={"cells": [10]})


def test_a_reference_whose_code_is_not_named_is_refused(monkeypatch):
    monkeypatch.setenv("SHARE", "1")
    sweep(SMALL, "rk1", 0.01, out="out", reference_scheme=of_the_environment, **QUICK)
    with pytest.raises(InputError, match="of_the_environment.*`reference_scheme`"):
        sweep(SMALL, "rk1", 0.01, out="out", **ONE_STEP)


def test_another_sweeps_reference_is_checked_too_and_left_alone(monkeypatch):
    monkeypatch.setenv("SHARE", "1")
    shared = run(SMALL, of_the_environment, 0.005, "shared.nc", engine="spectral")
    monkeypatch.setenv("SHARE", "0.5")
    with pytest.raises(InputError, match="shared.nc is out of date.*cannot be this sweep's reference"):
        sweep(SMALL, of_the_environment, 0.01, engine="spectral", reference=shared, overwrite=True)
    assert shared.path.exists()


def test_a_checkpoint_of_a_later_trial_is_checked_too(stop_at, monkeypatch):
    monkeypatch.setenv("SHARE", "0.5")
    stop_at(53, signal.SIGTERM)
    with pytest.raises(KeyboardInterrupt):
        run(SMALL, of_the_environment, 0.001, "out/reference-trials/of_the_environment_dt0.001.nc4", engine="spectral")
    monkeypatch.setenv("SHARE", "1")
    refined = {"reference_scheme": of_the_environment, "reference_dt": "auto"}
    with pytest.raises(InputError, match="dt0.001.nc4 is out of date"):
        sweep(SMALL, "rk1", 0.05, out="out", engine="spectral", **refined)


def test_a_change_that_one_timestep_shows_holds_for_the_others(monkeypatch):
    """Its first five steps are start-up, and at one step to a sample no more than four are checked."""

    def late(model, y, dt, memory):
        memory["steps"] = memory.get("steps", 0) + 1
        share = float(os.environ["SHARE"]) if memory["steps"] > 5 else 1
        return model.solve(dt, y + share * dt * model.nonlinear(y))

    def errors(**options):
        table = sweep(SMALL, late, [0.005, 0.05], engine="spectral", end_time=0.4, reference_dt=0.0025, **options)
        return [row["spectral_error"] for row in table.rows]

    monkeypatch.setenv("SHARE", "1")
    errors(out="out")
    monkeypatch.setenv("SHARE", "0.5")
    assert errors(out="out", overwrite=True) == errors(out="new")


def test_a_check_goes_past_a_first_interval_that_is_all_start_up(monkeypatch):
    def two_step(model, y, dt, memory):
        share, memory["begun"] = float(os.environ["SHARE"]) if memory else 1, True
        return model.solve(dt, y + share * dt * model.nonlinear(y))

    monkeypatch.setenv("SHARE", "1")
    run(SMALL, two_step, 0.05, "run.nc", engine="spectral")
    monkeypatch.setenv("SHARE", "0.5")
    with pytest.raises(InputError, match="out of date"):
        run(SMALL, two_step, 0.05, "run.nc", engine="spectral")
