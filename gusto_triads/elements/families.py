"""The compatible pairs of finite elements by name, and their linear waves, from polynomials on one unit square.

For those, the velocity starts as discontinuous. For a wave that turns by given angles from square to square,
the H(div) space is the part of it whose normal component is continuous.
"""

from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
from numpy.polynomial.polynomial import polyder, polyval2d

from gusto_triads.elements.c_grid import SquareWaves
from gusto_triads.elements.polynomials import Piecewise, cell_rule, gauss, monomials
from gusto_triads.support.types import Array
from gusto_triads.waves.physics import Physics


class Element(NamedTuple):
    """An H(div) velocity space, with the discontinuous depth of one degree less. Gusto counts the depth's degree."""

    family: str
    degree: int

    @property
    def name(self) -> str:
        return f"{self.family.lower()}{self.degree}"

    @property
    def on_squares(self) -> bool:
        return self.family == "RTCF"

    @property
    def title(self) -> str:
        return f"{self.family}{self.degree}-{'DQ' if self.on_squares else 'DG'}{self.degree - 1}"

    @property
    def edge_degree(self) -> int:
        """Of Gusto's quadrature along edges."""
        return 2 * self.degree + 1


_ALL = [Element(family, degree) for family in ("BDM", "RT", "RTCF") for degree in (1, 2, 3)]
ELEMENTS = {"bdm2": Element("BDM", 2)} | {element.name: element for element in _ALL}
"""The paper's comes first."""
TITLES = {name: pair.title for name, pair in ELEMENTS.items()} | {"lfric": "LFRic's C-grid"}
"""Of the elements that have a dispersion relation of their own."""
_HIGHEST_ON_SPHERE = {
    "bdm1": 7.9,
    "bdm2": 14.1,
    "bdm3": 22.4,
    "rt1": 7.7,
    "rt2": 13.6,
    "rt3": 22.0,
    "rtcf1": 3.95,
    "rtcf2": 9.2,
    "rtcf3": 15.6,
}
"""ωΔx/c, fitted to the largest eigenvalue of L on meshes of 4 to 32 cells along a panel's edge."""
_NEGLIGIBLE = 1e-3  # of a polynomial's highest terms


def element_holding(u: Piecewise, v: Piecewise, degree: int) -> Element | None:
    """The least of this degree whose polynomials hold a velocity. None if that has a higher degree.

    RT is the part of BDM whose highest terms point along (x, y).
    """
    basis = u.basis
    on_squares = basis.shape == "square"
    exponents = monomials(basis.degree, on_squares)
    nodes = basis.nodes[: len(exponents)]  # the lower cells'
    powers = (nodes[:, None] ** np.array(exponents)).prod(axis=2)
    terms = np.zeros((2, basis.degree + 2, basis.degree + 2, u.values[0].size))
    for component, field in zip(terms, (u, v), strict=True):
        values = np.nan_to_num(field.values[: len(nodes)].reshape(len(nodes), -1))
        component[*np.transpose(exponents)] = np.linalg.solve(powers, values)
    a, b = np.indices(terms.shape[1:3])
    degrees = np.maximum(a, b) if on_squares else a + b
    highest = terms * (degrees == degree)[..., None]
    negligible = _NEGLIGIBLE * abs(highest).max() + 1e-9 * abs(terms).max()
    if abs(terms[:, degrees > degree]).max() > negligible:
        return None
    if on_squares:
        return Element("RTCF", degree)
    across = np.roll(highest[0], 1, axis=1) - np.roll(highest[1], 1, axis=0)  # y u − x v
    return Element("BDM" if abs(across).max() > negligible else "RT", degree)


def frequencies(element: str, physics: Physics, length: float, cells: int, k: Any, l: Any) -> Array:
    """`[..., branch]`: those of the gravity waves, ascending. The first is the `+` wave's."""
    turn = 2 * np.pi / cells
    if element == "lfric":
        return SquareWaves(physics, length / cells, turn * k, turn * l).frequency[..., None]
    return _branches(ELEMENTS[element], physics, length / cells, turn * k, turn * l)


@lru_cache
def highest_frequency(element: str, physics: Physics, length: float, cells: int) -> float:
    """The frequency that limits explicit schemes."""
    # The top branch is smooth in k, so it is enough to close in on its peak.
    step, offsets = -(-cells // 16), np.arange(-8, 9)
    k = l = 0
    while True:
        ks, ls = np.meshgrid(k + step * offsets, l + step * offsets)
        top = frequencies(element, physics, length, cells, ks, ls)[..., -1]
        if step == 1:
            return float(top.max())
        k, l, step = ks.item(top.argmax()), ls.item(top.argmax()), -(-step // 8)


def highest_on_sphere(element: str, polar: Physics, spacing: float, cells: int) -> float:
    """The same, within a few percent. That wave lives in the least cells, which are at a panel's corners."""
    shortfall = 0.45 if ELEMENTS[element].on_squares else 0.9
    return float(np.hypot(polar.f, _HIGHEST_ON_SPHERE[element] * polar.c / spacing / (1 + shortfall / cells)))


def _branches(element: Element, physics: Physics, spacing: float, turn_x: Array, turn_y: Array) -> Array:
    """The gravity waves have one for each unknown of a square's depth."""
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


def _spaces(element: Element) -> tuple[Array, Array]:
    """The coefficients of xᵃyᵇ in their bases: `velocity[a, b, component, function]` and `depth[a, b, function]`."""
    degree, below = element.degree, monomials(element.degree - 1, element.on_squares)
    term = np.eye((degree + 1) ** 2).reshape([degree + 1] * 4)
    along_x = monomials(degree, element.on_squares) if element.family != "RT" else below
    along_x = [(a, b) for a, b in along_x if not element.on_squares or b < degree]
    nothing = 0 * term[0, 0]
    velocity = [(term[a, b], nothing) for a, b in along_x] + [(nothing, term[b, a]) for a, b in along_x]
    if element.family == "RT":
        velocity += [(term[a + 1, b], term[a, b + 1]) for a, b in below if a + b == degree - 1]
    return np.transpose(velocity, (2, 3, 1, 0)), np.stack([term[a, b] for a, b in below], axis=-1)


@cache
def _square(element: Element) -> _Square:
    velocity, depth = _spaces(element)
    cells, weights = cell_rule("square" if element.on_squares else "left", element.degree + 2)
    root = np.sqrt(weights[: cells.shape[1], None])
    centres = cells.mean(axis=1)  # about which monomials are far from parallel

    def at(cell: int, points: Array, coefficients: Array) -> Array:
        """`[..., point, function]`."""
        x, y = (points - centres[cell]).T
        return np.swapaxes(polyval2d(x, y, coefficients), -1, -2)

    to_orthonormal, coriolis, divergence = [], [], []
    for cell, points in enumerate(cells):
        u, v = root * at(cell, points, velocity)
        change = np.linalg.inv(np.linalg.qr(np.vstack([u, v]))[1])
        outflow = sum(at(cell, points, polyder(velocity[:, :, axis], axis=axis)) for axis in (0, 1))
        to_orthonormal.append(change)
        coriolis.append(change.T @ (u.T @ v - v.T @ u) @ change)
        divergence.append(np.linalg.qr(root * at(cell, points, depth))[0].T @ (root * outflow) @ change)

    along, _ = gauss(element.degree + (element.family == "BDM"))

    def normal_component(cell: int, x: Any, y: Any, normal: tuple[int, int]) -> Array:
        """At points on a cell's edge."""
        values = np.tensordot(normal, at(cell, np.transpose(np.broadcast_arrays(x, y)), velocity), 1)
        return np.kron(np.eye(len(cells))[cell], values @ to_orthonormal[cell])

    last = len(cells) - 1
    near = [(last, 1, along, (1, 0)), (last, along, 1, (0, 1)), (last, along, 1 - along, (1, 1))]
    far = [(0, 0, along, (1, 0)), (0, along, 0, (0, 1)), (0, along, 1 - along, (1, 1))]
    sides = (np.array([normal_component(*edge) for edge in side]) for side in (near, far))
    return _Square(scipy.linalg.block_diag(*coriolis), scipy.linalg.block_diag(*divergence), *sides)
