"""What all figures share: their rows, a colour and marker for each scheme, and their axes, legends and panels."""

import math
import re
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatterSciNotation, LogLocator, MaxNLocator, NullFormatter

from gusto_triads.scores.measures import Measure
from gusto_triads.scores.results import Results
from gusto_triads.support.releases import MARK
from gusto_triads.support.text import unit_for
from gusto_triads.support.types import Rows
from gusto_triads.support.writing import as_text, replacing, text_of_cell

FIGURE_DPI = 130
TableLike: TypeAlias = Rows | Results | pandas.DataFrame
Captioned = Iterator[tuple[str, str, Figure]]
"""Figures, each after its file's name and its caption."""

# Okabe and Ito's palette for colour-blind readers, with three of Paul Tol's in place of its yellow.
BLUE, RED, GREEN, PINK, ORANGE, SKY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"
BLACK, INDIGO, WINE, OLIVE = "#000000", "#332288", "#882255", "#999933"
COLOURS = (BLUE, RED, GREEN, PINK, ORANGE, SKY, BLACK, INDIGO, WINE, OLIVE)
_STYLES = {
    "rk1": (OLIVE, "1"),
    "rk2": (WINE, "2"),
    "rk3": (PINK, "<"),
    "rk4": (BLUE, "o"),
    "ssprk3": (GREEN, "^"),
    "midpoint": (ORANGE, "s"),
    "trapezoidal": (ORANGE, "p"),
    "alpha": (ORANGE, "h"),
    "siqn": (BLACK, "x"),
    "siqn-standard": (INDIGO, "+"),
    "tr-bdf2-qn": (RED, "H"),
    "siqn-lfric": (BLACK, "8"),
    "ab3": (SKY, "v"),
    "tr-bdf2": (GREEN, "D"),
    "imex-ark2": (INDIGO, ">"),
    "etd-rk2": (WINE, "P"),
    "etd-rk4": (RED, "*"),
    "phase-averaged": (PINK, "d"),
}
_DASHES = ("-", "--", "-.", (0, (1, 1)), (0, (5, 1, 1, 1, 1, 1)), (0, (8, 3)))
_VARIANT_MARKERS = "osD^vPXp"
LEVEL: dict[str, Any] = {"color": "0.5", "linewidth": 0.8, "linestyle": ":", "zorder": 1.8}
REFERENCE: dict[str, Any] = {"color": "0.72", "linewidth": 5, "solid_capstyle": "butt", "zorder": 1.9}


def as_rows(table: TableLike) -> Rows:
    if isinstance(table, Results):
        return table.rows
    if not isinstance(table, pandas.DataFrame):
        return list(table)
    frame = table.reset_index() if any(table.index.names) else table
    rows = frame.astype(object).where(frame.notna(), None).to_dict("records")
    return [row | {"scheme": text_of_cell(str(row["scheme"]))} if "scheme" in row else row for row in rows]


def scheme_styles(labels: Iterable[str]) -> dict[str, dict[str, Any]]:
    """A scheme's first variant has its colour and marker. Each other has a free colour, dashes and a filled marker."""
    names = {label: re.split(r",| \(", label)[0] for label in sorted(set(labels))}
    own_styles = _own_styles(set(names.values()))
    uses = Counter(colour for colour, _ in own_styles.values())
    styles: dict[str, dict[str, Any]] = {}
    for label, name in names.items():
        colour, marker = own_styles[name]
        line = {"markerfacecolor": "none", "markersize": 6, "linestyle": "-"}
        if variant := sum(names[earlier] == name for earlier in styles):
            colour, marker = min(COLOURS, key=uses.__getitem__), _VARIANT_MARKERS[(variant - 1) % len(_VARIANT_MARKERS)]
            uses[colour] += 1
            line = {"markerfacecolor": colour, "markersize": 4.5, "linestyle": _DASHES[variant % len(_DASHES)]}
        styles[label] = line | {"color": colour, "marker": marker, "linewidth": 1.3}
    return styles


def _own_styles(names: set[str]) -> dict[str, tuple[str, str]]:
    """A user's scheme has the colour that its name gives, unless another has that and one is free."""
    styles = {name: _STYLES[name] for name in names if name in _STYLES}
    for name in sorted(names - styles.keys()):
        code = zlib.crc32(name.encode())
        first = code % len(COLOURS)
        taken = {colour for colour, _ in styles.values()}
        free = [colour for colour in (*COLOURS[first:], *COLOURS[:first]) if colour not in taken]
        styles[name] = free[0] if free else COLOURS[first], "X8H+34"[code // 16 % 6]
    return styles


def run_label(scheme: str, dt: float | None) -> str:
    return f"{scheme}, Δt = {dt:g}" if dt and not math.isnan(dt) else scheme


def plain(text: object) -> str:
    """A user's text, kept from being read as mathematics."""
    return as_text(str(text)).replace("$", r"\$")


def finish(axis: Axes, entries: dict[str, Any], grid: bool = True, beside: bool = False, **properties: Any) -> None:
    """Set an axis's properties, and add its legend. `entries` go from labels to what they name."""
    axis.set(**properties)
    if grid:
        axis.grid(alpha=0.25)
    # Matplotlib would hide a label that starts with _.
    if labels := [(" " if label.startswith("_") else "") + plain(label) for label in entries]:
        place: Any = {"loc": "center left", "bbox_to_anchor": (1, 0.5), "frameon": False} if beside else {}
        axis.legend(list(entries.values()), labels, fontsize="small", framealpha=0.85, handlelength=3.5, **place)


def _gather_legends(figure: Figure) -> None:
    """One legend beside the panels, in place of each one's."""
    entries: dict[str, Any] = {}
    for axis in figure.axes:
        if own := axis.get_legend():
            entries |= zip((text.get_text() for text in own.get_texts()), own.legend_handles, strict=True)
            own.remove()
    if entries:
        place: Any = "outside right center"
        figure.legend(entries.values(), entries, loc=place, fontsize="small", frameon=False, handlelength=3.5)
        figure.set_figwidth(figure.get_figwidth() + 0.8 + 0.07 * max(map(len, entries)))


class _PlainMinorLabels(LogFormatterSciNotation):
    """A log scale labels these only when it spans about a decade. Then 0.3 reads better than 3 × 10⁻¹."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        label = super().__call__(x, pos)
        return f"{x:g}" if label and 1e-3 < x < 1e4 else label


def label_measure(axis: Axes, measure: Measure, name: str) -> None:
    """The vertical axis of a measure, or of its history."""
    units = {"m s-1": " (m/s)", "s": " (s)"}.get(measure.units, "") if name == measure.name else ""
    axis.set_ylabel(name.replace("_", " ") + units)
    if not measure.levels:
        axis.set_yscale("log")
        axis.yaxis.set_minor_formatter(_PlainMinorLabels())
        low, high = axis.dataLim.intervaly
        if 0 < low <= high < 1.001 * low:  # Matplotlib would zoom in on their round-off
            axis.set_ylim(low / 2, 2 * high)
    for level in measure.levels if name == measure.variable else ():
        axis.axhline(level, **LEVEL)


class _InUnits(MaxNLocator):
    def __init__(self, size: float, steps: Sequence[float]) -> None:
        super().__init__("auto", steps=steps)
        self._size = size

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        return [tick * self._size for tick in super().tick_values(vmin / self._size, vmax / self._size)]


def label_in_units(axis: Axis, name: str, base: str) -> None:
    """Ticks in km, hours or days, once the data are drawn. Those stay in m or s, so a user can draw over them."""
    size, unit = unit_for(max(map(abs, axis.get_data_interval())) if axis.axes.has_data() else 0, base)
    axis.set_label_text(f"{name} ({unit})")
    if size != 1:
        axis.set_major_locator(_InUnits(size, (1, 2, 3, 6, 10) if unit == "hours" else (1, 2, 5, 10)))
        axis.set_major_formatter(lambda value, _: f"{value / size:g}")


def plain_ticks(axis: Axes) -> None:
    """For a horizontal log scale, whose own labels overlap when it spans about a decade."""
    low, high = axis.get_xlim()
    axis.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 50 * low else (1,)))
    axis.xaxis.set_major_formatter("{x:g}")
    axis.xaxis.set_minor_formatter(NullFormatter())


def say_empty(axis: Axes) -> None:
    axis.text(0.5, 0.5, "no values", transform=axis.transAxes, ha="center", color="0.4")
    axis.tick_params(which="both", left=False, labelleft=False)


def figure_of(
    plot: Callable[..., object],
    panels: Sequence[tuple[Any, ...]],
    across: int = 2,
    size: tuple[float, float] = (5.2, 4.2),
    title: str = "",
    headings: Iterable[str] = (),
    one_legend: bool = False,
) -> Figure:
    """A panel of this `size` for each tuple of the plot's arguments, outside pyplot's global state."""
    across, down = min(across, len(panels)), math.ceil(len(panels) / across)
    figure = Figure(figsize=(size[0] * across, size[1] * down), layout="constrained")
    axes = [figure.add_subplot(down, across, n + 1) for n in range(len(panels))]
    for axis, arguments in zip(axes, panels, strict=True):
        plot(axis, *arguments)
    for axis, heading in zip(axes, headings, strict=False):
        axis.set_title(heading)
    if one_legend:
        _gather_legends(figure)
    if title:
        figure.suptitle(plain(title))
    return figure


def save(figure: Figure, stem: Path) -> None:
    """As PNG and PDF."""
    for kind in ("png", "pdf"):
        with replacing(stem.with_name(f"{stem.name}.{kind}")) as draft:
            figure.savefig(draft, format=kind, dpi=FIGURE_DPI, metadata={"Author": MARK})
        figure.set_layout_engine(None)  # it is laid out now, and that takes longer than the drawing
