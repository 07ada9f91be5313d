"""The layout of fields on the periodic N x N lattice: `array[j, block, field, lane]`.

Column i is lane `i % WIDTH` of block `i // WIDTH`. Lanes past column N - 1 hold zeros.
"""

import numpy as np

from gusto_triads.engines.compiled.jit import aligned, inlined
from gusto_triads.engines.compiled.lanes import WIDTH, Pack, load, load_spread, shuffle, where
from gusto_triads.support.types import Array

_LANE = np.arange(float(WIDTH))
_PULL_EAST = shuffle(lambda lanes: np.roll(lanes, -1, axis=1))
_PULL_WEST = shuffle(lambda lanes: np.roll(lanes, 1, axis=1))


def blocks_for(count: int) -> int:
    return -(-count // WIDTH)


def in_columns(cells: int, fields: int) -> Array:
    """Zeros with those indices, but each block's column of a field is together in memory, as the FFT reads it."""
    array = aligned(fields, blocks_for(cells), cells + 1, WIDTH)  # the spare row keeps columns out of step in the cache
    array[:] = 0
    return array[:, :, :cells].transpose(2, 1, 0, 3)


def to_blocked(values: Array) -> Array:
    """From `values[field, j, i]`."""
    fields, cells, _ = values.shape
    padded = np.pad(values, ((0, 0), (0, 0), (0, -cells % WIDTH)))
    return np.ascontiguousarray(padded.reshape(fields, cells, -1, WIDTH).transpose(1, 2, 0, 3))


def from_blocked(array: Array) -> Array:
    """To `values[field, j, i]`."""
    cells, _, fields, _ = array.shape
    return array.transpose(2, 0, 1, 3).reshape(fields, cells, -1)[..., :cells]


@inlined
def east(here: Pack, array: Array, j: int, block: int, apart: int = WIDTH) -> Pack:
    """The eastern neighbours of `here`, which holds the first fields of `array[j, block]`."""
    last = min(WIDTH, array.shape[0] - WIDTH * block) - 1
    following = block + 1 if block + 1 < array.shape[1] else 0
    beyond = load_spread(array, (j, following, 0, 0), apart, here)
    return where(last - load(_LANE, (0,), WIDTH, 1), _PULL_EAST(here), beyond)


@inlined
def west(here: Pack, array: Array, j: int, block: int) -> Pack:
    """As `east`, for the western neighbours."""
    column = WIDTH * block - 1 if block else array.shape[0] - 1
    beyond = load_spread(array, (j, column // WIDTH, 0, column % WIDTH), WIDTH, here)
    return where(load(_LANE, (0,), WIDTH, 1), _PULL_WEST(here), beyond)


@inlined
def trimmed(pack: Pack, cells: int, block: int) -> Pack:
    """`pack` with zeros in the lanes past the end of the row."""
    return where(cells - WIDTH * block - load(_LANE, (0,), WIDTH, 1), pack, 0.0)
