"""The mesh's dispersion relation."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes

from gusto_triads.plots.style import BLUE, GREEN, RED, legend

_DIRECTIONS = {"(k, 0)": (0, BLUE, "o"), "(k, k)": (1, GREEN, "^"), "(k, −k)": (-1, RED, "x")}


def dispersion(axis: Axes, rows: Sequence[Mapping[str, Any]], relative: bool = False) -> None:
    """The mesh's frequencies along three directions.

    Args:
        axis: Where to draw.
        rows: The `rows` of `gusto_triads.dispersion`.
        relative: Draw the relative error in ω, and not ω.
    """
    entries = {}
    has_faster_branches = any(row["fastest_branch"] != row["mesh"] for row in rows)
    for name, (slope, colour, marker) in _DIRECTIONS.items():
        line = [row for row in rows if row["l"] == slope * row["k"] and row["k"] >= relative]
        k = [row["k"] for row in line]
        style: dict[str, Any] = {"color": colour, "marker": marker, "markerfacecolor": "none", "markersize": 4}
        if relative:
            entries[name] = axis.loglog(k, [abs(row["relative_error"]) for row in line], **style)[0]
            continue
        entries[name] = axis.plot(k, [row["mesh"] for row in line], linestyle="none", **style)[0]
        axis.plot(k, [row["exact"] for row in line], color="0.3", linewidth=0.8)
        if has_faster_branches:
            axis.plot(k, [row["fastest_branch"] for row in line], "--", color=colour, linewidth=1)
    if not relative:
        entries["exact"] = axis.plot([], [], color="0.3", linewidth=0.8)[0]
    if has_faster_branches and not relative:
        entries["fastest branch"] = axis.plot([], [], "--", color="0.3", linewidth=1)[0]
    axis.set(xlabel="k", ylabel="relative error in ω" if relative else "ω (1/s)")
    axis.grid(alpha=0.25)
    legend(axis, entries)
