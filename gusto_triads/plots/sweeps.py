"""The figures of a sweep. Each comes with a file name and a caption."""

import textwrap
from collections.abc import Callable
from functools import partial

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gusto_triads.plots import curves, history
from gusto_triads.plots.style import Captioned, figure_of, plain
from gusto_triads.scores.measures import MEASURES
from gusto_triads.scores.results import Results
from gusto_triads.scores.varied_rows import by_case, varied_keys
from gusto_triads.support.types import Rows

_LARGEST = "Each scheme is at the largest Δt with which it reached the end."
_MOST_MAPS = 12
_MOST_CASES = 12


def sweep_figures(table: Results) -> Captioned:
    yield "errors", "The errors against the timestep.", _errors(table, curves.error_against_dt)
    measures = [name for name in MEASURES if all(name in row for row in table.rows)]  # an older table has fewer
    titled = partial(figure_of, title=table.title, one_legend=True)
    for key in varied_keys(table.rows):
        figure = titled(curves.measure_against_key, [(table, key, name) for name in measures], 3, (3.9, 3.2))
        caption = f"Each measure against {key}, at the largest timesteps with which a scheme reached the end."
        yield f"against_{key}", caption, figure
    if table.history is not None and (runs := history.chosen_runs(table.history)):
        if waves := [(table, wave) for wave in table.history.wave.values.tolist()]:
            figure = titled(history.amplitude_against_time, waves, 2, (5.2, 3.3))
            yield "amplitudes", f"The main waves' amplitudes, over the reference's. {_LARGEST}", figure
        figure = titled(history.measure_against_time, [(table, name) for name in measures], 3, (3.9, 3.1))
        yield "measures", f"Each measure against time. {_LARGEST}", figure
        worst_first = sorted(runs, key=lambda scheme: -runs[scheme].error_map.sum().item())
        maps = [(table, scheme) for scheme in sorted(worst_first[:_MOST_MAPS])]
        figure = titled(history.error_map, maps, 2 if len(maps) == 4 else 3, (4.0, 3.3))
        yield "wavenumbers", f"Where in wavenumber space the amplitude error lies. {_LARGEST}", figure
    if any(row["seconds"] for row in table.rows):
        yield "cost", "The errors against processor time.", _errors(table, curves.error_against_cost)


def _errors(table: Results, plot: Callable[[Axes, Rows, str], None]) -> Figure:
    names = [name for name in ("spectral_error", "amplitude_error") if all(name in row for row in table.rows)]
    cases = dict(list(by_case(table.rows).items())[:_MOST_CASES]) or {"": []}
    panels = [(rows, name) for rows in cases.values() for name in names]
    figure = figure_of(plot, panels, len(names), (5.2, 4.6 if len(cases) == 1 else 3.6), table.title, one_legend=True)
    for axis, case in zip(figure.axes, (case for case in cases for _ in names), strict=True):
        axis.text(0.98, 0.03, plain(case), transform=axis.transAxes, ha="right", fontweight="bold")
    options = dict.fromkeys(f"{row['scheme'].split(',')[0]}: {row['options']}" for row in table.rows if row["options"])
    lines = textwrap.wrap(";  ".join(options), 100 * len(names))
    figure.supxlabel(plain("\n".join(lines)), fontsize=6.5, color="0.35")
    return figure
