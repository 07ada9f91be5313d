"""The manual's examples, and its pages as a whole."""

import csv
import re
from pathlib import Path

import program_model
import pytest
from manual import PAGES, examples, small_global_settings, small_settings
from reference import PAGES as REFERENCE_PAGES
from samples import ROOT, SMALL, unpacked

from gusto_triads import load_case, open_run, open_sweep, report, sweep
from gusto_triads.cases import paper
from gusto_triads.scores.columns import COLUMNS

GUSTOS = ROOT / "docs/how-to/gusto.md"
WITH_EXAMPLES = [page for page in PAGES if examples(page) and page != GUSTOS and page.parent.name != "tutorials"]


@pytest.fixture
def small(monkeypatch):
    monkeypatch.setattr(paper, "paper_settings", small_settings)
    monkeypatch.setattr("gusto_triads.cases.loading.global_settings", small_global_settings)


def with_and_without_the_slow():
    for page in WITH_EXAMPLES:
        is_slow = [example.is_slow for example in examples(page)]
        if not all(is_slow):
            yield pytest.param(page, False, id=page.stem)
        if any(is_slow):
            yield pytest.param(page, True, id=f"all of {page.stem}", marks=pytest.mark.slow)


@pytest.mark.calibrations
@pytest.mark.parametrize("page, whole", list(with_and_without_the_slow()))
def test_the_examples_run(page, whole, small):
    Path("testcases").symlink_to(ROOT / "testcases")
    if page.name == "lfric.md":
        unpacked("lfric_output.tar.xz", "lfric")
    if page.name == "own-model.md":
        for name, dt in {"fine": 0.001, "coarse": 0.01}.items():
            program_model.model(load_case("triad-2a"), "rk3", dt, Path(name))
            program_model.model(load_case("triad-2a", calibration=True), "rk3", dt, Path(f"{name}-noise"))
    for example in examples(page):
        if whole or not example.is_slow:
            example.run()
    if page.name == "own-model.md":
        assert 0 < open_sweep("study").row("rk3", 0.01)["skill"] < 1
    if page.name == "findings.md":
        assert Path("ranked/equal_cost.csv").read_bytes() == (ROOT / "docs/tables/equal_cost.csv").read_bytes()


@pytest.mark.gusto
def test_the_examples_in_gusto_run(small):
    for example in examples(GUSTOS):
        example.run()
    assert len(open_run("midpoint.nc").time) == len(open_run("own.nc").time) == 3
    assert open_sweep("in-gusto").row("siqn", 0.05)["engine"] == "gusto"


@pytest.mark.parametrize("name", REFERENCE_PAGES)
def test_the_reference_is_current(name):
    assert (ROOT / "docs/reference" / name).read_text(encoding="utf-8") == REFERENCE_PAGES[name](), "run `make docs`"


@pytest.mark.calibrations
@pytest.mark.figures
def test_the_formats_name_all_that_a_sweep_writes():
    table = sweep(SMALL, "siqn", 0.05, engine="spectral", fields=True, jobs=1, out="out")
    report("out")
    run = open_run("out/reference.nc")
    written = {path.name for path in Path("out").glob("[!.]*") if path.suffix != ".pdf"}
    written |= {*run.attrs, *run.data_vars, *COLUMNS} - {"sigma"}
    written |= {name.removeprefix("reference_") for name in table.history.data_vars}
    described = re.sub("Their order is .*", "", REFERENCE_PAGES["formats.md"]())
    assert written - set(re.findall(r"`([\w.-]+)/?`", described)) == set()


def test_every_claim_that_differs_has_its_cause():
    with (ROOT / "docs/tables/claims.csv").open(encoding="utf-8") as file:
        claims = list(csv.DictReader(file))
    causes = [claim["note"] for claim in claims if claim["verdict"] == "differs"]
    assert all(causes)
    page = (ROOT / "docs/explanation/reproduction.md").read_text(encoding="utf-8")
    assert re.search(rf"{len(claims)} claims.*, {len(claims) - len(causes)} agree.*other {len(causes)}", page)


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8").partition("## Manual")[2]
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in readme] == []


def test_the_manual_is_short():
    by_hand = [page for page in PAGES if page.parent.name != "reference"]
    assert sum(len(page.read_text(encoding="utf-8").split()) for page in by_hand) <= 16_000
