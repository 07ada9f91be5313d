"""A sweep's runs in time, and in wavenumber space. Each plot takes `Results`, or its `history`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from xarray import Dataset

from gusto_triads.plots import style
from gusto_triads.plots.runs import wavenumber_map
from gusto_triads.scores.measures import PHASE_LOST_BELOW, find_measure
from gusto_triads.scores.results import MEASURE_AGAIN, Results
from gusto_triads.support.checks import choice, positive
from gusto_triads.support.errors import InputError
from gusto_triads.support.text import in_words
from gusto_triads.support.types import Array
from gusto_triads.waves.plane import WaveLike, as_wave

_MARKERS_ON_A_CURVE = 8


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


def chosen_runs(history: Dataset, dt: float | None = None) -> dict[str, Dataset]:
    """By scheme: its run at this Δt, or else at the largest with which it reached the end."""
    dts = history.dt.values
    finished = history.error_map.notnull().any(set(history.error_map.dims) - {"scheme", "dt"})
    reached = finished if dt is None else history.spectral_error.notnull().any("time")
    if dt is not None:
        reached = reached & (abs(history.dt / positive("dt", dt) - 1) < 1e-9)
        if not reached.any():
            raise InputError(f"no run has dt = {dt:g}. The timesteps are {in_words(dts.tolist())}.")
    runs = {}
    for scheme in history.scheme.values.tolist():
        indices = np.flatnonzero(reached.sel(scheme=scheme))
        if len(indices):
            runs[scheme] = history.sel(scheme=scheme).isel(dt=indices[-1])
    return runs


def _styled_runs(history: Dataset, dt: float | None) -> Iterator[tuple[str, Dataset, dict[str, Any]]]:
    styles = style.scheme_styles(history.scheme.values.tolist())
    runs = chosen_runs(history, dt)
    every = max(1, history.sizes["time"] // _MARKERS_ON_A_CURVE)
    for n, (scheme, run) in enumerate(runs.items()):
        staggered = (n * every // len(runs), every)  # so that curves which coincide still show each marker
        yield style.run_label(scheme, run.dt.item()), run, styles[scheme] | {"markevery": staggered}


def _sampled(run: Dataset, values: Array) -> tuple[Array, Array]:
    """A run may have only some of the reference's times."""
    has = run.spectral_error.notnull().values
    return run.time.values[has], values[has]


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
    history = _dataset(results)
    chosen = find_measure(measure)
    entries = {}
    for label, run, line in _styled_runs(history, dt):
        values = run[chosen.variable].values
        if not chosen.levels:  # at t = 0 an error is zero or round-off, which a log scale cannot show
            values = np.where((values > 0) & (run.time.values > 0), values, np.nan)
        if chosen.name == "phase_lost_at":  # once lost, it swings between ±1 and would hide the other runs
            was_lost = np.cumsum(values < PHASE_LOST_BELOW) > 0
            values = np.where(np.append(False, was_lost[:-1]), np.nan, values)
        if np.isfinite(values).any():
            entries[label] = axis.plot(*_sampled(run, values), **line)[0]
    style.label_measure(axis, chosen, chosen.variable)
    style.label_in_units(axis.xaxis, "t", "s")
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
    kept = history.wave.values.tolist()
    if not kept:
        return style.say_empty(axis)
    name = kept[0] if wave is None else choice("main wave", str(as_wave(wave)), kept)
    entries = {"reference": axis.plot(history.time, history.reference_amplitude.sel(wave=name), **style.REFERENCE)[0]}
    for label, run, line in _styled_runs(history, dt):
        entries[label] = axis.plot(*_sampled(run, run.amplitude.sel(wave=name).values), **line)[0]
    style.label_in_units(axis.xaxis, "t", "s")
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
    run = chosen_runs(history, dt).get(choice("scheme", scheme, history.scheme.values.tolist()))
    if run is None or run.error_map.isnull().all():
        raise InputError(f"{scheme} has no such run that reached the end, so it has no map of its error.")
    axis.set_title(style.plain(style.run_label(run.scheme.item(), run.dt.item())), fontsize="medium")
    sides = {name: run[name] for name in run.error_map.dims}
    return wavenumber_map(axis, run.error_map.values, sides, "amplitude error (m/s)", history.error_map.max().item())
