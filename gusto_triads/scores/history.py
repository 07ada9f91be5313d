"""Each measure against time, and what else the figures need, as one dataset."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray

from gusto_triads.runs.runfile import Run, settings_of
from gusto_triads.scores.display import distinct_names
from gusto_triads.scores.main_waves import wave_history
from gusto_triads.scores.measures import MEASURES
from gusto_triads.scores.sums import Sums, drifts_of
from gusto_triads.support.releases import FORMAT_VERSION
from gusto_triads.support.types import Row
from gusto_triads.support.writing import as_text

_RUN = ("scheme", "dt")
_SPEED = {"units": "m s-1"}


def history_of(
    reference: Run, waves: Sequence[Any], measured: Sequence[tuple[Row, Sums]], horizon: float
) -> xarray.Dataset:
    """From each run's row and sums. NaN stands for a run that was not made, and for the times after one stopped."""
    names = distinct_names([row for row, _ in measured])
    schemes = list(dict.fromkeys(names))
    steps = [row["dt"] or np.nan for row, _ in measured]
    dts = np.unique(steps)
    domain = settings_of(reference).case.domain
    spectrum = domain.spectrum_axes(max((sums.highest for _, sums in measured), default=0))
    runs = (len(schemes), len(dts))
    times = len(reference.times)

    series = {name: np.full((*runs, times), np.nan) for name in MEASURES}
    amplitudes = np.full((*runs, times, len(waves)), np.nan)
    maps = np.full((*runs, *(len(axis.values) for axis in spectrum.values())), np.nan, "f4")
    for name, dt, (row, sums) in zip(names, steps, measured, strict=True):
        place = schemes.index(name), np.searchsorted(dts, dt)
        shared = sums.places >= 0
        for key, measure in MEASURES.items():
            series[key][place][sums.places[shared]] = measure.history(sums)[shared]
        amplitudes[place][sums.places[shared]] = sums.amplitudes[shared]
        if row["status"] == "ok":
            maps[place] = 0
            domain.within(maps[place], sums.highest)[...] = sums.error_map

    variables: dict[str, Any] = {
        measure.variable: ((*_RUN, "time"), series[key], {"units": "1" if measure.levels else measure.units})
        for key, measure in MEASURES.items()
    }
    variables["amplitude"] = ((*_RUN, "time", "wave"), amplitudes, _SPEED)
    variables["reference_amplitude"] = (("time", "wave"), abs(wave_history(reference, waves)), _SPEED)
    for name, drift in drifts_of(reference).items():
        variables[f"reference_{name}_drift"] = ("time", drift, {"units": "1"})
    variables["error_map"] = ((*_RUN, *spectrum), maps, _SPEED)
    axes = {
        "scheme": np.array([as_text(scheme) for scheme in schemes], str),
        "dt": ("dt", dts, {"units": "s"}),
        "time": ("time", np.asarray(reference.times), {"units": "s"}),
        "wave": np.array([str(wave) for wave in waves], str),
        **{name: axis.values.astype(int) for name, axis in spectrum.items()},
    }
    attributes = {"format": "gusto_triads history", "format_version": FORMAT_VERSION}
    return xarray.Dataset(variables, axes, attributes | {"scored_until": min(horizon, reference.times[-1])})
