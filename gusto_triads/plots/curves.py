"""Error curves. Each takes rows, as `sweep` and `triads.error` return them."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter

from gusto_triads.plots.style import legend, scheme_styles

Rows = Sequence[Mapping[str, Any]]
_ROUND_OFF = 1e-14
_BAND = 0.035  # of the axis's height, for each scheme's runs that stopped early


def _curves(axis: Axes, rows: Rows, x: str) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for label, style in scheme_styles(row["scheme"] for row in rows).items():
        points = [(row[x], row["spectral_error"]) for row in rows if row["scheme"] == label]
        shown = [point for point in points if all(point)]
        entries[label] = axis.plot([point[0] for point in shown], [point[1] for point in shown], **style)[0]
    if not any(len(line.get_xdata()) for line in entries.values()):
        axis.set(xlim=(1e-4, 1), ylim=(1e-3, 1))
    axis.set(xscale="log", yscale="log", ylabel="spectral error")
    axis.grid(alpha=0.25)
    return entries


def _legend(axis: Axes, entries: dict[str, Any], ceiling: float = 1.0) -> None:
    """In the emptiest place below this share of the axis's height. A long one would hide runs, so it goes beside."""
    beside = {"loc": "center left", "bbox_to_anchor": (1, 0.5), "frameon": False}
    legend(axis, entries, **(beside if len(entries) > 5 else {"loc": "best", "bbox_to_anchor": (0, 0, 1, ceiling)}))


def error_against_dt(axis: Axes, rows: Rows) -> None:
    """Spectral error against Δt. Runs that stopped early are marked in a band along the top.

    Args:
        axis: Where to draw.
        rows: A sweep's rows.
    """
    entries, floor = _curves(axis, rows, "dt"), 1.0
    stopped = [row for row in rows if row["status"] != "ok" and row["dt"]]
    if stopped:
        labels, styles = sorted({row["scheme"] for row in stopped}), scheme_styles(entries)
        floor, (low, high) = max(0.5, 0.94 - _BAND * len(labels)), axis.get_ylim()
        axis.set_ylim(low, low * (high / low) ** (1 / floor))
        axis.fill_between([0, 1], floor, 1, transform=axis.transAxes, color="0.92", zorder=1.6, linewidth=0)
        statuses = " or ".join(sorted({row["status"] for row in stopped}))
        axis.text(0.01, 0.99, statuses, transform=axis.transAxes, va="top", fontsize="small", color="0.3")
        for row in stopped:
            height = floor + (0.96 - floor) * (labels.index(row["scheme"]) + 0.7) / (len(labels) + 0.2)
            axis.plot(row["dt"], height, transform=axis.get_xaxis_transform(), **styles[row["scheme"]])
    if dts := sorted({row["dt"] for row in rows if row["dt"]}):
        axis.set_xlim(dts[0] / 1.25, dts[-1] * 1.25)
    if 0 < len(dts) <= 8:
        axis.set_xticks(dts, [f"{dt:.3g}" for dt in dts])
        axis.xaxis.set_minor_formatter(NullFormatter())
    axis.set_xlabel("Δt (s)")
    _legend(axis, entries, floor)


def error_against_cost(axis: Axes, rows: Rows) -> None:
    """Spectral error against the time that each run took. Lower left is better.

    Args:
        axis: Where to draw.
        rows: A sweep's rows.
    """
    _legend(axis, _curves(axis, rows, "seconds"))
    axis.set_xlabel("processor time (s)")


def triadic_error(axis: Axes, rows: Rows, column: str = "triadic_error") -> None:
    """The triadic error against Δt.

    Args:
        axis: Where to draw.
        rows: The `rows` of `triads.error`.
        column: "triadic_error", "linear_error", or a type of triad such as "ii-b".
    """
    entries: dict[str, Any] = {}
    for label, style in scheme_styles(row["scheme"] for row in rows).items():
        mine = [row for row in rows if row["scheme"] == label]
        if all(row[column] < _ROUND_OFF * 10 for row in mine):
            entries[f"{label} (no error)"] = Line2D([], [], **style)
            continue
        stable, every = [row for row in mine if row["stable"]], max(1, len(mine) // 8)
        for part, alpha in ((mine, 0.3), (stable, 1.0)):
            values = [max(row[column], _ROUND_OFF) for row in part]
            entries[label] = axis.plot([row["dt"] for row in part], values, markevery=every, alpha=alpha, **style)[0]
    if not all(row["stable"] for row in rows):
        entries["faint: unstable"] = Line2D([], [], color="0.75")
    if not axis.lines:
        axis.set(xlim=(rows[0]["dt"] / 2, rows[-1]["dt"] * 2), ylim=(_ROUND_OFF, 1))
    name = {"triadic_error": "triadic error", "linear_error": "linear dispersion error"}.get(column)
    axis.set(xscale="log", yscale="log", xlabel="Δt (s)", ylabel=name or f"triadic error, type {column}")
    axis.grid(alpha=0.25)
    legend(axis, entries)
