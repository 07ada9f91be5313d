"""Runge-Kutta methods, explicit and implicit, as Butcher tableaux."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from gusto_triads.schemes.iteration import TOLERANCE, fixed_point, implicit_stage
from gusto_triads.schemes.model import Model
from gusto_triads.schemes.scheme import Memory, Scheme, built_in, fraction
from gusto_triads.support.checks import MOST_STAGES, finite, positive, whole
from gusto_triads.support.errors import InputError
from gusto_triads.support.types import Array
from gusto_triads.support.user_code import digest

Weights = Sequence[float]
Tableau = tuple[Sequence[Weights], Weights]

RK1: Tableau = [[]], [1]
RK2: Tableau = [[], [1]], [1 / 2, 1 / 2]
RK3: Tableau = [[], [1 / 2], [-1, 2]], [1 / 6, 2 / 3, 1 / 6]
SSPRK3: Tableau = [[], [1], [1 / 4, 1 / 4]], [1 / 6, 1 / 6, 2 / 3]
RK4: Tableau = [[], [1 / 2], [0, 1 / 2], [0, 0, 1]], [1 / 6, 1 / 3, 1 / 3, 1 / 6]
MIDPOINT: Tableau = [[1 / 2]], [1]
TRAPEZOIDAL: Tableau = [[], [1 / 2, 1 / 2]], [1 / 2, 1 / 2]
TR_BDF2: Tableau = [[], [1 / 4, 1 / 4], [1 / 3, 1 / 3, 1 / 3]], [1 / 3, 1 / 3, 1 / 3]  # γ = ½


def advanced(model: Model, y: Array, dt: float, weights: Iterable[float], slopes: Iterable[Array]) -> Array:
    """y + dt Σ weight × slope."""
    terms = [(dt * weight, slope) for weight, slope in zip(weights, slopes, strict=False) if weight]
    return model.combine((1, y), *terms) if terms else y


def explicit_step(model: Model, slope: Callable[[Array], Array], y: Array, dt: float, method: Tableau) -> Array:
    """One explicit step of dy/dt = slope(y)."""
    slopes: list[Array] = []
    for row in method[0]:
        slopes.append(slope(advanced(model, y, dt, row, slopes)))
    return advanced(model, y, dt, method[1], slopes)


def _diagonal_step(model: Model, y: Array, dt: float, memory: Memory, method: Tableau, tolerance: float) -> Array:
    slopes: list[Array] = []
    for stage, row in enumerate(method[0]):
        known = advanced(model, y, dt, row, slopes)
        a = dt * row[stage] if stage < len(row) else 0
        if a:
            z = implicit_stage(model, a, known, tolerance, memory, f"stage {stage}")
            slopes.append(model.combine((1 / a, z), (-1 / a, known)))
        else:
            slopes.append(model.tendency(known))
    return advanced(model, y, dt, method[1], slopes)


def _coupled_step(model: Model, y: Array, dt: float, method: Tableau, tolerance: float) -> Array:
    """The stages depend on each other, so their linear part is inverted mode by mode."""
    matrix, start = dt * np.array(method[0]), model.to_modes(y)
    inverse = np.linalg.inv(np.eye(len(matrix)) - np.multiply.outer(model.rates, matrix))

    def update(stages: Array) -> Array:
        nonlinear = [model.modal_tendency(model.from_modes(stage), linear=False) for stage in stages]
        return np.einsum("...ij,j...->i...", inverse, start + np.tensordot(matrix, nonlinear, 1), order="C")

    stages, _ = fixed_point(model, update, np.array([start] * len(matrix)), tolerance)
    return advanced(model, y, dt, method[1], [model.tendency(model.from_modes(stage)) for stage in stages])


def _from_tableau(name: str, order: int, method: Tableau) -> Scheme:
    """The scheme that takes the cheapest kind of step that the tableau allows."""
    rows = method[0]
    coupled = any(any(row[stage + 1 :]) for stage, row in enumerate(rows))
    implicit = sum(any(row[stage:]) for stage, row in enumerate(rows))

    def explicit(model: Model, y: Array, dt: float, memory: Memory) -> Array:
        return explicit_step(model, model.tendency, y, dt, method)

    def iterated(model: Model, y: Array, dt: float, memory: Memory, tolerance: float = TOLERANCE) -> Array:
        if coupled:
            return _coupled_step(model, y, dt, method, tolerance)
        return _diagonal_step(model, y, dt, memory, method, tolerance)

    decorate = built_in(name, order, len(rows) + 6 * implicit, ["modes"] if coupled else [], tolerance=positive)
    return decorate(iterated if implicit else explicit)


def tableau(A: Sequence[Weights], b: Weights, *, name: str = "tableau", order: int | None = None) -> Scheme:
    """A Runge-Kutta scheme from its Butcher tableau, explicit or implicit.

    Args:
        A: The matrix, by rows. Short rows end in zeros.
        b: The weights, which add up to 1.
        name: The scheme's label in tables.
        order: Its order of accuracy, if it is known.

    Returns:
        The scheme, for `run`, `sweep` or `triads.error`.

    Example:
        >>> tableau([[], [2 / 3]], [1 / 4, 3 / 4], name="ralston").label
        'ralston'
    """
    try:
        weights = [finite("each weight in b", weight) for weight in b]
        rows = [[finite("each entry of A", entry) for entry in row] for row in A]
    except TypeError:
        raise InputError("a tableau's A must be a list of rows, and its b a list of numbers.") from None
    if not weights or len(rows) != len(weights) or max(map(len, rows)) > len(weights):
        raise InputError(f"b has {len(weights)} weights, so A must have as many rows, and none longer.")
    whole("the number of a tableau's stages", len(weights), most=MOST_STAGES)
    if abs(sum(weights) - 1) > 1e-6:
        raise InputError(f"a tableau's weights b must add up to 1, not {sum(weights):.8g}.")
    method = [row + [0.0] * (len(weights) - len(row)) for row in rows], weights
    return replace(_from_tableau(name, 0, method), order=order, source=digest(repr(method).encode()))


rk1 = _from_tableau("rk1", 1, RK1)
rk2 = _from_tableau("rk2", 2, RK2)
rk3 = _from_tableau("rk3", 3, RK3)
rk4 = _from_tableau("rk4", 4, RK4)
ssprk3 = _from_tableau("ssprk3", 3, SSPRK3)
midpoint = _from_tableau("midpoint", 2, MIDPOINT)
trapezoidal = _from_tableau("trapezoidal", 2, TRAPEZOIDAL)
tr_bdf2 = _from_tableau("tr-bdf2", 2, TR_BDF2)


@built_in("alpha", order=2, cost=8, alpha=fraction, tolerance=positive)
def alpha(model: Model, y: Array, dt: float, memory: Memory, alpha: float = 0.5, tolerance: float = TOLERANCE) -> Array:
    """The generalised Euler or θ method: forward Euler at 0 and backward at 1. Order 1 unless α = ½."""
    weights = [1 - alpha, alpha]
    return _diagonal_step(model, y, dt, memory, ([[], weights], weights), tolerance)
