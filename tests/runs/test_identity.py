"""Any callable is a scheme, and a changed one never gets the old result."""

import importlib
import json
import os
import re
import sys
import threading
import warnings
from functools import partial
from itertools import count
from math import sqrt
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import exp
from samples import PROGRAM, SMALL, TINY, distance, execute, sigma_of

from gusto_triads import InputError, run, scheme, sweep, triads
from gusto_triads.cases.files import case_text
from gusto_triads.schemes.walk.identity import identify
from gusto_triads.support.shipping import pack, unpack
from gusto_triads.support.user_code import load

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


# Each holder is a definition around VALUE, and an expression that gives the value back.
HOLDERS = {
    "number": ("", "VALUE", "HELD"),
    "list": ("", "[0, VALUE]", "HELD[1]"),
    "dictionary": ("", "{'a': VALUE}", "HELD['a']"),
    "set": ("", "{0: [VALUE], 1: {'x', 'y'}}", "HELD[0][0]"),
    "array": ("import numpy as np", "np.array([VALUE])", "HELD[0]"),
    "deque": ("from collections import deque", "deque([VALUE])", "HELD[0]"),
    "defaultdict": ("from collections import defaultdict", "defaultdict(list, a=VALUE)", "HELD['a']"),
    "namespace": ("from types import SimpleNamespace", "SimpleNamespace(a=VALUE)", "HELD.a"),
    "named tuple": ("from collections import namedtuple", "namedtuple('Pair', 'a')(VALUE)", "HELD.a"),
    "object": ("class BoxN:\n def __init__(self, a): self.a = a", "BoxN(VALUE)", "HELD.a"),
    "slots": ("class BoxN:\n __slots__ = ('a',)\n def __init__(self, a): self.a = a", "BoxN(VALUE)", "HELD.a"),
    "dataclass": ("from dataclasses import dataclass\n@dataclass\nclass BoxN:\n a: object", "BoxN(VALUE)", "HELD.a"),
    "inherited": ("class BaseN:\n a = [VALUE]\nclass BoxN(BaseN): pass", "BoxN", "HELD.a[0]"),
    "property": ("class BoxN:\n @property\n def a(self): return VALUE", "BoxN()", "HELD.a"),
    "closure": ("def holdN(a): return lambda: a", "holdN(VALUE)", "HELD()"),
    "nested global": ("globalN = VALUE\ndef getN():\n def inner(): return globalN\n return inner()", "getN", "HELD()"),
    "default": ("def getN(a=VALUE): return a", "getN", "HELD()"),
    "cached": ("from functools import cache\nglobalN = VALUE\n@cache\ndef getN(): return globalN", "getN", "HELD()"),
    "partial": ("from functools import partial", "partial(lambda a: a, a=VALUE)", "HELD()"),
    "built-in method": ("", "{1: VALUE}.get", "HELD(1)"),
    "attribute of a function": ("def getN(): return getN.a\ngetN.a = VALUE", "getN", "HELD()"),
}
BODY = "return y + dt * (SHARE) * model.tendency(y)"
FORMS = {
    "function": (f"held = VALUE\ndef step(model, y, dt, memory): {BODY}", "held"),
    "closure": (f"def make(held):\n def step(model, y, dt, memory): {BODY}\n return step\nstep = make(VALUE)", "held"),
    "object": (f"class S:\n def __call__(self, model, y, dt, memory): {BODY}\nstep = S()\nstep.a = VALUE", "self.a"),
    "method": (f"class S:\n def go(self, model, y, dt, memory): {BODY}\ns = S()\ns.a = VALUE\nstep = s.go", "self.a"),
    "partial": (f"import functools\ndef go(a, model, y, dt, memory): {BODY}\nstep = functools.partial(go, VALUE)", "a"),
    "option": (
        f"from gusto_triads import scheme\n@scheme\ndef go(model, y, dt, memory, *, a=VALUE): {BODY}\nstep = go",
        "a",
    ),
}
_FILES = count()


def built(form, holders, share):
    """A scheme whose one number lies within each of these holders in turn."""
    lines, value, (template, reading) = [], repr(share), FORMS[form]
    for number, name in enumerate(holders):
        definition, holder, _ = (re.sub(r"N\b", str(number), text) for text in HOLDERS[name])
        lines += [definition.replace("VALUE", value), f"value{number} = {holder.replace('VALUE', value)}"]
        value = f"value{number}"
    for name in reversed(holders):
        reading = HOLDERS[name][2].replace("HELD", reading)
    scope = {"__name__": "__main__"}
    exec("\n".join([*lines, template.replace("VALUE", value).replace("SHARE", reading)]), scope)
    return scope["step"]


@settings(max_examples=40)
@given(
    st.sampled_from(sorted(FORMS)),
    st.lists(st.sampled_from(sorted(HOLDERS)), max_size=3),
    st.lists(st.integers(1, 64).map(lambda n: n / 64), min_size=2, max_size=2, unique=True),
)
def test_a_changed_scheme_never_gets_the_old_result(form, holders, shares):
    out = f"{next(_FILES)}.nc"
    first = step(built(form, holders, shares[0]), out)
    written = Path(out).stat().st_ino
    assert run(SMALL, built(form, holders, shares[0]), 0.01, out, **ONE_STEP).path.stat().st_ino == written
    with pytest.raises(InputError, match="other settings"):
        step(built(form, holders, shares[1]), out)
    second = step(built(form, holders, shares[1]), out, overwrite=True)
    start = sigma_of(out)[0]
    assert distance((first - start) / shares[0], (second - start) / shares[1]) < 1e-12 < distance(first, second)


@pytest.mark.parametrize("holder", HOLDERS)
def test_every_holder_is_looked_into(holder):
    first, again, second = (identify(built("function", [holder], share)) for share in (0.5, 0.5, 0.75))
    assert first == again and first.parts != second.parts and not first.unseen


def test_a_generators_state_counts():
    def drawing(seed):
        draw = np.random.default_rng(seed).normal
        return identify(lambda: draw()).parts

    assert drawing(1) == drawing(1) != drawing(2)


def test_the_difference_is_named():
    step(Theta(0.5))
    with pytest.raises(InputError, match=r"`Theta.theta` was 0.5 and is now 1.0"):
        step(Theta(1.0))
    for call in (partial(sweep, SMALL, dts=0.01), partial(triads.error, dts=0.01)):
        with pytest.raises(InputError, match=r"both called scheme. In the second, `Theta.theta` was 0.5"):
            call(schemes=[Theta(0.5), Theta(1.0)])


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
    with pytest.raises(InputError, match="the code of a lambda"):
        step(mixed.using(weights=weights, shape=lambda x: 2 * x))
    weights[1000] = 1  # which its text leaves out
    with pytest.raises(InputError, match="`weights` is different"):
        step(mixed.using(weights=weights, shape=lambda x: x))


def test_a_log_is_no_part_of_a_scheme():
    calls = []

    def logged(model, y, dt, memory):
        calls.append(dt)
        return y

    step(logged)
    step(logged)
    assert calls == [0.01]


IMPORTS = {
    "import beside": "beside.SHARE",
    "from beside import SHARE": "SHARE",
    "from beside import share": "share()",
    "def late():\n    import beside\n    return beside.share()": "late()",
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
    with pytest.raises(InputError, match="SHARE` was 0.5 and is now 1.0"):
        step(edited)
    assert distance(step(edited, overwrite=True), step("rk1", "ours.nc")) < 1e-15


HIDDEN = {
    "getattr": ("import k\ndef share(which='SHARE'): return getattr(k, which)", "from deep import *"),
    "dataclass": (
        "import dataclasses as d\nfrom k import make\n@d.dataclass(slots=True)\nclass P:\n"
        "    a: float = d.field(default_factory=make)\ndef share(): return P().a",
        "from deep import SHARE\ndef make(): return SHARE",
    ),
    "ufunc": ("import numpy as np\nfrom deep import SHARE\nf = np.frompyfunc(lambda: SHARE, 0, 1)\nshare = f", ""),
    "registered on import": (
        "import k\ndef share(): return k.Base.__subclasses__()[-1].a",
        "from deep import SHARE\nclass Base: pass\nclass Mine(Base): a = SHARE",
    ),
}


@pytest.mark.parametrize("way", HIDDEN)
def test_an_edit_is_seen_however_its_value_is_reached(way):
    name = write_scheme("code", 0, "from beside import share")
    for file, text in zip(("beside", "k", "deep"), (*HIDDEN[way], "SHARE = 0.5"), strict=True):
        Path(f"code/{file}.py").write_text(text)
    step(name)
    Path("code/deep.py").write_text("SHARE = 1.0")
    with pytest.raises(InputError, match="source of the scheme has changed"):
        step(name)
    assert distance(step(name, overwrite=True), step("rk1", "ours.nc")) < 1e-15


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
    line = "run small.toml --engine spectral --end-time 0.01 --sample-interval 0.01 --dt 0.01 --out run.nc"
    Path("small.toml").write_text(case_text(SMALL))
    printed = execute(*PROGRAM, *line.split(), "--scheme", "there/mine.py:step").stderr
    assert "already finished" in printed and "warning" not in printed
    code, _ = load("there/mine.py:step")
    for _ in range(2):
        assert distance(step(code, "again.nc"), step("rk1", "ours.nc")) < 1e-15


def test_an_edit_is_seen_in_runs_with_other_options_and_unnamed_schemes_are_not_kept_in_silence():
    body = "def f(model, y, dt, memory, n=1): return y + {} * n * dt * model.tendency(y)"
    Path("out/runs").mkdir(parents=True)
    Path("mine.py").write_text(body.format(1))
    step("mine.py:f,n=2", "out/runs/f_n=2_dt0.01.nc")
    sweep(SMALL, "mine.py:f", 0.01, out="out", dry_run=True, **QUICK)
    with pytest.warns(UserWarning, match="does not name f, so its code is not checked"):
        sweep(SMALL, "rk4", 0.01, out="out", dry_run=True, **QUICK)
    Path("mine.py").write_text(body.format(2))
    with pytest.raises(InputError, match="f_n=2_dt0.01.nc .*the code of `f` is different"):
        sweep(SMALL, "mine.py:f", 0.01, out="out", **QUICK)


def test_an_object_with_a_cached_property_reaches_a_worker():
    Path("mine.py").write_text("import functools\nclass S:\n    @functools.cached_property\n    def a(self): return 3")
    kind, _ = load("mine.py:S")
    assert unpack(pack(kind(), kind)).a == 3


def test_a_helper_that_cannot_be_copied_is_imported_by_the_worker():
    name = write_scheme("code", 1.0, "from beside import share")
    Path("code/beside.py").write_text("import threading\nLOCK = threading.Lock()\ndef share(): return bool(LOCK)")
    errors = [row["spectral_error"] for row in sweep(SMALL, [name, "rk1"], 0.01, **QUICK).rows]
    assert errors[0] == pytest.approx(errors[1])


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


def test_a_module_that_a_worker_can_neither_copy_nor_import_is_refused(monkeypatch):
    Path("locked.py").write_text("import threading\nLOCK, A = threading.Lock(), 1\ndef f(): return LOCK, A")
    monkeypatch.syspath_prepend(Path.cwd())
    module = importlib.import_module("locked")
    module.A = 2
    packed = pack(module.f, module.f)
    del sys.modules["locked"]
    with pytest.raises(InputError, match="`A` was 2 and is now 1"):
        unpack(packed)
    del sys.modules["locked"]


def test_what_cannot_be_seen_is_not_reused_in_silence_and_fresh_runs_it_again():
    def from_a_file(model, y, dt, memory):
        return y + float(Path("share").read_text()) * dt * model.tendency(y)

    Path("share").write_text("0.5")
    step(from_a_file)
    Path("share").write_text("1")
    with pytest.warns(UserWarning, match="not be seen in files, which `from_a_file` may use.*fresh=True"):
        step(from_a_file)
    assert distance(step(from_a_file, fresh=True), step("rk1", "ours.nc")) < 1e-15

    opaque = Theta(1)
    opaque.handle = threading.Lock()
    step(opaque, "opaque.nc")
    with pytest.warns(UserWarning, match="`Theta.handle`, which holds an object of type lock"):
        step(opaque, "opaque.nc")


def test_a_fresh_sweep_redoes_its_members_and_only_a_reference_of_the_users(command, monkeypatch):
    warnings.simplefilter("always")  # for the command to print
    Path("mine.py").write_text(
        "import os\ndef f(model, y, dt, memory): return y + float(os.getenv('SHARE')) * dt * model.tendency(y)"
    )
    line = f"sweep {TINY} --engine spectral --schemes mine.py:f --reference-dt 0.001 --jobs 1 --out out"
    monkeypatch.setenv("SHARE", "0")
    command(f"{line} --dts 0.002 0.004")
    assert "the environment" in command(f"{line} --dts 0.002 --dry-run").err
    os.link("out/reference.nc", "reference.nc")
    monkeypatch.setenv("SHARE", "1")
    assert "f_dt0.004.nc is used again" in command(f"{line} --dts 0.002 --fresh").err
    ours = run("triad-2a", "rk1", 0.002, "ours.nc", engine="spectral", cells=16, end_time=0.2)
    assert distance(sigma_of("out/runs/f_dt0.002.nc"), sigma_of(ours)) < 1e-14
    assert Path("reference.nc").samefile("out/reference.nc")
    own = f"{line} --dts 0.002 0.004 --reference-scheme mine.py:f"
    assert ": 4 of 4 runs" in command(f"{own} --fresh").err and ": 4 of 4 runs" in command(f"{own} --fresh").err


RELEASED = """
SHARE = 0.5
def plain(model, y, dt, memory):
    return y + SHARE * dt * model.tendency(y)
TABLE = [0.5]
def listed(model, y, dt, memory):
    return y + TABLE[0] * dt * model.tendency(y)
"""


def test_the_first_releases_results_are_reused_with_a_word_on_what_it_did_not_record(monkeypatch):
    Path("released.py").write_text(RELEASED)
    monkeypatch.syspath_prepend(Path.cwd())
    module = importlib.import_module("released")
    for name, digest in {"plain": "f28f642352bfbbd1", "listed": "a83095f1d622639e"}.items():  # as 77352ae gave them
        step(getattr(module, name), f"{name}.nc")
        with netCDF4.Dataset(f"{name}.nc", "a") as file:
            stored = json.loads(file.settings)
            stored["scheme"] = {"name": name, "label": name, "options": {}, "source": digest}
            file.settings = json.dumps(stored)
    with warnings.catch_warnings(record=True, action="always") as caught:
        step(module.plain, "plain.nc")
        step(module.listed, "listed.nc")
    assert ["did not record `TABLE`" in str(warning.message) for warning in caught] == [True]
    module.SHARE = 1.0
    with pytest.raises(InputError, match="source of the scheme has changed"):
        step(module.plain, "plain.nc")
