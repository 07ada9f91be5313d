"""One small complex matrix for each wavenumber."""

from collections.abc import Callable

import numpy as np

from gusto_triads.engines.compiled.fft import INTERLEAVE, SEPARATE, TIMES_I, Transform
from gusto_triads.engines.compiled.jit import aligned, kernel
from gusto_triads.engines.compiled.lanes import WIDTH, load, stack, store
from gusto_triads.model import Array


class Blocks:
    """`build(k, turn_x, turn_y)` gives the matrices of one k, so that all are never held twice."""

    def __init__(self, transform: Transform, size: int, build: Callable[[int, Array, Array], Array]) -> None:
        cells, columns = transform.shape
        self._entries = aligned(cells, columns // WIDTH, size, size, 2, WIDTH)
        self._vector = aligned(size, 2, WIDTH)
        turns = 2 * np.pi * np.arange(cells) / cells
        padded = np.zeros((columns, size, size), complex)
        for k in range(cells):
            padded[: cells // 2 + 1] = build(k, turns[k], turns[: cells // 2 + 1])
            self._entries[k] = np.moveaxis(padded.view(float).reshape(-1, WIDTH, size, size, 2), 1, -1)

    def multiply(self, spectrum: Array, out: Array, adjoint: bool = False) -> None:
        """`out` may be `spectrum` itself."""
        _multiply(self._entries, adjoint, spectrum.view(float), out.view(float), self._vector)


@kernel
def _multiply(entries: Array, adjoint: bool, spectrum: Array, out: Array, vector: Array) -> None:
    size = len(vector)
    sign = -1.0 if adjoint else 1.0
    for k in range(entries.shape[0]):
        for block in range(entries.shape[1]):
            for row in range(size):
                z = SEPARATE(load(spectrum, (row, k, 2 * WIDTH * block), WIDTH, 2))
                store(vector, (row, 0, 0), WIDTH, z)
            for row in range(size):
                by_real = by_imaginary = stack(0.0, 0.0)
                for column in range(size):
                    first, second = (column, row) if adjoint else (row, column)
                    entry = load(entries, (k, block, first, second, 0, 0), WIDTH, 2)
                    z = load(vector, (column, 0, 0), WIDTH, 2)
                    by_real += entry[0:1] * z
                    by_imaginary += entry[1:2] * z
                total = by_real + sign * TIMES_I(by_imaginary)
                store(out, (row, k, 2 * WIDTH * block), WIDTH, INTERLEAVE(total))
