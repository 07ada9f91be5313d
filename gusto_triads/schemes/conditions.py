"""The order conditions of Runge-Kutta methods and IMEX pairs, one for each rooted tree."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gusto_triads.schemes.runge_kutta import Tableau
from gusto_triads.support.types import Array

HIGHEST_ORDER = 10
_TOLERANCE = 1e-5  # of a condition's value, for tableaux that are printed to six digits
_POWERS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


class Order(NamedTuple):
    order: int
    failure: str
    """The first condition that fails. Empty if none does up to `HIGHEST_ORDER`."""
    slack: float
    """The largest share by which one that holds is missed."""


class _Branch(NamedTuple):
    """A tree, as a factor in the stages of a larger one."""

    size: int
    density: int
    values: Array
    text: str


def order_of(tableaux: Sequence[Tableau], linear: bool = False) -> Order:
    """A pair's first tableau is for L y. That is linear, so none of its nodes has two branches."""
    parts = [as_arrays(method) for method in tableaux[: 1 if linear else None]]
    marks = ["ᴵ", "ᴱ"] if len(tableaux) > 1 else [""]
    branches: list[_Branch] = []
    slack = 0.0
    for size in range(1, HIGHEST_ORDER + 1):
        grown = []
        for part, (A, b) in enumerate(parts):
            is_linear = linear or part < len(parts) - 1
            for forest in _forests(branches, size - 1, 1 if is_linear else size):
                values = math.prod((each.values for each in forest), start=np.ones(len(b)))
                density, text = size * math.prod(each.density for each in forest), _product_text(forest)
                if (miss := abs(b @ values * density - 1)) > _TOLERANCE:
                    total, wanted = f"Σ b{marks[part]} {text}".strip(), f"1/{density}".removesuffix("/1")
                    return Order(size - 1, f"{total} is {b @ values:.10g}, and not {wanted}", slack)
                slack = max(slack, float(miss))
                factor = f"A{marks[part]}({text})" if len(forest) > 1 else f"A{marks[part]}{text}"
                grown.append(_Branch(size, density, A @ values, factor if forest else f"c{marks[part]}"))
        branches += grown
    return Order(HIGHEST_ORDER, "", slack)


def as_arrays(method: Tableau) -> tuple[Array, Array]:
    rows, weights = method
    return np.array([[*row, *[0] * (len(weights) - len(row))] for row in rows], float), np.array(weights, float)


def _forests(branches: Sequence[_Branch], size: int, most: int) -> Iterator[tuple[_Branch, ...]]:
    """Each choice of at most so many, with repeats, whose sizes add up to this. They come smallest first."""
    if not size:
        yield ()
    for place, first in enumerate(branches if most else ()):
        if first.size > size:
            break
        yield from ((first, *rest) for rest in _forests(branches[place:], size - first.size, most - 1))


def _product_text(forest: Sequence[_Branch]) -> str:
    texts = [each.text if each.size == 1 or len(forest) == 1 else f"({each.text})" for each in forest]
    counts = {text: texts.count(text) for text in texts}
    return " ".join(text + (str(count).translate(_POWERS) if count > 1 else "") for text, count in counts.items())
