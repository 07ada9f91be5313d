"""One small matrix for each wavenumber. In the basis of `half_turn` they are real, which halves their memory traffic.

A complex vector is a pack with the real and imaginary parts of each entry in turn.
"""

from collections.abc import Callable

import numpy as np

from gusto_triads.elements.half_turn import MIRROR, WAVES
from gusto_triads.engines.compiled.fft import Transform
from gusto_triads.engines.compiled.jit import aligned, inlined
from gusto_triads.engines.compiled.lanes import (
    WIDTH,
    Pack,
    align_stack,
    load,
    product_by_lane,
    shuffle,
    stack,
    store,
    table,
    will_store,
)
from gusto_triads.engines.compiled.threads import Share, handed_out, portion, threaded
from gusto_triads.support.types import Array


def _complex_table(matrix: Array) -> Pack:
    return table(np.kron(matrix.real, np.eye(2)) + np.kron(matrix.imag, [[0, -1], [1, 0]]))


# These lack their factors of 1/√2, which the matrices take.
_FROM_BASIS = np.eye(WAVES) + 1j * MIRROR
_FROM_WAVES = np.eye(WAVES) + 1j * np.eye(WAVES)[::-1]
FROM_BASIS, TO_BASIS = _complex_table(_FROM_BASIS), _complex_table(_FROM_BASIS.conj())
EDGES_FROM_BASIS, EDGES_TO_BASIS = _complex_table(_FROM_BASIS[:6, :6]), _complex_table(_FROM_BASIS[:6, :6].conj())
FROM_WAVES, TO_WAVES = _complex_table(_FROM_WAVES), _complex_table(_FROM_WAVES.conj())
EDGE_TIMES_I = _complex_table(1j * np.eye(3))
# A spectrum holds a block of one field in two rows. These go between all the first and second rows, and a vector.
SEPARATE = shuffle(lambda lanes: np.hstack(np.split(lanes, 2)).reshape(-1, WIDTH, 2).swapaxes(1, 2))
INTERLEAVE = shuffle(lambda lanes: lanes.reshape(-1, 2, WIDTH).swapaxes(1, 2).reshape(-1, 2, WIDTH).swapaxes(0, 1))

Blocks = tuple[Array, Array]
"""The matrices' entries, and the cosine and sine of half of each wavenumber's turn from square to square."""


def make_blocks(transform: Transform, size: int, build: Callable[[int, Array, Array], Array]) -> Blocks:
    """`build(k, turn_x, turn_y)` gives the real matrices of one k, so that all are never held twice."""
    cells, columns = transform.shape
    turns = 2 * np.pi * np.arange(max(cells, columns)) / cells
    entries, padded = aligned(cells, columns // WIDTH, size, size, WIDTH), np.zeros((columns, size, size))
    for k in range(cells):
        padded[: cells // 2 + 1] = build(k, turns[k], turns[: cells // 2 + 1]) / 2
        entries[k] = np.moveaxis(padded.reshape(-1, WIDTH, size, size), 1, -1)
    return entries, np.stack([np.cos(turns / 2), np.sin(turns / 2)])


@inlined
def _shifted(edges: Pack, half_turns: Array, k: int, block: int, sign: float) -> Pack:
    """From a square's bottom and left edges to its centre, or with a sign of −1 back again."""
    along_y = load(half_turns, (0, WIDTH * block), half_turns.shape[1], 2)
    bottom = along_y[0:1] * edges[0:6] + sign * along_y[1:2] * EDGE_TIMES_I(edges[0:6])
    left = half_turns[0, k] * edges[6:12] + sign * half_turns[1, k] * EDGE_TIMES_I(edges[6:12])
    return stack(bottom, left)


@inlined
def _load_waves(spectrum: Array, k: int, block: int) -> Pack:
    apart, l = spectrum.strides[0] // 8, 2 * WIDTH * block
    return SEPARATE(stack(load(spectrum, (0, k, l), apart, WAVES), load(spectrum, (0, k, l + WIDTH), apart, WAVES)))


@inlined
def _store_waves(spectrum: Array, k: int, block: int, vector: Pack) -> None:
    apart, l, rows = spectrum.strides[0] // 8, 2 * WIDTH * block, INTERLEAVE(vector)
    store(spectrum, (0, k, l), apart, rows[0:21])
    store(spectrum, (0, k, l + WIDTH), apart, rows[21:42])


@threaded
def multiply_edges(share: Share, entries: Array, half_turns: Array, spectrum: Array) -> None:
    """In place, for the six unknowns on a square's bottom and left edges."""
    if handed_out(share):
        return
    align_stack()
    apart = spectrum.strides[0] // 8
    for k in portion(share, len(entries)):
        for block in range(entries.shape[1]):
            l = 2 * WIDTH * block
            will_store(spectrum, (0, k, l + 8 * WIDTH), apart, 6)
            will_store(spectrum, (0, k, l + 9 * WIDTH), apart, 6)
            z = SEPARATE(stack(load(spectrum, (0, k, l), apart, 6), load(spectrum, (0, k, l + WIDTH), apart, 6)))
            z = EDGES_TO_BASIS(_shifted(z, half_turns, k, block, 1.0))
            z = product_by_lane(entries, (k, block, 0, 0, 0), False, z)
            rows = INTERLEAVE(_shifted(EDGES_FROM_BASIS(z), half_turns, k, block, -1.0))
            store(spectrum, (0, k, l), apart, rows[0:6])
            store(spectrum, (0, k, l + WIDTH), apart, rows[6:12])


@threaded
def onto_waves(share: Share, entries: Array, half_turns: Array, spectrum: Array, out: Array) -> None:
    """The adjoint of `sum_waves`."""
    if handed_out(share):
        return
    align_stack()
    for k in portion(share, len(entries)):
        for block in range(entries.shape[1]):
            z = _load_waves(spectrum, k, block)
            z = TO_BASIS(stack(_shifted(z[0:12], half_turns, k, block, 1.0), z[12:42]))
            _store_waves(out, k, block, TO_WAVES(product_by_lane(entries, (k, block, 0, 0, 0), True, z)))


@threaded
def sum_waves(share: Share, entries: Array, half_turns: Array, amplitudes: Array, out: Array) -> None:
    """The spectrum of the unknowns, for the matrices of `half_turn.paired_waves`."""
    if handed_out(share):
        return
    align_stack()
    for k in portion(share, len(entries)):
        for block in range(entries.shape[1]):
            z = FROM_WAVES(_load_waves(amplitudes, k, block))
            z = FROM_BASIS(product_by_lane(entries, (k, block, 0, 0, 0), False, z))
            _store_waves(out, k, block, stack(_shifted(z[0:12], half_turns, k, block, -1.0), z[12:42]))
