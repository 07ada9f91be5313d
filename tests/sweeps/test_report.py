import csv
import json
import os
import runpy
import shutil
import sys
from base64 import b64encode
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import pytest
from samples import ROOT, SMALL, TINY

from gusto_triads import open_sweep, report, sweep, tableau
from gusto_triads.plots.sweeps import sweep_drawings
from gusto_triads.sweeps import summary

CASE_NAME, SCHEME_NAME = r"<script>document.title='ran'</script> $\x$", '=1+1 "<b>é</b>" ../'


def in_browser(page, script):
    """What the script finds in the page, which must load whole without asking for anything else."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        tab = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page(
            viewport={"width": 420, "height": 800}
        )
        requests = []
        tab.on("request", lambda request: requests.append(request.url))
        tab.goto(page.resolve().as_uri())
        assert [url for url in requests if not url.startswith("data:")] == [page.resolve().as_uri()]
        assert tab.evaluate("[...document.images].every(image => image.naturalWidth > 300)")
        assert tab.evaluate("document.documentElement.scrollWidth <= innerWidth")
        return tab.evaluate(script)


@pytest.fixture(scope="module")
def oddly_named(tmp_path_factory):
    schemes = ["siqn", tableau([[], [1]], [0.5, 0.5], name=SCHEME_NAME)]
    folder = tmp_path_factory.mktemp("sweep")
    with patch.object(summary, "save_figures"):  # conftest.py spares only a test's own sweeps
        return sweep(replace(SMALL, name=CASE_NAME), schemes, [0.005, 0.01], reference_dt=0.001, out=folder, jobs=1)


def test_users_names_stay_text_in_the_csv(oddly_named):
    with (oddly_named.folder / "errors.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert {row["scheme"] for row in rows} == {"siqn", f"'{SCHEME_NAME}"}
    assert {Path(row["file"]).parent for row in rows} == {Path("runs")}


@pytest.mark.browser
def test_a_sweeps_page_in_a_browser(oddly_named):
    script = "(d => [d.title, d.body.innerText, d.images.length, d.querySelectorAll('script, b').length])(document)"
    title, text, images, injected = in_browser(report(oddly_named.folder, "page.html"), script)
    assert title.startswith(CASE_NAME) and SCHEME_NAME in text and (images, injected) == (11, 0)
    assert f"{oddly_named.row('siqn', 0.01)['spectral_error']:.3e}" in text
    assert text.index(oddly_named.findings[0]) < text.index("spectral error")
    assert "outer=4" in text and "numba" in text and oddly_named.commands[0] in text


def test_a_folder_with_no_sweep_is_refused(refused):
    refused("report .", "no finished sweep")


@pytest.mark.slow
@pytest.mark.browser
def test_a_shortened_reproduction_makes_everything_and_says_that_it_is_short(monkeypatch, capfd):
    line = "reproduce.py --out paper --quick --cells 16 --end-time 0.1"
    monkeypatch.setattr(sys, "argv", line.split())
    with pytest.raises(SystemExit, match="^0$"):
        runpy.run_path(str(ROOT / "scripts/reproduce.py"))
    printed = capfd.readouterr().out
    assert "Shortened reproduction" in printed
    claims = json.loads(Path("paper/reproduction.json").read_text())["claims"]
    differing = [
        claim["claim"][:13] for claim in claims if claim["verdict"] == "differs" and claim["topic"] == "Table 1"
    ]
    assert differing == ["Type v-b has "]  # the paper's one misprint there
    assert claims[0]["verdict"] == "agrees" and "9 and 10" in claims[0]["measured"]
    assert len(claims) == 113
    assert sum(bool(claim["amplitude_verdict"]) for claim in claims) == 52 and "By amplitude error" in printed

    pictures = {path.stem for path in Path("paper/figures").glob("*.png")}
    assert (
        pictures
        == {path.stem for path in Path("paper/figures").glob("*.pdf")}
        >= {"exchange", "spectra_triad-2b", "errors_finite_element", "errors_lfric", "differences_triad-2b_lfric"}
    )
    images, text = in_browser(Path("paper/report.html"), "[document.images.length, document.body.innerText]")
    assert images == len(pictures) + 1 and "shortened" in text and "import --format lfric" in text


@pytest.mark.figures
@pytest.mark.workers
def test_a_report_takes_the_workers_figures_unless_they_are_changed_or_stale(command, monkeypatch):
    command(f"sweep {TINY} --engine spectral --schemes rk3 --dts 0.005 --reference-dt 0.001 --out out --jobs 2")
    files = {path.stem: path.read_bytes() for path in Path("out").glob("*.png")}
    assert files.keys() == {name for name, _, _ in sweep_drawings(open_sweep("out"))}
    Path("out/cost.png").write_bytes(b"edited")
    os.utime("out/errors.png", (0, 0))
    monkeypatch.setattr("gusto_triads.plots.page.encoded", lambda figure, kind: b"drawn")
    monkeypatch.setattr("gusto_triads.sweeps.report.probe_sweep", lambda table: [])
    page = report("out").read_text(encoding="utf-8")
    assert {name for name in files if b64encode(files[name]).decode() not in page} == {"cost", "errors"}
    assert page.count(b64encode(b"drawn").decode()) == 2
