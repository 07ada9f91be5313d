"""The runs of a reference at other timesteps."""

import math
from contextlib import suppress
from pathlib import Path

from gusto_triads.runs.folders import TRIALS, trial_files
from gusto_triads.runs.runfile import Run, read_verified, settings_of
from gusto_triads.runs.settings import RunSettings, differences
from gusto_triads.support.errors import InputError

LEAST_RATIO = 1.24
_SAME_RUN = ("case", "engine", "element", "spectrum", "scheme")


def dt_of(run: Run) -> float:
    return settings_of(run).dt or math.nan


def trials_in(folder: Path, settings: RunSettings) -> list[Run]:
    """The runs with these settings at any Δt, the finest first."""
    trials = []
    for path in trial_files(folder):
        with suppress(InputError):
            if not differences(settings_of(run := read_verified(path)), settings, only=_SAME_RUN):
                trials.append(run)
    return sorted(trials, key=dt_of)


def partner_of(reference: Run, beside: Path | None = None) -> Run | None:
    """Of the trials beside it or another file: the finest, if that is finer, or else the nearest that is coarser."""
    dt, trials = dt_of(reference), trials_in((beside or reference.path).parent / TRIALS, settings_of(reference))
    distinct = (run for run in trials if max(dt_of(run) / dt, dt / dt_of(run)) > LEAST_RATIO)
    return next((run for run in distinct if run.status == "ok"), None)
