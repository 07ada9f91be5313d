"""The tutorial, run at its full size in a real Jupyter kernel."""

from pathlib import Path

import pytest
from samples import ROOT

pytestmark = pytest.mark.nbclient


def kept_notebook():
    import nbformat

    return nbformat.read(ROOT / "docs/tutorials/choosing.ipynb", as_version=4)


def test_the_notebook_is_current():
    from tutorial_notebook import notebook

    assert kept_notebook().cells == notebook().cells, "run `make docs`"


@pytest.mark.slow
def test_the_notebook_prints_what_the_page_shows(monkeypatch):
    from nbclient import NotebookClient
    from tutorial_notebook import steps

    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("IPYTHONDIR", str(Path("ipython").resolve()))
    ran = NotebookClient(kept_notebook(), timeout=900).execute()
    outputs = [cell.outputs for cell in ran.cells if cell.cell_type == "code"]
    shown = [step.printed for step in steps() if step.code]
    assert sum(map(bool, shown)) >= 5
    for expected, found in zip(shown, outputs, strict=True):
        if expected:
            assert "".join(output.text for output in found) == expected
    assert any("image/png" in output.get("data", ()) for found in outputs for output in found)
    assert Path("exchange.png").exists()
