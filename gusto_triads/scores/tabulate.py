"""Measuring runs against one reference, into a table and the history of each measure."""

import json
import math
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray

from gusto_triads.runs.runfile import Run, settings_of
from gusto_triads.runs.settings import RunSettings
from gusto_triads.schemes.scheme import spell
from gusto_triads.scores import notes
from gusto_triads.scores.columns import COLUMNS
from gusto_triads.scores.comparison import align, check_same_start, distinct_labels, is_upwinded, warn_if_unlike
from gusto_triads.scores.display import distinct_names
from gusto_triads.scores.main_waves import main_waves, wave_history
from gusto_triads.scores.measures import MEASURES, Sums, measure_all, sum_over_waves
from gusto_triads.scores.reference_error import error_between, partner_of
from gusto_triads.scores.results import Results
from gusto_triads.support.releases import FORMAT_VERSION
from gusto_triads.support.types import Row
from gusto_triads.support.writing import as_text

_NEAR_THE_ROUNDING = 5
_RUN = ("scheme", "dt")
_SPEED = {"units": "m s-1"}


def new_row(settings: RunSettings, status: str, **values: Any) -> Row:
    known = {
        "scheme": settings.scheme.label,
        "dt": settings.dt,
        "status": status,
        "options": " ".join(spell(settings.scheme.options)),
        "engine": settings.engine,
    }
    return dict.fromkeys(COLUMNS) | known | values


def tabulate(
    reference: Run, runs: Sequence[Run], folder: Path | None, failures: Iterable[Row] = (), shared_times: bool = False
) -> Results:
    """With a `folder`, files are named relative to it."""

    def name(run: Run) -> str:
        return os.path.relpath(run.path, folder) if folder else str(run.path)

    alignments = [align(reference, run, shared_times) for run in runs]
    for run in runs:
        check_same_start(reference, run)
        warn_if_unlike(reference, run)
    settings = settings_of(reference)
    own_error = error_between(reference, partner) if (partner := partner_of(reference)) else None
    source = {"reference_engine": settings.engine, "reference_dt": settings.dt}
    source["reference_error"] = own_error.errors["spectral_error"] if own_error else None
    waves = main_waves(reference)
    versions = json.loads(reference.attributes["versions"])
    measured = []
    for run, alignment, label in zip(runs, alignments, distinct_labels(reference, runs), strict=True):
        sums = sum_over_waves(reference, run, waves, alignment)
        seconds = run.seconds if math.isfinite(run.seconds) else None
        row = new_row(settings_of(run), alignment.status, seconds=seconds, stop_time=run.stop_time)
        row["message"] = run.attributes.get("message")
        if alignment.status == "ok":
            row |= measure_all(sums)
            rounding = sum(float(each.attributes.get("rounding_error", 0)) for each in (reference, run))
            applies = notes.notes_on_the_flow(row, sums) | {
                notes.ROUNDED: row["spectral_error"] < _NEAR_THE_ROUNDING * rounding,
                notes.NEAR_REFERENCE: own_error is not None and own_error.spoils(row, notes.NEAR_SHARE),
                notes.SOME_TIMES: alignment.is_partial,
                notes.NO_START: reference.times[0] > 0,
            }
            row["note"] = "; ".join(note for note, holds in applies.items() if holds) or None
        measured.append((row | source | {"scheme": label, "file": name(run)}, sums))
        versions |= json.loads(run.attributes["versions"])
    measured.sort(key=lambda pair: _place(pair[0]))
    rows = sorted([*(row | source for row in failures), *(row for row, _ in measured)], key=_place)

    size = max((sums["reference_size"].max() for _, sums in measured), default=0)
    notes.add_orders(rows, size, is_upwinded(reference))
    numbers = {key: float(reference.attributes[key]) for key in ("Ro", "Fr", "seconds")}
    described = {"file": name(reference), "settings": reference.settings, **numbers}
    return Results(rows, folder, described, versions, history=_history(reference, waves, measured))


def _place(row: Row) -> tuple[str, float]:
    return row["scheme"], row["dt"] or 0


def _history(reference: Run, waves: Sequence[Any], measured: Sequence[tuple[Row, Sums]]) -> xarray.Dataset:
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
    variables["error_map"] = ((*_RUN, *spectrum), maps, _SPEED)
    axes = {
        "scheme": np.array([as_text(scheme) for scheme in schemes], str),
        "dt": ("dt", dts, {"units": "s"}),
        "time": ("time", np.asarray(reference.times), {"units": "s"}),
        "wave": np.array([str(wave) for wave in waves], str),
        **{name: axis.values.astype(int) for name, axis in spectrum.items()},
    }
    return xarray.Dataset(variables, axes, {"format": "gusto_triads history", "format_version": FORMAT_VERSION})
