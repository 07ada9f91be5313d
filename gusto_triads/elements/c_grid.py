"""LFRic's C-grid of squares, and its linear waves.

Fields are `values[j, i]`: u on each cell's west edge, v on its south edge, and φ at its centre.
A *turn* is the change in a wave's phase from one cell to the next.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gusto_triads.elements.polynomials import CellBasis, Piecewise
from gusto_triads.support.types import Array
from gusto_triads.waves.physics import Physics

STAGGER = ((0, 0.5), (0.5, 0), (0.5, 0.5))
"""Where u, v and φ lie in a cell, in spacings from its lower left corner."""

_CORNERS = CellBasis("square", np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]]))
_CENTRE = CellBasis("square", np.array([[0.5, 0.5]]))


def polynomials(u: Array, v: Array, phi: Array) -> tuple[Piecewise, Piecewise, Piecewise]:
    """The RTCF1 and DG0 fields that the values stand for."""
    east, north = np.roll(u, -1, axis=1), np.roll(v, -1, axis=0)
    return (
        Piecewise(_CORNERS, np.array([u, east, u, east])),
        Piecewise(_CORNERS, np.array([v, v, north, north])),
        Piecewise(_CENTRE, phi[None]),
    )


def turns(cells: int) -> Array:
    """In the FFT's order."""
    return 2 * np.pi * np.fft.fftfreq(cells)


def mass(turn: Array) -> Array:
    """What the mass matrix of one line, (1, 4, 1)/6, does to a wave."""
    return (2 + np.cos(turn)) / 3


@dataclass(frozen=True)
class ChebyshevSolve:
    """One of LFRic's mass solves. Its matrix has the eigenvalues `scale` × mass, which it takes to lie in bounds."""

    scale: float
    lowest: float
    highest: float

    def shortfall(self, sweeps: int, turn: Array) -> Array:
        """The share of each wave of the exact answer that the sweeps miss. 0 sweeps stands for an exact solve."""
        middle, half_width = (self.highest + self.lowest) / 2, (self.highest - self.lowest) / 2
        relaxed = 1 - self.scale * mass(turn) / middle
        older = latest = np.ones_like(relaxed)
        weight = 1.0
        for _ in range(sweeps):
            weight = 1 / (1 - weight * (half_width / middle) ** 2 / 4)
            older, latest = latest, weight * relaxed * latest + (1 - weight) * older
        return latest if sweeps else np.zeros_like(relaxed)


VORTICITY_SOLVE = ChebyshevSolve(2.25, 0.249, 3.226)
WIND_SOLVE = ChebyshevSolve(1.5, 0.498, 2.151)


def relative_vorticity(u: Array, v: Array, spacing: float, sweeps: int = 0) -> Array:
    """At the cells' centres, as LFRic diagnoses it."""
    turn = turns(len(u))
    slope = 1j * np.sin(turn) * (1 - VORTICITY_SOLVE.shortfall(sweeps, turn)) / (spacing * mass(turn))
    to_centre = (1 + np.exp(1j * turn)) / 2
    v_x = slope * to_centre[:, None] * np.fft.fft2(v)
    u_y = slope[:, None] * to_centre * np.fft.fft2(u)
    return np.fft.ifft2(v_x - u_y).real


class Modes(NamedTuple):
    rates: Array
    """`[mode, ...]`: the eigenvalues of L."""
    right: Array
    """`[component, mode, ...]`: its eigenvectors, for the FFT of each component's own values."""
    left: Array
    """`[mode, component, ...]`: their inverse."""


class SquareWaves:
    """They are the continuous equations' waves, with another f and wavevector at each pair of turns."""

    def __init__(self, physics: Physics, spacing: float, turn_x: Array, turn_y: Array) -> None:
        self._turns = np.array(np.broadcast_arrays(turn_x, turn_y))
        self._weights = np.sqrt(mass(self._turns))
        self._coriolis = physics.f * (np.cos(self._turns / 2) / self._weights).prod(axis=0)
        self._gravity = 2 * physics.c / spacing * np.sin(self._turns / 2) / self._weights
        self.squared_gravity_frequency = (self._gravity**2).sum(axis=0)
        self.frequency = np.sqrt(self._coriolis**2 + self.squared_gravity_frequency)

    @cached_property
    def modes(self) -> Modes:
        turning, (along_x, along_y) = 1j * self._coriolis, self._gravity
        zero = np.zeros_like(turning)
        hermitian = np.array([[zero, turning, along_x], [-turning, zero, along_y], [along_x, along_y, zero]])
        frequencies, vectors = np.linalg.eigh(np.moveaxis(hermitian, (0, 1), (-2, -1)))
        vectors = np.moveaxis(vectors, (-2, -1), (0, 1))
        # That matrix is for components that lie at the cell's centre, and are weighted by the root of their mass.
        weights = np.array([*(self._weights * np.exp(0.5j * self._turns)), zero + 1])[:, None]
        left = np.ascontiguousarray((vectors.conj() * weights).swapaxes(0, 1))
        return Modes(-1j * np.moveaxis(frequencies, -1, 0), vectors / weights, left)
