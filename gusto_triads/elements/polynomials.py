"""Piecewise polynomials on a periodic lattice of squares, whole or cut into two triangles.

Every finite-element source is brought to this form, and shares its exact Fourier integral.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gusto_triads.support.types import Array
from gusto_triads.waves.eigenmodes import wavenumbers

SHAPES = ("left", "right", "square")
"""Firedrake's names: a left diagonal runs from a square's top left to its bottom right."""


def gauss(count: int) -> tuple[Array, Array]:
    """Gauss-Legendre points and weights on [0, 1]."""
    points, weights = np.polynomial.legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


def _square_rule(count: int) -> tuple[Array, Array]:
    points, weights = gauss(count)
    return np.stack(np.meshgrid(points, points), axis=-1).reshape(-1, 2), np.outer(weights, weights).ravel()


def triangle_rule(count: int) -> tuple[Array, Array]:
    """A rule of count² points below the left diagonal, exact to degree 2 count − 2."""
    points, weights = _square_rule(count)
    x, y = points.T
    return np.stack([x, y * (1 - x)], axis=1), weights * (1 - x)


def powers(count: int, square: bool) -> list[tuple[int, int]]:
    """The exponents of the polynomial space of this dimension. Empty if there is none."""
    for degree in range(5):
        pairs = [(a, b) for a in range(degree + 1) for b in range(degree + 1) if square or a + b <= degree]
        if len(pairs) == count:
            return pairs
    return []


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
        nodes = np.split(self.nodes, self.cells)
        matrix = np.zeros((self.cells, points.shape[1], self.cells, len(nodes[0])))
        for cell in range(self.cells):
            matrix[cell, :, cell] = lagrange(nodes[cell], points[cell], self.shape == "square")
        return matrix.reshape(-1, len(self.nodes))

    def at(self, points: Array) -> Array:
        """The matrix to values at points that lie on no edge."""
        both = self.in_each_cell(np.stack([points] * self.cells)).reshape(self.cells, len(points), -1)
        return both[(height_above_diagonal(self.shape, points) > 0).astype(int), np.arange(len(points))]


def in_both_triangles(shape: str, points: Array) -> Array:
    """Points of the triangle below the left diagonal, carried to the two of this shape."""
    both = np.stack([points, 1 - points])
    return both if shape == "left" else both * [-1, 1] + [1, 0]


def cell_rule(shape: str, count: int) -> tuple[Array, Array]:
    """Quadrature on the unit square, cell by cell: `points[cell, point]` and flat weights."""
    if shape == "square":
        points, weights = _square_rule(count)
        return points[None], weights
    points, weights = triangle_rule(count)
    return in_both_triangles(shape, points), np.tile(weights, 2)


@dataclass(frozen=True)
class Piecewise:
    """A scalar field: `values[node, j, i]` at the basis's nodes in square (i, j)."""

    basis: CellBasis
    values: Array

    def fourier(self) -> Array:
        """The exact coefficients `[l, k]`: one FFT for each node, times a factor."""
        cells = self.values.shape[-1]
        half = np.fft.rfft2(self.values)[..., : (cells + 1) // 2]
        return full_spectrum(np.einsum("nlk,nlk->lk", _fourier_factors(self.basis, cells), half))


def full_spectrum(half: Array) -> Array:
    """`[..., l, k]` over `wavenumbers`, from a real field's k ≥ 0 with l in the FFT's order."""
    right = half[..., wavenumbers(half.shape[-2]), :]
    return np.concatenate([right[..., ::-1, :0:-1].conj(), right], axis=-1)


@lru_cache(maxsize=4)
def _fourier_factors(basis: CellBasis, cells: int) -> Array:
    points, weights = cell_rule(basis.shape, 14)
    functions = basis.in_each_cell(points).T * weights / cells**2
    x, y = points.reshape(-1, 2).T
    along_x = np.exp(-2j * np.pi * np.outer(x, np.arange((cells + 1) // 2) / cells))
    along_y = np.exp(-2j * np.pi * np.outer(np.fft.fftfreq(cells), y))
    return np.array([along_y * function @ along_x for function in functions])
