"""Error curves. Each takes rows, as `sweep` and `triads.error` return them."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter

from gusto_triads.plots.rows import TableLike, as_rows
from gusto_triads.plots.style import label_measure, legend, plain, plain_ticks, say_empty, scheme_styles
from gusto_triads.scores.measures import Measure, find_measure
from gusto_triads.scores.notes import SATURATED, notes_of
from gusto_triads.scores.results import MEASURE_AGAIN
from gusto_triads.scores.varied_rows import with_case_in_label
from gusto_triads.support.errors import InputError
from gusto_triads.support.text import significant
from gusto_triads.support.types import Rows

_ROUND_OFF = 1e-14
_STRIP = 0.055  # of the axis's height, for each scheme that stopped early
_HALO: dict[str, Any] = {"linestyle": "", "marker": "o", "markersize": 13, "color": "0.86", "zorder": 1.9}


def _curves(axis: Axes, rows: Rows, x: str, measure: Measure) -> dict[str, Any]:
    y = measure.name
    for column in ("scheme", x, y):
        if any(column not in row for row in rows):
            raise InputError(f"this table has no {column}." + f" {MEASURE_AGAIN}" * (column == y))
    shown = [row for row in rows if row[x] and row[y] is not None and (row[y] or measure.levels)]
    shown.sort(key=lambda row: row.get("dt") or 0)
    entries: dict[str, Any] = {}
    for label, style in scheme_styles(row["scheme"] for row in rows).items():
        mine = [row for row in shown if row["scheme"] == label]
        entries[label] = axis.plot([row[x] for row in mine], [row[y] for row in mine], **style)[0]
    saturated = [row for row in shown if SATURATED in notes_of(row)]
    if saturated and y == "spectral_error":
        entries[SATURATED] = axis.plot([row[x] for row in saturated], [row[y] for row in saturated], **_HALO)[0]
    if y == "amplitude_error" and (level := _level_of_no_skill(rows)):
        entries["no nonlinear terms"] = axis.axhline(level, color="0.4", linestyle="--", linewidth=1, zorder=1.9)
    if not shown:
        axis.set(xlim=(1e-4, 1), ylim=(1e-3, 1))
        say_empty(axis)
    axis.set_xscale("log")
    label_measure(axis, measure, y)
    return entries


def _level_of_no_skill(rows: Rows) -> float | None:
    """The amplitude error at which skill is 0. None if the rows are of several references, which have a level each."""
    imperfect = [row for row in rows if row.get("skill") is not None and row["skill"] < 1 - 1e-9]
    levels = [row["amplitude_error"] / (1 - row["skill"]) for row in imperfect]
    return levels[0] if levels and max(levels) < 1.01 * min(levels) else None


def _legend(axis: Axes, entries: dict[str, Any]) -> None:
    """A long one would hide runs, so it goes beside."""
    beside = {"loc": "center left", "bbox_to_anchor": (1, 0.5), "frameon": False}
    legend(axis, entries, **(beside if len(entries) > 6 else {}))


def error_against_dt(axis: Axes, rows: TableLike, measure: str = "spectral_error") -> None:
    """A measure against Δt. Runs that stopped early are listed in a strip above the axis.

    Args:
        axis: Where to draw.
        rows: `Results`, its rows or its DataFrame, or errors.csv as pandas reads it.
        measure: The column to draw.
    """
    rows = with_case_in_label(as_rows(rows))
    entries = _curves(axis, rows, "dt", find_measure(measure))
    if dts := sorted({row["dt"] for row in rows if row["dt"]}):
        axis.set_xlim(dts[0] / 1.25, dts[-1] * 1.25)
    if 0 < len(dts) <= 8:
        axis.set_xticks(dts, [significant(dt, 4 if dt > 1000 else 3) for dt in dts])
        axis.xaxis.set_minor_formatter(NullFormatter())
    elif dts:
        plain_ticks(axis)
    axis.set_xlabel("Δt (s)")
    if stopped := [row for row in rows if row.get("status", "ok") != "ok" and row["dt"]]:
        _list_stopped(axis, stopped)
    _legend(axis, entries)


def _list_stopped(axis: Axes, stopped: Rows) -> None:
    """Outside the axis, with names in place of a scale, so that no mark can be read as a value."""
    labels = sorted({row["scheme"] for row in stopped})
    strip = axis.inset_axes((0, 1.03, 1, min(0.5, _STRIP * len(labels))), sharex=axis, facecolor="#fbeae5")
    heights = [labels.index(row["scheme"]) for row in stopped]
    strip.plot([row["dt"] for row in stopped], heights, "X", color="#b2182b", markersize=6)
    strip.set_yticks(range(len(labels)), map(plain, labels), fontsize="small")
    strip.set_ylim(len(labels) - 0.5, -0.5)
    strip.tick_params(which="both", length=0, labelbottom=False)
    strip.spines[:].set_visible(False)
    statuses = " or ".join(sorted({row["status"] for row in stopped}))
    strip.text(0.01, 0.5, statuses, transform=strip.transAxes, va="center", fontsize="small", color="#b2182b")


def error_against_cost(axis: Axes, rows: TableLike, measure: str = "spectral_error") -> None:
    """A measure against the time that each run took. For an error, lower left is better.

    Args:
        axis: Where to draw.
        rows: `Results`, its rows or its DataFrame, or errors.csv as pandas reads it.
        measure: The column to draw.
    """
    _legend(axis, _curves(axis, with_case_in_label(as_rows(rows)), "seconds", find_measure(measure)))
    axis.set_xlabel("processor time (s)")
    plain_ticks(axis)


def triadic_error(axis: Axes, rows: TableLike, column: str = "triadic_error") -> None:
    """The triadic error against Δt.

    Args:
        axis: Where to draw.
        rows: The `rows` of `triads.error`, or a DataFrame of them.
        column: "triadic_error", "linear_error", or a type of triad such as "ii-b".
    """
    rows = as_rows(rows)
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
