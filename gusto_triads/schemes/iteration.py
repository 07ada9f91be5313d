"""The fixed-point iteration of the implicit schemes."""

import math
from collections.abc import Callable

import numpy as np

from gusto_triads.schemes.model import Model
from gusto_triads.schemes.scheme import Memory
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


def implicit_stage(model: Model, a: float, known: Array, tolerance: float, memory: Memory, key: str) -> Array:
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
