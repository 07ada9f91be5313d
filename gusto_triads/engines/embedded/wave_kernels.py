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
    will_load,
    will_store,
)
from gusto_triads.engines.compiled.lines import ENTRY, Plan, complex_table, to_spectrum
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
# A block of one wave's amplitudes takes two rows. These go between all the first and second rows, and a vector.
SEPARATE = shuffle(lambda lanes: np.hstack(np.split(lanes, 2)).reshape(-1, WIDTH, 2).transpose(2, 0, 1))
INTERLEAVE = shuffle(lambda lanes: np.stack(np.split(lanes, 2), axis=-1).reshape(-1, 2, WIDTH).swapaxes(0, 1))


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
            real, imaginary = (
                load(half, (0, block, place, 0, 0), apart, 6),
                load(half, (0, block, place, 1, 0), apart, 6),
            )
            real, imaginary = _shifted(real, imaginary, blocks, block, place, 1.0)
            z = product_by_lane(entries, (block, place, 0, 0, 0), False, EDGES_TO_BASIS(stack(real, imaginary)))
            z = EDGES_FROM_BASIS(z)
            real, imaginary = _shifted(z[:6], z[6:], blocks, block, place, -1.0)
            store(half, (0, block, place, 0, 0), apart, real)
            store(half, (0, block, place, 1, 0), apart, imaginary)
        for field in range(6):
            from_spectrum_along_x(half[field, block], plan)


@threaded
def onto_waves(share: Share, blocks: Blocks, plan: Plan, rows: Array, half: Array, amplitudes: Array) -> None:
    """The adjoint of `sum_waves`."""
    if handed_out(share):
        return
    align_stack()
    entries, apart, waves_apart = blocks[0], half.strides[0] // 8, amplitudes.strides[0] // 8
    for block in portion(share, len(entries)):
        for field in range(WAVES):
            to_spectrum(half[field, block], plan)
        for place, k in enumerate(rows):
            for row in range(2):
                will_store(amplitudes, (0, k, ENTRY * block + WIDTH * row), waves_apart, WAVES)
            real = load(half, (0, block, place, 0, 0), apart, WAVES)
            imaginary = load(half, (0, block, place, 1, 0), apart, WAVES)
            edges = _shifted(real[:6], imaginary[:6], blocks, block, place, 1.0)
            z = TO_BASIS(stack(edges[0], real[6:], edges[1], imaginary[6:]))
            z = INTERLEAVE(TO_WAVES(product_by_lane(entries, (block, place, 0, 0, 0), True, z)))
            store(amplitudes, (0, k, ENTRY * block), waves_apart, z[:WAVES])
            store(amplitudes, (0, k, ENTRY * block + WIDTH), waves_apart, z[WAVES:])


@threaded
def sum_waves(share: Share, blocks: Blocks, plan: Plan, rows: Array, amplitudes: Array, half: Array) -> None:
    """The half-transformed unknowns, for the matrices of `bdm2.paired_waves`. `rows` are the k of each place."""
    if handed_out(share):
        return
    align_stack()
    entries, apart, waves_apart = blocks[0], half.strides[0] // 8, amplitudes.strides[0] // 8
    for block in portion(share, len(entries)):
        for place, k in enumerate(rows):
            first = load(amplitudes, (0, k, ENTRY * block), waves_apart, WAVES)
            z = FROM_WAVES(SEPARATE(stack(first, load(amplitudes, (0, k, ENTRY * block + WIDTH), waves_apart, WAVES))))
            for row in range(2):
                will_load(
                    amplitudes, (0, rows[(place + 1) % len(rows)], ENTRY * block + WIDTH * row), waves_apart, WAVES
                )
            z = FROM_BASIS(product_by_lane(entries, (block, place, 0, 0, 0), False, z))
            real, imaginary = z[:WAVES], z[WAVES:]
            edges = _shifted(real[:6], imaginary[:6], blocks, block, place, -1.0)
            store(half, (0, block, place, 0, 0), apart, stack(edges[0], real[6:]))
            store(half, (0, block, place, 1, 0), apart, stack(edges[1], imaginary[6:]))
        for field in range(WAVES):
            from_spectrum_along_x(half[field, block], plan)
