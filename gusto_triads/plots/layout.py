"""Laying out a figure around its panels. Matplotlib's own layouts shrink the panels to fit, and are slower."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.transforms import Bbox

from gusto_triads.support.types import Array

LEGEND: dict[str, Any] = {"fontsize": "small", "handlelength": 3.5}
_GAP, _TITLE = 0.12, 0.25  # inches
_LEGEND_ROWS = 32


def arrange(
    figure: Figure, panels: Sequence[Sequence[Axes]], across: int, title: str, footnote: str, one_legend: bool
) -> None:
    """Put the panels in rows, and grow the figure to hold them. Until now, each panel's axes have filled it."""
    legend = _gather_legends(figure) if one_legend else None
    heading = figure.suptitle(title, va="top") if title else None
    foot = figure.supxlabel(footnote, va="bottom", fontsize=6.5, color="0.35") if footnote else None
    legend_size, heading_size, foot_size = map(_size, (legend, heading, foot))
    if not heading:  # a caller may yet give the figure a title, and its first row too
        heading_size[1] = _TITLE if panels[0][0].get_title() else 2 * _TITLE
    to_inches = figure.dpi_scale_trans.inverted()
    extents = np.full((math.ceil(len(panels) / across), across, 4), np.nan)
    for n, axes in enumerate(panels):
        boxes: list[Any] = [axis.get_tightbbox() for axis in axes]
        extents[divmod(n, across)] = Bbox.union(boxes).transformed(to_inches).extents
    lefts, width = _origins(np.nanmin(extents[..., 0], 0), np.nanmax(extents[..., 2], 0))
    bottoms, height = _origins(np.nanmin(extents[::-1, :, 1], 1), np.nanmax(extents[::-1, :, 3], 1))

    body = np.array([max(width, heading_size[0], foot_size[0]), heading_size[1] + height + foot_size[1]])
    size = np.array([body[0] + legend_size[0], max(body[1], legend_size[1])])
    corner = np.array([(body[0] - width) / 2, size[1] - heading_size[1] - height])
    panel_size = figure.get_size_inches()
    for n, axes in enumerate(panels):
        origin = corner + (lefts[n % across], bottoms[-1 - n // across])
        for axis in axes:
            axis.set_position(Bbox((axis.get_position(original=True).get_points() * panel_size + origin) / size))
    figure.set_size_inches(*size)
    if heading:
        heading.set_position((body[0] / 2 / size[0], 1 - _GAP / size[1]))
    if foot:
        foot.set_position((body[0] / 2 / size[0], (size[1] - body[1] + _GAP) / size[1]))


def _origins(lows: Array, highs: Array) -> tuple[Array, float]:
    """Where to put things in a line, each of which reaches from its low to its high, and the line's length."""
    ends = np.cumsum(highs - lows + _GAP)
    return ends - highs, ends[-1] + _GAP


def _size(artist: Artist | None) -> Array:
    """In inches, with a gap."""
    return np.zeros(2) if artist is None else np.array(artist.get_window_extent().size) / artist.figure.dpi + _GAP


def _gather_legends(figure: Figure) -> Legend | None:
    """One legend beside the panels, in place of each one's."""
    entries: dict[str, Any] = {}
    for axis in figure.axes:
        if own := axis.get_legend():
            entries |= zip((text.get_text() for text in own.get_texts()), own.legend_handles, strict=True)
            own.remove()
    if not entries:
        return None
    columns = math.ceil(len(entries) / _LEGEND_ROWS)
    return figure.legend(entries.values(), entries, loc="center right", ncols=columns, frameon=False, **LEGEND)
