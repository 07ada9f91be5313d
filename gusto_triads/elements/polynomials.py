"""Piecewise polynomials on a periodic lattice of squares, whole or cut into two triangles.

Every finite-element source is brought to this form, and shares its exact Fourier integral. The order of its
nodes depends on the mesh generator and on the number of ranks, so they are sorted by their positions alone.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy.linalg

from gusto_triads.elements.bands import WHOLE, Bands
from gusto_triads.support.types import Array
from gusto_triads.waves.eigenmodes import wavenumbers

SHAPES = ("left", "right", "square")
"""Firedrake's names: a left diagonal runs from a square's top left to its bottom right."""
_SAME_PLACE = 1e-6  # of a square's side


def gauss(count: int) -> tuple[Array, Array]:
    """Gauss-Legendre points and weights on [0, 1]."""
    points, weights = np.polynomial.legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


def monomials(degree: int, square: bool) -> list[tuple[int, int]]:
    """The exponents of x and y in the polynomials of this degree."""
    return [(a, b) for a in range(degree + 1) for b in range(degree + 1) if square or a + b <= degree]


def powers(count: int, square: bool) -> list[tuple[int, int]]:
    """The exponents of the polynomial space of this dimension. Empty if there is none."""
    return next((pairs for degree in range(5) if len(pairs := monomials(degree, square)) == count), [])


def lagrange(nodes: Array, points: Array, square: bool = False) -> Array:
    """The matrix from a polynomial's values at `nodes` to those at `points`."""
    exponents = np.array(powers(len(nodes), square))
    at_nodes, at_points = ((x[:, None] ** exponents).prod(axis=2) for x in (nodes, points))
    return np.linalg.solve(at_nodes.T, at_points.T).T


def height_above_diagonal(shape: str, points: Array) -> Array:
    """Positive in a square's second cell, and negative in its first."""
    x, y = points[..., 0], points[..., 1]
    return {"left": x + y - 1, "right": y - x, "square": np.full_like(x, -1.0)}[shape]


class CellBasis:
    """The Lagrange basis on `nodes` of the unit square: the lower cell's, then the upper's."""

    def __init__(self, shape: str, nodes: Array) -> None:
        self.shape, self.nodes = shape, nodes
        self.cells = 1 if shape == "square" else 2
        self.degree = max(max(pair) for pair in powers(len(nodes) // self.cells, shape == "square"))

    def in_each_cell(self, points: Array) -> Array:
        """The matrix to values at `points[cell, point]`, from each cell's own polynomial."""
        cells = zip(np.split(self.nodes, self.cells), points, strict=True)
        return scipy.linalg.block_diag(*(lagrange(nodes, at, self.shape == "square") for nodes, at in cells))

    def at(self, points: Array) -> Array:
        """The matrix to values at points that lie on no edge."""
        both = self.in_each_cell(np.stack([points] * self.cells)).reshape(self.cells, len(points), -1)
        return both[(height_above_diagonal(self.shape, points) > 0).astype(int), np.arange(len(points))]


def in_both_triangles(shape: str, points: Array) -> Array:
    """Points of the triangle below the left diagonal, carried to the two of this shape."""
    both = np.stack([points, 1 - points])
    return both if shape == "left" else both * [-1, 1] + [1, 0]


def cell_rule(shape: str, count: int) -> tuple[Array, Array]:
    """Quadrature on the unit square, exact to degree 2 count − 2: `points[cell, point]` and flat weights."""
    along, weights = gauss(count)
    x, y = (axis.ravel() for axis in np.meshgrid(along, along))
    weights = np.outer(weights, weights).ravel()
    if shape == "square":
        return np.stack([x, y], axis=1)[None], weights
    return in_both_triangles(shape, np.stack([x, y * (1 - x)], axis=1)), np.tile(weights * (1 - x), 2)


@dataclass(frozen=True)
class Piecewise:
    """A scalar field: `values[node, j, i]` at the basis's nodes in square (i, j)."""

    basis: CellBasis
    values: Array
    bands: Bands = WHOLE
    """Under MPI, `values` has only this rank's rows."""

    def fourier(self) -> Array:
        """The exact coefficients `[l, k]`, on the first rank: one FFT for each node, times a factor."""
        cells = self.values.shape[-1]
        columns = (cells + 1) // 2
        factors = _fourier_factors(self.basis, cells, self.bands.own(columns))
        half = np.einsum("nlk,nlk->lk", factors, self.bands.spectrum(self.values, columns))
        return full_spectrum(self.bands.joined(half, axis=-1))


def full_spectrum(half: Array) -> Array:
    """`[..., l, k]` over `wavenumbers`, from a real field's k ≥ 0 with l in the FFT's order."""
    return with_conjugates(half[..., wavenumbers(half.shape[-2]), :])


def with_conjugates(right: Array) -> Array:
    """The same, where l is in order already."""
    return np.concatenate([right[..., ::-1, :0:-1].conj(), right], axis=-1)


@lru_cache(maxsize=4)
def _fourier_factors(basis: CellBasis, cells: int, columns: range) -> Array:
    points, weights = cell_rule(basis.shape, 14)
    functions = basis.in_each_cell(points).T * weights / cells**2
    x, y = points.reshape(-1, 2).T
    along_x = np.exp(-2j * np.pi * np.outer(x, np.array(columns) / cells))
    along_y = np.exp(-2j * np.pi * np.outer(np.fft.fftfreq(cells), y))
    return np.array([along_y * function @ along_x for function in functions])


@dataclass(frozen=True)
class Lattice:
    basis: CellBasis
    cells: int
    places: tuple[Array, Array, Array]
    """Each point's node, j and i."""

    def field(self, values: Array) -> Piecewise:
        """From a value at each point."""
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
