"""Measuring runs against one reference, into a table."""

import json
import math
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from gusto_triads.runs.runfile import Run, settings_of
from gusto_triads.runs.settings import RunSettings
from gusto_triads.schemes.scheme import spell
from gusto_triads.scores.columns import COLUMNS
from gusto_triads.scores.comparison import Alignment, align, check_same_start, distinct_labels, is_upwinded
from gusto_triads.scores.history import gather_history
from gusto_triads.scores.measures import ERRORS, Sums, measure_all
from gusto_triads.scores.notes import (
    NEAR_REFERENCE,
    NEAR_SHARE,
    NO_START,
    ROUNDED,
    SOME_TIMES,
    add_note,
    add_orders,
    note_for,
)
from gusto_triads.scores.reference_error import ReferenceError, error_of
from gusto_triads.scores.results import Results
from gusto_triads.scores.sums import main_waves, sum_over_waves
from gusto_triads.support.types import Row

_NEAR_THE_ROUNDING = 5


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
    settings = settings_of(reference)
    own_error = error_of(reference)
    source = {"reference_engine": settings.engine, "reference_dt": settings.dt}
    source["reference_error"] = own_error.errors["spectral_error"] if own_error else None
    waves = main_waves(reference)
    versions = json.loads(reference.attributes["versions"])
    measured = []
    for run, alignment, label in zip(runs, alignments, distinct_labels(reference, runs), strict=True):
        sums = sum_over_waves(reference, run, waves, alignment)
        row = _measured_row(run, alignment.status, sums)
        if alignment.status == "ok":
            _add_doubts(row, reference, run, alignment, own_error)
        measured.append((row | source | {"scheme": label, "file": name(run)}, sums))
        versions |= json.loads(run.attributes["versions"])
    measured.sort(key=lambda pair: _place(pair[0]))
    rows = sorted([*(row | source for row in failures), *(row for row, _ in measured)], key=_place)

    size = max((sums["reference_size"].max() for _, sums in measured), default=0)
    add_orders(rows, size, is_upwinded(reference))
    numbers = {key: float(reference.attributes[key]) for key in ("Ro", "Fr", "seconds")}
    described = {"file": name(reference), "settings": reference.settings, **numbers}
    return Results(rows, folder, described, versions, history=gather_history(reference, waves, measured))


def _place(row: Row) -> tuple[str, float]:
    return row["scheme"], row["dt"] or 0


def _measured_row(run: Run, status: str, sums: Sums) -> Row:
    seconds = run.seconds if math.isfinite(run.seconds) else None
    row = new_row(settings_of(run), status, seconds=seconds, stop_time=run.stop_time)
    row["message"] = run.attributes.get("message")
    if status == "ok":
        row |= measure_all(sums)
        row["note"] = note_for(row, sums)
    return row


def _add_doubts(row: Row, reference: Run, run: Run, alignment: Alignment, own_error: ReferenceError | None) -> None:
    """Notes of what limits the measuring, and is no fault of the scheme's."""
    rounding = sum(float(each.attributes.get("rounding_error", 0)) for each in (reference, run))
    if row["spectral_error"] < _NEAR_THE_ROUNDING * rounding:
        add_note(row, ROUNDED)
    if own_error and any(own_error.spoils(name, row[name], NEAR_SHARE) for name in ERRORS):
        add_note(row, NEAR_REFERENCE)
    if alignment.is_partial:
        add_note(row, SOME_TIMES)
    if reference.times[0]:
        add_note(row, NO_START)
