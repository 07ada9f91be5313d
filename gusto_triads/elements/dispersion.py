"""Discrete dispersion relations. BDM2-P1DG has 21 waves for each wavenumber."""

import math
from functools import lru_cache

import numpy as np

from gusto_triads.elements import bdm2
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
    return discrete_waves(physics, length / cells, turn * np.asarray(k), turn * np.asarray(l))[0][..., -6]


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
    sine_squared = math.sin(math.pi * (cells // 2) / cells) ** 2
    mass = 1 - 2 * sine_squared / 3
    rotation = (physics.f * (1 - sine_squared) / mass) ** 2
    gravity = 8 * (physics.c * cells / length) ** 2 * sine_squared / mass
    return max(abs(physics.f), math.sqrt(rotation + gravity))
