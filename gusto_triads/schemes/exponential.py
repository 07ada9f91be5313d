"""Exponential schemes. They work on the amplitudes of L's eigenvectors, where it is diagonal."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gusto_triads.checks import not_negative, whole, word_or
from gusto_triads.errors import InputError
from gusto_triads.limits import MOST_POINTS
from gusto_triads.model import MODAL, Array, Model
from gusto_triads.schemes.scheme import Memory, built_in


def _nonlinear(model: Model, amplitudes: Array) -> Array:
    return model.to_modes(model.nonlinear(model.from_modes(amplitudes)))


@built_in("etd-rk2", order=2, cost=22, needs=MODAL)
def etd_rk2(model: Model, y: Array, dt: float, memory: Memory) -> Array:
    """Cox and Matthews's two-stage exponential time differencing."""
    first = model.to_modes(model.nonlinear(y))
    guess = model.phi(dt, 0) * model.to_modes(y) + dt * model.phi(dt, 1) * first
    return model.from_modes(guess + dt * model.phi(dt, 2) * (_nonlinear(model, guess) - first))


@built_in("etd-rk4", order=4, cost=42, needs=MODAL)
def etd_rk4(model: Model, y: Array, dt: float, memory: Memory) -> Array:
    """Cox and Matthews's four-stage exponential time differencing."""
    half, push = model.phi(dt / 2, 0), dt / 2 * model.phi(dt / 2, 1)
    start, n1 = model.to_modes(y), model.to_modes(model.nonlinear(y))
    a = half * start + push * n1
    n2 = _nonlinear(model, a)
    n3 = _nonlinear(model, half * start + push * n2)
    n4 = _nonlinear(model, half * a + push * (2 * n3 - n1))
    slope = model.combine((-3, n1), (2, n2), (2, n3), (-1, n4))
    curve = model.combine((4, n1), (-4, n2), (-4, n3), (4, n4))
    change = model.phi(dt, 1) * n1 + model.phi(dt, 2) * slope + model.phi(dt, 3) * curve
    return model.from_modes(model.phi(dt, 0) * start + dt * change)


@built_in(
    "phase-averaged",
    order=2,
    cost=500,
    needs=MODAL,
    window=word_or("auto", not_negative),
    points=word_or("auto", partial(whole, least=1, most=MOST_POINTS)),
)
def _phase_averaged(
    model: Model, y: Array, dt: float, memory: Memory, window: Any = "auto", points: Any = "auto"
) -> Array:
    """Integrating-factor RK4 on the phase-averaged equation (Haut and Wingate).

    N(y) becomes the average of exp(−sL) N(exp(sL) y) over |s| < window/2. The automatic window is
    one step, which leaves order 2. A window of 0 is plain integrating-factor RK4, of order 4.
    """
    window = dt if window == "auto" else window
    frequencies = model.rates.imag  # the average leaves viscosity out
    weights = _kernel(quadrature_points(window, abs(frequencies).max()) if points == "auto" else points)
    spacing = window / (len(weights) + 1)
    turn, earliest = (np.exp(1j * frequencies * s) for s in (spacing, spacing - window / 2)) if window else (1, 1)

    def averaged(amplitudes: Array) -> Array:
        total, phase = np.zeros_like(amplitudes), earliest
        for weight in weights:
            total += weight * np.conj(phase) * _nonlinear(model, phase * amplitudes)
            phase = phase * turn
        return total

    half, start = model.phi(dt / 2, 0), model.to_modes(y)
    n1 = averaged(start)
    n2 = averaged(half * (start + dt / 2 * n1))
    n3 = averaged(half * start + dt / 2 * n2)
    n4 = averaged(half * (half * start + dt * n3))
    return model.from_modes(half * (half * (start + dt / 6 * n1) + dt / 3 * (n2 + n3)) + dt / 6 * n4)


def _check_window(options: Mapping[str, Any], dt: float, highest_frequency: float) -> None:
    if options["points"] == "auto":
        quadrature_points(dt if options["window"] == "auto" else options["window"], highest_frequency)


phase_averaged = replace(_phase_averaged, check_step=_check_window)


def quadrature_points(window: float, highest_frequency: float) -> int:
    """Enough that no triad slower than twice the fastest wave is aliased into a resonance.

    That covers any triad in which two waves are among the slow, energetic ones. The extra points
    span the kernel's own bandwidth, beyond which its response is under 1%.
    """
    longest = (MOST_POINTS - 4) * math.pi / (highest_frequency or math.nan)
    if window > longest:
        raise InputError(
            f"phase-averaged takes at most {MOST_POINTS:,} points, and a window of {window:g} needs more. "
            f"Use a window, or a dt, below {longest:.3g}."
        )
    return math.ceil(window * highest_frequency / math.pi) + 4 if window else 1


def _kernel(points: int) -> Array:
    """Weights of the bump exp(1/(s² − ¼)) at equal steps inside −½ < s < ½."""
    s = np.linspace(-0.5, 0.5, points + 2)[1:-1]
    bump = np.exp(1 / (s**2 - 0.25))
    return bump / bump.sum()
