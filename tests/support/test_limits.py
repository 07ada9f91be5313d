"""Every count has a limit, and past it a refusal that needs little memory or time."""

import json
import re
import resource
import sys
from pathlib import Path

import netCDF4
import pytest
from samples import ROOT, SMALL, TINY, execute

from gusto_triads import Case, InputError, Wave, plots, run, sweep, tableau, triads
from gusto_triads.cases.ranges import timesteps_in

RUN = f"run {TINY} --dt 0.01 --out run.nc --scheme"
WAVE = '[[wave]]\nk = 1\nl = 0\nmode = "+"\namplitude = 1e-9\n'
FILES = {
    "huge.toml": 'A = [[]]\nb = ["1e999999999"]',
    "ratio.toml": f'A = [[]]\nb = ["{"9" * 400}/1"]',
    "waves.toml": WAVE * 80_000,
    "lists.toml": "cells = " + "[" * 5000 + "]" * 5000,
    "tables.toml": "a = " + "{a = " * 5000 + "1" + "}" * 5000,
    "dots.toml": "a." * 100_000 + "a = 1",
    "lists.json": "[" * 100_000 + "]" * 100_000,
    "cells.toml": f"cells = 1{'0' * 400}\n{WAVE}",
    "length.toml": f"length = 1{'0' * 400}\n{WAVE}",
}
CASE = "--scheme rk4 --dt 0.01 --out run.nc"
REFUSALS = {
    f"{RUN} phase-averaged,points=1000000000": "points must be at most 10,000",
    f"{RUN} phase-averaged,window=1e9": "at most 10,000 points",
    "triads error --scheme phase-averaged,window=1e9": "at most 10,000 points",
    f"{RUN} siqn,outer=1000000000 --dry-run": "outer must be at most 10,000",
    f"{RUN} siqn,outer=1000,inner=1000": "outer × inner × subcycles must be at most 10,000",
    f"{RUN} siqn,alpha=1{'0' * 400}": "a number of 401 digits",
    f"{RUN} huge.toml": "must be a finite number",
    f"{RUN} ratio.toml": "is not a number",
    f"{RUN} lists.json": "nested more than 50 deep",
    f"{RUN} rk4 --cells 2048": "of memory, and this job has 3.0 GB",
    f"run waves.toml {CASE}": "waves must be at most 20,000, not 80000",
    f"run cells.toml {CASE}": "cells must be at most 2,048, not a number of 401 digits",
    f"run length.toml {CASE}": "a number of 401 digits",
    **{f"run {name}.toml {CASE}": "nested more than 50 deep" for name in ("lists", "tables", "dots")},
    "import vast.nc --format grid --out run.nc": "at most 2,048 cells",
    f"sweep {TINY} --shard 1/{'9' * 5000}": "below 10⁹",
    f"sweep {TINY} --jobs 1e300": "at most 1,000,000,000",
    f"triads probe {TINY.split()[0]} --dts{' 0.001:0.1:1000' * 101}": "at most 100,000",
    "triads find 1e300,0,+": "at most 1,000,000,000",
}
EACH = """
import contextlib, io, json, sys
from gusto_triads.cli.main import main

for line in json.load(sys.stdin):
    with contextlib.redirect_stderr(io.StringIO()) as message:
        status = main(line.split())
    print(json.dumps([status, message.getvalue()]))
"""


def write_inputs():
    for name, text in FILES.items():
        Path(name).write_text(text)
    with netCDF4.Dataset("vast.nc", "w") as file:
        for name in "xy":
            file.createDimension(name, 200_000)
        for name in "uvD":
            file.createVariable(name, "f8", ("y", "x"), chunksizes=(100, 100))


def cap_memory():
    resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9, 3 * 10**9))


def test_each_absurd_input_is_refused_under_a_cap_of_3_gb():
    write_inputs()
    printed = execute(sys.executable, "-c", EACH, input=json.dumps(list(REFUSALS)), preexec_fn=cap_memory).stdout
    for (status, message), words in zip(map(json.loads, printed.splitlines()), REFUSALS.values(), strict=True):
        assert status == 2 and words in message and len(message) < 300, message[:500]


def test_python_callers_meet_the_same_limits():
    finished = run(SMALL, "rk4", 0.05, "run.nc")
    for call in (
        lambda: Case(cells=10**5000),
        lambda: Case(waves=[Wave(1, 0, "+")] * 80_000),
        lambda: Wave(10**400, 0, "+"),
        lambda: tableau([[]] * 1000, [0.001] * 1000),
        lambda: plots.animation(finished, "run.gif", frames=10**9),
        lambda: sweep(SMALL, ["rk4"] * 1000, [0.01] * 1000),
        lambda: triads.find("5,0,+", pick=10**400),
    ):
        with pytest.raises(InputError, match="at most"):
            call()


@pytest.mark.parametrize(
    "noun, beyond",
    [
        ("cells along a side", lambda count: Case(cells=count)),
        ("waves in a case", lambda count: Case(waves=[Wave(1, 0, "+", 1e-9)] * count)),
        ("mass sweeps", lambda count: Case(mass_sweeps=count)),
        ("stages in a tableau", lambda count: tableau([[]] * count, [1 / count] * count)),
        ("timesteps in a range", lambda count: timesteps_in(f"0.001:0.01:{count}")),
    ],
)
def test_a_limit_lies_just_where_the_manual_puts_it(noun, beyond):
    section = (ROOT / "docs/reference/catalogue.md").read_text(encoding="utf-8").partition("## Limits")[2]
    stated = int(re.search(rf"([\d,]+) {noun}", section)[1].replace(",", ""))
    beyond(stated)
    with pytest.raises(InputError, match=f"at most {stated:,}"):
        beyond(stated + 1)
