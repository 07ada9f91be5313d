"""Spherical harmonics in NumPy, at any points. The sphere's engine has faster transforms for its own grid.

Coefficients are `[component, n, m]` of (R, Y, φ) for m ≥ 0, as the manual defines them. Angles are in radians.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import scipy

from gusto_triads.support.types import Array

_MANY = 8  # latitudes for each degree, beyond which a Fourier series is quicker than the recurrence
_POINTS_AT_ONCE = 2048


def grid_shape(truncation: int) -> tuple[int, int]:
    """The latitudes and longitudes of the least handy Gaussian grid on which no product is aliased."""
    latitudes = 2 * scipy.fft.next_fast_len((3 * truncation + 4) // 4, real=True)
    return latitudes, 2 * latitudes


@lru_cache(maxsize=16)
def gaussian_latitudes(count: int) -> tuple[Array, Array]:
    """From the south, with weights that sum to 1. Christoffel's sum gives those more exactly than SciPy does."""
    sines, _ = scipy.special.roots_legendre(count)
    return np.arcsin(sines), 1 / (np.polynomial.legendre.legvander(sines, count - 1) ** 2 @ (2 * np.arange(count) + 1))


def longitudes(count: int) -> Array:
    return 2 * np.pi * np.arange(count) / count


def degrees_and_orders(truncation: int) -> tuple[Array, Array]:
    """n as a column, and m as a row."""
    numbers = np.arange(truncation + 1)
    return numbers[:, None], numbers


def epsilon(n: Array | int, m: Array | int) -> Array:
    """Of the recurrence sin θ P(n) = ε(n + 1) P(n + 1) + ε(n) P(n − 1). It is 0 for n ≤ m."""
    return np.sqrt(np.maximum(np.square(n) - np.square(m), 0) / abs(4 * np.square(n) - 1))


def legendre(truncation: int, latitudes: Array) -> Iterator[Array]:
    """For each n from 0, `P[m, latitude]` up to m = n."""
    sines, cosines = np.sin(latitudes), np.cos(latitudes)
    older, latest = np.empty((0, len(sines))), np.ones((1, len(sines)))
    yield latest
    for n in range(1, truncation + 1):
        m, new = np.arange(n)[:, None], np.empty((n + 1, len(sines)))
        new[:n] = sines * latest
        new[: n - 1] -= epsilon(n - 1, m[:-1]) * older
        new[:n] /= epsilon(n, m)
        new[n] = np.sqrt(1 + 0.5 / n) * cosines * latest[-1]
        older, latest = latest, new
        yield latest


def vector_legendre(truncation: int, latitudes: Array) -> Iterator[tuple[Array, Array, Array]]:
    """Likewise P, V and W. The last two come from the neighbouring m, so they hold at the poles too."""
    below = above = np.zeros((1, len(latitudes)))
    for n, P in enumerate(legendre(truncation, latitudes)):
        m, scale = np.arange(n + 1)[:, None], 0.5 / np.sqrt(max(1, n * (n + 1)))
        V = np.sqrt((n + m) * abs(n + m - 1)) * below + np.sqrt((n - m) * abs(n - m - 1)) * above
        padded = np.concatenate([P[:1], P, np.zeros((2, len(latitudes)))])
        padded[0] = -padded[2]  # m = −1
        below, above = padded[:-2], padded[2:]  # with a row more, for the next n
        W = np.sqrt((n - m) * (n + m + 1)) * above[:-1] - np.sqrt((n + m) * (n - m + 1)) * below[:-1]
        yield P, scale * np.sqrt((2 * n + 1) / abs(2 * n - 1)) * V, scale * W


def _meridian(size: int) -> Array:
    """Latitudes right round a great circle. Harmonics of degree below `size` are Fourier series in that angle too."""
    return longitudes(2 * size - 1)


def _turns(size: int, angles: Array) -> Array:
    """`[m, angle]` of exp(i m angle)."""
    turns = np.ones((size, len(angles)), complex)
    turns[1:] = np.exp(1j * angles)
    return np.cumprod(turns, axis=0, out=turns)


def _waves(size: int, latitudes: Array) -> Array:
    """`[term, latitude]` of such a series. They are orthonormal on the meridian."""
    turns = np.sqrt(2) * _turns(size, latitudes)[1:]
    return np.concatenate([np.ones((1, len(latitudes))), turns.real, turns.imag])


def along_latitudes(coefficients: Array, latitudes: Array) -> Array:
    """`[component, m, latitude]`: the Fourier coefficients of u, v and φ."""
    size = int(np.flatnonzero(coefficients.any(axis=(0, 2))).max(initial=0)) + 1
    if len(latitudes) > _MANY * size:
        meridian = _meridian(size)
        terms = along_latitudes(coefficients, meridian) @ _waves(size, meridian).T / len(meridian)
        parts = np.array([terms.real, terms.imag]).reshape(6 * size, -1) @ _waves(size, latitudes)
        return (parts[: 3 * size] + 1j * parts[3 * size :]).reshape(3, size, -1)
    series = np.zeros((3, size, len(latitudes)), complex)
    for n, (P, V, W) in enumerate(vector_legendre(size - 1, latitudes)):
        R, Y, phi = coefficients[:, n, : n + 1, None]
        if coefficients[:, n].any():
            series[:, : n + 1] += -(V * Y + W * R), 1j * (V * R + W * Y), P * phi
    return series


def evaluate(coefficients: Array, longitude: Array, latitude: Array) -> Array:
    """`[component, ..., row, column]` of (u, v, φ), for longitudes `[..., 1, column]` and latitudes `[..., row, 1]`."""
    series = along_latitudes(coefficients, latitude.ravel())
    m = np.arange(series.shape[1])[:, None]
    rows = series.swapaxes(1, 2).reshape(3, *latitude.shape[:-1], -1)
    return (rows @ (np.where(m, 2, 1) * np.exp(1j * m * longitude))).real


def on_grid(coefficients: Array, shape: tuple[int, int]) -> Array:
    """(u, v, φ) on a Gaussian grid."""
    return evaluate(coefficients, longitudes(shape[1])[None], gaussian_latitudes(shape[0])[0][:, None])


def analyse(grid: Array, truncation: int) -> Array:
    """The inverse of `on_grid`."""
    latitudes, weights = gaussian_latitudes(grid.shape[1])
    series = np.fft.rfft(grid, norm="forward")[..., : truncation + 1].swapaxes(1, 2) * weights
    return _summed(series, latitudes)


def analyse_points(weighted: Array, longitudes: Array, latitudes: Array, truncation: int) -> Array:
    """By any quadrature, from `[component, point]` of (u, v, φ) times its weights. The results of its parts add up."""
    size = truncation + 1
    terms = np.zeros((6 * size, 2 * size - 1))
    for first in range(0, len(longitudes), _POINTS_AT_ONCE):
        batch = slice(first, first + _POINTS_AT_ONCE)
        turns = _turns(size, -longitudes[batch])
        parts = np.array([turns.real, turns.imag])[:, None] * weighted[:, None, batch]
        terms += parts.reshape(6 * size, -1) @ _waves(size, latitudes[batch]).T
    meridian = _meridian(size)
    real, imaginary = terms.reshape(2, 3, size, -1) @ _waves(size, meridian) / len(meridian)
    return _summed(real + 1j * imaginary, meridian)


def _summed(series: Array, latitudes: Array) -> Array:
    """The adjoint of `along_latitudes`."""
    truncation = series.shape[1] - 1
    coefficients = np.zeros((3, truncation + 1, truncation + 1), complex)
    for n, (P, V, W) in enumerate(vector_legendre(truncation, latitudes)):
        u, v, phi = series[:, : n + 1]
        coefficients[:, n, : n + 1] = np.sum([-(W * u + 1j * V * v), -(V * u + 1j * W * v), P * phi], axis=-1)
    return coefficients
