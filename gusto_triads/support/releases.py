"""The version of our files, and what those of other releases lack, made good where they are read."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gusto_triads.support.errors import LaterRelease
from gusto_triads.support.types import Array

FORMAT_VERSION = 2
RUN_FORMAT = "gusto_triads run"
MARK = "Made by gusto_triads"

_EARLIER_MARK = re.compile(rb'Written by gusto_triads|\A\{\s*"format_version": 1,\s*"(reference|title)"')
_MARKED = ("summary.json", "reproduction.json", "../reproduction.json", "*.tex", "*.png", "*.log")


def refuse_later_release(version: Any, path: object) -> None:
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


def looks_whole(samples: Mapping[str, Array] | Array, case: Any) -> Array:
    """For each sample of version 0.1, for want of a checksum: whether it has a mass, and its σ gives its energy."""
    with np.errstate(all="ignore"):
        squares = (samples["sigma_real"] ** 2 + samples["sigma_imag"] ** 2).sum(axis=(-2, -1))
        expected = case.physics.H * case.domain.area / 2 * squares
        is_right = abs(expected - samples["mode_energy"]) <= 1e-12 * samples["mode_energy"]
    return is_right.all(axis=-1) & (samples["mass"] > 0)


def with_layout(state: dict[str, Array]) -> dict[str, Array]:
    """A scheme's checkpoint, with the types of its values. In version 0.1 each was an array or a plain number."""
    values = {name.removeprefix("lattice "): array for name, array in state.items()}
    if "layout" in values or "state" not in values:
        return state
    layout = {name: {"type": "array" if array.ndim else "python"} for name, array in values.items()}
    return state | {"layout": np.array(json.dumps(layout))}
