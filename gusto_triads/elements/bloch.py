"""The linear waves of any element, from polynomials on one square of unit size.

The velocity starts as discontinuous. For a wave that turns by given angles from square to square,
the H(div) space is the part of it whose normal component is continuous.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import scipy.linalg

from gusto_triads.elements.families import Element
from gusto_triads.elements.polynomials import cell_rule, gauss
from gusto_triads.support.types import Array
from gusto_triads.waves.physics import Physics

Monomial = tuple[int, int]
Edge = tuple[int, Array | int, Array | int, tuple[int, int]]
"""A cell, the x and y of points on its edge, and a normal."""


def frequencies(element: Element, physics: Physics, spacing: float, turn_x: Array, turn_y: Array) -> Array:
    """`[..., branch]`: those of the gravity waves, ascending. There is one for each unknown of a square's depth."""
    square = _square(element)
    phases = np.exp(1j * np.stack(np.broadcast_arrays(turn_x, turn_y, 0.0), axis=-1))
    jumps = square.near - phases[..., None, None] * square.far
    jumps = jumps[..., : 2 if element.on_squares else 3, :, :].reshape(*phases.shape[:-1], -1, len(square.coriolis))
    continuous = np.linalg.svd(jumps)[2][..., jumps.shape[-2] :, :]
    basis = continuous.conj().swapaxes(-1, -2)

    turning = 1j * physics.f * continuous @ square.coriolis @ basis
    gravity = physics.c / spacing * square.divergence @ basis
    depths = len(square.divergence)
    nothing = np.zeros((*phases.shape[:-1], depths, depths))
    return np.linalg.eigvalsh(np.block([[turning, gravity.conj().swapaxes(-1, -2)], [gravity, nothing]]))[..., -depths:]


class _Square(NamedTuple):
    """In orthonormal bases of the discontinuous spaces."""

    coriolis: Array
    divergence: Array
    near: Array
    """`[edge, point, function]`: the normal component on the right edge, the top, and the diagonal."""
    far: Array
    """The same, from the other side, but for the wave's turn."""


def _monomials(element: Element, degree: int) -> list[Monomial]:
    pairs = [(a, b) for a in range(degree + 1) for b in range(degree + 1)]
    return pairs if element.on_squares else [(a, b) for a, b in pairs if a + b <= degree]


def _velocity_functions(element: Element) -> list[tuple[Monomial | None, Monomial | None]]:
    """The monomial of each function's x and y components."""
    below = _monomials(element, element.degree - 1)
    if element.family == "RTCF":
        along_x = [(a, b) for a in range(element.degree + 1) for b in range(element.degree)]
    else:
        along_x = _monomials(element, element.degree) if element.family == "BDM" else below
    functions: list[tuple[Monomial | None, Monomial | None]] = [((a, b), None) for a, b in along_x]
    functions += [(None, (b, a)) for a, b in along_x]
    if element.family == "RT":
        functions += [((a + 1, b), (a, b + 1)) for a, b in below if a + b == element.degree - 1]
    return functions


def _values(monomial: Monomial | None, points: Array, slope: int | None = None) -> Array:
    """Or those of its derivative along one axis."""
    if monomial is None or (slope is not None and not monomial[slope]):
        return np.zeros(len(points))
    if slope is None:
        return (points**monomial).prod(axis=1)
    return monomial[slope] * (points ** (monomial - np.eye(2, dtype=int)[slope])).prod(axis=1)


@cache
def _square(element: Element) -> _Square:
    functions, depths = _velocity_functions(element), _monomials(element, element.degree - 1)
    cells, weights = cell_rule("square" if element.on_squares else "left", element.degree + 2)
    root = np.sqrt(weights[: cells.shape[1], None])
    centres = cells.mean(axis=1)  # about which monomials are far from parallel

    def velocity(cell: int, points: Array) -> Array:
        """`[component, point, function]`."""
        values = [[_values(part, points - centres[cell]) for part in function] for function in functions]
        return np.transpose(values, (1, 2, 0))

    to_orthonormal, coriolis, divergence = [], [], []
    for cell, points in enumerate(cells):
        u, v = root * velocity(cell, points)
        change = np.linalg.inv(np.linalg.qr(np.vstack([u, v]))[1])
        local = points - centres[cell]
        depth = np.linalg.qr(root * np.transpose([_values(monomial, local) for monomial in depths]))[0]
        outflow = np.transpose([_values(x, local, 0) + _values(y, local, 1) for x, y in functions])
        to_orthonormal.append(change)
        coriolis.append(change.T @ (u.T @ v - v.T @ u) @ change)
        divergence.append(depth.T @ (root * outflow) @ change)

    along, _ = gauss(element.degree + (element.family == "BDM"))

    def normal_component(cell: int, x: Array | int, y: Array | int, normal: tuple[int, int]) -> Array:
        values = np.tensordot(normal, velocity(cell, np.transpose(np.broadcast_arrays(x, y))), 1)
        return np.kron(np.eye(len(cells))[cell], values @ to_orthonormal[cell])

    last = len(cells) - 1
    near: list[Edge] = [(last, 1, along, (1, 0)), (last, along, 1, (0, 1)), (last, along, 1 - along, (1, 1))]
    far: list[Edge] = [(0, 0, along, (1, 0)), (0, along, 0, (0, 1)), (0, along, 1 - along, (1, 1))]
    sides = (np.array([normal_component(*edge) for edge in side]) for side in (near, far))
    return _Square(scipy.linalg.block_diag(*coriolis), scipy.linalg.block_diag(*divergence), *sides)
