"""The waves of an N x N grid, and the pairs of them whose sum is on it too."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gusto_triads.support.checks import positive, whole
from gusto_triads.support.errors import InputError
from gusto_triads.support.limits import MOST_TRIAD_CELLS
from gusto_triads.support.types import Array
from gusto_triads.waves.physics import Physics

Window = tuple[slice, slice]


@dataclass(frozen=True)
class Grid:
    """The FFT's wavenumbers: −N/2 … N/2 − 1 for even N. Arrays on it are indexed `[l, k]`."""

    physics: Physics
    length: float
    cells: int

    @cached_property
    def numbers(self) -> Array:
        return np.arange(self.cells) - self.cells // 2

    @property
    def unit(self) -> float:
        """The wavevector of wavenumber 1."""
        return 2 * math.pi / self.length

    def frequency(self, k: Any, l: Any) -> Array:
        # From the whole number K², so that waves on one ring have the very same frequency.
        return self.physics.frequency(self.unit * np.sqrt(np.square(k) + np.square(l)), 0)

    @cached_property
    def frequencies(self) -> Array:
        return self.frequency(self.numbers, self.numbers[:, None])

    def reach(self, cutoff: float) -> float:
        """The cut-off, with room for round-off in a triad that lies exactly on it."""
        return cutoff + 1e-13 * float(self.frequencies.max())

    def beyond_round_off(self, frequency: float) -> float:
        """A triad's Ω, or 0 for an exact resonance."""
        return float(frequency) if abs(frequency) > self.reach(0) else 0.0

    def windows(self, k: int, l: int) -> tuple[Window, Window]:
        """Where the partners of the wave (k, l) lie, and where their sums with it do."""
        partners, sums = (tuple(slice(max(0, s * n), self.cells + min(0, s * n)) for n in (l, k)) for s in (-1, 1))
        return (partners[0], partners[1]), (sums[0], sums[1])

    def pairs(self) -> Iterator[tuple[tuple[int, int], Window, Window]]:
        """Each first wave's index, with its `windows`."""
        for j, l in enumerate(self.numbers.tolist()):
            for i, k in enumerate(self.numbers.tolist()):
                yield (j, i), *self.windows(k, l)


def make_grid(
    cells: int | None = None,
    epsilon: float | None = None,
    f: float | None = None,
    g: float | None = None,
    H: float | None = None,
    length: float | None = None,
) -> Grid:
    """The paper's grid (N = 32, L = 2π, f = c = 10), but for what is given."""
    given = {name: value for name, value in {"f": f, "g": g, "H": H}.items() if value is not None}
    if epsilon is not None and given:
        raise InputError(f"epsilon sets f, g and H, so it cannot be given with {' or '.join(given)}.")
    cells = whole("cells", 32 if cells is None else cells, 2)
    if cells > MOST_TRIAD_CELLS:
        raise InputError(f"triads number N⁴, so the analysis stops at {MOST_TRIAD_CELLS} cells. {cells} is too many.")
    physics = Physics(**given) if epsilon is None else Physics.from_epsilon(epsilon)
    return Grid(physics, positive("length", 2 * math.pi if length is None else length), cells)
