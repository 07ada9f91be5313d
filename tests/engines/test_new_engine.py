"""An engine needs only what toy_engine.py has."""

import ast
import json
import math
from dataclasses import replace
from pathlib import Path

import pytest
from contract import check_contract
from samples import ROOT, SMALL, distance, final_sigma
from toy_engine import ToyEngine

from gusto_triads import doctor, sweep, triads
from gusto_triads.cases.files import case_text
from gusto_triads.engines.registry import ENGINES


@pytest.fixture
def toy(monkeypatch):
    monkeypatch.setitem(ENGINES, "toy", ToyEngine())


def test_the_toy_engine_is_swept(toy, command, refused):
    check_contract("toy", SMALL, "centred")
    Path("small.toml").write_text(case_text(SMALL))
    line = "sweep small.toml --engine toy --dts 0.005 0.01 --reference-dt 0.0005 --out out"
    rk4_limit = (8 / (10**2 + 2 * (10 / SMALL.spacing) ** 2)) ** 0.5
    assert f"{rk4_limit:.5g}" in command(f"{line} --dry-run").out
    refused(f"{line} --schemes siqn", "transport", "toy")
    refused(f"{line} --reference-engine embedded", "centred", "toy")
    command(line)
    rows = json.loads(Path("out/summary.json").read_text())["rows"]
    orders = {row["scheme"]: row["order"] for row in rows if row["dt"] == 0.01}
    assert orders == pytest.approx({"midpoint": 2, "rk4": 4}, abs=0.05)
    assert {row["engine"] for row in rows} == {"toy"} and "toy" in Path(command("report out").out.strip()).read_text()
    assert next(row for row in doctor() if row["name"] == "toy")["works"]


def test_the_toy_engine_solves_the_same_equations(toy):
    def gap(cells):
        case = replace(SMALL, cells=cells)
        return distance(final_sigma(case, "rk4", 0.005, "toy"), final_sigma(case, "rk4", 0.005, "spectral"))

    assert gap(32) / gap(64) == pytest.approx(4, rel=0.05)


def test_it_can_be_probed(toy):
    (row,) = triads.probe(SMALL, "midpoint", 0.1, triad=["1,0,+", "-1,1,slow", "0,1,+"], engine="toy")
    frequency = math.hypot(10, 10 * math.sin(2 * math.pi / 8) / SMALL.spacing)
    assert row["frequency_a"] + row["mesh_frequency_error_a"] == pytest.approx(frequency)
    assert row["timestep_coupling"] == pytest.approx(1 / (1 + (frequency * 0.05) ** 2), abs=1e-4)


def test_it_can_be_linearised(toy):
    table = sweep(SMALL, "midpoint", 0.05, engine="toy", linear=True, reference_dt=0.001, jobs=1)
    assert table.title.startswith("small, linear: toy")
    sigma = final_sigma(replace(SMALL, linear=True), "midpoint", 0.05, "toy")
    assert (abs(sigma).sum(axis=0) > 1e-12).sum() == 2 * len(SMALL.waves)


def test_nothing_outside_the_engines_tests_an_engines_name():
    found = []
    for path in (ROOT / "gusto_triads").rglob("*.py"):
        if "engines" in path.parts[len(ROOT.parts) :]:
            continue
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Compare | ast.Dict | ast.Match):
                text = ast.unparse(node)
                names = sum(repr(name) in text for name in ENGINES)
                if names > 1 or (names and "engine" in text and isinstance(node, ast.Compare)):
                    found.append(f"{path.name}: {text}")
    assert found == []
