"""Interaction coefficients: how strongly two waves force a third."""

import math
from typing import Any

import numpy as np

from gusto_triads.support.types import Array
from gusto_triads.waves.eigenmodes import eigenvectors
from gusto_triads.waves.physics import Physics

Waves = tuple[Array, Array]
"""Wavevectors `[2, ...]` and their eigenvectors `[3, ...]`."""


def waves_of(physics: Physics, length: float, k: Any, l: Any, mode: Any) -> Waves:
    k, l, mode = np.broadcast_arrays(k, l, mode)
    wavevectors = 2 * math.pi / length * np.array([k, l])
    return wavevectors, np.choose(mode + 1, eigenvectors(physics, *wavevectors))


def coefficients(a: Waves, b: Waves, out: Waves) -> Array:
    """C for the ordered pair: the velocity of `a` advects that of `b`, and carries its φ."""
    (_, r_a), (k_b, r_b), (k, r) = a, b, out
    advection = (r_a[0] * k_b[0] + r_a[1] * k_b[1]) * (r[0].conj() * r_b[0] + r[1].conj() * r_b[1])
    return -1j * (advection + (r_a[0] * k[0] + r_a[1] * k[1]) * r[2].conj() * r_b[2])


def strengths(a: Waves, b: Waves, out: Waves) -> Array:
    """|C_ab + C_ba|. Only the sum is physical: the two orders always act together."""
    return abs(coefficients(a, b, out) + coefficients(b, a, out))
