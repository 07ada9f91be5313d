"""Whole figures that the commands write, by file name."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from gusto_triads.plots import curves, runs, waves
from gusto_triads.plots.style import panels
from gusto_triads.runs.runfile import Run


def triad_figures(result: Any) -> dict[str, Figure]:
    settings = result.settings
    which = " + ".join(settings["triad"][:2]) + f" → {settings['triad'][2]}" if "triad" in settings else None
    title = which or f"{result.triads:,} triads with |Ω| ≤ {settings['cutoff']:g}, N = {settings['cells']}"
    weights = " and ".join(settings.get("weights", ()))
    extras = [f"weighted by {weights}"] * bool(weights) + ["on BDM2-P1DG"] * settings["mesh"]
    columns = {"triadic_error": ["linear_error", "triadic_error"]}
    if len(types := [name for name in sorted(result.triads_by_type) if name in result.rows[0]]) > 1:
        columns["triadic_error_by_type"] = types
    figures = {}
    for name, shown in columns.items():
        figures[name], axes = panels(-(-len(shown) // 2), 2, (5.2, 4.2))
        for axis, column in zip(axes, shown, strict=False):
            curves.triadic_error(axis, result.rows, column)
        for axis in axes[len(shown) :]:
            axis.remove()
        figures[name].suptitle(", ".join([title, *extras]))
    return figures


def dispersion_figure(rows: Sequence[Mapping[str, Any]], mesh: str) -> Figure:
    figure, axes = panels(1, 2, (5.2, 4.2))
    for axis, relative in zip(axes, (False, True), strict=True):
        waves.dispersion(axis, rows, relative)
    figure.suptitle(f"The dispersion relation of {mesh}")
    return figure


def space_time_figure(titled: Mapping[str, Run]) -> Figure:
    figure, axes = panels(len(titled), 1, (9, 2.4))
    for axis, (title, run) in zip(axes, titled.items(), strict=True):
        runs.space_time(axis, run, 1.0)
        axis.set_title(title)
    return figure
