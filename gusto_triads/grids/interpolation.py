"""A periodic grid's values at any points."""

import numpy as np

from gusto_triads.support.types import Array


def interpolated(grid: Array, offsets: Array, length: float, x: Array, y: Array) -> Array:
    """The Fourier series through a grid's values, with an even grid's shortest wave as a cosine."""
    count = grid.shape[-1]

    def sinc(points: Array, offset: float) -> Array:
        distinct, places = np.unique(points, return_inverse=True)
        phases = np.exp(-2j * np.pi * np.outer(distinct / length - offset / count, np.arange(count // 2 + 1)))
        return np.fft.irfft(phases, count)[places.reshape(points.shape)]

    weights = ((sinc(y[..., 0], along_y), sinc(x[..., 0, :], along_x).swapaxes(-1, -2)) for along_x, along_y in offsets)
    return np.array([rows @ values @ columns for values, (rows, columns) in zip(grid, weights, strict=True)])
