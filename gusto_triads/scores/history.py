"""Each measure against time, and what else the figures need, as one dataset over `scheme`, `dt` and `time`.

The skills and `mean_fast_energy` are of the run so far. NaN stands for a run that was not made, a time after one
stopped, or a value that means nothing. A name that begins with `reference_` is the reference's own. It also has:

- `phase_agreement`: the cosine between the fast modes and the reference's.
- `amplitude`: |σ| of up to four main waves.
- `vorticity`, `energy_spectrum`: at `portrait_time`, on at most 128 rows, and by total wavenumber.
- `error_map`: each wavevector's share of the amplitude error.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray

from gusto_triads.runs.runfile import Run, settings_of
from gusto_triads.scores.comparison import ROUND_OFF
from gusto_triads.scores.display import distinct_names
from gusto_triads.scores.main_waves import wave_history
from gusto_triads.scores.measures import MEASURES
from gusto_triads.scores.portraits import MOTIONS, portrait
from gusto_triads.scores.sums import Sums, drifts_of
from gusto_triads.support.releases import FORMAT_VERSION
from gusto_triads.support.types import Row
from gusto_triads.support.writing import as_text

_RUN = ("scheme", "dt")
_SPEED = {"units": "m s-1"}
_RATE = {"units": "s-1"}
_ENERGY = {"units": "m5 s-2"}


def history_of(
    reference: Run,
    waves: Sequence[Any],
    measured: Sequence[tuple[Row, Sums]],
    horizon: float,
    files: Mapping[str, Run],
) -> xarray.Dataset:
    """From each run's row and sums. `files` has the run of each row's `file`."""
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
    finished = {}
    for name, dt, (row, sums) in zip(names, steps, measured, strict=True):
        place = schemes.index(name), int(np.searchsorted(dts, dt))
        shared = sums.places >= 0
        for key, measure in MEASURES.items():
            series[key][place][sums.places[shared]] = measure.history(sums)[shared]
        amplitudes[place][sums.places[shared]] = sums.amplitudes[shared]
        if row["status"] == "ok":
            maps[place] = 0
            domain.within(maps[place], sums.highest)[...] = sums.error_map
            finished[place] = files[row["file"]], sums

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
    history = xarray.Dataset(variables, axes, attributes | {"scored_until": min(horizon, reference.times[-1])})
    return history.assign(_portraits(reference, finished, runs, horizon))


def _portraits(
    reference: Run, finished: Mapping[tuple[int, int], tuple[Run, Sums]], shape: tuple[int, int], horizon: float
) -> xarray.Dataset:
    """At the last scored time, or the last that most runs have. `finished` goes by the places of scheme and Δt."""
    times = np.asarray(reference.times)
    scored = np.flatnonzero(times <= max(horizon * (1 + ROUND_OFF), times[0]))
    holders = sum((np.isin(scored, sums.places) for _, sums in finished.values()), np.zeros(len(scored)))
    index = max(scored.tolist(), key=lambda n: (times[n] > 0, holders[n], n))
    truth = portrait(reference, index)
    vorticities, spectra = (np.full((*shape, *part.shape), np.nan, "f4") for part in truth)
    for place, (run, sums) in finished.items():
        if index in sums.places:
            vorticities[place], spectra[place] = portrait(run, int(abs(run.times - times[index]).argmin()))

    domain = settings_of(reference).case.domain
    grid, spectrum = domain.grid_dimensions, ("motion", "wavenumber")
    variables = {
        "portrait_time": ((), times[index], {"units": "s"}),
        "vorticity": ((*_RUN, *grid), vorticities, _RATE),
        "reference_vorticity": (grid, truth.vorticity, _RATE),
        "energy_spectrum": ((*_RUN, *spectrum), spectra, _ENERGY),
        "reference_energy_spectrum": (spectrum, truth.energy_spectrum, _ENERGY),
    }
    points = domain.grid_axes(truth.vorticity.shape, (0, 0))
    axes = {
        "motion": np.array(MOTIONS, str),
        "wavenumber": np.arange(spectra.shape[-1]),
        **{name: (name, axis.values, {"units": axis.units}) for name, axis in points.items()},
    }
    return xarray.Dataset(variables, axes)
