"""Each measure against time, for all the runs of a table, as one dataset."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gusto_triads.runs.folders import HISTORY
from gusto_triads.runs.runfile import Run, settings_of
from gusto_triads.scores.display import distinct_names
from gusto_triads.scores.measures import MEASURES, Sums
from gusto_triads.scores.sums import wave_history
from gusto_triads.support.errors import InputError
from gusto_triads.support.netcdf import netcdf_name
from gusto_triads.support.releases import FORMAT_VERSION
from gusto_triads.support.writing import as_text, replacing

if TYPE_CHECKING:
    import xarray

_RUN = ("scheme", "dt")
_SPEED = {"units": "m s-1"}


def gather_history(
    reference: Run, waves: Sequence[Any], measured: Sequence[tuple[Mapping[str, Any], Sums]]
) -> "xarray.Dataset":
    """From each run's row and sums. NaN stands for a run that was not made, and for the times after one stopped."""
    import xarray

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
    variables["error_map"] = ((*_RUN, *spectrum), maps, _SPEED)
    axes = {
        "scheme": np.array([as_text(scheme) for scheme in schemes], str),
        "dt": ("dt", dts, {"units": "s"}),
        "time": ("time", np.asarray(reference.times), {"units": "s"}),
        "wave": np.array([str(wave) for wave in waves], str),
        **{name: axis.values.astype(int) for name, axis in spectrum.items()},
    }
    return xarray.Dataset(variables, axes, {"format": "gusto_triads history", "format_version": FORMAT_VERSION})


def save_history(history: "xarray.Dataset", folder: Path) -> None:
    with replacing(folder / HISTORY) as draft, netcdf_name(folder.resolve()) as place:
        history.to_netcdf(place / draft.name, engine="netcdf4")


def load_history(folder: Path) -> "xarray.Dataset | None":
    import xarray

    path = folder / HISTORY
    if not path.exists():
        return None
    try:
        with netcdf_name(path.resolve()) as name:
            return xarray.load_dataset(name, engine="netcdf4", decode_timedelta=False)
    except (OSError, ValueError, RuntimeError):
        raise InputError(f"{path} is damaged. Run the sweep again to rewrite it.") from None
