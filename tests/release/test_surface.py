"""A program written against a release keeps working."""

import argparse
import csv
import json
import math
from itertools import takewhile
from pathlib import Path

import numpy as np
import pytest
from reference.api import PACKAGES, definitions, parameters
from samples import DATA, PAPER, SMALL

import gusto_triads
from gusto_triads import Gaussian, Physics, Wave, export, import_arrays, load_case, run, sweep, triads
from gusto_triads.cli.parser import build_parser

RELEASED = json.loads((DATA / "release_0.2/surface.json").read_text(encoding="utf-8"))
COLUMNS = (DATA / "release_0.2/sweep/errors.csv").read_text().splitlines()[0].split(",")


DEFINITIONS = {public.name: public.node for package in PACKAGES for public in definitions(package)}


@pytest.mark.parametrize("name", RELEASED["names"])
def test_every_name_in_the_manual_keeps_its_parameters(name):
    """A default may become None, which stands for one that depends on the case."""
    released = RELEASED["names"][name]
    now = parameters(DEFINITIONS[name])
    if released is None:
        return
    then_defaults, defaults = (dict(each.partition("=")[::2] for each in spelt) for spelt in (released, now))
    positional = list(takewhile(lambda each: each != "*" and not each.startswith("**"), then_defaults))
    assert list(defaults)[: len(positional)] == positional and then_defaults.keys() <= defaults.keys()
    assert [key for key in defaults if not defaults[key] and then_defaults.get(key, "=") and key[0] != "*"] == []
    changed = [key for key, value in then_defaults.items() if value and defaults[key] not in (value, "None")]
    assert [key for key in changed if not defaults[key].isupper()] == []


def test_the_exceptions_keep_their_kinds():
    assert issubclass(gusto_triads.InputError, ValueError) and issubclass(gusto_triads.NotConverged, ArithmeticError)


CASE_KEYWORDS = {
    "waves": [Wave(1, 0, "+")],
    "gaussian": Gaussian(0.1, 2),
    "physics": Physics(f=3),
    "cells": 8,
    "length": 7.0,
    "end_time": 0.02,
    "sample_interval": 0.01,
    "linear": True,
    "hyperviscosity": 1e-9,
    "dealias": False,
    "name": "changed",
}


def test_the_keywords_that_the_release_took_unnamed_still_act():
    wanted = gusto_triads.Case(**CASE_KEYWORDS)
    assert load_case("triad-2a", **CASE_KEYWORDS) == wanted
    assert export("triad-2a", engine="spectral", **CASE_KEYWORDS) == export(wanted)

    sampling = {"engine": "spectral", "element": "fourier", "spectrum": "grid", "fields": True}
    settings = run("triad-2a", "rk4", 0.01, "run.nc", **sampling, **CASE_KEYWORDS).settings
    assert settings.items() >= sampling.items()
    assert settings["case"]["physics"]["f"] == 3 and settings["case"]["waves"][0]["k"] == 1
    assert all(settings["case"][key] == CASE_KEYWORDS[key] for key in list(CASE_KEYWORDS)[3:])
    table = sweep("triad-2a", "rk4", 0.01, reference_dt=0.005, jobs=1, **sampling, **CASE_KEYWORDS)
    assert table.reference["settings"] == settings | {"dt": 0.005}

    reduced = triads.evolve(SMALL, engine="spectral", **CASE_KEYWORDS | {"gaussian": None})
    assert reduced.time.values.tolist() == [0, 0.01, 0.02]

    for grid in ({"epsilon": 0.2}, {"f": 5, "g": 5, "H": 5}):
        grid |= {"cells": 4, "length": math.pi}
        assert triads.table(**grid)[-1]["min_frequency"] == pytest.approx(15)
        assert triads.error("rk4", 0.01, **grid).settings["f"] == 5
        assert triads.find("1,0,+", **grid)[0].domain.cells == 4

    x, still = np.arange(4.0), np.zeros((4, 4))
    for kind, rest in {"depth": 2, "Height": 0, "geopotential": 100, "phi": 0}.items():
        assert (
            import_arrays(still, still, x=x, y=x, length=4, out=f"{kind}.nc", **{kind: still + rest}, **PAPER).status
            == "ok"
        )


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_every_command_keeps_its_flags(command):
    parser = build_parser()
    for word in command.split():
        parser = parser.commands[word]
    actions = [action for action in parser._actions if not isinstance(action, argparse._SubParsersAction)]
    now = {flag: action for action in actions for flag in action.option_strings or [action.dest]}
    released = RELEASED["commands"][command]
    for flag, use in released.items():
        count = str(1 if now[flag].nargs is None else now[flag].nargs)
        assert count == use.split()[0] or (use.split()[0], count) == ("1", "+"), flag
        assert isinstance(now[flag], argparse._AppendAction) or "repeatable" not in use or flag == "--vary", flag
    positional = [flag for flag in released if not flag.startswith("-")]
    assert [flag for flag in now if not flag.startswith("-")][: len(positional)] == positional
    was_required = {*positional, *(flag for flag, use in released.items() if "required" in use)}
    assert {flag for flag, action in now.items() if action.required} <= was_required


def test_the_columns_of_the_table_keep_their_order():
    table = sweep(SMALL, ["rk4"], [0.01], reference_dt=0.005, engine="spectral", out="out", jobs=1)
    with Path("out/errors.csv").open(encoding="utf-8") as file:
        header = next(csv.reader(file))
    assert len(COLUMNS) == 20 and header[:20] == COLUMNS and list(table.rows[0]) == header
