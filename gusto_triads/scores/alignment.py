"""Which samples of a run are measured against which of its reference's."""

from dataclasses import dataclass

import numpy as np

from gusto_triads.runs.runfile import Run, settings_of
from gusto_triads.scores.comparison import ROUND_OFF, check_same_case, times_text
from gusto_triads.support.errors import InputError
from gusto_triads.support.messages import option
from gusto_triads.support.types import Array


@dataclass(frozen=True)
class Alignment:
    of_reference: Array
    of_run: Array
    """The indices of the times that they share."""
    status: str
    """The run's. Another model's files do not say when it should have ended, so the reference shows if it stopped."""
    is_partial: bool
    """Whether a finished run lacks some of the reference's samples after t = 0."""


def align(reference: Run, run: Run, shared_times: bool = False) -> Alignment:
    """Another model may lack its first record, or end at another time. Any other difference needs `shared_times`."""
    check_same_case(reference, run)
    ours, theirs = np.asarray(reference.times), np.asarray(run.times)
    nearest = np.searchsorted((ours[1:] + ours[:-1]) / 2, theirs)
    of_run = np.flatnonzero(abs(ours[nearest] - theirs) <= ROUND_OFF * theirs)
    of_reference = nearest[of_run]
    names = f"{reference.path} and {run.path}"
    reaches_the_end = len(ours) - 1 in of_reference
    stopped = run.status == "ok" and settings_of(run).is_foreign and not reaches_the_end and not shared_times
    status = "stopped" if stopped else run.status
    has_later_times = bool(theirs[of_run].any())
    if not (shared_times and has_later_times) and not _are_in_step(reference, run, of_reference, of_run, status):
        cure = f" To use only those that they share, give {option('shared_times', True)}."
        cure = _wrong_units(ours, theirs) or (cure if has_later_times else "")
        raise InputError(f"{names} have different sample times: {times_text(reference)}, and {times_text(run)}.{cure}")
    if not ours.any() or (status == "ok" and not has_later_times):
        raise InputError(f"{names} have no sample after t = 0, so there is no error to measure.")
    is_partial = status == "ok" and np.count_nonzero(ours[of_reference]) < np.count_nonzero(ours)
    return Alignment(of_reference, of_run, status, bool(is_partial))


def _wrong_units(ours: Array, theirs: Array) -> str:
    """A file that gives no units is taken to be in seconds."""
    if len(ours) == len(theirs) > 1:
        for name, seconds in {"minutes": 60, "hours": 3600, "days": 86400}.items():
            if any(np.allclose(a, seconds * b, rtol=ROUND_OFF, atol=0) for a, b in ((ours, theirs), (theirs, ours))):
                return f" If one is in {name}, import it with {option('units', {'time': name})}."
    return ""


def _are_in_step(reference: Run, run: Run, of_reference: Array, of_run: Array, status: str) -> bool:
    if not len(of_run) or (np.diff(of_run) > 1).any() or (np.diff(of_reference) > 1).any():
        return False
    ends_with_the_run = of_run[-1] == len(run.times) - 1
    ends_with_the_reference = of_reference[-1] == len(reference.times) - 1
    if not (settings_of(reference).is_foreign or settings_of(run).is_foreign):
        return ends_with_the_run and (ends_with_the_reference or status != "ok")
    begin_together = all(
        not each.times[: shared[0]].any() for each, shared in ((reference, of_reference), (run, of_run))
    )
    return begin_together and (ends_with_the_reference or (ends_with_the_run and status != "ok"))
