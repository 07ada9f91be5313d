"""Write the reference pages: `python -m scripts.reference`, from a checkout's root."""

from pathlib import Path

from . import PAGES

for name, page in PAGES.items():
    Path(__file__).parents[2].joinpath("docs/reference", name).write_text(page(), encoding="utf-8")
