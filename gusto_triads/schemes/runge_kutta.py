"""Runge-Kutta methods as Butcher tableaux, explicit or implicit, and the iteration that solves their stages."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from gusto_triads.schemes.model import MOST_FUSED_STAGES, Fusing, Model
from gusto_triads.schemes.scheme import Memory, Scheme, built_in, fraction
from gusto_triads.support.checks import positive
from gusto_triads.support.errors import NotConverged
from gusto_triads.support.types import Array

TOLERANCE = 1e-10
"""The default bound on an iteration's estimated error, relative to the size of its answer."""

MOST_ITERATIONS = 200
_HISTORY = 5  # past iterates that Anderson acceleration mixes
_CAUTION = 2  # rough errors shrink more slowly than the smooth ones that the first passes show
_SLOW = 0.25  # a worse contraction than this repays the mixing
# Upwinding is discontinuous where the wind is along an edge, so an iteration can flip for ever
# between two close states. One that stops improving below this relative size is accepted.
_STALL = 1e-6
_PATIENCE = 4
_MOST_WEIGHT = 4  # by which fused stages may multiply round-off

Weights = Sequence[float]
Tableau = tuple[Sequence[Weights], Weights]

SSPRK3: Tableau = [[], [1], [1 / 4, 1 / 4]], [1 / 6, 1 / 6, 2 / 3]
RK4: Tableau = [[], [1 / 2], [0, 1 / 2], [0, 0, 1]], [1 / 6, 1 / 3, 1 / 3, 1 / 6]
_KINNMARK_GRAY: Tableau = [[], [1 / 5], [0, 1 / 5], [0, 0, 1 / 3], [0, 0, 0, 2 / 3]], [1 / 4, 0, 0, 0, 3 / 4]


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


def _as_fused_stages(method: Tableau) -> list[tuple[float, Array]]:
    """Shu and Osher's form of an explicit tableau: each stage's share of its slope, and its weights of the last stages.

    It is empty if there is none that is short, and that keeps round-off small.
    """
    rows, size = [*method[0][1:], method[1]], len(method[1])
    matrix = np.array([[*row, *[0] * size][:size] for row in rows], float)
    if size > MOST_FUSED_STAGES or not matrix.diagonal().all():
        return []
    weights = np.tril(-matrix.diagonal()[:, None] * np.linalg.inv(matrix), -1)
    if abs(weights).sum(axis=1).max() > _MOST_WEIGHT:
        return []
    return [(matrix[stage, stage], np.trim_zeros(weights[stage, :stage], "f")) for stage in range(size)]


def _diagonal_step(model: Model, y: Array, dt: float, memory: Memory, method: Tableau, tolerance: float) -> Array:
    slopes: list[Array] = []
    for stage, row in enumerate(method[0]):
        known = advanced(model, y, dt, row, slopes)
        a = dt * row[stage] if stage < len(row) else 0
        if a:
            z = _implicit_stage(model, a, known, tolerance, memory, f"stage {stage}")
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


def from_tableau(name: str, order: int, method: Tableau, used_in: str = "") -> Scheme:
    """The scheme that takes the cheapest kind of step that the tableau allows."""
    rows = method[0]
    coupled = any(any(row[stage + 1 :]) for stage, row in enumerate(rows))
    implicit = sum(any(row[stage:]) for stage, row in enumerate(rows))
    fused = [] if implicit else _as_fused_stages(method)

    def explicit(model: Model, y: Array, dt: float, memory: Memory) -> Array:
        if not (fused and isinstance(tendency := model.tendency, Fusing)):
            return explicit_step(model, model.tendency, y, dt, method)
        stages = [y]
        for share, weights in fused:
            stages.append(tendency.stage(y, share * dt, stages[-1], weights, stages[len(stages) - len(weights) :]))
        return stages[-1]

    def iterated(model: Model, y: Array, dt: float, memory: Memory, tolerance: float = TOLERANCE) -> Array:
        if coupled:
            return _coupled_step(model, y, dt, method, tolerance)
        return _diagonal_step(model, y, dt, memory, method, tolerance)

    decorate = built_in(
        name, order, len(rows) + 6 * implicit, ["modes"] if coupled else [], used_in, tolerance=positive
    )
    return replace(decorate(iterated if implicit else explicit), tableaux=(method,))


rk1 = from_tableau("rk1", 1, ([[]], [1]))
rk2 = from_tableau("rk2", 2, ([[], [1]], [1 / 2, 1 / 2]))
rk3 = from_tableau("rk3", 3, ([[], [1 / 2], [-1, 2]], [1 / 6, 2 / 3, 1 / 6]))
rk4 = from_tableau("rk4", 4, RK4, "Gusto")
ssprk3 = from_tableau("ssprk3", 3, SSPRK3, "Gusto")
midpoint = from_tableau("midpoint", 2, ([[1 / 2]], [1]), "Gusto")
trapezoidal = from_tableau("trapezoidal", 2, ([[], [1 / 2, 1 / 2]], [1 / 2, 1 / 2]))
tr_bdf2 = from_tableau("tr-bdf2", 2, ([[], [1 / 4, 1 / 4], [1 / 3, 1 / 3, 1 / 3]], [1 / 3, 1 / 3, 1 / 3]))
"""A trapezoidal stage to γ = ½, and then a backward difference. It damps the fastest waves."""

le_moin_rk3 = from_tableau("le-moin-rk3", 3, ([[], [8 / 15], [1 / 4, 5 / 12]], [1 / 4, 0, 3 / 4]), "Oceananigans")
"""Le and Moin's low-storage method, in Butcher's form."""
kinnmark_gray = from_tableau("kinnmark-gray", 3, _KINNMARK_GRAY, "HOMME (E3SM), CAM-SE")
"""Five stages, in Ullrich's third-order form. It is CAM-SE's default."""


@built_in("alpha", order=2, cost=8, alpha=fraction, tolerance=positive)
def alpha(model: Model, y: Array, dt: float, memory: Memory, alpha: float = 0.5, tolerance: float = TOLERANCE) -> Array:
    """The generalised Euler or θ method: forward Euler at 0 and backward at 1. Order 1 unless α = ½."""
    weights = [1 - alpha, alpha]
    return _diagonal_step(model, y, dt, memory, ([[], weights], weights), tolerance)


def fixed_point(
    model: Model,
    update: Callable[[Array], Array],
    x: Array,
    tolerance: float,
    contraction: float = 0.5,
    later_loops: int = 0,
) -> tuple[Array, float]:
    """Solve x = update(x). Also returns a bound on the contraction, which speeds up a similar solve.

    Each of the caller's `later_loops` shrinks the error as a pass would, so it may be that much larger.
    """
    mixer = None
    previous = best = math.inf
    passes_since_best = 0
    scale = 0.0
    for _ in range(MOST_ITERATIONS):
        new = update(x)
        change = model.combine((1, new), (-1, x))
        size = math.sqrt(model.dot(change, change))
        scale = scale or math.sqrt(model.dot(new, new))
        if not math.isfinite(size) or size > 1e6 * scale > 0:
            raise NotConverged("the iteration diverged")
        if previous < math.inf:
            if mixer is None and size > _SLOW * previous:
                mixer = _Anderson(model)
            contraction = 0.5 if mixer else min(0.5, _CAUTION * size / previous)
        remaining = size * (2 * contraction) ** (1 + later_loops)
        passes_since_best += 1
        if size < 0.7 * best:
            best = size
            passes_since_best = 0
        stalled = passes_since_best >= _PATIENCE and size < _STALL * scale
        if remaining <= tolerance * scale or stalled:
            return new, contraction
        x = mixer.mix(new, change) if mixer else new
        previous = size
    raise NotConverged(f"the iteration did not converge in {MOST_ITERATIONS} passes")


class _Anderson:
    """The mixture of recent iterates whose change is least."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.history: list[tuple[Array, Array]] = []
        self.gram = np.zeros((0, 0))

    def mix(self, new: Array, change: Array) -> Array:
        self.history = [*self.history[1 - _HISTORY :], (new, change)]
        self.gram = np.pad(self.gram[1 - _HISTORY :, 1 - _HISTORY :], (0, 1))
        self.gram[-1] = self.gram[:, -1] = [self.model.dot(change, other) for _, other in self.history]
        scales = 1 / np.sqrt(self.gram.diagonal())
        regular = self.gram * np.outer(scales, scales) + 1e-12 * np.eye(len(scales))
        weights = scales * np.linalg.solve(regular, scales)
        pairs = zip(weights / weights.sum(), self.history, strict=True)
        return self.model.combine(*((weight, iterate) for weight, (iterate, _) in pairs))


def _implicit_stage(model: Model, a: float, known: Array, tolerance: float, memory: Memory, key: str) -> Array:
    """Solve z = known + a tendency(z), with the linear part inverted exactly in each pass.

    The first guess extrapolates the nonlinear term from this stage of the last two steps.
    """
    last, older = memory.get(f"{key} last"), memory.get(f"{key} older")

    def update(z: Array) -> Array:
        memory[f"{key} last"] = model.nonlinear(z)
        return model.solve(a, model.combine((1, known), (a, memory[f"{key} last"])))

    guess = known
    if last is not None:
        memory[f"{key} older"] = last
        guess = model.combine((1, known), *([(a, last)] if older is None else [(2 * a, last), (-a, older)]))
    return fixed_point(model, update, model.solve(a, guess), tolerance)[0]
