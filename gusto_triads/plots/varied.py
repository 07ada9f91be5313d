"""A measure against a key that a sweep varied."""

import math
from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes

from gusto_triads.plots.axes import label_in_units
from gusto_triads.plots.rows import TableLike, as_rows
from gusto_triads.plots.style import label_measure, legend, plain, say_empty, scheme_styles
from gusto_triads.schemes.scheme import spell
from gusto_triads.scores.measures import find_measure
from gusto_triads.scores.varied_rows import OF_SCHEME, case_keys, varied_keys
from gusto_triads.support.checks import choice
from gusto_triads.support.errors import InputError
from gusto_triads.support.messages import option
from gusto_triads.support.text import significant
from gusto_triads.support.types import Rows

_MOST_CURVES = 8


def measure_against_key(
    axis: Axes, rows: TableLike, key: str, measure: str = "amplitude_error", dt: float | None = None
) -> None:
    """One measure against a varied key. A scheme that lacks the option is a level line.

    Args:
        axis: Where to draw.
        rows: `Results`, its rows or its DataFrame, or errors.csv as pandas reads it.
        key: The column of a key that the sweep varied.
        measure: The column to draw.
        dt: Draw the runs with this timestep. By default each scheme has its largest few that reached the end.
    """
    rows = as_rows(rows)
    if not varied_keys(rows):
        raise InputError(f"this table is not from a sweep with {option('vary')}.")
    key = choice("varied key", key, varied_keys(rows))
    chosen = find_measure(measure)
    places = _place_values(axis, rows, key)
    curves = _curves(rows, key, dt)
    entries: dict[str, Any] = {}
    stopped = []
    for label, style in scheme_styles(curves).items():
        mine = sorted(curves[label], key=lambda row: places.get(row[key], 0))
        heights = [math.nan if row[chosen.name] is None else row[chosen.name] for row in mine]
        if mine[0][key] is None:
            level: dict[str, Any] = style | {"marker": ""}
            entries[label] = axis.plot([*places.values()], heights[:1] * len(places), **level)[0]
            continue
        entries[label] = axis.plot([places[row[key]] for row in mine], heights, **style)[0]
        stopped += [(places[row[key]], style["color"]) for row in mine if row["status"] != "ok"]
    for place, colour in stopped:
        axis.plot([place], [1.03], "X", color=colour, transform=axis.get_xaxis_transform(), clip_on=False)
        entries["above: stopped early"] = axis.plot([], [], "X", color="0.4")[0]
    has_values = any(row[chosen.name] for curve in curves.values() for row in curve)
    if not has_values:
        axis.set_ylim(1e-3, 1)
        say_empty(axis)
    label_measure(axis, chosen, chosen.name)
    if chosen.units == "s" and has_values:
        label_in_units(axis.yaxis, chosen.words, "s")
    legend(axis, entries)


def _place_values(axis: Axes, rows: Rows, key: str) -> dict[Any, float]:
    """Words stand side by side, and numbers that span decades on a log scale."""
    values = list(dict.fromkeys(row[key] for row in rows if row[key] is not None))
    axis.set_xlabel(plain(key))
    if any(isinstance(value, str | bool) for value in values):
        axis.set_xticks(range(len(values)), [plain(spell({"": value})[0][1:]) for value in values])
        axis.set_xlim(-0.3, len(values) - 0.7)
        return {value: place for place, value in enumerate(values)}
    values.sort()
    if values and values[0] > 0 and values[-1] >= 8 * values[0]:
        axis.set_xscale("log")
        axis.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
    if 0 < len(values) <= 7:
        axis.set_xticks(values, [significant(value, 3) for value in values], fontsize="small")
    axis.update_datalim([(value, 1) for value in values], updatey=False)
    return {value: value for value in values}


def _curves(rows: Rows, key: str, dt: float | None) -> dict[str, list[Mapping[str, Any]]]:
    others = [name for name in case_keys(rows) if name != key]
    own_option = f"{key.removeprefix(OF_SCHEME)}="
    families: dict[str, list[Mapping[str, Any]]] = {}
    for row in rows:
        parts = [part for part in row["scheme"].split(",") if not part.startswith(own_option)]
        families.setdefault(",".join([*parts, *spell({name: row[name] for name in others})]), []).append(row)
    curves = {}
    for family, members in families.items():
        dts = sorted({row["dt"] for row in members if row["status"] == "ok"})[-max(1, _MOST_CURVES // len(families)) :]
        for step in dts if dt is None else [dt]:
            if chosen := [row for row in members if math.isclose(row["dt"], step)]:
                curves[f"{family}, Δt = {step:g}"] = chosen
    if dt is not None and not curves:
        raise InputError(f"no run has dt = {dt:g}.")
    return curves
