"""The version of our files, and what must be known of the folders that other releases wrote."""

import re
from pathlib import Path
from typing import Any

from gusto_triads.support.errors import LaterRelease

FORMAT_VERSION = 1
RUN_FORMAT = "gusto_triads run"
MARK = "Made by gusto_triads"

_EARLIER_MARK = re.compile(rb'Written by gusto_triads|\A\{\s*"format_version": 1,\s*"(reference|title)"')
_MARKED = ("summary.json", "reproduction.json", "../reproduction.json", "*.tex", "*.png", "*.log")


def require_this_release(version: Any, path: object) -> None:
    if version > FORMAT_VERSION:
        raise LaterRelease(
            f"{path} is from a later release: it has format version {version}, and this one reads up to "
            f"{FORMAT_VERSION}. Upgrade gusto_triads."
        )


def files_before_manifests(folder: Path) -> list[str]:
    """The names in a folder that version 0.1 or 0.2 wrote in. Any may be ours, and none is known to be unchanged."""
    if any(_is_marked(path) for pattern in _MARKED for path in folder.glob(pattern)):
        return [path.name for path in folder.glob("[!.]*") if path.is_file() and path.suffix != ".nc"]
    return []


def _is_marked(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return bool(_EARLIER_MARK.search(file.read(1024)))
    except OSError:
        return False
