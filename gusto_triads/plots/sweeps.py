"""The figures of a sweep. Each comes with a file name and a caption."""

import math
import textwrap
from collections.abc import Callable, Sequence
from itertools import product

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gusto_triads.plots import curves, history
from gusto_triads.plots.style import Captioned, gather_legends, panels, plain
from gusto_triads.plots.varied import measure_against_key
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
    for key in varied_keys(table.rows):
        figure, axes = _grid(len(measures), 3, (3.9, 3.2))
        for axis, name in zip(axes, measures, strict=True):
            measure_against_key(axis, table, key, name)
        caption = f"Each measure against {key}, at the largest timesteps with which a scheme reached the end."
        yield f"against_{key}", caption, _titled(figure, table)
    if table.history is not None and (runs := history.chosen_runs(table.history)):
        if waves := table.history.wave.values.tolist():
            figure, axes = _grid(len(waves), 2, (5.2, 3.3))
            for axis, wave in zip(axes, waves, strict=True):
                history.amplitude_against_time(axis, table, wave)
            yield "amplitudes", f"The main waves' amplitudes, over the reference's. {_LARGEST}", _titled(figure, table)

        figure, axes = _grid(len(measures), 3, (3.9, 3.1))
        for axis, name in zip(axes, measures, strict=True):
            history.measure_against_time(axis, table, name)
        yield "measures", f"Each measure against time. {_LARGEST}", _titled(figure, table)

        worst_first = sorted(runs, key=lambda scheme: -runs[scheme].error_map.sum().item())
        schemes = sorted(worst_first[:_MOST_MAPS])
        figure, axes = _grid(len(schemes), 2 if len(schemes) == 4 else 3, (4.0, 3.3))
        for axis, scheme in zip(axes, schemes, strict=True):
            history.error_map(axis, table, scheme)
        yield "wavenumbers", f"Where in wavenumber space the amplitude error lies. {_LARGEST}", _titled(figure, table)
    if any(row["seconds"] for row in table.rows):
        yield "cost", "The errors against processor time.", _errors(table, curves.error_against_cost)


def _errors(table: Results, plot: Callable[[Axes, Rows, str], None]) -> Figure:
    names = [name for name in ("spectral_error", "amplitude_error") if all(name in row for row in table.rows)]
    cases = list(by_case(table.rows).items())[:_MOST_CASES] or [("", [])]
    figure, axes = panels(len(cases), len(names), (5.2, 4.6 if len(cases) == 1 else 3.6))
    for axis, ((case, rows), name) in zip(axes, product(cases, names), strict=True):
        plot(axis, rows, name)
        if case:
            axis.text(0.98, 0.03, plain(case), transform=axis.transAxes, ha="right", fontweight="bold")
    options = dict.fromkeys(f"{row['scheme'].split(',')[0]}: {row['options']}" for row in table.rows if row["options"])
    lines = textwrap.wrap(";  ".join(options), 100 * len(names))
    figure.supxlabel(plain("\n".join(lines)), fontsize=6.5, color="0.35")
    return _titled(figure, table)


def _grid(count: int, most_across: int, size: tuple[float, float]) -> tuple[Figure, Sequence[Axes]]:
    across = min(count, most_across)
    figure, axes = panels(math.ceil(count / across), across, size)
    for axis in axes[count:]:
        axis.remove()
    return figure, axes[:count]


def _titled(figure: Figure, table: Results) -> Figure:
    gather_legends(figure)
    figure.suptitle(plain(table.title))
    return figure
