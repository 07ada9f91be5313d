"""Exponential schemes. They work on the amplitudes of L's eigenvectors, where it is diagonal."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gusto_triads.schemes.model import Fusing, Model, Term
from gusto_triads.schemes.scheme import Memory, Scheme, built_in
from gusto_triads.support.checks import MOST_POINTS, not_negative, whole, word_or
from gusto_triads.support.errors import InputError
from gusto_triads.support.types import Array

_NEEDS = ("exponential", "modes")


def _nonlinear(model: Model, amplitudes: Array) -> Array:
    return model.modal_tendency(model.from_modes(amplitudes), linear=False)


def _weights(memory: Memory, name: str, key: Any, build: Callable[[], tuple[Array, ...]]) -> tuple[Array, ...]:
    """A scheme's weights for each mode, built again only when the key changes."""
    if name not in memory.cache or memory.cache[name][0] != key:
        memory.cache[name] = key, build()
    return memory.cache[name][1]


@built_in("etd-rk2", order=2, cost=9, needs=_NEEDS)
def etd_rk2(model: Model, y: Array, dt: float, memory: Memory) -> Array:
    """Cox and Matthews's two-stage exponential time differencing.

    It is written for the changes in y, so that y itself is never expanded in modes.
    """

    def build() -> tuple[Array, ...]:
        return dt * model.phi(dt, 1), dt * model.phi(dt, 2), -dt * model.phi(dt, 2) * model.phi(dt, 0)

    push, of_second, of_first = _weights(memory, "etd-rk2", (model, dt), build)
    first = model.modal_tendency(y)
    guess = model.combine((1, y), (1, model.from_modes(model.combine((push, first)))))
    # Linear waves alone would turn the first tendency into φ_0 times itself. The rest is the change in N.
    correction = model.combine((of_second, model.modal_tendency(guess)), (of_first, first))
    return model.combine((1, guess), (1, model.from_modes(correction)))


@built_in("etd-rk4", order=4, cost=18, needs=_NEEDS)
def etd_rk4(model: Model, y: Array, dt: float, memory: Memory) -> Array:
    """Cox and Matthews's four-stage exponential time differencing."""

    def build() -> tuple[Array, ...]:
        one, two, three = (dt * model.phi(dt, k) for k in (1, 2, 3))
        half, push = model.phi(dt / 2, 0), dt / 2 * model.phi(dt / 2, 1)
        ends = one - 3 * two + 4 * three, 2 * two - 4 * three, 4 * three - two
        return half, push, 2 * push, (half - 1) * push, model.phi(dt, 0), *ends

    half, push, twice, back, whole_step, first, middle, last = _weights(memory, "etd-rk4", (model, dt), build)
    start = model.to_modes(y)
    n1, z = _modal_stage(model, y, push, (half, start))
    n2, z = _modal_stage(model, z, push, (half, start))
    n3, z = _modal_stage(model, z, twice, (whole_step, start), (back, n1))
    return _modal_stage(model, z, last, (whole_step, start), (first, n1), (middle, n2), (middle, n3))[1]


def _modal_stage(model: Model, z: Array, weight: Array, *terms: Term) -> tuple[Array, Array]:
    """The amplitudes n of N(z), and the state of weight × n + the terms."""
    if isinstance(tendency := model.modal_tendency, Fusing) and isinstance(model.from_modes, Fusing):
        return tendency.stage(z, weight, *terms)
    n = model.modal_tendency(z, linear=False)
    return n, model.from_modes(model.combine(*terms, (weight, n)))


def from_exponential_tableau(name: str, rows_at: Callable[[Array], list[list[Any]]], stages: int) -> Scheme:
    """In Hochbruck and Ostermann's form, where each slope is L y + N(stage). `rows_at` gives A and then b, from ΔtL."""

    def step(model: Model, y: Array, dt: float, memory: Memory) -> Array:
        def build() -> tuple[Any, ...]:
            return tuple([dt * entry for entry in row] for row in rows_at(dt * model.rates))

        start, slopes = model.to_modes(y), []
        waves, z = model.combine((model.rates, start)), y
        for row in _weights(memory, name, (model, dt), build)[1:]:
            slopes.append(model.combine((1, waves), (1, model.modal_tendency(z, linear=False))))
            z = model.from_modes(model.combine((1, start), *zip(row, slopes, strict=False)))
        return z

    return built_in(name, 0, 4.5 * stages, _NEEDS)(step)


@built_in(
    "phase-averaged",
    order=2,
    cost=170,
    needs=_NEEDS,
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

    def build() -> tuple[Array, ...]:
        frequencies = model.rates.imag  # the average leaves viscosity out
        weights = _kernel(quadrature_points(window, abs(frequencies).max()) if points == "auto" else points)
        spacing = window / (len(weights) + 1)
        return weights, np.exp(1j * frequencies * spacing), np.exp(1j * frequencies * (spacing - window / 2))

    weights, turn, earliest = _weights(memory, "phase-averaged", (model, dt, window, points), build)

    def averaged(amplitudes: Array) -> Array:
        """By Horner's rule, the sum turns on with the amplitudes. It ends as far ahead as they began behind."""
        turned = model.combine((earliest, amplitudes))
        total = model.combine((weights[0], _nonlinear(model, turned)))
        for weight in weights[1:]:
            turned = model.combine((turn, turned))
            total = model.combine((turn, total), (weight, _nonlinear(model, turned)))
        return model.combine((earliest, total))

    half, start = model.phi(dt / 2, 0), model.to_modes(y)
    n1 = averaged(start)
    middle, pushed = model.combine((half, start)), model.combine((half, n1))
    n2 = averaged(model.combine((1, middle), (dt / 2, pushed)))
    n3 = averaged(model.combine((1, middle), (dt / 2, n2)))
    n4 = averaged(model.combine((half, model.combine((1, middle), (dt, n3)))))
    middle = model.combine((1, middle), (dt / 6, pushed), (dt / 3, n2), (dt / 3, n3))
    return model.from_modes(model.combine((half, middle), (dt / 6, n4)))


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
