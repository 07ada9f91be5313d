"""Implicit-explicit Runge-Kutta methods, as pairs of tableaux over one stepper."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from gusto_triads.schemes.model import Model
from gusto_triads.schemes.runge_kutta import Tableau, Weights, advanced
from gusto_triads.schemes.scheme import Memory, Scheme, built_in
from gusto_triads.support.types import Array

WITHOUT_CORIOLIS = ("gravity", "coriolis")
"""What a scheme needs, to treat the Coriolis force explicitly."""


class Partition(NamedTuple):
    """The tendency, as a linear part that is solved for and an explicit one."""

    implicit: Callable[[Array], Array]
    solve: Callable[[float, Array], Array]
    explicit: Callable[[Array], Array]

    @classmethod
    def of(cls, model: Model, solves_coriolis: bool) -> "Partition":
        if solves_coriolis:
            return cls(model.linear, model.solve, model.nonlinear)

        def explicit(y: Array) -> Array:
            return model.combine((1, model.coriolis(y)), (1, model.nonlinear(y)))

        return cls(model.gravity, partial(model.solve, coriolis=False), explicit)


def from_pair(
    name: str, order: int, implicit: Tableau, explicit: Tableau, used_in: str = "", solves_coriolis: bool = True
) -> Scheme:
    """The tableaux' rows are whole."""
    is_needed = [abs(np.vstack(method)).sum(axis=0) > 0 for method in (implicit, explicit)]

    def step(model: Model, y: Array, dt: float, memory: Memory) -> Array:
        terms = Partition.of(model, solves_coriolis)
        solved: list[Array] = []
        others: list[Array] = []
        for stage, (of_solved, of_others) in enumerate(zip(implicit[0], explicit[0], strict=True)):
            z = known = advanced(model, y, dt, [*of_others[:stage], *of_solved[:stage]], others + solved)
            if a := of_solved[stage] * dt:
                z = terms.solve(a, known)
                solved.append(model.combine((1 / a, z), (-1 / a, known)))
            else:
                solved.append(terms.implicit(z) if is_needed[0][stage] else z)  # which then has no weight
            others.append(terms.explicit(z) if is_needed[1][stage] else z)
        return advanced(model, y, dt, [*explicit[1], *implicit[1]], others + solved)

    decorate = built_in(name, order, 1 + 2 * len(implicit[1]), () if solves_coriolis else WITHOUT_CORIOLIS, used_in)
    return replace(decorate(step), tableaux=(implicit, explicit))


def _tableau(*rows: Weights, weights: Weights = ()) -> Tableau:
    """From the rows after the first, without their last zeros. With no weights, the last stage is the answer."""
    whole = [[*row, *[0.0] * (1 + len(rows) - len(row))] for row in ((), *rows)]
    return whole, weights or whole[-1]


_GAMMA = 1 - 1 / math.sqrt(2)
_ARK2_WEIGHT, _ARK2_LAST = 1 / math.sqrt(8), (3 + 2 * math.sqrt(2)) / 6
_ARK2_WEIGHTS = [_ARK2_WEIGHT, _ARK2_WEIGHT, _GAMMA]
imex_ark2 = from_pair(
    "imex-ark2",
    order=2,
    implicit=_tableau([_GAMMA, _GAMMA], _ARK2_WEIGHTS),
    explicit=_tableau([2 * _GAMMA], [1 - _ARK2_LAST, _ARK2_LAST], weights=_ARK2_WEIGHTS),
)
"""ARK2 of Giraldo, Kelly and Constantinescu."""

sil3 = from_pair(
    "sil3",
    order=2,
    implicit=_tableau([1 / 6, 1 / 6], [1 / 3, 0, 1 / 3], [3 / 8, 0, 3 / 8, 1 / 4]),
    explicit=_tableau([1 / 3], [1 / 6, 1 / 2], [1 / 2, -1 / 2, 1]),
    used_in="NeuralGCM, dinosaur",
    solves_coriolis=False,
)
"""Whitaker and Kar (2013). Only gravity is implicit."""

_TWO_STAGES = _tableau([0, _GAMMA], [0, 1 - _GAMMA, _GAMMA])
_DELTA_222, _DELTA_232 = 1 - 1 / (2 * _GAMMA), -2 * math.sqrt(2) / 3
ars222 = from_pair("ars222", 2, _TWO_STAGES, _tableau([_GAMMA], [_DELTA_222, 1 - _DELTA_222]), "Dedalus, CliMA")
"""This and the next three are from Ascher, Ruuth and Spiteri (1997). Coriolis is implicit, as in Dedalus's example."""
ars232 = from_pair(
    "ars232", 2, _TWO_STAGES, _tableau([_GAMMA], [_DELTA_232, 1 - _DELTA_232], weights=_TWO_STAGES[1]), "CliMA"
)

_DIAGONAL, _P, _Q = 0.435866521508459, 0.396654374725602, 0.5529291480359398
_SECOND_WEIGHT = -1.5 * _DIAGONAL**2 + 4 * _DIAGONAL - 0.25
_WEIGHTS_343 = [0, _SECOND_WEIGHT, 1 - _DIAGONAL - _SECOND_WEIGHT, _DIAGONAL]
ars343 = from_pair(
    "ars343",
    order=3,
    implicit=_tableau([0, _DIAGONAL], [0, (1 - _DIAGONAL) / 2, _DIAGONAL], _WEIGHTS_343),
    explicit=_tableau([_DIAGONAL], [(1 + _DIAGONAL) / 2 - _P, _P], [1 - 2 * _Q, _Q, _Q], weights=_WEIGHTS_343),
    used_in="CliMA",
)
ars443 = from_pair(
    "ars443",
    order=3,
    implicit=_tableau([0, 1 / 2], [0, 1 / 6, 1 / 2], [0, -1 / 2, 1 / 2, 1 / 2], [0, 3 / 2, -3 / 2, 1 / 2, 1 / 2]),
    explicit=_tableau([1 / 2], [11 / 18, 1 / 18], [5 / 6, -5 / 6, 1 / 2], [1 / 4, 7 / 4, 3 / 4, -7 / 4]),
    used_in="Dedalus, CliMA",
)
