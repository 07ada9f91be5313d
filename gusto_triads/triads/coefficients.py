"""Interaction coefficients: how strongly two waves force a third."""

import math
from typing import Any

import numpy as np

from gusto_triads.support.types import Array
from gusto_triads.waves.eigenmodes import eigenvectors
from gusto_triads.waves.physics import Physics
from gusto_triads.waves.plane import WaveLike, as_triad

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


def interaction_coefficient(
    a: WaveLike, b: WaveLike, out: WaveLike, *, physics: Physics | None = None, length: float = 2 * math.pi
) -> complex:
    """C_ab in dσ/dt = −iωσ + Σ C_ab σ_a σ_b, where the sum is over ordered pairs of waves.

    Args:
        a: The wave that advects: a `Wave`, (k, l, mode), or text such as "5,0,+".
        b: The wave that is advected.
        out: The wave that they force, whose k and l are the sums of theirs.
        physics: f, g and H. By default they are the paper's.
        length: The domain's side.

    Returns:
        C_ab. Only C_ab + C_ba is physical.

    Example:
        >>> round(interaction_coefficient("5,0,+", "-5,5,slow", "0,5,+").real, 5)
        1.75035
    """
    waves = (waves_of(physics or Physics(), length, wave.k, wave.l, wave.mode) for wave in as_triad((a, b, out)))
    return complex(coefficients(*waves))
