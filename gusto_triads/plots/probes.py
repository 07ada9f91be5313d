"""Plots of a probe's rows."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from itertools import product
from typing import Any

from matplotlib.axes import Axes

from gusto_triads.plots.rows import ROLES, ProbeNote, TableLike, as_rows
from gusto_triads.plots.style import (
    Captioned,
    gather_legends,
    legend,
    panels,
    plain,
    plain_ticks,
    say_empty,
    scheme_styles,
)
from gusto_triads.scores.notes import notes_of
from gusto_triads.support.checks import choice
from gusto_triads.support.errors import InputError
from gusto_triads.support.types import Rows

_ACROSS = {"dt": "Δt (s)", "omega_dt": "ωΔt of the triad's fastest wave"}
_HALO: dict[str, Any] = {"linestyle": "", "marker": "o", "markersize": 14, "color": "#f6c6bd", "zorder": 1.9}
_NO_DAMPING = 1e-6  # of the wave's frequency. The scale is linear below this


def coupling(axis: Axes, rows: TableLike, against: str = "dt", triad: str | None = None) -> None:
    """How fast each scheme lets a triad trade energy, as a share of the truth.

    Args:
        axis: Where to draw.
        rows: Those of `triads.probe`, or a DataFrame of them.
        against: "dt", or "omega_dt" for ωΔt of the triad's fastest wave.
        triad: One of the rows' `triad`. By default it is the first.
    """
    chosen = _of_triad(as_rows(rows), triad)
    entries = _curves(axis, chosen, against, lambda row: row["coupling"])
    axis.axhline(1, color="0.5", linewidth=0.8, linestyle=":", zorder=1.8)
    if chosen[0]["mesh_coupling"] is not None and abs(chosen[0]["mesh_coupling"] - 1) > 1e-3:
        entries["the mesh alone"] = axis.axhline(chosen[0]["mesh_coupling"], color="0.4", linestyle="--", linewidth=1)
    stable = [
        row["coupling"] for row in chosen if row["coupling"] is not None and ProbeNote.UNSTABLE not in notes_of(row)
    ]
    axis.set_ylim(0, 1.08 * max([1, *stable]))
    axis.set_ylabel("coupling")
    legend(axis, entries)


def damping(axis: Axes, rows: TableLike, against: str = "dt", triad: str | None = None) -> None:
    """The rate at which each scheme damps a triad's fastest wave. Growth is negative.

    Args:
        axis: Where to draw.
        rows: Those of `triads.probe`, or a DataFrame of them.
        against: "dt", or "omega_dt" for that wave's ωΔt.
        triad: One of the rows' `triad`. By default it is the first.
    """
    chosen = _of_triad(as_rows(rows), triad)
    role = _fastest(chosen[0])
    entries = _curves(axis, chosen, against, lambda row: row[f"damping_{role}"])
    rate = abs(chosen[0][f"frequency_{role}"]) or 1 / max(row["dt"] for row in chosen)
    least = 10.0 ** round(math.log10(_NO_DAMPING * rate))
    values = [row[f"damping_{role}"] or 0 for row in chosen]
    axis.set_yscale("symlog", linthresh=least)
    axis.set_ylim(2 * min(-least / 2, *values), 2 * max(10 * least, *values))
    axis.set_ylabel("damping of the fastest wave (1/s)")
    legend(axis, entries)


def _of_triad(rows: Rows, triad: str | None) -> Rows:
    if not rows or "coupling" not in rows[0]:
        raise InputError("this plot needs the rows of a probe.")
    name = choice("triad", triad or rows[0]["triad"], dict.fromkeys(row["triad"] for row in rows))
    return sorted((row for row in rows if row["triad"] == name), key=lambda row: row["dt"])


def _fastest(row: Mapping[str, Any]) -> str:
    return max(ROLES, key=lambda role: abs(row[f"frequency_{role}"]))


def _curves(axis: Axes, rows: Rows, against: str, value: Callable[[Mapping[str, Any]], Any]) -> dict[str, Any]:
    against = choice("horizontal axis", against, _ACROSS)
    factor = 1 if against == "dt" else abs(rows[0][f"frequency_{_fastest(rows[0])}"])
    axis.set(xscale="log", xlabel=_ACROSS[against])
    axis.set_title(rows[0]["triad"].replace("-", "−"), fontsize="medium")
    axis.grid(alpha=0.25)
    if not factor:  # slow waves alone
        say_empty(axis)
        return {}

    def draw(part: Rows, **style: Any) -> Any:
        heights = [math.nan if value(row) is None else value(row) for row in part]
        return axis.plot([factor * row["dt"] for row in part], heights, **style)[0]

    entries = {}
    for label, style in scheme_styles(row["scheme"] for row in rows).items():
        mine = [row for row in rows if row["scheme"] == label]
        stable = [row for row in mine if ProbeNote.UNSTABLE not in notes_of(row)]
        if len(stable) < len(mine):
            draw(mine, alpha=0.25, **style)
        entries[label] = draw(stable, **style)
    if any(ProbeNote.UNSTABLE in notes_of(row) for row in rows):
        entries["faint: unstable"] = draw([], color="0.75")
    if false := [row for row in rows if ProbeNote.FALSE_RESONANCE in notes_of(row)]:
        entries[ProbeNote.FALSE_RESONANCE] = draw(false, **_HALO)
    axis.set_xlim(factor * rows[0]["dt"] / 1.25, factor * rows[-1]["dt"] * 1.25)
    plain_ticks(axis)
    return entries


def probe_figures(rows: Rows, title: str) -> Captioned:
    """With a pair of panels for each triad that every scheme has at every Δt."""
    count = Counter(row["triad"] for row in rows)
    triads = [triad for triad in count if count[triad] == max(count.values())]
    captions = {
        coupling: "The speed at which each scheme lets the main triads trade energy, as a share of the truth.",
        damping: "The rate at which each scheme damps those triads' fastest waves.",
    }
    for plot, caption in captions.items():
        figure, axes = panels(len(triads), 2, (5.0, 3.4 if len(triads) > 1 else 4.4))
        for axis, (triad, against) in zip(axes, product(triads, _ACROSS), strict=True):
            plot(axis, rows, against, triad)
        gather_legends(figure)
        figure.suptitle(plain(title))
        yield plot.__name__, caption, figure
