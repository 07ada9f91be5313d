"""The eigenvectors of the linear operator (the paper's Appendix A), and projection on them."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from gusto_triads.support.errors import InputError
from gusto_triads.support.types import Array
from gusto_triads.waves.physics import Physics

MODES = (-1, 0, 1)
MODE_NAMES = {-1: "-", 0: "slow", 1: "+"}
_SPELLINGS = {-1: ("-", "-1", "minus"), 0: ("slow", "s", "0"), 1: ("+", "1", "+1", "plus")}


def mode_number(mode: object) -> int:
    """−1, 0 or 1, from any usual spelling."""
    text = str(mode).strip().lower().replace("−", "-").replace("–", "-").removesuffix(".0")
    for number, spellings in _SPELLINGS.items():
        if text in spellings:
            return number
    raise InputError(f'a mode must be "+", "-" or "slow", not {mode!r}.')


def eigenvectors(physics: Physics, kx: ArrayLike, ky: ArrayLike) -> Array:
    """The three linear waves of each wavevector. A mode turns as exp(−i mode ω t).

    Args:
        physics: f, g and H.
        kx: The wavevectors along x, in radians per metre.
        ky: The same along y.

    Returns:
        Orthonormal `r[mode + 1, component, ...]` of (u, v, φ).
    """
    k, l = np.broadcast_arrays(np.asarray(kx, float), np.asarray(ky, float))
    f, c = physics.f, physics.c
    uniform = (k == 0) & (l == 0)
    size = np.where(uniform, 1.0, np.hypot(k, l))
    omega = np.where(uniform, 1.0, physics.frequency(k, l))
    minus, plus = (
        np.array([sign * k * omega + 1j * f * l, sign * l * omega - 1j * f * k, c * size**2])
        / (np.sqrt(2) * size * omega)
        for sign in (-1, 1)
    )
    slow = np.array([-1j * c * l, 1j * c * k, np.full(k.shape, f)]) / omega
    # At K = 0 the fast modes are inertial oscillations, whose sense follows that of f.
    turn = -1j if f < 0 else 1j
    half = np.sqrt(0.5)
    inertial = np.array([[-turn * half, half, 0], [0, 0, 1], [turn * half, half, 0]])
    return np.where(uniform, inertial.reshape(3, 3, *[1] * k.ndim), np.array([minus, slow, plus]))


def highest_wavenumber(cells: int, dealiased: bool = False) -> int:
    """The last one below N/2, which leaves out an even grid's Nyquist wave, or else below N/3."""
    return (cells - 1) // (3 if dealiased else 2)


def wavenumbers(cells: int) -> Array:
    """The integer wavenumbers of a spectrum, ascending."""
    highest = highest_wavenumber(cells)
    return np.arange(-highest, highest + 1)


@lru_cache(maxsize=2)
def _projector(physics: Physics, length: float, size: int) -> Array:
    scaled = 2 * np.pi / length * wavenumbers(size)
    return eigenvectors(physics, scaled, scaled[:, None]).conj()


def project(fourier: Array, physics: Physics, length: float) -> Array:
    """`sigma[mode + 1, l, k]` from the Fourier coefficients `[component, l, k]` of (u, v, φ)."""
    return (_projector(physics, length, fourier.shape[-1]) * fourier).sum(axis=1)


def to_fourier(sigma: Array, physics: Physics, length: float) -> Array:
    """The inverse of `project`."""
    return (_projector(physics, length, sigma.shape[-1]).conj() * sigma[:, None]).sum(axis=0)
