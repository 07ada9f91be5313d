"""Markdown that reads alike as plain text, on a forge and in the site."""

import re
from collections.abc import Iterable, Sequence

GENERATED = "<!-- `make docs` writes this page. -->"


def page(title: str, *blocks: str) -> str:
    return "\n\n".join([f"# {title}", GENERATED, *blocks]) + "\n"


def prose(text: str) -> str:
    """In one line, with whatever Markdown would take for emphasis or a column escaped."""
    parts = " ".join(text.split()).split("`")
    parts[::2] = [re.sub(r"([*|<])", r"\\\1", part) for part in parts[::2]]
    return "`".join(parts)


def paragraphs(text: str) -> str:
    """Of a docstring, with its lists and its indented blocks kept."""
    blocks = text.strip().split("\n\n")
    return "\n\n".join(x if x[0] == " " else "\n".join(map(prose, re.split(r"\n(?=- )", x))) for x in blocks)


def table(headings: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    head, *body = (f"| {' | '.join(map(str, row))} |" for row in (headings, *rows))
    return "\n".join([head, "|---" * len(headings) + "|", *body])


def names(words: Iterable[str]) -> str:
    return ", ".join(f"`{word}`" for word in words)


def anchor(heading: str) -> str:
    return re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-"))
