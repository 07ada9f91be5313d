"""One small matrix for each wavenumber. They are real between the right bases, which halves their memory traffic."""

from collections.abc import Callable

import numpy as np

from gusto_triads.engines.compiled.fft import INTERLEAVE, SEPARATE, TIMES_I, Transform, times
from gusto_triads.engines.compiled.jit import aligned, inlined
from gusto_triads.engines.compiled.lanes import WIDTH, Pack, load, stack, store
from gusto_triads.engines.compiled.threads import Scratch, Share, handed_out, portion, threaded
from gusto_triads.model import Array

Basis = tuple[Array, Array, int]
"""The columns of I + i × a mirror: each row's partner and sign in it, and how many rows are on a square's edges."""


def basis_of(mirror: Array, on_the_mesh: bool) -> Basis:
    """On the mesh, the first six rows also take the phases of `half_turn.basis`."""
    return abs(mirror).argmax(axis=1), mirror.sum(axis=1), 6 * on_the_mesh


class Blocks:
    """The matrices B Q Aᴴ, for the orthonormal bases A = `source` and B = `target`.

    `build(k, turn_x, turn_y)` gives the real Q of one k, so that all are never held twice.
    """

    def __init__(
        self, transform: Transform, source: Basis, target: Basis, build: Callable[[int, Array, Array], Array]
    ) -> None:
        (cells, columns), size = transform.shape, len(source[0])
        self._bases = source, target
        turns = 2 * np.pi * np.arange(max(cells, columns)) / cells
        self._half_turns = np.stack([np.cos(turns / 2), np.sin(turns / 2)])
        self._vectors = Scratch(2, size, 2, WIDTH)
        # In the order in which they are read: three rows at a time.
        self._entries = aligned(cells, columns // WIDTH, size // 3, size, 3, WIDTH)
        padded = np.zeros((columns, size, size))
        for k in range(cells):
            padded[: cells // 2 + 1] = build(k, turns[k], turns[: cells // 2 + 1]) / 2  # for the bases' lengths
            self._entries[k] = padded.reshape(-1, WIDTH, size // 3, 3, size).transpose(0, 2, 4, 3, 1)

    def multiply(self, spectrum: Array, out: Array, adjoint: bool = False) -> None:
        """`out` may be `spectrum` itself."""
        bases = self._bases[::-1] if adjoint else self._bases
        _multiply(
            self._entries, adjoint, *bases, self._half_turns, spectrum.view(float), out.view(float), self._vectors()
        )


@inlined
def _shifted(z: Pack, row: int, half_turns: Array, k: int, block: int, sign: float) -> Pack:
    """From a bottom or left edge to the square's centre, or with a sign of −1 back again."""
    if row < 3:
        along_y = load(half_turns, (0, WIDTH * block), half_turns.shape[1], 2)
        return times(stack(along_y[0:1], sign * along_y[1:2]), z)
    return times(stack(half_turns[0, k], sign * half_turns[1, k]), z)


@inlined
def _product(matrix: Array, x: Array, out: Array) -> None:
    for group in range(len(matrix)):
        real = imaginary = stack(0.0, 0.0, 0.0)
        for column in range(len(x)):
            entries, z = load(matrix, (group, column, 0, 0), WIDTH, 3), load(x, (column, 0, 0), WIDTH, 2)
            real += entries * z[0:1]
            imaginary += entries * z[1:2]
        store(out, (3 * group, 0, 0), 2 * WIDTH, real)
        store(out, (3 * group, 1, 0), 2 * WIDTH, imaginary)


@inlined
def _transposed_product(matrix: Array, x: Array, out: Array) -> None:
    for group in range(len(matrix)):
        z = load(x, (3 * group, 0, 0), WIDTH, 6)
        for column in range(len(x)):
            entries = load(matrix, (group, column, 0, 0), WIDTH, 3)
            total = load(out, (column, 0, 0), WIDTH, 2) if group else stack(0.0, 0.0)
            total = total + entries[0:1] * z[0:2] + entries[1:2] * z[2:4] + entries[2:3] * z[4:6]
            store(out, (column, 0, 0), WIDTH, total)


@threaded
def _multiply(
    share: Share,
    entries: Array,
    adjoint: bool,
    source: Basis,
    target: Basis,
    half_turns: Array,
    spectrum: Array,
    out: Array,
    vectors: Array,
) -> None:
    if handed_out(share):
        return
    x, y = vectors[share[0], 0], vectors[share[0], 1]
    for k in portion(share, len(entries)):
        for block in range(entries.shape[1]):
            partners, signs, edges = source
            for row in range(len(x)):
                z = SEPARATE(load(spectrum, (row, k, 2 * WIDTH * block), WIDTH, 2))
                z -= signs[row] * TIMES_I(SEPARATE(load(spectrum, (partners[row], k, 2 * WIDTH * block), WIDTH, 2)))
                store(x, (row, 0, 0), WIDTH, _shifted(z, row, half_turns, k, block, 1.0) if row < edges else z)
            if adjoint:
                _transposed_product(entries[k, block], x, y)
            else:
                _product(entries[k, block], x, y)
            partners, signs, edges = target
            for row in range(len(y)):
                z = load(y, (row, 0, 0), WIDTH, 2) + signs[row] * TIMES_I(load(y, (partners[row], 0, 0), WIDTH, 2))
                z = _shifted(z, row, half_turns, k, block, -1.0) if row < edges else z
                store(out, (row, k, 2 * WIDTH * block), WIDTH, INTERLEAVE(z))
