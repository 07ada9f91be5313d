"""What the files of version 0.1 lack, made good where they are read."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from gusto_triads.support.types import Array


def looks_whole(samples: Mapping[str, Array] | Array, case: Any) -> Array:
    """For each sample, in place of a checksum: whether its `mode_energy` is the sum over its σ, and it has a mass."""
    with np.errstate(all="ignore"):
        squares = (samples["sigma_real"] ** 2 + samples["sigma_imag"] ** 2).sum(axis=(-2, -1))
        expected = case.physics.H * case.domain.area / 2 * squares
        is_right = abs(expected - samples["mode_energy"]) <= 1e-12 * samples["mode_energy"]
    return is_right.all(axis=-1) & (samples["mass"] > 0)


def with_layout(state: dict[str, Array]) -> dict[str, Array]:
    """A scheme's checkpoint, with the types of its values. Each was an array or a plain number."""
    values = {name.removeprefix("lattice "): array for name, array in state.items()}
    if "layout" in values or "state" not in values:
        return state
    layout = {name: {"type": "array" if array.ndim else "python"} for name, array in values.items()}
    return state | {"layout": np.array(json.dumps(layout))}
