"""Ticks that never collide, and their labels."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import Locator, NullLocator

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_LETTER, _LINE = 0.09, 0.22  # inches that a tick's label needs


class _Spaced(Locator):
    def __init__(self, ticks: Sequence[float], text_of: Callable[[float], str]) -> None:
        self._ticks, self._text_of = ticks, text_of

    def __call__(self) -> list[float]:
        side: Any = self.axis
        is_across = side.axis_name == "x"
        low, high = sorted(side.get_view_interval())
        ticks = [tick for tick in self._ticks if low <= tick <= high]
        start, end, *scaled = side.get_transform().transform(np.array([low, high, *ticks], float))
        inches = side.axes.bbox.size[0 if is_across else 1] / side.axes.figure.dpi / (end - start)
        kept: list[tuple[float, float, float]] = []
        for tick, place in zip(ticks, scaled, strict=True):
            text = self._text_of(tick)
            room = _LETTER * (len(text) - text.count(".") / 2 + 0.7) if is_across else _LINE
            if all(abs(place - other) * inches >= (room + others_room) / 2 for _, other, others_room in kept):
                kept.append((tick, place, room))
        return sorted(tick for tick, _, _ in kept)


def spaced_ticks(side: Axis, ticks: Sequence[float], text_of: Callable[[float], str]) -> None:
    """Those of these ticks that have room when they are drawn. The earlier ones come first."""
    side.set_major_locator(_Spaced(ticks, text_of))
    side.set_major_formatter(lambda value, _: text_of(value))
    side.set_minor_locator(NullLocator())  # they are slow to draw


def power_text(value: float) -> str:
    """As 0.02, 10⁻⁵ or 2×10⁻⁵. Matplotlib's own goes through its parser of mathematics, which is slow."""
    digits, exponent = f"{value:.2e}".split("e")
    if abs(int(exponent)) <= 3:
        return f"{value:g}".replace("-", "−")
    factor = {1.0: "", -1.0: "-"}.get(float(digits), f"{float(digits):g}×")
    return f"{factor.replace('-', '−')}10{str(int(exponent)).translate(_SUPERSCRIPTS)}"
