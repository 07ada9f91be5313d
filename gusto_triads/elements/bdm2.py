"""BDM2-P1DG on a unit square cut from top left to bottom right: the tables that kernels use.

The lower triangle is the reference. The upper one is the same turned through 180°, velocity
included, so that one set of tables serves both.

A triangle's 12 velocity unknowns are u·n at the start, middle and end of each edge, then u·t at
each edge's middle. Edges run anticlockwise, and n and t are as long as their edge. Its 3 depth
unknowns are the values at the corners.

A square owns 15 velocity unknowns (the lower triangle's 12, and the upper's last 3) and 6 of depth.
Its 27 *local* unknowns are the 12 that it shares with neighbours (bottom, left, top and right edges)
and then 15 private ones (diagonal, the triangles' own, depth).

The mesh and the equations are the same after a half turn about a square's centre, which takes the wavenumber k
to −k. So does conjugation. The two together keep k, and take a square's amplitudes z to `MIRROR` conj(z), once
the phases of its bottom and left edges are referred to its centre. The columns of (I + i `MIRROR`)/√2 are
unchanged by that, but for a common phase, so any matrix with the symmetry is real between them.
"""

import numpy as np

from gusto_triads.elements.polynomials import gauss, lagrange
from gusto_triads.support.types import Array
from gusto_triads.waves.physics import Physics

CORNERS = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]])
EDGES = np.array([[0, 1], [2, 0], [1, 2]])  # bottom, left, diagonal
NODES = np.vstack([CORNERS, CORNERS[EDGES].mean(axis=1)])
SHARED = 12


def repeated(matrix: Array, times: int) -> Array:
    """The same table for each of several components or edges."""
    return np.kron(np.eye(times), matrix)


def _radon_rule() -> tuple[Array, Array]:
    """Radon's seven points and weights, exact to degree 5 on the triangle."""
    points, weights = [[1 / 3, 1 / 3]], [9 / 80]
    for root in (np.sqrt(15), -np.sqrt(15)):
        a = (6 + root) / 21
        points += [[a, a], [a, 1 - 2 * a], [1 - 2 * a, a]]
        weights += [(155 + root) / 2400] * 3
    return np.array(points), np.array(weights)


def _along_edges(directions: Array) -> Array:
    """From Cartesian nodal values to one component at the start, middle and end of each edge."""
    nodes = [np.eye(6)[[start, 3 + edge, end]] for edge, (start, end) in enumerate(EDGES)]
    return np.vstack([np.kron(d, picked) for d, picked in zip(directions, nodes, strict=True)])


# Inside the triangle. "Cartesian" values are u at the six nodes, then v.
_TANGENTS = CORNERS[EDGES[:, 1]] - CORNERS[EDGES[:, 0]]
NORMAL = _along_edges(_TANGENTS[:, ::-1] * [1, -1])
TANGENTIAL = _along_edges(_TANGENTS)
CARTESIAN = np.linalg.inv(np.vstack([NORMAL, TANGENTIAL[1::3]]))

POINTS, WEIGHTS = _radon_rule()
QUADRATIC = lagrange(NODES, POINTS)
LINEAR = lagrange(CORNERS, POINTS)
QUADRATIC_TEST = QUADRATIC.T * WEIGHTS
LINEAR_TEST = LINEAR.T * WEIGHTS
LINEAR_MASS = LINEAR_TEST @ LINEAR


def _slope(nodes: Array, direction: Array) -> Array:
    """A derivative at the corners. Central differences are exact for quadratics."""
    return (lagrange(nodes, CORNERS + direction) - lagrange(nodes, CORNERS - direction)) / 2


_DX, _DY = (_slope(NODES, direction) for direction in np.eye(2))
DIVERGENCE = np.hstack([_DX, _DY])
VORTICITY = np.hstack([-_DY, _DX])
LINEAR_GRADIENT = np.array([_slope(CORNERS, direction)[0] for direction in np.eye(2)])

# Along the three edges, at three Gauss points each.
_S, _W = gauss(3)
_TO_POWERS = np.linalg.inv(np.vander([0.0, 0.5, 1.0]))
EDGE_QUADRATIC = repeated(np.vander(_S) @ _TO_POWERS, 3)
EDGE_LEADING = repeated(_TO_POWERS[:1], 3)
EDGE_LINEAR = repeated(np.stack([1 - _S, _S], axis=1), 3)
EDGE_ENDS = np.eye(3)[EDGES.ravel()]
EDGE_WEIGHTS = np.tile(_W, 3)
GAUSS_DEFECT = 1 / 7 - _W @ _S**6  # what the rule misses of ∫ s⁶
SQUARED_LENGTHS = (_TANGENTS**2).sum(axis=1)
FLIP = -np.eye(3)[::-1]  # an edge's three values, as the triangle across it sees them

# Each triangle's 15 unknowns from the square's 27 local ones.
_LOCAL = np.eye(27)
LOWER = np.vstack([_LOCAL[0:6], _LOCAL[12:18], _LOCAL[21:24]])
UPPER = np.vstack([repeated(FLIP, 3) @ _LOCAL[6:15], _LOCAL[18:21], _LOCAL[24:27]])


def _on_square(velocity: Array, gradient: Array, divergence: Array, depth: Array) -> Array:
    triangle = np.block([[velocity, gradient], [divergence, depth]])
    return LOWER.T @ triangle @ LOWER + UPPER.T @ triangle @ UPPER


def _velocity_form(components: Array) -> Array:
    return CARTESIAN.T @ np.kron(components, QUADRATIC_TEST @ QUADRATIC) @ CARTESIAN


VELOCITY_MASS = _velocity_form(np.eye(2))  # of one triangle

# The linear forms on a square, as 27 x 27 matrices.
_WEAK = LINEAR_MASS @ DIVERGENCE @ CARTESIAN
_UU, _UD, _DU, _DD = np.zeros((12, 12)), np.zeros((12, 3)), np.zeros((3, 12)), np.zeros((3, 3))
MASS = _on_square(VELOCITY_MASS, _UD, _DU, LINEAR_MASS)
CORIOLIS = _on_square(_velocity_form(np.array([[0, 1], [-1, 0]])), _UD, _DU, _DD)
PRESSURE = _on_square(_UU, _WEAK.T, _DU, _DD)
COMPRESSION = -PRESSURE.T


def linear_form(physics: Physics, spacing: float, coriolis: bool = True) -> Array:
    """The local matrix of L, beside `MASS`."""
    gravity = physics.c / spacing * (PRESSURE + COMPRESSION)
    return gravity + physics.f * CORIOLIS if coriolis else gravity


def condensation(matrix: Array) -> Array:
    """Gaussian elimination of the private unknowns, as a matrix that acts on right-hand sides.

    It leaves the shared unknowns' own system, and the private ones as if the shared were zero.
    """
    inverse = np.linalg.inv(matrix[SHARED:, SHARED:])
    top = np.hstack([np.eye(SHARED), -matrix[:SHARED, SHARED:] @ inverse])
    return np.vstack([top, np.hstack([np.zeros((len(inverse), SHARED)), inverse])])


def symbol(matrix: Array, turn_x: Array, turn_y: Array) -> Array:
    """A local matrix, assembled, for waves that turn by these angles from square to square."""
    size = len(matrix)
    owner = np.eye(size - 6)[[*range(6), *range(size - 6)]]
    phase = np.ones((*np.broadcast(turn_x, turn_y).shape, size), complex)
    phase[..., 6:9] = np.exp(1j * turn_y)[..., None]
    phase[..., 9:12] = np.exp(1j * turn_x)[..., None]
    gather = phase[..., None] * owner
    return gather.conj().swapaxes(-1, -2) @ matrix @ gather


WAVES = 21
GRAVITY_PAIRS = 6
"""Of frequencies ±ω at each wavenumber. The other waves are steady."""

MIRROR = np.zeros((WAVES, WAVES))
MIRROR[:9, :9] = repeated(FLIP, 3)
MIRROR[9:, 9:] = repeated(np.roll(np.eye(6), 3, axis=0), 2)  # the two triangles change places


def basis(size: int, turn_x: Array, turn_y: Array) -> Array:
    """The orthonormal columns between which matrices are real, for a square's first `size` unknowns."""
    phase = np.ones((*np.broadcast(turn_x, turn_y).shape, size), complex)
    phase[..., 0:3] = np.exp(-0.5j * turn_y)[..., None]
    phase[..., 3:6] = np.exp(-0.5j * turn_x)[..., None]
    return phase[..., None] * (np.eye(size) + 1j * MIRROR[:size, :size]) / np.sqrt(2)


def real_symbol(matrix: Array, turn_x: Array, turn_y: Array) -> Array:
    """`symbol` in that basis."""
    columns = basis(len(matrix) - 6, turn_x, turn_y)
    return (columns.conj().swapaxes(-1, -2) @ symbol(matrix, turn_x, turn_y) @ columns).real


def paired_waves(form: Array, turn_x: Array, turn_y: Array) -> tuple[Array, Array]:
    """The ascending frequencies of the linear `form`, and real columns q in that basis, orthonormal in the mass.

    With q' for column 20 − m, wave m is (q + i q')/√2.
    """
    factor = np.linalg.inv(np.linalg.cholesky(real_symbol(MASS, turn_x, turn_y))).swapaxes(-1, -2)
    values, vectors = np.linalg.eigh(1j * factor.swapaxes(-1, -2) @ real_symbol(form, turn_x, turn_y) @ factor)
    # From the fastest wave down, each one's real part and then its imaginary part.
    parts = np.ascontiguousarray(vectors[..., :GRAVITY_PAIRS]).view(float)
    # What is orthogonal to them all is steady. This also mends a pair that is itself steady, as when f = k = 0.
    columns, triangle = np.linalg.qr(parts, mode="complete")
    columns[..., : 2 * GRAVITY_PAIRS] *= np.copysign(1, triangle.diagonal(0, -2, -1))[..., None, :]
    real, steady = range(0, 2 * GRAVITY_PAIRS, 2), range(2 * GRAVITY_PAIRS, WAVES)
    order = [*real, *steady, *(column + 1 for column in reversed(real))]
    values[..., GRAVITY_PAIRS:] = 0
    return values - values[..., ::-1], factor @ columns[..., order]
