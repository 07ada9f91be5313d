"""Measuring runs against one reference, into a table."""

import json
import math
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from gusto_triads.schemes.scheme import spell
from gusto_triads.study.comparison import check_comparable, distinct_labels, is_upwinded, status_beside
from gusto_triads.study.history import gather_history
from gusto_triads.study.main_waves import main_waves
from gusto_triads.study.measures import MEASURES, measure_all
from gusto_triads.study.notes import note_for
from gusto_triads.study.orders import add_orders
from gusto_triads.study.results import Results, Row
from gusto_triads.study.runfile import Run, settings_of
from gusto_triads.study.settings import RunSettings
from gusto_triads.study.sums import Sums, sum_over_waves

# Released columns keep their places, so new ones go at the end.
_FIRST_COLUMNS = ("scheme", "dt", "status", "spectral_error", "order", "seconds", "stop_time", "options", "engine")
_COLUMNS = (*_FIRST_COLUMNS, "reference_engine", "reference_dt", "file", "message", *MEASURES, "note")


def new_row(settings: RunSettings, status: str, **values: Any) -> Row:
    known = {
        "scheme": settings.scheme.label,
        "dt": settings.dt,
        "status": status,
        "options": " ".join(spell(settings.scheme.options)),
        "engine": settings.engine,
    }
    return dict.fromkeys(_COLUMNS) | known | values


def tabulate(reference: Run, runs: Sequence[Run], folder: Path | None, failures: Iterable[Row] = ()) -> Results:
    """With a `folder`, files are named relative to it."""

    def name(run: Run) -> str:
        return os.path.relpath(run.path, folder) if folder else str(run.path)

    for run in runs:
        check_comparable(reference, run)
    settings = settings_of(reference)
    source = {"reference_engine": settings.engine, "reference_dt": settings.dt}
    waves = main_waves(reference)
    versions = json.loads(reference.attributes["versions"])
    measured = []
    for run, label in zip(runs, distinct_labels(reference, runs), strict=True):
        sums = sum_over_waves(reference, run, waves)
        measured.append(
            (
                _measured_row(run, status_beside(reference, run), sums) | source | {"scheme": label, "file": name(run)},
                sums,
            )
        )
        versions |= json.loads(run.attributes["versions"])
    measured.sort(key=lambda pair: _place(pair[0]))
    rows = sorted([*(row | source for row in failures), *(row for row, _ in measured)], key=_place)

    size = max((sums.reference_size.max() for _, sums in measured), default=0)
    add_orders(rows, size, is_upwinded(reference))
    numbers = {key: float(reference.attributes[key]) for key in ("Ro", "Fr", "seconds")}
    described = {"file": name(reference), "settings": reference.settings, **numbers}
    return Results(rows, folder, described, versions, history=gather_history(reference, waves, measured))


def _place(row: Row) -> tuple[str, float]:
    return row["scheme"], row["dt"] or 0


def _measured_row(run: Run, status: str, sums: Sums) -> Row:
    seconds = run.seconds if math.isfinite(run.seconds) else None
    row = new_row(settings_of(run), status, seconds=seconds, stop_time=run.stop_time)
    if status == "ok":
        row |= measure_all(sums)
        row["note"] = note_for(row, sums)
    return row
