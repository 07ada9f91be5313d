"""Timing contenders side by side, and wording the results."""

import importlib.util
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from gusto_triads import InputError

Rows = Iterator[tuple[str, str]]
"""Each measure, and its result."""


def require(package: str, advice: str) -> None:
    if not importlib.util.find_spec(package):
        raise InputError(f"{package} is not installed. {advice}")


def turns(*actions: Callable[[], Any], budget: float = 3.0, turn: float = 0.05) -> np.ndarray:
    """`[round, action]`: the median wall-clock time of each turn. A busy spell slows a round's turns alike."""
    for action in actions:
        action()  # to compile and factorise
    rounds, began = [], time.perf_counter()
    while time.perf_counter() < began + budget or len(rounds) < 3:
        rounds.append([_median_time(action, turn) for action in actions])
    return np.array(rounds)


def _median_time(action: Callable[[], Any], turn: float) -> float:
    moments = [time.perf_counter()]
    while moments[-1] < moments[0] + turn:
        action()
        moments.append(time.perf_counter())
    return float(np.median(np.diff(moments)))


def seconds(*actions: Callable[[], Any], budget: float = 3.0, turn: float = 0.05) -> np.ndarray:
    return np.median(turns(*actions, budget=budget, turn=turn), axis=0)


def figures(*numbers: float) -> str:
    """To two or three digits."""
    return ", ".join(f"{x:,.0f}" if x >= 20 else f"{x:.1f}" if x >= 2 else f"{x:.2f}" for x in numbers)


def listed(items: Iterable[Any]) -> str:
    *first, last = map(str, items)
    return f"{', '.join(first)} and {last}" if first else last
