"""An implicit-explicit Runge-Kutta method, which solves only for the linear waves."""

import math

from gusto_triads.schemes.model import Model
from gusto_triads.schemes.runge_kutta import advanced
from gusto_triads.schemes.scheme import Memory, built_in
from gusto_triads.support.types import Array

_GAMMA, _DELTA, _LAST = 1 - 1 / math.sqrt(2), 1 / math.sqrt(8), (3 + 2 * math.sqrt(2)) / 6
_ARK2_EXPLICIT = [[2 * _GAMMA], [1 - _LAST, _LAST]]
_ARK2_IMPLICIT = [[_GAMMA], [_DELTA, _DELTA]]  # with _GAMMA on the diagonal
_ARK2_WEIGHTS = [_DELTA, _DELTA, _GAMMA]


@built_in("imex-ark2", order=2, cost=7)
def imex_ark2(model: Model, y: Array, dt: float, memory: Memory) -> Array:
    """ARK2 of Giraldo, Kelly and Constantinescu: three stages, L implicit and N explicit."""
    linear, nonlinear = [model.linear(y)], [model.nonlinear(y)]
    for explicit, implicit in zip(_ARK2_EXPLICIT, _ARK2_IMPLICIT, strict=True):
        known = advanced(model, y, dt, explicit + implicit, nonlinear + linear)
        z = model.solve(_GAMMA * dt, known)
        linear.append(model.combine((1 / (_GAMMA * dt), z), (-1 / (_GAMMA * dt), known)))
        nonlinear.append(model.nonlinear(z))
    return advanced(model, y, dt, 2 * _ARK2_WEIGHTS, nonlinear + linear)
