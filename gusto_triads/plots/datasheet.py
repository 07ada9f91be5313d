"""A stepper's datasheet, on one page."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gusto_triads.plots.facts import facts
from gusto_triads.plots.style import BLUE, LEVEL, RED, SKY, figure_of, finish, plain_ticks
from gusto_triads.support.types import Array

Sheet = Mapping[str, Any]
Region = tuple[Array, Array, Array] | None
_ROUND_OFF = 1e-16


def region_reach(sheet: Sheet) -> float:
    """How far from 0 to show λΔt."""
    return max(2.0, 1.3 * max((x for x in sheet["stability_limits"].values() if x < math.inf), default=4))


def datasheet_figure(sheet: Sheet, region: Region) -> Figure:
    panels = [(_region, region), (_errors, sheet), (_amplitude, sheet), (_phase, sheet)]
    headings = ["Stability region", "Error, as a share of the state", "A wave's amplification", "Its speed"]
    count = len(sheet["faults"])
    title = f"{sheet['scheme']}: {'no fault' if not count else 'one fault' if count == 1 else f'{count} faults'}"
    title = " ".join([f"{title}.", *sheet["faults"]])
    return figure_of(
        lambda axis, draw, data: draw(axis, data),
        panels,
        title=title,
        headings=headings,
        footnote=" ".join(
            [*(f"{name.capitalize()}: {value}." for name, value in facts(sheet).items()), *sheet["remarks"]]
        ),
    )


def _region(axis: Axes, region: Region) -> None:
    if region is None:
        axis.set(xticks=[], yticks=[])
        axis.text(0.5, 0.5, "It has no step matrix to draw.\nIts limit is given below.", ha="center", color="0.3")
        return
    real, imaginary, growth = region
    real, imaginary = np.vstack([real[:0:-1], real]), np.vstack([-imaginary[:0:-1], imaginary])
    sizes = np.minimum(np.vstack([growth[:0:-1], growth]), 2)
    axis.contourf(real, imaginary, sizes, [0, 1 + 1e-9], colors=[SKY], alpha=0.6)
    axis.axvline(0, **LEVEL)
    finish(axis, {"stable": axis.fill([], [], color=SKY, alpha=0.6)[0]}, xlabel="Re λΔt", ylabel="Im λΔt")


def _errors(axis: Axes, sheet: Sheet) -> None:
    entries = {}
    parts = {"linear": ("linear equations", BLUE, "o"), "nonlinear": ("added by the nonlinear terms", RED, "s")}
    for part, (words, colour, marker) in parts.items():
        points = [(row["omega_dt"], max(row[part], _ROUND_OFF)) for row in sheet["errors"] if row[part] < 1e3]
        order = sheet[f"{part}_order"]
        label = f"{words}: {'no order to tell' if order is None else f'order {order}'}"
        (entries[label],) = axis.loglog(*np.reshape(points, (-1, 2)).T, color=colour, marker=marker, fillstyle="none")
    if (declared := sheet["declared_order"]) and points:
        turns, (first_turn, first_error) = np.array([points[0][0], points[-1][0]]), points[0]
        slope = first_error * (turns / first_turn) ** declared
        (entries[f"the declared order, {declared}"],) = axis.loglog(turns, slope, color="0.4", linestyle="--")
    finish(axis, entries, xlabel="ωΔt", ylabel="error")
    plain_ticks(axis)


def _against_turn(axis: Axes, sheet: Sheet, column: str, sign: int, label: str) -> None:
    turns = [row["omega_dt"] for row in sheet["amplification"]]
    axis.plot(turns, [1 + sign * row[column] for row in sheet["amplification"]], color=BLUE, marker=".")
    axis.axhline(1, **LEVEL)
    entries = {}
    if turns and (limit := sheet["stability_limits"].get("waves", math.inf)) < turns[-1]:
        entries["unstable"] = axis.axvspan(limit, turns[-1], color=RED, alpha=0.1, linewidth=0)
    low, high = axis.get_ylim()
    axis.ticklabel_format(axis="y", useOffset=False)
    span = min(max(low, -0.05), 1 - 1e-6), max(min(high, 2), 1 + 1e-6)
    finish(axis, entries, xlabel="ωΔt", ylabel=label, ylim=span)


def _amplitude(axis: Axes, sheet: Sheet) -> None:
    _against_turn(axis, sheet, "damping", -1, "factor on its amplitude in a step")


def _phase(axis: Axes, sheet: Sheet) -> None:
    _against_turn(axis, sheet, "phase_error", 1, "frequency over the true one")
