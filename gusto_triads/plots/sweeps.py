"""Which figures a sweep writes, and which panels each one has."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from xarray import Dataset

from gusto_triads.plots import curves, histories
from gusto_triads.plots.runs import FIELDS, with_colour_bar
from gusto_triads.plots.style import figure_of, wrapped
from gusto_triads.scores.columns import COSTS, by_case, varied_keys
from gusto_triads.scores.measures import MEASURES
from gusto_triads.scores.notes import INTERPOLATED, OTHER_ADVECTION, is_balanced, notes_of
from gusto_triads.scores.portraits import MOTIONS
from gusto_triads.scores.results import Results
from gusto_triads.scores.sums import INVARIANTS
from gusto_triads.support.text import time_text
from gusto_triads.support.types import Rows

_LARGEST = "Each scheme is at the largest Δt with which it reached the end."
_FIRST_PANELS = ("skill", "slow_skill", "spectral_error", "amplitude_error", "fast_energy", "phase_lost_at")
_MOST_PANELS = 6
_MOST_MAPS = 12
_MOST_CASES = 12
Drawings = Iterator[tuple[str, str, Callable[[], Figure]]]
"""Each figure's file name, its caption, and what draws it."""


def sweep_drawings(table: Results) -> Drawings:
    yield "errors", "The skill and the error against the timestep.", partial(_errors, table, curves.error_against_dt)
    measures = _main_measures(name for name in MEASURES if _has_values(table.rows, name))
    for key in varied_keys(table.rows) if measures else ():
        panels = [(table, key, name) for name in measures]
        drawing = partial(_titled, table, curves.measure_against_key, panels, (3.9, 3.2))
        caption = f"The main measures against {key}, at the largest timesteps with which a scheme reached the end."
        yield f"against_{key}", caption, drawing
    if table.history is not None and (runs := histories.chosen_runs(table.history)):
        yield from _portraits(table, table.history, runs)
        yield from _in_time(table, table.history, runs)
        worst_first = sorted(runs, key=lambda scheme: -runs[scheme].error_map.sum().item())
        worst = [runs[scheme] for scheme in sorted(worst_first[:_MOST_MAPS])]
        draw = partial(histories.draw_error_map, history=table.history)
        drawing = partial(_maps, table.title, draw, worst, histories.ERROR_MAP_LABEL)
        yield "wavenumbers", f"Where in wavenumber space the amplitude error lies. {_LARGEST}", drawing
    if any(row["seconds"] and row["status"] == "ok" for row in table.rows):
        drawing = partial(_errors, table, curves.error_against_cost)
        yield "cost", "The skill and the error against processor time.", drawing
    if any(row.get("cost_per_time") and row["status"] == "ok" for row in table.rows):
        caption = "The skill against costs that no machine changes: operator calls, counted and then weighted."
        yield "calls", caption, partial(_against_calls, table)


def _portraits(table: Results, history: Dataset, runs: dict[str, Dataset]) -> Drawings:
    if "vorticity" not in history:
        return
    title = f"{table.title}. At t = {time_text(history.portrait_time.item())}"
    pictured = [None, *(run for run in runs.values() if run.vorticity.notnull().any())]
    draw = partial(histories.draw_vorticity, history=history)
    drawing = partial(_maps, title, draw, pictured, FIELDS["vorticity"], "latitude" in history.dims)
    yield "vorticity", f"Relative vorticity at the last scored time, on the reference's scale. {_LARGEST}", drawing
    drawing = partial(_titled, table, histories.energy_spectrum, [(table, motion) for motion in MOTIONS], (5.2, 4.2))
    yield "spectra", f"Energy spectra at the last scored time, with the reference's. {_LARGEST}", drawing


def _in_time(table: Results, history: Dataset, runs: dict[str, Dataset]) -> Drawings:
    def has_history(name: str) -> bool:
        variable = MEASURES[name].variable
        if variable not in history:
            return False
        least = -math.inf if MEASURES[name].levels else 0  # a log scale cannot show an error of 0
        return any((run[variable].values[run.time.values > 0] > least).any() for run in runs.values())

    if quantities := [(table, name) for name in INVARIANTS if has_history(f"{name}_drift")]:
        drawing = partial(_titled, table, histories.drift_against_time, quantities, (3.9, 3.8))
        yield "drift", f"The drift of what the equations conserve, with the reference's. {_LARGEST}", drawing
    if waves := [(table, wave) for wave in history.wave.values.tolist()]:
        drawing = partial(_titled, table, histories.amplitude_against_time, waves, (5.2, 3.3))
        yield "amplitudes", f"The main waves' amplitudes, with the reference's. {_LARGEST}", drawing
    if measures := [(table, name) for name in _main_measures(filter(has_history, MEASURES))]:
        drawing = partial(_titled, table, histories.measure_against_time, measures, (3.9, 3.1))
        yield "measures", f"The main measures against time. {_LARGEST}", drawing


def _has_values(rows: Rows, name: str) -> bool:
    return any(row.get(name) is not None for row in rows)


def _main_measures(available: Iterable[str]) -> list[str]:
    """Others stand in for first choices that have no values, unless they repeat one or have their own figure."""
    names = list(available)
    left_out = {*_FIRST_PANELS, "mean_fast_energy", *(f"{name}_drift" for name in INVARIANTS)}
    first = [name for name in _FIRST_PANELS if name in names]
    return [*first, *(name for name in names if name not in left_out)][:_MOST_PANELS]


def _titled(table: Results, plot: Callable[..., None], panels: Sequence[Any], size: tuple[float, float]) -> Figure:
    return figure_of(plot, panels, 2 if len(panels) == 4 else 3, size, table.title, one_legend=True)


def _maps(
    title: str, draw: Callable[..., AxesImage], runs: Sequence[Dataset | None], label: str, are_wide: bool = False
) -> Figure:
    """With one colour bar, and coordinates only at the figure's edges."""
    across = len(runs) if len(runs) <= 4 else math.ceil(math.sqrt(1.3 * len(runs)))
    if are_wide:
        across = min(len(runs), round(math.sqrt(len(runs) + 1)))

    def panel(axis: Axes, place: int, run: Dataset | None) -> None:
        image = draw(axis, run=run)
        axis.xaxis.set_visible(place >= len(runs) - across)
        axis.yaxis.set_visible(place % across == 0)
        if place == across - 1:
            with_colour_bar(image, label, axis.inset_axes((1.06, 0, 0.05, 1)))

    return figure_of(panel, list(enumerate(runs)), across, (5.2, 2.8) if are_wide else (3.2, 3.1), title)


def _leading_measures(rows: Rows) -> list[str]:
    """The skill that suits the flow, and the spectral error. With no skill, the amplitude error stands in."""
    choices = ["skill", "slow_skill", "amplitude_error"]
    if any(is_balanced(row) for row in rows):
        choices.insert(0, "slow_skill")
    return [*[name for name in choices if _has_values(rows, name)][:1], "spectral_error"]


def _against_calls(table: Results) -> Figure:
    """A row of panels for each case."""

    def panel(axis: Axes, case: str, rows: Rows, cost: str) -> None:
        curves.error_against_cost(axis, rows, _leading_measures(rows)[0], cost)
        axis.set_title(wrapped(case, 44), fontsize="medium", fontweight="bold")

    cases = list(by_case(table.rows).items())[:_MOST_CASES]
    panels = [(case, rows, cost) for case, rows in cases for cost in COSTS]
    return _row_for_each_case(table, panel, panels, len(COSTS))


def _errors(table: Results, plot: Callable[[Axes, Rows, str], None]) -> Figure:
    """A row of panels for each case."""
    cases = dict(list(by_case(table.rows).items())[:_MOST_CASES]) or {"": []}
    overall = _leading_measures(table.rows)
    panels = []
    for case, rows in cases.items():
        names = max(_leading_measures(rows), overall, key=len)  # a case whose runs all failed keeps its row whole
        panels += [(case, rows, name, column) for column, name in enumerate(names)]

    def panel(axis: Axes, case: str, rows: Rows, name: str, column: int) -> None:
        plot(axis, rows, name)
        axis.set_title(wrapped(case, 44), fontsize="medium", fontweight="bold")
        for strip in axis.child_axes if column else ():  # the first panel names the runs that stopped
            strip.yaxis.set_visible(False)

    return _row_for_each_case(table, panel, panels, len(overall))


def _row_for_each_case(table: Results, plot: Callable[..., None], panels: Sequence[Any], across: int) -> Figure:
    size = (5.2, 4.2 if len(panels) == across else 3.4)
    return figure_of(plot, panels, across, size, table.title, one_legend=True, footnote=_footnote(table.rows))


def _footnote(rows: Rows) -> str:
    """Each scheme's options, and whose curve is not of its timestep alone."""
    parts = [f"{row['scheme'].split(',')[0]}: {row['options']}" for row in rows if row["options"]]
    in_space = [row["scheme"] for row in rows if {INTERPOLATED, OTHER_ADVECTION} & set(notes_of(row))]
    parts += [f"{scheme} advects otherwise than the reference, which is a part of its error" for scheme in in_space]
    return ";  ".join(dict.fromkeys(parts))
