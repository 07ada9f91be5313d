"""What all figures share: their rows, a colour and marker for each scheme, and their legends and panels."""

import io
import math
import re
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gusto_triads.plots.layout import LEGEND, arrange
from gusto_triads.plots.ticks import spaced_ticks
from gusto_triads.scores.results import Results
from gusto_triads.support.releases import MARK
from gusto_triads.support.text import unit_for
from gusto_triads.support.types import Rows
from gusto_triads.support.writing import as_text, text_of_cell, write_files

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
# So many schemes cannot each have a colour, so these take free ones, as users' schemes do.
_MARKERS = {"le-moin-rk3": "^", "kinnmark-gray": "p", "quasi-ab2": "v", "forward-backward": "<", "roms": ">"}
_MARKERS |= {"fb-rk32": "D", "split-explicit": "s", "leapfrog": "*", "mitgcm": "h", "cnab2": "o"}
_MARKERS |= {"sbdf2": "d", "sil3": "P", "ars222": "x", "ars232": "+", "ars343": "^"}
_MARKERS |= {"ars443": "s", "settls": "X", "endgame": "o"}
_DASHES = ("-", "--", "-.", (0, (1, 1)), (0, (5, 1, 1, 1, 1, 1)), (0, (8, 3)))
_VARIANT_MARKERS = "osD^vPXp"
_LEGEND_LETTERS = 48
_MARGINS = (0.8, 0.7)  # inches of a panel's size that its labels usually take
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
    """A scheme's first variant has its colour and marker. Each other has a free colour, dashes and a filled marker.

    Lines that must share a colour have different dashes.
    """
    names = {label: re.split(r",| \(", label)[0] for label in sorted(set(labels))}
    own_styles = _own_styles(set(names.values()))
    uses = Counter(colour for colour, _ in own_styles.values())
    styles: dict[str, dict[str, Any]] = {}
    for label, name in names.items():
        colour, marker = own_styles[name]
        line = {"markerfacecolor": "none", "markersize": 6}
        if variant := sum(names[earlier] == name for earlier in styles):
            colour, marker = min(COLOURS, key=uses.__getitem__), _VARIANT_MARKERS[(variant - 1) % len(_VARIANT_MARKERS)]
            uses[colour] += 1
            line = {"markerfacecolor": colour, "markersize": 4.5}
        taken = [earlier["linestyle"] for earlier in styles.values() if earlier["color"] == colour]
        first = variant % len(_DASHES)
        dashes = min((*_DASHES[first:], *_DASHES[:first]), key=taken.count)
        styles[label] = line | {"color": colour, "marker": marker, "linestyle": dashes, "linewidth": 1.3}
    return styles


def _own_styles(names: set[str]) -> dict[str, tuple[str, str]]:
    """A scheme with no style has the colour that its name gives, unless another is less used or its marker has it."""
    styles = {name: _STYLES[name] for name in names if name in _STYLES}
    for name in sorted(names - styles.keys()):
        code = zlib.crc32(name.encode())
        first = code % len(COLOURS)
        taken = [colour for colour, _ in styles.values()]
        marker = _MARKERS.get(name, "X8H+34"[code // 16 % 6])
        free = [colour for colour in (*COLOURS[first:], *COLOURS[:first]) if (colour, marker) not in styles.values()]
        styles[name] = min(free or COLOURS, key=taken.count), marker
    return styles


def run_label(scheme: str, dt: float | None) -> str:
    return f"{scheme}, Δt = {dt:g}" if dt and not math.isnan(dt) else scheme


def plain(text: object) -> str:
    """A user's text, kept from being read as mathematics."""
    return as_text(str(text)).replace("$", r"\$")


def wrapped(text: str, letters: int) -> str:
    """As `plain`, in lines that end at a comma or a space where they can, but not beside an equals sign."""
    lines = re.findall(rf".{{1,{letters}}}$|.{{1,{letters}}}(?<!=)[, ](?!=)|.{{1,{letters}}}", text)
    return plain("\n".join(line.rstrip() for line in lines))


def finish(axis: Axes, entries: dict[str, Any], grid: bool = True, beside: bool = False, **properties: Any) -> None:
    """Set an axis's properties, and add its legend. `entries` go from labels to what they name."""
    axis.set(**properties)
    if grid:
        axis.grid(alpha=0.25)
    # Matplotlib would hide a label that starts with _.
    if labels := [(" " if label.startswith("_") else "") + wrapped(label, _LEGEND_LETTERS) for label in entries]:
        place: Any = {"loc": "center left", "bbox_to_anchor": (1, 0.5), "frameon": False} if beside else {}
        axis.legend(list(entries.values()), labels, framealpha=0.85, **LEGEND, **place)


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
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    steps: Sequence[float] = (1, 2, 5) if high < 50 * low else (1,)
    if high < 5 * low:
        steps = np.arange(1, 10, 0.5 if high > 1.5 * low else 0.1).tolist()
    spaced_ticks(axis.xaxis, [step * 10.0**power for step in steps for power in powers], "{:g}".format)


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
    footnote: str = "",
) -> Figure:
    """A panel for each tuple of the plot's arguments, outside pyplot's global state.

    A panel has this `size` with the usual labels. The figure grows to hold longer ones, so no panel shrinks.
    """
    across = min(across, len(panels))
    figure = Figure(figsize=(size[0] - _MARGINS[0], size[1] - _MARGINS[1]), dpi=FIGURE_DPI)
    figure.set_layout_engine("none")  # whatever the user's defaults are
    FigureCanvasAgg(figure)  # so that measuring and drawing share a renderer
    axes = [figure.add_axes((0, 0, 1, 1)) for _ in panels]
    groups = []
    for axis, arguments in zip(axes, panels, strict=True):
        earlier = len(figure.axes)
        plot(axis, *arguments)
        groups.append([axis, *figure.axes[earlier:]])  # with its colour bar
    for axis, heading in zip(axes, headings, strict=False):
        axis.set_title(heading)
    width = size[0] * across
    arrange(figure, groups, across, wrapped(title, int(9 * width)), wrapped(footnote, int(18 * width)), one_legend)
    return figure


def encoded(figure: Figure, kind: str) -> bytes:
    figure.savefig(contents := io.BytesIO(), format=kind, dpi=FIGURE_DPI, metadata={"Author": MARK})
    return contents.getvalue()


def files_of(figure: Figure, stem: str) -> dict[str, bytes]:
    return {f"{stem}.{kind}": encoded(figure, kind) for kind in ("png", "pdf")}


def save(figure: Figure, stem: Path) -> None:
    write_files(stem.parent, files_of(figure, stem.name))
