"""Sweeps over options of schemes and keys of the case."""

import csv
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from samples import SMALL, TINY, sigma_of

from gusto_triads import InputError, Physics, advise, compare, open_sweep, plots, run, sweep

VARY = {"alpha": [0.5, 0.6], "amplitude": [1, 2], "f": "5,-10"}
OPTIONS = {"engine": "spectral", "reference_dt": 0.005, "jobs": 1}


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    return sweep(SMALL, ["alpha", "etd-rk2"], 0.025, vary=VARY, out=tmp_path_factory.mktemp("varied"), **OPTIONS)


def test_a_member_is_the_same_run_made_alone(table):
    case = replace(SMALL, waves=[replace(wave, amplitude=1) for wave in SMALL.waves], physics=Physics(f=-10))
    row = table.row("alpha,alpha=0.6", 0.025, amplitude=2, f=-10)
    alone = run(case, "alpha,alpha=0.6", 0.025, "alone.nc", engine="spectral")
    assert np.array_equal(sigma_of(alone), sigma_of(table.folder / row["file"]))
    reference = run(case, "rk4", 0.005, "reference.nc", engine="spectral")
    assert compare(reference, alone)["amplitude_error"] == row["amplitude_error"]


def test_it_ends_with_one_table_one_report_and_a_figure_for_each_key(table):
    with (table.folder / "errors.csv").open() as file:
        found = [(row["alpha"], row["amplitude"], row["f"]) for row in csv.DictReader(file)]
    assert sorted(found) == sorted(product(["0.5", "0.6", ""], ["1", "2"], ["5", "-10"]))
    assert len(list(table.folder.rglob("reference.nc"))) == 4 and open_sweep(table.folder).rows == table.rows
    assert all((table.folder / f"against_{key}.png").exists() for key in VARY)
    assert "against amplitude" in (table.folder / "report.html").read_text()
    assert {(row["amplitude"], row["f"]) for row in advise(table.folder, 10)} == set(product([1, 2], [5, -10]))


def test_a_figure_joins_only_the_runs_that_differ_in_its_key(table):
    axis = Figure().subplots()
    plots.measure_against_key(axis, table, "amplitude", "slow_error")
    curves = [list(line.get_ydata()) for line in axis.lines]
    expected = [table.row("etd-rk2", 0.025, amplitude=factor, f=5)["slow_error"] for factor in (1, 2)]
    assert len(curves) == 6 and expected in curves


def test_shards_and_further_values_add_to_the_folder():
    def swept(cells, **options):
        return sweep(SMALL, "midpoint", 0.025, vary={"cells": cells}, out="out", **OPTIONS, **options)

    assert not swept([8], shard="1/2").rows
    assert len(swept([8], shard="2/2").rows) == 1
    kept = {path: path.stat().st_mtime_ns for path in Path("out").rglob("*.nc")}
    assert [row["cells"] for row in swept([10]).rows] == [8, 10]
    assert all(path.stat().st_mtime_ns == stamp for path, stamp in kept.items())
    with pytest.raises(InputError, match="holds a sweep over cells"):
        sweep(SMALL, "midpoint", 0.025, out="out", **OPTIONS)


@pytest.mark.parametrize(
    "flags, words",
    [
        ("--vary alhpa=0.5,0.6", "Did you mean 'alpha'"),
        ("--vary alpha", "alpha"),
        ("--vary alpha=0.5 --vary alpha=0.6", "alpha=0.6"),
        ("--vary alpha=0.5,much", "much"),
        ("--vary cells=16,32", "cannot be given as --cells too"),
        ("--vary amplitude=1,1000", "with amplitude=1000"),
        ("--vary H=2,-1", "with H=-1"),
        ("--schemes siqn,alpha=0.7 --vary alpha=0.5,0.6", "leave it out"),
    ],
)
def test_one_bad_value_stops_it_before_it_starts(flags, words, refused):
    refused(f"sweep {TINY} --dts 0.05 --schemes siqn {flags}", words)


def test_a_value_with_spaces_is_kept_whole(command):
    Path("mine.py").write_text("def f(model, y, dt, memory, tau='1 day', b='x y=z'): return y + dt * model.tendency(y)")
    command(f"sweep {TINY} --engine spectral --schemes mine.py:f --dts 0.001 --vary 'tau=3 hours,1 day' --out out")
    assert sorted(row["tau"] for row in open_sweep("out").rows) == ["1 day", "3 hours"]
