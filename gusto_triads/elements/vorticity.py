"""The vorticity of a finite-element velocity, and its depth, in the continuous space that goes with them."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gusto_triads.elements.polynomials import CellBasis, Piecewise, cell_rule, height_above_diagonal, monomials
from gusto_triads.support.types import Array


class _Space(NamedTuple):
    """Continuous polynomials on equally spaced nodes. A square owns those that are not on its top or right edge."""

    values: Array
    along_x: Array
    along_y: Array
    """Each is `[point, node]`, from all of a square's nodes to its quadrature points."""
    weights: Array


@lru_cache(maxsize=4)
def _space(shape: str, degree: int, count: int) -> _Space:
    nodes = np.array([(x, y) for y in range(degree + 1) for x in range(degree + 1)]) / degree
    points, weights = cell_rule(shape, count)
    tables = np.zeros((3, *points.shape[:2], len(nodes)))
    exponents = np.array(monomials(degree, shape == "square"))
    for cell, side in enumerate((-1, 1)[: len(points)]):
        is_own = side * height_above_diagonal(shape, nodes) > -1e-9
        inverse = np.linalg.inv((nodes[is_own, None] ** exponents).prod(axis=2))
        terms = (points[cell, :, None] ** exponents).prod(axis=2)
        slopes = (terms * exponents[:, axis] / points[cell, :, axis, None] for axis in (0, 1))
        tables[:, cell][..., is_own] = np.array([terms, *slopes]) @ inverse
    values, along_x, along_y = tables.reshape(3, -1, len(nodes))
    return _Space(values, along_x, along_y, weights)


@lru_cache(maxsize=2)
def _inverse_mass(shape: str, degree: int, cells: int, columns: range) -> Array:
    """`[node, node, l, k]` over the nodes that a square owns."""
    space = _space(shape, degree, degree + 1)
    mass = (space.values.T * space.weights) @ space.values
    turns = np.exp(2j * np.pi * np.fft.fftfreq(cells))
    spreads = np.tile(np.eye(degree + 1, degree, dtype=complex), (cells, 1, 1))
    spreads[:, -1, 0] = turns  # the last node of a line is the next square's first
    across = spreads[columns.start : columns.stop]
    rows = []
    for up in spreads:
        spread = np.einsum("ya,kxb->kyxab", up, across).reshape(len(across), len(mass), degree**2)
        rows.append(np.linalg.inv(spread.conj().swapaxes(1, 2) @ mass @ spread))
    return np.ascontiguousarray(np.transpose(rows, (2, 3, 0, 1)))


@lru_cache(maxsize=4)
def _loads(basis: CellBasis, degree: int) -> Array:
    """From a square's values of a field to its integrals with γ, ∂γ/∂x and ∂γ/∂y, for each node's function γ."""
    count = degree + basis.degree + 1
    space = _space(basis.shape, degree, count)
    weighted = space.weights[:, None] * basis.in_each_cell(cell_rule(basis.shape, count)[0])
    return np.array([space.values.T, space.along_x.T, space.along_y.T]) @ weighted


def weak_curl(u: Piecewise, v: Piecewise, degree: int, count: int) -> Array:
    """ζΔx, such that ∫ γζ = −∫ ∇⊥γ · u. It is `[point, square]`, at the points of `cell_rule(shape, count)`."""
    of_u, of_v = _loads(u.basis, degree)[2], _loads(v.basis, degree)[1]
    return _solved(np.tensordot(of_u, u.values, 1) - np.tensordot(of_v, v.values, 1), u, degree, count)


def made_continuous(field: Piecewise, degree: int, count: int) -> Array:
    """Its L2 projection, at the same points."""
    return _solved(np.tensordot(_loads(field.basis, degree)[0], field.values, 1), field, degree, count)


def _solved(loads: Array, like: Piecewise, degree: int, count: int) -> Array:
    """From `loads[node, j, i]`, which it overwrites."""
    shape, bands, (_, rows, cells) = like.basis.shape, like.bands, loads.shape
    loads = loads.reshape(degree + 1, degree + 1, rows, cells)
    loads[0] += bands.rolled(loads[-1], 1)
    loads[:, 0] += np.roll(loads[:, -1], 1, axis=-1)
    columns = cells // 2 + 1
    spectra = bands.spectrum(loads[:-1, :-1].reshape(degree**2, rows, cells), columns)
    solved = np.einsum("ablk,blk->alk", _inverse_mass(shape, degree, cells, bands.own(columns)), spectra)
    nodal = np.empty_like(loads)
    nodal[:-1, :-1] = bands.values(solved).reshape(degree, degree, rows, cells)
    nodal[:-1, -1] = np.roll(nodal[:-1, 0], -1, axis=-1)
    nodal[-1] = bands.rolled(nodal[0], -1)
    return _space(shape, degree, count).values @ nodal.reshape((degree + 1) ** 2, rows * cells)
