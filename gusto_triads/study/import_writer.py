"""Writing another model's output as a run file."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from gusto_triads.checks import positive
from gusto_triads.diagnostics.snapshot import Sampling, Snapshot
from gusto_triads.errors import InputError
from gusto_triads.formats.source import Source
from gusto_triads.spelling import option
from gusto_triads.study.runfile import PathLike, Run, read_header
from gusto_triads.study.settings import ImportedCase, RunSettings, SchemeSettings
from gusto_triads.study.spool import Spool
from gusto_triads.waves.physics import Physics
from gusto_triads.writing import writable_file


class ImportWriter:
    """Checks the output and the labels when it is made, which is before any long reading."""

    def __init__(
        self, out: PathLike, overwrite: bool, scheme: str | None, dt: float | None, seconds: float | None
    ) -> None:
        self.dt = None if dt is None else positive("dt", dt)
        self.seconds = math.nan if seconds is None else positive("seconds", seconds)
        self.path = writable_file(out, overwrite)
        self.label = scheme or self.path.stem

    def write(self, source: Source, name: str, format: str, physics: Physics, sampling: Sampling) -> Run:
        # To 12 digits, times that were summed step by step are whole again.
        times = [float(f"{time:.12g}") for time in source.times - source.times[0]]
        case = ImportedCase(name, physics, source.cells, source.length, times[-1])
        scheme = SchemeSettings(self.label, self.label)
        spool = Spool(self.path, RunSettings(case, f"imported {format}", source.element, sampling, scheme, self.dt))
        if spool.has_checkpoint():
            raise InputError(f"{spool.folder} holds an unfinished run. Choose another {option('out')}.")
        with spool.removed_unless_resumable():
            spool.begin()
            status, stop_time = _append_while_stable(spool, times, source.snapshots, physics)
            spool.finish(status, stop_time, self.seconds, start_time=float(source.times[0]))
        return read_header(self.path)


def _append_while_stable(
    spool: Spool, times: Sequence[float], snapshots: Iterable[Snapshot], physics: Physics
) -> tuple[str, float]:
    """The status and the stop time. A blow-up ends an imported run where it would end one of ours."""
    with np.errstate(all="ignore"):
        for time, snapshot in zip(times, snapshots, strict=True):
            if not spool.count:
                _check_first_sample(snapshot, physics)
            if not spool.append_if_stable(time, snapshot):
                return "unstable", time
    return "ok", times[-1]


def _check_first_sample(snapshot: Snapshot, physics: Physics) -> None:
    if not np.isfinite(snapshot.means).all():
        raise InputError("the first sample has values that are not finite, so there is no run to import.")
    excess = snapshot.means[0] / physics.c
    if abs(excess) > 0.3:
        raise InputError(
            f"the mean depth is {1 + excess:.4g} times H = {physics.H:g}. "
            f"Give the run's {option('g')} and {option('H')}."
        )
