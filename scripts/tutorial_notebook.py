"""Write the first tutorial's notebook from its page, which is its one source."""

import re
from pathlib import Path
from typing import NamedTuple

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

PAGE = Path(__file__).resolve().parents[1] / "docs/tutorials/choosing.md"
# Code, and then whatever the page shows of its output: printed text, or a figure.
_EXAMPLE = re.compile(r"^```python\n(.*?)\n```\n(?:\n```text\n(.*?)^```\n|\n!\[[^\n]*\n)?", re.M | re.S)


class Step(NamedTuple):
    prose: str
    code: str | None = None
    printed: str | None = None


def steps() -> list[Step]:
    parts = _EXAMPLE.split(PAGE.read_text(encoding="utf-8"))
    return [Step(*parts[first : first + 3]) for first in range(0, len(parts), 3)]


def notebook() -> nbformat.NotebookNode:
    """It has no outputs until it is run."""
    cells = []
    for step in steps():
        if step.prose.strip():
            cells.append(new_markdown_cell(step.prose.strip()))
        if step.code:
            cells.append(new_code_cell(step.code))
    for number, cell in enumerate(cells):
        cell.id = f"cell-{number}"  # in place of a random one, so that the file changes only with its source
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return new_notebook(cells=cells, metadata={"kernelspec": kernel})


if __name__ == "__main__":
    nbformat.write(notebook(), PAGE.with_suffix(".ipynb"))
