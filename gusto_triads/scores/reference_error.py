"""The reference's own error, from the same run at other timesteps."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from gusto_triads.runs.folders import TRIALS, trial_files
from gusto_triads.runs.runfile import Run, settings_of
from gusto_triads.runs.samples import read_verified
from gusto_triads.runs.settings import differences
from gusto_triads.schemes.registry import SCHEMES
from gusto_triads.scores.comparison import is_upwinded
from gusto_triads.scores.measures import ERRORS, measure_all
from gusto_triads.scores.notes import ROUND_OFF, UPWINDING_MAY_LEAD
from gusto_triads.scores.sums import sum_over_waves
from gusto_triads.support.errors import InputError

LEAST_RATIO = 1.24
_SAME_RUN = ("case", "engine", "element", "spectrum", "scheme")
_TRUSTED_ORDER = 2  # short waves keep a scheme of higher order from showing it


@dataclass(frozen=True)
class ReferenceError:
    errors: Mapping[str, float]
    """For each of `ERRORS`, an estimate on the safe side."""
    gap: float
    """The spectral error between the reference and the trial, as a share of `size`."""
    ratio: float
    """Of the trial's Δt to the reference's."""
    size: float
    """The reference's Σ|σ|."""

    def spoils(self, name: str, error: float, share: float) -> bool:
        """Whether it is over this share of a run's error, in a measure that is not just round-off."""
        return self.errors[name] > max(share * error, 10 * ROUND_OFF * self.size)


def dt_of(run: Run) -> float:
    return settings_of(run).dt or math.nan


def _trials_of(reference: Run, folder: Path) -> list[Run]:
    """Those in the folder that reached the end, the finest first."""
    settings = settings_of(reference)
    found = []
    for path in trial_files(folder):
        with suppress(InputError):
            run = read_verified(path)
            if run.status == "ok" and not differences(settings_of(run), settings, only=_SAME_RUN):
                found.append(run)
    return sorted(found, key=dt_of)


def partner_of(reference: Run, folder: Path) -> Run | None:
    """The finest trial that is finer, which tells the most, or else the nearest that is coarser."""
    dt = dt_of(reference)
    distinct = [run for run in _trials_of(reference, folder) if max(dt_of(run) / dt, dt / dt_of(run)) > LEAST_RATIO]
    return distinct[0] if distinct else None


def error_of(reference: Run) -> ReferenceError | None:
    """None if it has no trial beside it."""
    partner = partner_of(reference, reference.path.parent / TRIALS)
    return error_between(reference, partner) if partner else None


def error_between(reference: Run, partner: Run) -> ReferenceError:
    sums = sum_over_waves(reference, partner)
    gaps = measure_all(sums)
    size = float(sums["reference_size"].max())
    share = (gaps["spectral_error"] or 0) / size
    ratio = dt_of(partner) / dt_of(reference)
    # If an error grows as Δt to the power p, two runs differ by |ratio^p − 1| times the first's.
    multiple = abs(ratio ** _least_order(reference, share) - 1)
    return ReferenceError({name: (gaps[name] or 0) / multiple for name in ERRORS}, share, ratio, size)


def _least_order(reference: Run, share: float) -> int:
    scheme = settings_of(reference).scheme
    known = SCHEMES.get(scheme.label) if scheme.source is None else None
    if known is None or (is_upwinded(reference) and share < UPWINDING_MAY_LEAD):
        return 1
    return min(known.order or 1, _TRUSTED_ORDER)
