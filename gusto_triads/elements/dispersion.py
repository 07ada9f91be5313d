"""The discrete dispersion relation of BDM2-P1DG: 21 waves for each wavenumber."""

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
    # The top branch is smooth in k, so beyond 16 cells it is enough to search near its peak.
    coarse = np.unique(np.linspace(0, cells, min(cells, 16), endpoint=False).round())
    k, l, reach = *np.meshgrid(coarse, coarse), -(-cells // 16)
    for _ in range(2):
        top = discrete_waves(physics, length / cells, 2 * np.pi / cells * k, 2 * np.pi / cells * l)[0][..., -1]
        peak, near = top.argmax(), np.arange(-reach, reach + 1)
        k, l = np.meshgrid(k.flat[peak] + near, l.flat[peak] + near)
    return float(top.max())
