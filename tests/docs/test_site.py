"""The site that `make docs` builds."""

import re
import shutil
import sys
from html.parser import HTMLParser
from urllib.parse import unquote, urlsplit

import pytest
from samples import ROOT, execute


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Sphinx warns of any link in the Markdown that leads nowhere."""
    folder = tmp_path_factory.mktemp("site")
    execute(sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning", "--conf-dir", ROOT / "docs", ROOT, folder)
    return folder


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.links, self.anchors = [], {""}
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.links += [value for name, value in attributes if name in ("href", "src")]
        self.anchors |= {value for name, value in attributes if name == "id"}


def test_every_link_within_it_leads_somewhere(site):
    pages = {path: Page(path) for path in site.rglob("*.html") if not path.parent.name.startswith("_")}
    assert len(pages) > 30
    for path, page in pages.items():
        for link in [link for link in map(urlsplit, page.links) if not link.scheme]:
            target = (path.parent / unquote(link.path)).resolve() if link.path else path
            assert target.exists() and (not link.fragment or link.fragment in pages[target].anchors), (path, link)


@pytest.mark.browser
def test_it_searches_and_draws_its_mathematics_with_no_network(site):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page(offline=True)
        page.goto(f"{site.as_uri()}/search.html?q=calibration")
        page.locator("#search-results a[href*=measures]").first.click()
        page.wait_for_selector("mfrac")
        above, below = (part.bounding_box() for part in page.locator("mfrac").first.locator("xpath=*").all())
        assert above["y"] + above["height"] <= below["y"]
    drawn = " ".join(x for path in site.rglob("*.html") for x in re.findall("<math.*?</math>", path.read_text("utf-8")))
    assert "<mfrac>" in drawn and "\\" not in drawn  # a command that is not known would be left as text
