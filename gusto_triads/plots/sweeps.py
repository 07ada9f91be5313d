"""A sweep's runs in time and in wavenumber space, from `Results` or its `history`, and the figures that it writes."""

import textwrap
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from xarray import Dataset

from gusto_triads.plots import curves, style
from gusto_triads.plots.runs import wavenumber_map
from gusto_triads.plots.style import Captioned, figure_of, plain
from gusto_triads.scores.columns import by_case, varied_keys
from gusto_triads.scores.measures import MEASURES, PHASE_LOST_BELOW, find_measure
from gusto_triads.scores.results import MEASURE_AGAIN, Results
from gusto_triads.support.checks import choice, positive
from gusto_triads.support.errors import InputError
from gusto_triads.support.text import in_words
from gusto_triads.support.types import Array, Rows
from gusto_triads.waves.plane import WaveLike, as_wave

_MARKERS_ON_A_CURVE = 8
_LARGEST = "Each scheme is at the largest Δt with which it reached the end."
_MOST_MAPS = 12
_MOST_CASES = 12


def _dataset(results: Results | Dataset) -> Dataset:
    history = results.history if isinstance(results, Results) else results
    if isinstance(results, Results) and "cases" in results.reference:
        example = Path(results.folder or "", results.reference["file"]).parent
        raise InputError(f"this table is of several cases. For a plot in time, open one of them, such as {example}.")
    if history is None:
        raise InputError(f"this table has no measures against time. {MEASURE_AGAIN}")
    if "error_map" not in getattr(history, "data_vars", ()):
        raise InputError("this plot needs `Results` or its `history`: a table's rows hold nothing against time.")
    # A selection of one scheme or Δt drops its dimension.
    return history.expand_dims([name for name in ("scheme", "dt") if name not in history.dims])


def _chosen_runs(history: Dataset, dt: float | None = None) -> dict[str, Dataset]:
    """By scheme: its run at this Δt, or else at the largest with which it reached the end."""
    reached = history.error_map.notnull().any(set(history.error_map.dims) - {"scheme", "dt"})
    if dt is not None:
        reached = history.spectral_error.notnull().any("time") & (abs(history.dt / positive("dt", dt) - 1) < 1e-9)
        if not reached.any():
            raise InputError(f"no run has dt = {dt:g}. The timesteps are {in_words(history.dt.values.tolist())}.")
    places = {scheme: np.flatnonzero(reached.sel(scheme=scheme)) for scheme in history.scheme.values.tolist()}
    return {scheme: history.sel(scheme=scheme).isel(dt=at[-1]) for scheme, at in places.items() if len(at)}


def _draw_runs(axis: Axes, history: Dataset, dt: float | None, values_of: Callable[[Dataset], Array]) -> dict[str, Any]:
    """Returns the legend's entries."""
    styles, runs = style.scheme_styles(history.scheme.values.tolist()), _chosen_runs(history, dt)
    every = max(1, history.sizes["time"] // _MARKERS_ON_A_CURVE)
    entries = {}
    for n, (scheme, run) in enumerate(runs.items()):
        sampled = run.spectral_error.notnull().values  # a run may have only some of the reference's times
        staggered = (n * every // len(runs), every)  # so that curves which coincide still show each marker
        if np.isfinite(values := values_of(run)).any():
            (line,) = axis.plot(run.time.values[sampled], values[sampled], markevery=staggered, **styles[scheme])
            entries[style.run_label(scheme, run.dt.item())] = line
    style.label_in_units(axis.xaxis, "t", "s")
    return entries


def measure_against_time(
    axis: Axes, results: Results | Dataset, measure: str = "amplitude_error", dt: float | None = None
) -> None:
    """One measure against time, for each scheme.

    Args:
        axis: Where to draw.
        results: `Results`, or its `history`.
        measure: Its column. "skill" is drawn as the skill so far, and "phase_lost_at" as the fast waves' agreement
            with the reference's, until it is lost.
        dt: Draw the runs with this timestep. By default each scheme has the largest with which it reached the end.
    """
    chosen = find_measure(measure)

    def values_of(run: Dataset) -> Array:
        values = run[chosen.variable].values
        if not chosen.levels:  # at t = 0 an error is zero or round-off, which a log scale cannot show
            values = np.where((values > 0) & (run.time.values > 0), values, np.nan)
        if chosen.name == "phase_lost_at":  # once lost, it swings between ±1 and would hide the other runs
            was_lost = np.cumsum(values < PHASE_LOST_BELOW) > 0
            values = np.where(np.append(False, was_lost[:-1]), np.nan, values)
        return values

    entries = _draw_runs(axis, _dataset(results), dt, values_of)
    style.label_measure(axis, chosen, chosen.variable)
    low, high = axis.get_ylim()
    if high > 100 * low:  # they would only crowd the scale, and are slow to draw
        axis.minorticks_off()
    style.finish(axis, entries)
    if not entries:
        style.say_empty(axis)


def amplitude_against_time(
    axis: Axes, results: Results | Dataset, wave: WaveLike | None = None, dt: float | None = None
) -> None:
    """One wave's |σ| against time, for each scheme over the reference.

    Args:
        axis: Where to draw.
        results: `Results`, or its `history`.
        wave: One of the history's main waves. By default it is the one that changes most.
        dt: Draw the runs with this timestep. By default each scheme has the largest with which it reached the end.
    """
    history = _dataset(results)
    if not (main := history.wave.values.tolist()):
        return style.say_empty(axis)
    name = main[0] if wave is None else choice("main wave", str(as_wave(wave)), main)
    entries = {"reference": axis.plot(history.time, history.reference_amplitude.sel(wave=name), **style.REFERENCE)[0]}
    entries |= _draw_runs(axis, history, dt, lambda run: run.amplitude.sel(wave=name).values)
    style.finish(axis, entries, ylabel="|σ| (m/s)", title=name.replace("-", "−"), ylim=(0, 1.1 * axis.dataLim.y1))


def error_map(axis: Axes, results: Results | Dataset, scheme: str, dt: float | None = None) -> AxesImage:
    """Where in wavenumber space a run's amplitude error lies. All the runs of a table share one scale.

    Args:
        axis: Where to draw.
        results: `Results`, or its `history`.
        scheme: The run's label.
        dt: Its timestep. By default it is the largest with which the scheme reached the end.

    Returns:
        Matplotlib's image.
    """
    history = _dataset(results)
    run = _chosen_runs(history, dt).get(choice("scheme", scheme, history.scheme.values.tolist()))
    if run is None or run.error_map.isnull().all():
        raise InputError(f"{scheme} has no such run that reached the end, so it has no map of its error.")
    axis.set_title(plain(style.run_label(run.scheme.item(), run.dt.item())), fontsize="medium")
    sides = {name: run[name] for name in run.error_map.dims}
    return wavenumber_map(axis, run.error_map.values, sides, "amplitude error (m/s)", history.error_map.max().item())


def sweep_figures(table: Results) -> Captioned:
    yield "errors", "The errors against the timestep.", _errors(table, curves.error_against_dt)
    measures = [name for name in MEASURES if all(name in row for row in table.rows)]  # an older table has fewer
    titled = partial(figure_of, title=table.title, one_legend=True)
    for key in varied_keys(table.rows):
        figure = titled(curves.measure_against_key, [(table, key, name) for name in measures], 3, (3.9, 3.2))
        caption = f"Each measure against {key}, at the largest timesteps with which a scheme reached the end."
        yield f"against_{key}", caption, figure
    if table.history is not None and (runs := _chosen_runs(table.history)):
        if waves := [(table, wave) for wave in table.history.wave.values.tolist()]:
            figure = titled(amplitude_against_time, waves, 2, (5.2, 3.3))
            yield "amplitudes", f"The main waves' amplitudes, over the reference's. {_LARGEST}", figure
        figure = titled(measure_against_time, [(table, name) for name in measures], 3, (3.9, 3.1))
        yield "measures", f"Each measure against time. {_LARGEST}", figure
        worst_first = sorted(runs, key=lambda scheme: -runs[scheme].error_map.sum().item())
        maps = [(table, scheme) for scheme in sorted(worst_first[:_MOST_MAPS])]
        figure = titled(error_map, maps, 2 if len(maps) == 4 else 3, (4.0, 3.3))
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
