"""Axes in km, hours and days. The data stay in metres and seconds, so a user can draw over them."""

from collections.abc import Sequence

from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator

from gusto_triads.support.text import unit_for


class _InUnits(MaxNLocator):
    def __init__(self, size: float, steps: Sequence[float]) -> None:
        super().__init__("auto", steps=steps)
        self._size = size

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        return [tick * self._size for tick in super().tick_values(vmin / self._size, vmax / self._size)]


def label_in_units(axis: Axis, name: str, base: str) -> None:
    """A linear axis of times ("s") or distances ("m"), once its data are drawn."""
    size, unit = unit_for(max(map(abs, axis.get_data_interval())) if axis.axes.has_data() else 0, base)
    axis.set_label_text(f"{name} ({unit})")
    if size != 1:
        axis.set_major_locator(_InUnits(size, (1, 2, 3, 6, 10) if unit == "hours" else (1, 2, 5, 10)))
        axis.set_major_formatter(lambda value, _: f"{value / size:g}")
