"""Real 2-D FFTs of blocked fields, for any N, in two stages.

The stage along y takes two blocks of real columns as one line of complex ones. It leaves *half-transformed* fields,
`half[field, block, x, part, lane]`, whose lanes are wavenumbers l ≥ 0. Each `half[field, block]` is a line along x.
An engine takes that stage itself, and works on the spectrum while it is in cache.

The transforms are small and many, so this is several times faster than SciPy. FFTW's and ducc0's licences do not suit
an MIT package.
"""

import numpy as np

from gusto_triads.engines.compiled.jit import aligned, blocks_for, inlined, kernel
from gusto_triads.engines.compiled.lanes import (
    WIDTH,
    Pack,
    load,
    load_at,
    shuffle,
    stack,
    store,
    store_at,
    will_load,
    will_store,
)
from gusto_triads.engines.compiled.lines import (
    ENTRY,
    Plan,
    from_spectrum,
    line_plan,
    places,
    spare_rows,
    to_spectrum,
)
from gusto_triads.engines.compiled.threads import Scratch, Share, handed_out, portion, scratch_index, threaded
from gusto_triads.support.types import Array

_TWO_BLOCKS = 4 * WIDTH  # rows of a half-transformed field

Route = tuple[Plan, Array, Array, Array]
"""The lines' plan; the places of l and of −l; the places of the wavenumbers that are left out; and for each l, 0 if it
is its own mirror image, and so is real, or else 1. An l past the highest has the line's last entry, which is spare."""


class Transform:
    """Unnormalised transforms along y, for l up to `highest`. Any fields that the grid has beyond are left alone."""

    def __init__(self, cells: int, highest: int) -> None:
        self.plan = line_plan(cells)
        self.places = places(self.plan)
        self.shape = (cells, WIDTH * blocks_for(highest + 1))
        self.line_shape = (WIDTH * blocks_for(cells) + spare_rows(self.plan), 2, WIDTH)
        l = np.arange(self.shape[1])
        pairs = np.where(l <= highest, self.places[np.array([l, -l]) % cells], self.line_shape[0] - 1)
        self.route = (self.plan, pairs, self.places[highest + 1 : cells - highest], 1.0 * (2 * l % cells > 0))
        self._lines = Scratch(*self.line_shape)

    def new_half(self, fields: int) -> Array:
        half = aligned(fields, self.shape[1] // WIDTH, *self.line_shape)
        half[:] = 0
        return half

    def forward(self, grid: Array, half: Array) -> None:
        _forward(grid, half, self.route, self._lines(len(half) * pairs_of(len(grid))))

    def inverse(self, half: Array, grid: Array) -> None:
        _inverse(half, grid, self.route, self._lines(len(half) * pairs_of(len(grid))))


def pairs_of(cells: int) -> int:
    """How many pairs of blocks a row has. An odd one out is paired with itself."""
    return (blocks_for(cells) + 1) // 2


@inlined
def _blocks_of(pair: int, cells: int) -> tuple[int, int]:
    return 2 * pair, min(2 * pair + 1, (cells - 1) // WIDTH)


def _exchange(size: int) -> Pack:
    """A step of a square's transposition, which swaps the off-diagonal tiles of this size. Each is one instruction."""
    tiles = (WIDTH // size // 2, 2, size)
    return shuffle(lambda lanes: lanes.reshape(*tiles, *tiles).swapaxes(1, 4))


_ONES, _TWOS, _FOURS = _exchange(1), _exchange(2), _exchange(WIDTH // 2)


@inlined
def _transposed(square: Pack) -> Pack:
    return _FOURS(_TWOS(_ONES(square))) if WIDTH == 8 else _TWOS(_ONES(square))


@kernel
def fold(line: Array, half: Array, pair: int, route: Route) -> None:
    """From a pair's values along y, which are spoilt, to its part of one half-transformed field."""
    plan, pairs, _, _ = route
    left, right = _blocks_of(pair, len(plan[1]))
    to_spectrum(line, plan)
    store(line, (len(line) - 1, 0, 0), WIDTH, stack(0.0, 0.0))
    for block in range(len(half)):
        own, mirror = pairs[0, WIDTH * block :], pairs[1, WIDTH * block :]
        z, image = 0.5 * load_at(line, (0, 0, 0), own), load_at(line, (0, 0, 0), mirror)
        store(half, (block, WIDTH * left, 0, 0), ENTRY, _transposed(0.5 * image + z))
        store(half, (block, WIDTH * right, 1, 0), ENTRY, _transposed(0.5 * image - z))
        z, image = 0.5 * load_at(line, (0, 1, 0), own), load_at(line, (0, 1, 0), mirror)
        store(half, (block, WIDTH * right, 0, 0), ENTRY, _transposed(z + 0.5 * image))
        store(half, (block, WIDTH * left, 1, 0), ENTRY, _transposed(z - 0.5 * image))
        will_store(half, (block + 1, WIDTH * left, 0, 0), WIDTH, _TWO_BLOCKS)


@kernel
def unfold(half: Array, line: Array, pair: int, route: Route) -> None:
    """The reverse of `fold`."""
    plan, pairs, left_out, is_complex = route
    left, right = _blocks_of(pair, len(plan[1]))
    for place in left_out:
        store(line, (place, 0, 0), WIDTH, stack(0.0, 0.0))
    for block in range(len(half)):
        own, mirror = pairs[0, WIDTH * block :], pairs[1, WIDTH * block :]
        will_load(half, (block + 1, WIDTH * left, 0, 0), WIDTH, _TWO_BLOCKS)
        imaginary = load(is_complex, (WIDTH * block,), WIDTH, 1)
        a = _transposed(load(half, (block, WIDTH * left, 0, 0), ENTRY, WIDTH))
        b = _transposed(imaginary * load(half, (block, WIDTH * right, 1, 0), ENTRY, WIDTH))
        store_at(line, (0, 0, 0), own, a - b)
        store_at(line, (0, 0, 0), mirror, a + b)
        a = _transposed(imaginary * load(half, (block, WIDTH * left, 1, 0), ENTRY, WIDTH))
        b = _transposed(load(half, (block, WIDTH * right, 0, 0), ENTRY, WIDTH))
        store_at(line, (0, 1, 0), own, b + a)
        store_at(line, (0, 1, 0), mirror, b - a)
    from_spectrum(line, plan)


@inlined
def from_spectrum_along_x(line: Array, plan: Plan) -> None:
    """With zeros to fill the last block of x."""
    from_spectrum(line, plan)
    for x in range(len(plan[1]), len(line)):
        store(line, (x, 0, 0), WIDTH, stack(0.0, 0.0))


@threaded
def _forward(share: Share, grid: Array, half: Array, route: Route, lines: Array) -> None:
    if handed_out(share):
        return
    pairs = (grid.shape[1] + 1) // 2
    for task in portion(share, len(half) * pairs):
        (field, pair), line = divmod(task, pairs), lines[scratch_index(share, lines, task)]
        left, right = _blocks_of(pair, len(grid))
        apart = (right - left) * grid.strides[1] // 8
        for j in range(len(grid)):
            will_load(grid, (j + 16, left, field, 0), apart, 2)
            store(line, (j, 0, 0), WIDTH, load(grid, (j, left, field, 0), apart, 2))
        fold(line, half[field], pair, route)


@threaded
def _inverse(share: Share, half: Array, grid: Array, route: Route, lines: Array) -> None:
    if handed_out(share):
        return
    pairs = (grid.shape[1] + 1) // 2
    for task in portion(share, len(half) * pairs):
        (field, pair), line = divmod(task, pairs), lines[scratch_index(share, lines, task)]
        unfold(half[field], line, pair, route)
        left, right = _blocks_of(pair, len(grid))
        apart = (right - left) * grid.strides[1] // 8
        for j in range(len(grid)):
            will_store(grid, (j + 16, left, field, 0), apart, 2)
            store(grid, (j, left, field, 0), apart, load(line, (j, 0, 0), WIDTH, 2))
