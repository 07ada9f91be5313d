"""A basis in which BDM2-P1DG's matrices are real, at every wavenumber.

The mesh and the equations are the same after a half turn about a square's centre, which takes the wavenumber k
to −k. So does conjugation. The two together keep k, and take a square's amplitudes z to `MIRROR` conj(z), once
the phases of its bottom and left edges are referred to its centre. The columns of (I + i `MIRROR`)/√2 are
unchanged by that, but for a common phase, so any matrix with the symmetry is real between them.
"""

import numpy as np

from gusto_triads.elements import bdm2
from gusto_triads.support.types import Array

WAVES = 21
GRAVITY_PAIRS = 6
"""Of frequencies ±ω at each wavenumber. The other waves are steady."""

MIRROR = np.zeros((WAVES, WAVES))
MIRROR[:9, :9] = bdm2.repeated(bdm2.FLIP, 3)
MIRROR[9:, 9:] = bdm2.repeated(np.roll(np.eye(6), 3, axis=0), 2)  # the two triangles change places


def basis(size: int, turn_x: Array, turn_y: Array) -> Array:
    """Its orthonormal columns, for a square's first `size` unknowns."""
    phase = np.ones((*np.broadcast(turn_x, turn_y).shape, size), complex)
    phase[..., 0:3] = np.exp(-0.5j * turn_y)[..., None]
    phase[..., 3:6] = np.exp(-0.5j * turn_x)[..., None]
    return phase[..., None] * (np.eye(size) + 1j * MIRROR[:size, :size]) / np.sqrt(2)


def real_symbol(matrix: Array, turn_x: Array, turn_y: Array) -> Array:
    """`bdm2.symbol` in that basis."""
    columns = basis(len(matrix) - 6, turn_x, turn_y)
    return (columns.conj().swapaxes(-1, -2) @ bdm2.symbol(matrix, turn_x, turn_y) @ columns).real


def paired_waves(form: Array, turn_x: Array, turn_y: Array) -> tuple[Array, Array]:
    """The ascending frequencies of the linear `form`, and real columns q in that basis, orthonormal in the mass.

    With q' for column 20 − m, wave m is (q + i q')/√2.
    """
    factor = np.linalg.inv(np.linalg.cholesky(real_symbol(bdm2.MASS, turn_x, turn_y))).swapaxes(-1, -2)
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
