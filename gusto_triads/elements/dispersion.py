"""Discrete dispersion relations. BDM2-P1DG has 21 waves for each wavenumber."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from gusto_triads.elements import bdm2, bloch
from gusto_triads.elements.c_grid import SquareWaves
from gusto_triads.elements.families import ELEMENTS
from gusto_triads.support.types import Array
from gusto_triads.waves.physics import Physics


def linear_form(physics: Physics, spacing: float, coriolis: bool = True) -> Array:
    """The local matrix of L, beside `bdm2.MASS`."""
    gravity = physics.c / spacing * (bdm2.PRESSURE + bdm2.COMPRESSION)
    return gravity + physics.f * bdm2.CORIOLIS if coriolis else gravity


def mesh_frequencies(physics: Physics, length: float, cells: int, k: Array, l: Array) -> Array:
    """The frequency of BDM2-P1DG's `+` wave (k, l)."""
    return DISPERSIONS["bdm2"].frequencies(physics, length, cells, np.asarray(k), np.asarray(l))[..., 0]


class Dispersion(NamedTuple):
    title: str
    branches: Callable[[Physics, float, Array, Array], Array]
    """Of the physics, the spacing and the turns."""

    def frequencies(self, physics: Physics, length: float, cells: int, k: Array, l: Array) -> Array:
        """`[..., branch]`: those of the gravity waves, ascending. The first is the `+` wave's."""
        turn = 2 * np.pi / cells
        return self.branches(physics, length / cells, turn * k, turn * l)


@lru_cache
def highest_frequency(element: str, physics: Physics, length: float, cells: int) -> float:
    """The frequency that limits explicit schemes."""
    # The top branch is smooth in k, so it is enough to close in on its peak.
    step, offsets = -(-cells // 16), np.arange(-8, 9)
    k = l = 0
    while True:
        ks, ls = np.meshgrid(k + step * offsets, l + step * offsets)
        top = DISPERSIONS[element].frequencies(physics, length, cells, ks, ls)[..., -1]
        if step == 1:
            return float(top.max())
        k, l, step = ks.item(top.argmax()), ls.item(top.argmax()), -(-step // 8)


def _branch_on_squares(physics: Physics, spacing: float, turn_x: Array, turn_y: Array) -> Array:
    return SquareWaves(physics, spacing, turn_x, turn_y).frequency[..., None]


DISPERSIONS = {name: Dispersion(pair.title, partial(bloch.frequencies, pair)) for name, pair in ELEMENTS.items()}
"""By element."""
DISPERSIONS["lfric"] = Dispersion("LFRic's C-grid", _branch_on_squares)
