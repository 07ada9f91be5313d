"""The sphere's tutorial, run at its full size."""

import re

import pytest
from manual import examples
from samples import ROOT

from gusto_triads import advise, open_sweep

PAGE = ROOT / "docs/tutorials/sphere.md"


@pytest.mark.calibrations
def test_it_gives_the_tables_that_it_shows(capfd):
    for example in examples(PAGE):
        example.run()
    text, printed = PAGE.read_text(encoding="utf-8"), capfd.readouterr().out
    assert all(line in printed for line in re.search(r"```text\n(.*?)```", text, re.S)[1].splitlines())
    tables = re.findall(r"^\| `(\w+)` at Δt = \|(.*)\|\n.*\n((?:\|.*\n)+)", text, re.M)
    for folder, (measure, steps, lines) in zip(["rossby", "gravity"], tables, strict=True):
        for scheme, *cells in (re.findall(r"[\w.-]+", line) for line in lines.splitlines()):
            rows = [open_sweep(folder).row(scheme, float(dt)) for dt in steps.split("|")]
            assert [f"{row[measure]:.2f}" if row["status"] == "ok" else row["status"] for row in rows] == cells
    longest = {row["scheme"]: row["dt"] for row in advise("rossby", measure="slow_skill", skill=0.9)}
    assert longest == {"etd-rk2": 21600, "midpoint": 10800, "sil3": 3600, "leapfrog": 3600, "rk4": 1800}
