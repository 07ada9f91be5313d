"""How kernels are compiled and cached, and how their arrays are allocated and laid out.

*Blocked* fields on the periodic N x N lattice are `array[j, block, field, lane]`. Column i is lane
`i % WIDTH` of block `i // WIDTH`. Lanes past column N - 1 hold zeros.
"""

import ctypes
import hashlib
import math
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite.binding import get_host_cpu_name
from numba.core.codegen import get_host_cpu_features

from gusto_triads.engines.compiled.lanes import WIDTH, Pack, load, load_spread, shuffle, where
from gusto_triads.support.types import Array

# Numba notices a change only to a kernel's own file, but kernels take in tables and helpers
# from their neighbours. So the cache is keyed on all of them.
_PACKAGE = Path(__file__).parents[2]
_PATTERNS = ("elements/*.py", "engines/compiled/*.py", "engines/departures.py")
_SOURCES = [path for pattern in _PATTERNS for path in sorted(_PACKAGE.glob(pattern))]
# Numba numbers the machine code of each processor as it meets it, so two that compile at once can take one number.
_PROCESSOR = repr((numba.config.CPU_NAME or get_host_cpu_name(), numba.config.CPU_FEATURES or get_host_cpu_features()))  # type: ignore[attr-defined]
_DIGEST = hashlib.sha1(b"".join([_PROCESSOR.encode(), *(path.read_bytes() for path in _SOURCES)])).hexdigest()[:12]

_LANE = np.arange(float(WIDTH))
_PULL_EAST = shuffle(lambda lanes: np.roll(lanes, -1, axis=1))
_PULL_WEST = shuffle(lambda lanes: np.roll(lanes, 1, axis=1))

# Kernels allocate nothing, so they can do without reference counting.
OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract"}}

# Freeing one large block makes glibc keep smaller ones for reuse. It would otherwise hand every
# dead state back to the system, and the page faults would cost more than the arithmetic.
np.empty(31 << 20, np.uint8)


def kernel(function: Callable[..., Any], nogil: bool = False) -> Callable[..., Any]:
    """Compile an entry point, and keep it on disk between runs."""
    function.__qualname__ += f"_{_DIGEST}_{WIDTH}"
    try:
        return numba.njit(cache=True, nogil=nogil, **OPTIONS)(function)
    except RuntimeError:  # neither the install nor the home folder can be written
        numba.config.CACHE_DIR = _private_folder()  # type: ignore[attr-defined]
        return numba.njit(cache=True, nogil=nogil, **OPTIONS)(function)


def _private_folder() -> str:
    """A temporary folder of this user's alone: cached kernels are code, and get run."""
    folder = Path(tempfile.gettempdir(), f"gusto-triads-kernels-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    return str(folder) if folder.lstat().st_uid == os.getuid() else tempfile.mkdtemp()


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a step of a kernel, to be merged into its caller."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(**options, **OPTIONS)(function)  # type: ignore[call-overload]


def aligned(*shape: int) -> Array:
    """An uninitialised array of reals that starts on a cache line."""
    space = np.empty(math.prod(shape) + 8)
    first = ctypes.c_char.from_buffer(space)  # type: ignore[arg-type]  # far quicker than `space.ctypes`
    start = -ctypes.addressof(first) % 64
    return np.ndarray(shape, float, space, start)


def checked(x: Array, shape: tuple[int, ...], dtype: type = float) -> Array:
    """An operator's argument as kernels take it. They do not check their bounds."""
    if x.shape != shape:
        raise ValueError(f"this operator takes an array of shape {shape}, not {x.shape}")
    return np.ascontiguousarray(x, dtype)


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
