"""The public names: their documentation, their types, and that Python can do what the command does."""

import ast
import doctest
import importlib
import os
import re
import sys
from dataclasses import fields
from pathlib import Path

import pytest
from reference.api import PACKAGES, definitions, is_decorated, parameters
from samples import ROOT, SMALL, TINY, execute

import gusto_triads
from gusto_triads import Case, InputError, load_case, run, triads

PACKAGE = ROOT / "gusto_triads"
WITH_EXAMPLES = [
    "check",
    "run",
    "sweep",
    "compare",
    "open_run",
    "load_case",
    "export",
    "scheme",
    "tableau",
    "Case",
    "Wave",
    "Physics",
]


DEFINITIONS = {public.name: public.node for package in PACKAGES for public in definitions(package)}


def test_the_definitions_cover_every_public_name():
    packages = {"": gusto_triads, "triads.": triads, "plots.": gusto_triads.plots, "plugin.": gusto_triads.plugin}
    names = {prefix + name for prefix, package in packages.items() for name in package.__all__} - {
        "plots",
        "plugin",
        "triads",
    }
    assert {"Results", "Run", "Model", "plugin.record"} <= names
    assert names <= DEFINITIONS.keys()


@pytest.mark.parametrize("name", DEFINITIONS)
def test_a_docstring_explains_each_parameter_and_the_result(name):
    node = DEFINITIONS[name]
    text = ast.get_docstring(node)
    assert text
    section = re.search(r"^(?:Args|Attributes):\n((?: +.*\n?)+)", text, re.M)
    names = [each.partition("=")[0] for each in parameters(node) if each != "*"]
    if name.startswith("Model."):  # an operator's is its formula
        assert {each.lstrip("*") for each in names} <= set(re.findall(r"\w+", text))
        return
    assert re.findall(r"^    (\**\w+): \S", section[1] if section else "", re.M) == names
    if isinstance(node, ast.FunctionDef):
        assert ("\nReturns:\n" in text) == (ast.unparse(node.returns) != "None" and not is_decorated(node, "property"))


def with_examples():
    for package in (gusto_triads, gusto_triads.triads, gusto_triads.plots):
        for name in package.__all__:
            if name in WITH_EXAMPLES or ">>>" in getattr(package, name).__doc__:
                yield pytest.param(getattr(package, name), id=name)


@pytest.mark.parametrize("public", list(with_examples()))
def test_the_doctests_pass(public):
    runner = doctest.DocTestRunner()
    for test in doctest.DocTestFinder().find(public, globs=vars(importlib.import_module(public.__module__)).copy()):
        runner.run(test)
    assert runner.tries > 0 and runner.failures == 0


SCRIPT = """
from pathlib import Path
from typing import Any, assert_type

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

import gusto_triads as gt
from gusto_triads import Case, Model, Physics, Results, Run, Wave, compare, load_case, plots, plugin, run, sweep, triads


@gt.scheme(order=1)
def euler(model: Model, y: NDArray[np.float64], dt: float, memory: dict[str, Any]) -> NDArray[np.float64]:
    return y + dt * model.tendency(y)


case = Case(waves=[Wave(2, 1, "+")], physics=Physics(f=-5), cells=16)
assert_type(load_case("triad-2a", cells=32, linear=True).cells, int)
one = assert_type(run(case, euler, 0.01, "a.nc", engine="spectral", cells=24, dealias=False), Run)
table = assert_type(sweep(case, ["siqn", euler], [0.01], out=Path("out"), end_time=1), Results)
assert_type(sweep(case, dry_run=True), list[dict[str, Any]])
assert_type(compare(one, "b.nc"), dict[str, Any])
assert_type(compare(one, [one, "b.nc"]), Results)
formulae: str = gt.export(case)
assert_type(triads.error("rk4", 0.01, cells=16).triads, int)
plots.error_against_dt(Figure().add_subplot(), table.rows)
mesh = plugin.mesh(case)
""" + "".join(f"run(case, 'rk4', 0.01, 'a.nc', {field.name}=case.{field.name})\n" for field in fields(Case))
MISTAKES = [
    "from gusto_triads import swep",
    "gt.swep(case)",
    "triads.eror()",
    "plugin.meshes(case)",
    "Case(cels=16)",
    "case.cels",
    "load_case('triad-2a', lineer=True)",
    "run(case, 'rk4', 0.01, 'a.nc', engin='spectral')",
    "run(case, 'rk4', 0.01, 'a.nc', cells='many')",
    "sweep(case, end_tme=1)",
    "sweep(case).rowz",
    "one.stauts",
    "triads.error(cutof=5)",
    "gt.export(case, stager='C')",
]


def test_a_users_script_passes_strict_mypy_and_each_mistake_fails():
    Path("right.py").write_text(SCRIPT)
    Path("wrong.py").write_text(SCRIPT + "\n".join(MISTAKES))
    strict = [sys.executable, "-m", "mypy", "--strict", "--follow-imports=silent", "right.py", "wrong.py"]
    printed = execute(*strict, status=1, env=os.environ | {"MYPYPATH": str(ROOT)}).stdout
    first = SCRIPT.count("\n") + 1
    expected = {f"wrong.py:{line}" for line in range(first, first + len(MISTAKES))}
    assert set(re.findall(r"^(\S+): error", printed, re.M)) == expected, printed


def test_python_writes_the_files_of_the_triad_commands(command):
    command("triads find 5,0,+ --cutoff 0 --pick 2 --amplitude 0.05 --write command.toml --out command")
    command("triads error --scheme rk4 --dt 0.001 --cells 8 --out command")
    found = triads.find("5,0,+", cutoff=0, pick=2, amplitude=0.05, write="python.toml", out="python")
    triads.error("rk4", 0.001, cells=8, out="python")
    assert load_case("python.toml") == load_case("command.toml") == found[1].case(0.05)
    for name in ("partners.csv", "partners.json", "triadic_error.csv", "triadic_error.png"):
        assert Path("python", name).read_bytes() == Path("command", name).read_bytes()


def test_an_error_names_a_flag_only_in_the_command(command, refused):
    line = f"run {TINY} --scheme rk4 --dt 0.01 --out run.nc"
    command(line)
    refused(f"{line} --cells 20", "--out", "--overwrite")
    with pytest.raises(InputError, match="`out`.*overwrite=True"):
        run(SMALL, "rk4", 0.01, "run.nc")
    with pytest.raises(InputError, match='`hyperviscosity`.*engine="spectral"'):
        run(SMALL, "rk4", 0.01, "other.nc", hyperviscosity=1e-9)


def test_no_message_outside_the_command_spells_a_flag_itself():
    found = [
        f"{path.name}: {node.value}"
        for path in PACKAGE.rglob("*.py")
        if path.parent.name != "cli" and path.name != "errors.py"
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and re.search(r"--[a-zA-Z](?!hort=|it-dir)|`gusto-triads ", str(node.value))
    ]
    assert found == []


def test_a_misspelt_keyword_or_engine_is_never_ignored():
    with pytest.raises(TypeError, match="cutof"):
        triads.error("rk4", 0.01, case=SMALL, cutof=5)
    with pytest.raises(InputError, match="Did you mean 'linear'"):
        run(SMALL, "rk4", 0.01, "run.nc", lineer=True)
    with pytest.raises(InputError, match="Did you mean 'spectral'"):
        load_case("triad-2a", "spectrl")
    assert load_case("triad-2a", "Spectral") == load_case("triad-2a", "spectral")
