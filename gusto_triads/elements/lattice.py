"""Sorting a finite-element space's nodes onto the lattice, by their positions alone.

Their order depends on the mesh generator and on the number of ranks, so it is never relied on.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gusto_triads.elements.polynomials import SHAPES, CellBasis, Piecewise, height_above_diagonal, powers
from gusto_triads.support.types import Array

_SAME_PLACE = 1e-6  # of a square's side


@dataclass(frozen=True)
class Lattice:
    basis: CellBasis
    cells: int
    places: tuple[Array, Array, Array]
    """Each point's node, j and i."""

    def field(self, values: Array) -> Piecewise:
        """From a value at each point. Squares that another rank holds are zero."""
        arranged = np.zeros((len(self.basis.nodes), self.cells, self.cells))
        arranged[self.places] = values
        return Piecewise(self.basis, arranged)


def find_lattice(
    points: Array, length: float, count: int, everywhere: Callable[[Array], Array] = lambda part: part
) -> Lattice | None:
    """The uniform lattice whose cells hold these points inside them, if there is one.

    Under MPI, `count` is the number of points on all ranks, and `everywhere` joins the ranks' arrays.
    """
    for per_square in (1, 2, 4, 6, 9, 12, 16, 20, 25, 30):
        cells = math.isqrt(count // per_square)
        if cells**2 * per_square != count:
            continue
        squares, offsets = np.divmod(points * cells / length, 1)
        if everywhere(np.array([((squares < 0) | (squares >= cells)).any()])).any():
            continue
        distinct = _distinct(everywhere(_distinct(offsets, per_square + 1)), per_square + 1)
        basis = _basis_on(distinct) if len(distinct) == per_square else None
        if basis:
            nodes = np.zeros(len(offsets), int)
            for number, node in enumerate(basis.nodes):
                nodes[_are_at(offsets, node)] = number
            i, j = squares.astype(int).T
            return Lattice(basis, cells, (nodes, j, i))
    return None


def element_name(shape: str, depth_nodes: int) -> str:
    """The likeliest name, where all that is known is the number of depth unknowns in a cell."""
    ours = {("left", 3): "bdm2", ("square", 1): "rtcf1", ("square", 4): "rtcf2"}
    return ours.get((shape, depth_nodes), f"{shape} cells of {depth_nodes} depth unknowns")


def _are_at(offsets: Array, place: Array) -> Array:
    return abs(offsets - place).max(axis=1) < _SAME_PLACE


def _distinct(offsets: Array, most: int) -> Array:
    """Up to `most` of them, by x and then by y, the order of checkpoints. Rounding would split those near a tie."""
    found: list[Array] = []
    while len(offsets) and len(found) < most:
        found.append(offsets[0])
        offsets = offsets[~_are_at(offsets, offsets[0])]
    places = np.reshape(found, (-1, 2))
    x_rank, y_rank = (places[:, None] > places + _SAME_PLACE).sum(axis=1).T
    return places[np.lexsort((y_rank, x_rank))]


def _basis_on(offsets: Array) -> CellBasis | None:
    """A cell's nodes share its symmetry, which tells the three shapes apart."""
    for shape in SHAPES:
        upper = height_above_diagonal(shape, offsets) > 0
        x, y = offsets[~upper].T
        turned = {"left": (y, 1 - x - y), "right": (1 - x + y, 1 - x), "square": (1 - y, x)}[shape]
        halves = shape == "square" or _same_points(1 - offsets[~upper], offsets[upper])
        if halves and powers(len(x), shape == "square") and _same_points(offsets[~upper], np.transpose(turned)):
            return CellBasis(shape, np.vstack([offsets[~upper], offsets[upper]]))
    return None


def _same_points(a: Array, b: Array) -> bool:
    return len(a) == len(b) and bool((abs(a[:, None] - b).max(axis=2).min(axis=1) < 1e-8).all())
