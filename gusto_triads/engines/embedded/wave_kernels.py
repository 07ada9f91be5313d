"""The embedded engine's loops over wavenumbers, which apply one small matrix to each.

In `bdm2.basis` the matrices are real, which halves their memory traffic. They are in the order of a line's spectrum.
A complex vector is a pack with the real parts of its entries, and then the imaginary.
"""

import numpy as np

from gusto_triads.elements.bdm2 import MIRROR, WAVES
from gusto_triads.engines.compiled.fft import from_spectrum_along_x
from gusto_triads.engines.compiled.jit import inlined
from gusto_triads.engines.compiled.lanes import (
    WIDTH,
    Pack,
    align_stack,
    load,
    product_by_lane,
    shuffle,
    stack,
    store,
)
from gusto_triads.engines.compiled.lines import ENTRY, SEPARATE, Plan, complex_table, times, to_spectrum
from gusto_triads.engines.compiled.threads import Share, handed_out, portion, threaded
from gusto_triads.support.types import Array

Blocks = tuple[Array, Array, Array]
"""The matrices `[block, place, row, column, lane]`. Then for each place, and for each l, the cosine and sine of half
its turn from square to square."""

# These lack their factors of 1/√2, which the matrices take.
_FROM_BASIS = np.eye(WAVES) + 1j * MIRROR
_FROM_WAVES = np.eye(WAVES) + 1j * np.eye(WAVES)[::-1]
FROM_BASIS, TO_BASIS = complex_table(_FROM_BASIS), complex_table(_FROM_BASIS.conj())
EDGES_FROM_BASIS, EDGES_TO_BASIS = complex_table(_FROM_BASIS[:6, :6]), complex_table(_FROM_BASIS[:6, :6].conj())
FROM_WAVES, TO_WAVES = complex_table(_FROM_WAVES), complex_table(_FROM_WAVES.conj())
AS_AMPLITUDES = shuffle(lambda lanes: np.stack(np.split(lanes, 2), axis=-1))
_WAVE_ROWS = 2 * WAVES


@inlined
def _shifted(real: Pack, imaginary: Pack, blocks: Blocks, block: int, place: int, sign: float) -> tuple[Pack, Pack]:
    """From a square's bottom and left edges to its centre, or with a sign of −1 back again."""
    _, along_x, along_y = blocks
    bottom, left = load(along_y, (0, WIDTH * block), along_y.shape[1], 2), along_x[:, place]
    cosine = stack(bottom[:1], bottom[:1], bottom[:1], left[0], left[0], left[0])
    sine = sign * stack(bottom[1:], bottom[1:], bottom[1:], left[1], left[1], left[1])
    return cosine * real - sine * imaginary, cosine * imaginary + sine * real


@threaded
def solve_edges(share: Share, blocks: Blocks, plan: Plan, half: Array) -> None:
    """In place, for the six unknowns on a square's bottom and left edges."""
    if handed_out(share):
        return
    align_stack()
    entries, apart = blocks[0], half.strides[0] // 8
    for block in portion(share, len(entries)):
        for field in range(6):
            to_spectrum(half[field, block], plan)
        for place in range(entries.shape[1]):
            real = load(half, (0, block, place, 0, 0), apart, 6)
            imaginary = load(half, (0, block, place, 1, 0), apart, 6)
            real, imaginary = _shifted(real, imaginary, blocks, block, place, 1.0)
            z = product_by_lane(entries, (block, place, 0, 0, 0), False, EDGES_TO_BASIS(stack(real, imaginary)))
            z = EDGES_FROM_BASIS(z)
            real, imaginary = _shifted(z[:6], z[6:], blocks, block, place, -1.0)
            store(half, (0, block, place, 0, 0), apart, real)
            store(half, (0, block, place, 1, 0), apart, imaginary)
        for field in range(6):
            from_spectrum_along_x(half[field, block], plan)


@inlined
def _onto_waves(blocks: Blocks, half: Array, block: int, place: int, amplitudes: Array) -> None:
    """The adjoint of `_sum_waves`."""
    apart = half.strides[0] // 8
    real = load(half, (0, block, place, 0, 0), apart, WAVES)
    imaginary = load(half, (0, block, place, 1, 0), apart, WAVES)
    edges = _shifted(real[:6], imaginary[:6], blocks, block, place, 1.0)
    z = TO_BASIS(stack(edges[0], real[6:], edges[1], imaginary[6:]))
    z = TO_WAVES(product_by_lane(blocks[0], (block, place, 0, 0, 0), True, z))
    store(amplitudes, (_WAVE_ROWS * WIDTH * (block * blocks[0].shape[1] + place),), WIDTH, AS_AMPLITUDES(z))


@inlined
def _sum_waves(blocks: Blocks, z: Pack, block: int, place: int, half: Array) -> None:
    z = FROM_BASIS(product_by_lane(blocks[0], (block, place, 0, 0, 0), False, FROM_WAVES(z)))
    real, imaginary, apart = z[:WAVES], z[WAVES:], half.strides[0] // 8
    edges = _shifted(real[:6], imaginary[:6], blocks, block, place, -1.0)
    store(half, (0, block, place, 0, 0), apart, stack(edges[0], real[6:]))
    store(half, (0, block, place, 1, 0), apart, stack(edges[1], imaginary[6:]))


@inlined
def _add_up(weights: tuple[Array, ...], terms: tuple[Array, ...], first: int, total: Array) -> None:
    for wave in range(WAVES):
        at, z = first + ENTRY * wave, stack(0.0, 0.0)
        for term in range(len(terms)):
            if len(terms[term]):
                x = SEPARATE(load(terms[term], (at,), WIDTH, 2))
                z += times(SEPARATE(load(weights[term], (at,), WIDTH, 2)), x) if len(weights[term]) else x
        store(total, (wave, 0), WAVES * WIDTH, z)


@threaded
def through_waves(
    share: Share,
    blocks: Blocks,
    plan: Plan,
    half: Array,
    found: Array,
    weights: tuple[Array, ...],
    terms: tuple[Array, ...],
    space: Array,
) -> None:
    """From half-transformed fields to their amplitudes, which are `found`. Then back from a weighted sum of amplitudes.

    Memory bounds both, so they share a pass over the matrices. An empty `found`, or first term, leaves its step out.
    An empty weight is 1. Amplitudes are flat, from complex numbers `[block, place, wave, lane]`.
    """
    if handed_out(share):
        return
    align_stack()
    cells = blocks[0].shape[1]
    for block in portion(share, half.shape[1]):
        for field in range(WAVES if len(found) else 0):
            to_spectrum(half[field, block], plan)
        for place in range(cells):
            if len(found):
                _onto_waves(blocks, half, block, place, found)
            if len(terms[0]):
                _add_up(weights, terms, _WAVE_ROWS * WIDTH * (block * cells + place), space[block])
                _sum_waves(blocks, load(space, (block, 0, 0), WIDTH, _WAVE_ROWS), block, place, half)
        for field in range(WAVES if len(terms[0]) else 0):
            from_spectrum_along_x(half[field, block], plan)
