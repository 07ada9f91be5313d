"""A sweep's runs in time, in space and in wavenumber, from `Results` or its `history`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from xarray import Dataset

from gusto_triads.plots import scales, style
from gusto_triads.plots.runs import FIELDS, field_image, wavenumber_map, with_colour_bar
from gusto_triads.scores.measures import PHASE_LOST_BELOW, find_measure
from gusto_triads.scores.portraits import MOTIONS
from gusto_triads.scores.results import MEASURE_AGAIN, Results
from gusto_triads.scores.sums import INVARIANTS
from gusto_triads.support.checks import choice, positive
from gusto_triads.support.errors import InputError
from gusto_triads.support.text import in_words, time_text
from gusto_triads.support.types import Array
from gusto_triads.waves.plane import WaveLike, name_of

ERROR_MAP_LABEL = "amplitude error (m/s)"
_MARKERS_ON_A_CURVE = 8
_TITLE_LETTERS = 24
_SPECTRUM_RANGE = 1e-12  # below it lie round-off and dealiased waves


def _dataset(results: Results | Dataset, variable: str = "error_map") -> Dataset:
    """The history, which must have this variable."""
    history = results.history if isinstance(results, Results) else results
    if isinstance(results, Results) and "cases" in results.reference:
        example = Path(results.folder or "", results.reference["file"]).parent
        raise InputError(f"this table is of several cases. For a plot in time, open one of them, such as {example}.")
    if history is None:
        raise InputError(f"this table has no measures against time. {MEASURE_AGAIN}")
    if "error_map" not in getattr(history, "data_vars", ()):
        raise InputError("this plot needs `Results` or its `history`: a table's rows hold nothing against time.")
    if variable not in history:
        raise InputError(f"this table's history has no {variable}. {MEASURE_AGAIN}")
    # A selection of one scheme or Δt drops its dimension.
    return history.expand_dims([name for name in ("scheme", "dt") if name not in history.dims])


def chosen_runs(history: Dataset, dt: float | None = None) -> dict[str, Dataset]:
    """By scheme: its run at this Δt, or else at the largest with which it reached the end."""
    reached = history.error_map.notnull().any(set(history.error_map.dims) - {"scheme", "dt"})
    if dt is not None:
        reached = history.spectral_error.notnull().any("time") & (abs(history.dt / positive("dt", dt) - 1) < 1e-9)
        if not reached.any():
            raise InputError(f"no run has dt = {dt:g}. The timesteps are {in_words(history.dt.values.tolist())}.")
    places = {scheme: np.flatnonzero(reached.sel(scheme=scheme)) for scheme in history.scheme.values.tolist()}
    return {scheme: history.sel(scheme=scheme).isel(dt=at[-1]) for scheme, at in places.items() if len(at)}


def _draw_runs(
    axis: Axes, results: Results | Dataset, dt: float | None, curve_of: Callable[[Dataset], tuple[Array, Array]]
) -> dict[str, Any]:
    """Returns the legend's entries."""
    history = _dataset(results)
    labels = history.scheme.values.tolist()
    if isinstance(results, Results):  # these have no history, but take a style in the other figures
        labels += [row["scheme"] for row in results.rows if row["status"] == "failed"]
    styles, runs = style.scheme_styles(labels), chosen_runs(history, dt)
    entries = {}
    for n, (scheme, run) in enumerate(runs.items()):
        x, y = curve_of(run)
        every = max(1, len(x) // _MARKERS_ON_A_CURVE)
        staggered = (n * every // len(runs), every)  # so that curves which coincide still show each marker
        if np.isfinite(y).any():
            entries[style.run_label(scheme, run.dt.item())] = axis.plot(x, y, markevery=staggered, **styles[scheme])[0]
    return entries


def _draw_in_time(
    axis: Axes, results: Results | Dataset, dt: float | None, values_of: Callable[[Dataset], Array]
) -> dict[str, Any]:
    """Returns the legend's entries."""

    def curve_of(run: Dataset) -> tuple[Array, Array]:
        sampled = run.spectral_error.notnull().values  # a run may have only some of the reference's times
        return run.time.values[sampled], values_of(run)[sampled]

    entries = _draw_runs(axis, results, dt, curve_of)
    history = _dataset(results)
    end = history.time.values[-1]
    if entries and (scored_until := history.attrs.get("scored_until", end)) < end:
        entries["not scored"] = axis.axvspan(scored_until, end, color="0.92", linewidth=0, zorder=0)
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

    history = _dataset(results, chosen.variable)
    entries = {}
    if (truth := history.get(f"reference_{chosen.variable}")) is not None:
        entries["reference"] = axis.plot(history.time, truth, **style.REFERENCE)[0]
    entries |= _draw_in_time(axis, results, dt, values_of)
    scales.label_measure(axis, chosen, chosen.variable)
    style.finish(axis, entries)
    if not entries:
        style.say_empty(axis)


def drift_against_time(
    axis: Axes, results: Results | Dataset, quantity: str = "energy", dt: float | None = None
) -> None:
    """The signed relative change of what the equations conserve, for each scheme and the reference.

    Args:
        axis: Where to draw.
        results: `Results`, or its `history`.
        quantity: "mass", "energy" or "enstrophy", which is the potential enstrophy.
        dt: Draw the runs with this timestep. By default each scheme has the largest with which it reached the end.
    """
    quantity = choice("quantity", quantity, INVARIANTS)
    measure_against_time(axis, results, f"{quantity}_drift", dt)
    axis.set_ylabel(f"relative change in {INVARIANTS[quantity]}")


def amplitude_against_time(
    axis: Axes, results: Results | Dataset, wave: WaveLike | None = None, dt: float | None = None
) -> None:
    """One wave's |σ| against time, for each scheme and the reference.

    Args:
        axis: Where to draw.
        results: `Results`, or its `history`.
        wave: One of the history's main waves. By default it is the one that changes most.
        dt: Draw the runs with this timestep. By default each scheme has the largest with which it reached the end.
    """
    history = _dataset(results)
    if not (main := history.wave.values.tolist()):
        return style.say_empty(axis)
    name = main[0] if wave is None else choice("main wave", name_of(wave), main)
    entries = {"reference": axis.plot(history.time, history.reference_amplitude.sel(wave=name), **style.REFERENCE)[0]}
    entries |= _draw_in_time(axis, results, dt, lambda run: run.amplitude.sel(wave=name).values)
    style.finish(axis, entries, ylabel="|σ| (m/s)", title=name.replace("-", "−"), ylim=(0, 1.1 * axis.dataLim.y1))


def energy_spectrum(axis: Axes, results: Results | Dataset, motion: str = "slow", dt: float | None = None) -> None:
    """Energy against total wavenumber at the last scored time, for each scheme and the reference.

    Args:
        axis: Where to draw.
        results: `Results`, or its `history`.
        motion: "slow", or "fast" for the two fast modes together.
        dt: Draw the runs with this timestep. By default each scheme has the largest with which it reached the end.
    """
    history = _dataset(results, "energy_spectrum")
    motion = choice("motion", motion, MOTIONS)
    floor = _SPECTRUM_RANGE * history.reference_energy_spectrum.max().item()

    def curve_of(spectra: Any) -> tuple[Array, Array]:
        energies = spectra.sel(motion=motion).values[1:]  # a log scale has no place for the uniform wave
        return spectra.wavenumber.values[1:], np.where(energies > floor, energies, np.nan)

    entries = {"reference": axis.plot(*curve_of(history.reference_energy_spectrum), **style.REFERENCE)[0]}
    entries["reference"].set(marker="o", markersize=9, markeredgewidth=0)  # a lone wave makes no line
    entries |= _draw_runs(axis, results, dt, lambda run: curve_of(run.energy_spectrum))
    for line in entries.values():
        line.set_markevery(_markers_with_lone_points(line))
    if not any(np.isfinite(line.get_ydata()).any() for line in entries.values()):
        axis.set_ylim(1e-3, 1)
        style.say_empty(axis)
    axis.set(xlim=(0.9, 1.1 * max(2, history.wavenumber.values[-1])), xscale="log")
    scales.log_scale(axis)
    style.plain_ticks(axis)
    title = f"{motion} modes, t = {time_text(history.portrait_time.item())}"
    style.finish(
        axis, entries, xlabel="n" if "n" in history.dims else "total wavenumber", ylabel="energy (m⁵/s²)", title=title
    )


def _markers_with_lone_points(line: Any) -> list[bool]:
    """Where a curve has markers, once each point that no segment joins has one too."""
    is_drawn = np.pad(np.isfinite(line.get_ydata()), 1)
    is_marked = is_drawn[1:-1] & ~is_drawn[:-2] & ~is_drawn[2:]
    if staggered := line.get_markevery():
        is_marked[staggered[0] :: staggered[1]] = True
    return is_marked.tolist()


def vorticity_map(
    axis: Axes, results: Results | Dataset, scheme: str | None = None, dt: float | None = None
) -> AxesImage:
    """Relative vorticity at the last scored time. All the runs of a table have the reference's scale.

    Args:
        axis: Where to draw.
        results: `Results`, or its `history`.
        scheme: The run's label. By default the reference is drawn.
        dt: Its timestep. By default it is the largest with which the scheme reached the end.

    Returns:
        Matplotlib's image.
    """
    history = _dataset(results, "vorticity")
    run = None if scheme is None else _run_with(history, "vorticity", scheme, dt)
    return with_colour_bar(draw_vorticity(axis, history, run), FIELDS["vorticity"])


def draw_vorticity(axis: Axes, history: Dataset, run: Dataset | None) -> AxesImage:
    """Of the reference if `run` is None, without a colour bar."""
    truth = history.reference_vorticity
    spans = []
    for name in truth.dims[::-1]:
        points = truth[name].values
        half = (points[1] - points[0]) / 2
        ends = (-90, 90) if name == "latitude" else (points[0] - half, points[-1] + half)
        spans.append((name, truth[name].units, *ends))
    image = field_image(axis, (truth if run is None else run.vorticity).values, abs(truth).max().item(), *spans)
    image.set(interpolation="bilinear", interpolation_stage="data")
    _name_map(axis, run)
    return image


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
    return with_colour_bar(draw_error_map(axis, history, _run_with(history, "error_map", scheme, dt)), ERROR_MAP_LABEL)


def draw_error_map(axis: Axes, history: Dataset, run: Dataset) -> AxesImage:
    """Without a colour bar."""
    _name_map(axis, run)
    sides = {name: run[name] for name in run.error_map.dims}
    return wavenumber_map(axis, run.error_map.values, sides, history.error_map.max().item())


def _run_with(history: Dataset, variable: str, scheme: str, dt: float | None) -> Dataset:
    run = chosen_runs(history, dt).get(choice("scheme", scheme, history.scheme.values.tolist()))
    if run is None or run[variable].isnull().all():
        raise InputError(f"{scheme} has no such run that reached the end, so it has no such map.")
    return run


def _name_map(axis: Axes, run: Dataset | None) -> None:
    label = "reference" if run is None else style.run_label(run.scheme.item(), run.dt.item())
    axis.set_title(style.wrapped(label, _TITLE_LETTERS), fontsize="medium", y=1)
