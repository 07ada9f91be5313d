"""Discrete dispersion relations. BDM2-P1DG has 21 waves for each wavenumber."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gusto_triads.elements import bdm2
from gusto_triads.elements.square_waves import SquareWaves
from gusto_triads.model import Array
from gusto_triads.waves.physics import Physics


def linear_form(physics: Physics, spacing: float, coriolis: bool = True) -> Array:
    """The local matrix of L, beside `bdm2.MASS`."""
    gravity = physics.c / spacing * (bdm2.PRESSURE + bdm2.COMPRESSION)
    return gravity + physics.f * bdm2.CORIOLIS if coriolis else gravity


def discrete_waves(physics: Physics, spacing: float, turn_x: Array, turn_y: Array) -> tuple[Array, Array]:
    """Ascending frequencies ω, with L v = −iω v, and the columns v, orthonormal in the mass."""
    factor = np.linalg.inv(np.linalg.cholesky(bdm2.symbol(bdm2.MASS, turn_x, turn_y)))
    adjoint = factor.conj().swapaxes(-1, -2)
    form = bdm2.symbol(linear_form(physics, spacing), turn_x, turn_y)
    frequencies, vectors = np.linalg.eigh(1j * factor @ form @ adjoint)
    return frequencies, adjoint @ vectors


def mesh_frequencies(physics: Physics, length: float, cells: int, k: Array, l: Array) -> Array:
    """The frequency of the mesh's `+` wave (k, l): the slowest of its six fast branches."""
    turn = 2 * np.pi / cells
    return _branches_on_triangles(physics, length / cells, turn * np.asarray(k), turn * np.asarray(l))[0]


@lru_cache
def highest_frequency(physics: Physics, length: float, cells: int) -> float:
    """The frequency that limits explicit schemes."""
    # The top branch is smooth in k, so it is enough to close in on its peak.
    step, offsets = -(-cells // 16), np.arange(-8, 9)
    k = l = 0
    while True:
        ks, ls = np.meshgrid(k + step * offsets, l + step * offsets)
        top = discrete_waves(physics, length / cells, 2 * np.pi / cells * ks, 2 * np.pi / cells * ls)[0][..., -1]
        if step == 1:
            return float(top.max())
        k, l, step = ks.item(top.argmax()), ls.item(top.argmax()), -(-step // 8)


def highest_frequency_on_squares(physics: Physics, length: float, cells: int) -> float:
    """The same for RTCF1-DG0: its shortest wave, or K = 0 if inertial oscillations are faster."""
    turns = np.array([0, 2 * np.pi * (cells // 2) / cells])
    return float(SquareWaves(physics, length / cells, turns, turns).frequency.max())


def _branches_on_triangles(physics: Physics, spacing: float, turn_x: Array, turn_y: Array) -> tuple[Array, Array]:
    frequencies = discrete_waves(physics, spacing, turn_x, turn_y)[0]
    return frequencies[..., -6], frequencies[..., -1]


def _branches_on_squares(physics: Physics, spacing: float, turn_x: Array, turn_y: Array) -> tuple[Array, Array]:
    frequency = SquareWaves(physics, spacing, turn_x, turn_y).frequency
    return frequency, frequency


class Dispersion(NamedTuple):
    title: str
    highest_frequency: Callable[[Physics, float, int], float]
    """Of the physics, the domain's length and the number of cells."""
    branches: Callable[[Physics, float, Array, Array], tuple[Array, Array]]
    """Of the physics, the spacing and the turns: the frequencies of the `+` wave, and of the fastest."""


DISPERSIONS = {
    "bdm2": Dispersion("BDM2-P1DG", highest_frequency, _branches_on_triangles),
    "rtcf1": Dispersion("RTCF1-DG0", highest_frequency_on_squares, _branches_on_squares),
    "lfric": Dispersion("LFRic's C-grid", highest_frequency_on_squares, _branches_on_squares),
}
"""By element."""
