"""Writing another model's output as a run file."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from gusto_triads.cases.case import Case
from gusto_triads.cases.flow import files_of
from gusto_triads.engines.snapshot import Sampling, Snapshot
from gusto_triads.foreign.source import Source
from gusto_triads.foreign.start import Mismatch, Start
from gusto_triads.grids.missing import MissingValues
from gusto_triads.runs import estimates
from gusto_triads.runs.ownership import writable_run
from gusto_triads.runs.runfile import Run, read_header
from gusto_triads.runs.settings import ImportedCase, RunSettings, SchemeSettings
from gusto_triads.runs.spool import Spool
from gusto_triads.support.checks import finite, positive
from gusto_triads.support.errors import InputError
from gusto_triads.support.limits import MOST_SAMPLES
from gusto_triads.support.messages import option
from gusto_triads.support.types import Array, PathLike
from gusto_triads.waves.physics import Physics

_SAME_TIME = 1e-6


class ImportWriter:
    """Checks the output and the labels when it is made, which is before any long reading."""

    def __init__(
        self,
        out: PathLike,
        overwrite: bool,
        scheme: str | None,
        dt: float | None,
        seconds: float | None,
        case: Case | None = None,
        start_time: float | None = None,
        end_time: float | None = None,
    ) -> None:
        self.dt = None if dt is None else positive("dt", dt)
        self.seconds = math.nan if seconds is None else positive("seconds", seconds)
        self.start_time = None if start_time is None else finite("start_time", start_time)
        self.end_time = math.inf if end_time is None else finite("end_time", end_time)
        self.case = case
        self.path = writable_run(out, overwrite, files_of(case.flow) if case else ())
        self.label = scheme or self.path.stem

    def write(self, source: Source, name: str, format: str, physics: Physics, sampling: Sampling) -> Run:
        if len(source.times) > MOST_SAMPLES + 1:
            raise InputError(f"the output has {len(source.times):,} samples, and a run has at most {MOST_SAMPLES:,}.")
        if self.case and abs(source.length / self.case.length - 1) > _SAME_TIME:
            raise InputError(f"the output covers {source.length:g} m, and the case {self.case.length:g} m.")
        check_first_sample(source.read(0), physics)
        times = self._times(source)
        estimates.check_disk(2 * 48 * source.cells**2 * len(times), self.path.parent)
        last = max(times.values())
        case = ImportedCase(self.case.name if self.case else name, physics, source.cells, source.length, last)
        scheme = SchemeSettings(self.label, self.label)
        spool = Spool(self.path, RunSettings(case, f"imported {format}", source.element, sampling, scheme, self.dt))
        if spool.has_checkpoint():
            raise InputError(f"{spool.folder} holds an unfinished run. Choose another {option('out')}.")
        with spool.removed_unless_resumable():
            try:
                outcome = append_while_stable(spool, source, times)
            except MissingValues as error:
                whole = list(times.values())[spool.count - 1]
                raise InputError(
                    f"{error} To import the samples before it, give {option('end_time', f'{whole:g}')}."
                ) from None
            spool.finish(**outcome, seconds=self.seconds, start_time=source.start_time)
        return read_header(self.path)

    def _times(self, source: Source) -> dict[int, float]:
        """Of the samples to keep, by their indices. They count from the initial state."""
        zero = self._likely_zero(source) if self.start_time is None else self.start_time
        times = tidy_times(source, zero)
        close = _SAME_TIME * np.diff(times).max(initial=0)
        kept = np.flatnonzero((times >= -close) & (times <= self.end_time + close))
        if not len(kept):
            span = f"{source.start_time:g} to {source.start_time + source.times[-1]:g}"
            raise InputError(
                f"no sample is left by {option('start_time')} and {option('end_time')}: they run from {span}."
            )
        if self.case and times[kept[0]] <= close:
            check_start(self.case, source, int(kept[0]))
        return {int(n): 0.0 if times[n] <= close else float(times[n]) for n in kept}

    def _likely_zero(self, source: Source) -> float:
        """A clock may start anywhere. But one that starts an interval after 0 has not written its first record."""
        if len(source.times) < 2 or abs(source.start_time - source.times[1]) > _SAME_TIME * source.times[1]:
            return source.start_time
        if self.case:
            mismatch = _mismatch(self.case, source, 0)
            if not (mismatch and mismatch.is_wrong and mismatch.is_later):
                return source.start_time
        warnings.warn(
            f"the first record is at t = {source.start_time:g}, so the one at t = 0 is taken to be missing. "
            f"If it is the initial state, give {option('start_time', f'{source.start_time:g}')}.",
            stacklevel=5,
        )
        return 0.0


def tidy_times(source: Source, zero: float) -> Array:
    """Counted from `zero` on the model's clock. To 12 digits, times that were summed step by step are whole again."""
    return np.array([float(f"{time:.12g}") for time in source.times + (source.start_time - zero)])


def _mismatch(case: Case, source: Source, sample: int) -> Mismatch | None:
    later = [source.start_time, *np.diff(source.times[:2]), case.sample_interval]
    return Start.of(case, source.cells).mismatch(source.read(sample).fourier, [source.element], later)


def check_start(case: Case, source: Source, sample: int) -> None:
    if mismatch := _mismatch(case, source, sample):
        message = f"the first sample differs from the initial state of {case.name} {mismatch}"
        if mismatch.is_wrong:
            raise InputError(message)
        warnings.warn(message, stacklevel=5)


def append_while_stable(spool: Spool, source: Source, times: Mapping[int, float]) -> dict[str, Any]:
    """The outcome, for `Spool.finish`. A blow-up ends another model's run where it would end one of ours."""
    outcome = {"status": "ok", "stop_time": max(times.values()), "rounding_error": source.rounding_error}
    spool.begin(afresh=True)
    with np.errstate(all="ignore"):
        for sample, time in times.items():
            snapshot = source.read(sample)
            if not spool.append_if_stable(time, snapshot):
                is_finite = np.isfinite(snapshot.peaks).all() and np.isfinite(snapshot.means[0])
                why = "its energy has grown tenfold" if is_finite else "it has values that are NaN or infinite"
                return outcome | {"status": "unstable", "stop_time": time, "message": why}
    return outcome


def check_first_sample(snapshot: Snapshot, physics: Physics) -> None:
    if not np.isfinite(snapshot.means).all():
        raise InputError("the first sample has values that are not finite, so there is no run to import.")
    excess = snapshot.means[0] / physics.c
    if abs(excess) > 0.3:
        raise InputError(
            f"the mean depth is {1 + excess:.4g} times H = {physics.H:g}. "
            f"Give the run's {option('g')} and {option('H')}."
        )
