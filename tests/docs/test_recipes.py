"""The manual's recipes, followed in a copy of the package. Engines and settings have their own tests."""

import os
import re
import shutil
import sys
from pathlib import Path

from samples import ROOT, SMALL, execute

from gusto_triads import sweep
from gusto_triads.cli.parser import build_parser
from gusto_triads.engines.registry import ENGINES

COMPONENT = """@dataclass(frozen=True)
class Shear(Component):
    speed: float

    def fields(self, maths, x, y, domain):
        return maths.constant(self.speed) * maths.sin(maths.constant(2 * math.pi / domain.length) * y), 0.0, 0.0

    def scaled(self, factor):
        return replace(self, speed=times(self.speed, factor))


"""
SCHEME = """@built_in("ab2", order=2, cost=1.2)
def ab2(model, y, dt, memory):
    slope = model.tendency(y)
    before, memory["last"] = memory.get("last", slope), slope
    return advanced(model, y, dt, (1.5, -0.5), (slope, before))


"""
MEASURE = 'Measure("fast_error", "of the fast modes", lambda sums: sums["fast_gap"]),\n'
INSERTIONS = [  # a file, the new text, and what it goes before
    ("cases/components.py", COMPONENT, "@dataclass(frozen=True)\nclass Gaussian"),
    ("cases/case.py", "from gusto_triads.cases.components import Shear\n", "from gusto_triads.cases.flow"),
    ("cases/case.py", "    shear: Shear | None = None\n", "    flow: Flow | None"),
    ("schemes/multistep.py", SCHEME, '@built_in("ab3"'),
    ("scores/sums.py", '        "fast_gap": gaps[_FAST],\n', '        "slow_gap":'),
    ("scores/measures.py", MEASURE, "]\nMEASURES ="),
    ("runs/doctor.py", "quick: bool = False", ') -> list[dict[str, Any]]:\n    """Try each'),
]
CASE = "cells = 8\nend_time = 0.2\n[shear]\nspeed = 0.3\n"
USER = """
import numpy as np, pytest, xarray
import gusto_triads
from gusto_triads import Case, InputError, advise, export, load_case, open_run, report, sweep
from gusto_triads.cases.case import COMPONENT_FIELDS
from gusto_triads.cli.parser import parse

assert "later" in gusto_triads.__file__
assert "shear" in COMPONENT_FIELDS  # which the probe of a model clears
with pytest.raises(InputError, match="shear must be a Shear"):
    Case(shear=0.3)
assert "u = u + 0.3*sin(" in export("shear.toml")
(path,) = export("shear.toml", "start.nc")
start = xarray.load_dataset(path)
assert abs(start.u - 0.3 * np.sin(2 * np.pi * start.y / 10)).max() < 1e-12

table = sweep("shear.toml", "ab2", [0.001, 0.002], engine="spectral", reference_dt=0.0005, jobs=1, out="new")
assert open_run("new/reference.nc").max_speed[0] == pytest.approx(0.3)
row = table.row("ab2", 0.002)
assert row["order"] == pytest.approx(2, abs=0.05)
assert row["fast_error"] == pytest.approx(row["spectral_error"] - row["slow_error"])
assert table.history.fast_error.sel(dt=0.002)[0, 1:].mean() == pytest.approx(row["fast_error"])
assert [each["dt"] for each in advise("new", row["fast_error"] / 2, measure="fast_error")] == [0.001]
with pytest.raises(InputError, match="shear.speed was 0.3 and is now 0.6"):
    sweep("shear.toml", "ab2", 0.001, engine="spectral", out="new", shear=load_case("shear.toml").shear.scaled(2))

assert "midpoint" in report("old").read_text()
assert parse(["doctor", "--quick"]) == ("doctor", {"quick": True})
"""


def test_an_initial_state_a_scheme_a_measure_and_an_option_need_only_their_recipes():
    sweep(SMALL, "midpoint", 0.05, engine="spectral", reference_dt=0.005, jobs=1, out="old")
    shutil.copytree(ROOT / "gusto_triads", "later/gusto_triads")
    for name, new, following in INSERTIONS:
        path = Path("later/gusto_triads", name)
        source = path.read_text(encoding="utf-8")
        assert source.count(following) == 1, f"the recipe's place in {name} has moved"
        path.write_text(source.replace(following, new + following), encoding="utf-8")
    Path("shear.toml").write_text(CASE)
    execute(sys.executable, "-c", USER, env=os.environ | {"PYTHONPATH": str(Path("later").resolve())})


def test_the_help_names_every_engine():
    words = re.findall(r"[\w-]+", " ".join(action.help for action in build_parser().commands["run"]._actions))
    assert {*ENGINES} <= {*words}


def test_the_walk_through_a_run_names_what_exists():
    pages = "explanation/architecture.md", "how-to/develop.md"
    page = "".join((ROOT / "docs" / name).read_text(encoding="utf-8") for name in pages)
    walk = page[: page.index("## The parts")]
    source = "\n".join(path.read_text(encoding="utf-8") for path in (ROOT / "gusto_triads").rglob("*.py"))
    files = re.findall(r"`(?!tests)(\w+/[\w/]+\.py)`", page)
    assert files and [name for name in files if not (ROOT / "gusto_triads" / name).exists()] == []
    names = {part for name in re.findall(r"`([\w.]+)`", walk) for part in name.split(".")}
    assert len(names) > 15 and [name for name in names if not re.search(rf"(def|class) {name}\b", source)] == []
