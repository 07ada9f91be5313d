"""The ten types of interaction, and their census on a grid (the paper's Table 1)."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from gusto_triads.support.checks import not_negative
from gusto_triads.support.types import Array
from gusto_triads.triads.grid import Grid, Window
from gusto_triads.waves.eigenmodes import MODES

Modes = tuple[int, ...]

# Incoming, incoming and outgoing modes. Each stands for its mirror image too, with + and − swapped,
# which has the opposite frequency and the same error.
TYPES: dict[str, list[Modes]] = {
    "i": [(0, 0, 0)],
    "ii-a": [(1, -1, 0)],
    "ii-b": [(1, 0, 1), (0, 1, 1)],
    "iii-a": [(1, 1, 1)],
    "iii-b": [(1, -1, 1), (1, -1, -1)],
    "iv-a": [(0, 0, 1)],
    "iv-b": [(1, 0, 0), (0, 1, 0)],
    "v-a": [(1, 1, 0)],
    "v-b": [(0, 1, -1), (1, 0, -1)],
    "vi": [(1, 1, -1)],
}
FAST_COMBINATIONS = [(name, modes) for name, combinations in TYPES.items() for modes in combinations if any(modes)]


def type_of(modes: Modes) -> str:
    mirror = tuple(-mode for mode in modes)
    return next(name for name, combinations in TYPES.items() if modes in combinations or mirror in combinations)


def detunings(grid: Grid, first: tuple[int, int], partners: Window, sums: Window) -> Iterator[Array]:
    """|Ω| = |ω_a + ω_b − ω| of one wave's triads, for each of `FAST_COMBINATIONS`."""
    a, b, out = grid.frequencies[first], grid.frequencies[partners], grid.frequencies[sums]
    difference, total = b - out, b + out
    rest = {(0, 0): 0 * b, (1, 0): b, (0, -1): out, (1, 1): difference, (1, -1): total}
    for _, (mode_a, mode_b, mode) in FAST_COMBINATIONS:
        sign = 1 if (mode_b, mode) in rest else -1
        yield abs(rest[sign * mode_b, sign * mode] + sign * mode_a * a)


def count_types(grid: Grid, cutoff: float | None = None) -> list[dict[str, Any]]:
    """A row for each type. With a `cutoff`, `dominant` counts the triads with |Ω| at or below it."""
    reach = None if cutoff is None else grid.reach(not_negative("cutoff", cutoff))
    lowest = dict.fromkeys(TYPES, np.inf) | {"i": 0.0}
    highest = dict.fromkeys(TYPES, 0.0)
    dominant = dict.fromkeys(TYPES, 0)
    pairs = 0
    for first, partners, sums in grid.pairs():
        pairs += grid.frequencies[partners].size
        for (name, _), sizes in zip(FAST_COMBINATIONS, detunings(grid, first, partners, sums), strict=True):
            lowest[name], highest[name] = min(lowest[name], sizes.min()), max(highest[name], sizes.max())
            if reach is not None:
                dominant[name] += 2 * int(np.count_nonzero(sizes <= reach))
    dominant["i"] = pairs
    rows = []
    for name in TYPES:
        members = [modes for modes in product(MODES[::-1], repeat=3) if type_of(modes) == name]
        spelt = " ".join("".join("-S+"[mode + 1] for mode in modes) for modes in members)
        counts = {"permutations": len(members), "triads": len(members) * pairs}
        ranges = {"min_frequency": grid.beyond_round_off(lowest[name]), "max_frequency": float(highest[name])}
        row = {"type": name, "modes": f"({spelt})", **counts, **ranges}
        rows.append(row if reach is None else row | {"dominant": dominant[name]})
    return rows
