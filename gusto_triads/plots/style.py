"""One colour and marker for each scheme, in every figure."""

import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gusto_triads.writing import replacing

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
    "ab3": (SKY, "v"),
    "tr-bdf2": (GREEN, "D"),
    "imex-ark2": (INDIGO, ">"),
    "etd-rk2": (WINE, "P"),
    "etd-rk4": (RED, "*"),
    "phase-averaged": (PINK, "d"),
}
_DASHES = ("-", "--", "-.", (0, (1, 1)), (0, (5, 1, 1, 1, 1, 1)), (0, (8, 3)))


def scheme_styles(labels: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Variants of a scheme share its colour and marker, and differ in their dashes and the marker's size."""
    styles: dict[str, dict[str, Any]] = {}
    labels = sorted(set(labels))
    for label in labels:
        name = label.split(",")[0]
        code = zlib.crc32(name.encode())
        colour, marker = _STYLES.get(name, (COLOURS[code % len(COLOURS)], "X8H+34"[code // 16 % 6]))
        variant = [other for other in labels if other.split(",")[0] == name].index(label)
        line = {"linestyle": _DASHES[variant % len(_DASHES)], "linewidth": 1.3, "markersize": 6 + 3 * (variant % 3)}
        styles[label] = {"color": colour, "marker": marker, "markerfacecolor": "none", **line}
    return styles


def plain(text: object) -> str:
    """A user's text, kept from being read as mathematics."""
    return str(text).replace("$", r"\$")


def legend(axis: Axes, entries: dict[str, Any], **options: Any) -> None:
    """From labels to what they name. Matplotlib would hide a label that starts with _."""
    labels = [(" " if label.startswith("_") else "") + plain(label) for label in entries]
    axis.legend(list(entries.values()), labels, fontsize="small", framealpha=0.85, handlelength=3.5, **options)


def panels(rows: int = 1, columns: int = 1, size: tuple[float, float] = (6.4, 4.6)) -> tuple[Figure, list[Axes]]:
    """A figure, outside pyplot's global state, and its axes in a flat list. `size` is each one's."""
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def save(figure: Figure, stem: Path) -> None:
    """As PNG and PDF."""
    for kind in ("png", "pdf"):
        with replacing(stem.with_name(f"{stem.name}.{kind}")) as draft:
            figure.savefig(draft, format=kind, dpi=130)
