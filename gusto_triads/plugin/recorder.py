"""Writing a run file from a time loop that is not ours."""

import math
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

from gusto_triads.cases.case import Case
from gusto_triads.diagnostics.snapshot import GRID_OFFSET, Sampling
from gusto_triads.engines.firedrake.sampler import Sampler, phi_of
from gusto_triads.errors import InputError
from gusto_triads.parallel import Team
from gusto_triads.study.driver import clock
from gusto_triads.study.jobs import differences, run_settings
from gusto_triads.study.runfile import PathLike, read_header, read_records
from gusto_triads.study.spool import Spool
from gusto_triads.writing import writable_file


class Recorder:
    """Samples the functions u and D. Call `after(step)` from step 0 on, and `close()` at the end.

    It is also a context manager. Starting at a later step continues the file that an earlier loop
    left, whether that finished or was killed.
    """

    def __init__(
        self,
        case: Case,
        u: Any,
        D: Any,
        dt: float,
        out: PathLike,
        *,
        scheme: str = "own",
        options: Mapping[str, Any] | None = None,
        engine: str = "firedrake script",
        spectrum: str = "exact",
        fields: bool = False,
        overwrite: bool = False,
    ) -> None:
        self._case, self._stride = case, case.steps_per_sample(dt)
        self._sampler, self._sampling = Sampler(case, u, D), Sampling(spectrum, fields)
        self._u, self._phi, self._team = u, phi_of(case, D), Team(self._sampler.comm)
        self._path, self._overwrite = self._team.from_leader(lambda: writable_file(out)), overwrite
        described = {"name": scheme, "label": scheme, "options": dict(options or {}), "source": None}
        settings = asdict(replace(case, hyperviscosity=0.0, dealias=False))
        del settings["end_time"]  # the loop decides it
        self._spool = Spool(
            self._path, run_settings(settings, engine, self._sampler.element, self._sampling, described, float(dt))
        )
        self._step: int | None = None
        self._status = "ok"

    def __enter__(self) -> "Recorder":
        return self

    def __exit__(self, kind: Any, *_: Any) -> None:
        if kind is None:
            self.close()

    def after(self, step: int) -> None:
        """Say that `step` steps are done. Between sample times this does nothing."""
        first, self._step = self._step is None, step if self._status == "ok" else self._step
        if first:
            self._team.from_leader(lambda: self._open(step))
        if step % self._stride == 0 and self._status == "ok" and not (first and step):
            snapshot = self._sampler.snapshot(self._u, self._phi, self._sampling)
            self._status = self._team.from_leader(lambda: self._keep(step, snapshot))

    def _time(self, step: int) -> float:
        return clock(step, self._stride, self._case.sample_interval)

    def _open(self, step: int) -> None:
        spool = self._spool
        if step == 0:
            if not self._overwrite and (self._path.exists() or spool.has_checkpoint()):
                held = self._path if self._path.exists() else spool.folder
                raise InputError(f"{held} holds an earlier run. Choose another name, or pass overwrite=True.")
            spool.begin(afresh=True)
            return
        if spool.progress():
            spool.begin()
        else:
            self._reopen()
        spool.rewind(self._time(step))
        if spool.count != step // self._stride + 1:
            raise InputError(
                f"{self._path} does not hold every sample up to t = {self._time(step):g}, where this run starts."
            )
        spool.checkpoint({"step": step}, {})

    def _reopen(self) -> None:
        if not self._path.exists():
            raise InputError(
                f"the run starts after t = 0, and there is no {self._path} with the same settings to continue."
            )
        earlier = read_header(self._path).settings
        earlier["case"].pop("end_time")
        if changes := list(differences(earlier, self._spool.settings)):
            raise InputError(f"{self._path} cannot be continued with other settings: {'; '.join(changes)}.")
        self._spool.begin()
        for record in read_records(self._path):
            self._spool.append_records(record, GRID_OFFSET)

    def _keep(self, step: int, snapshot: Any) -> str:
        if not self._spool.append_if_stable(self._time(step), snapshot):
            return "unstable"
        self._spool.checkpoint({"step": step}, {})
        return "ok"

    def close(self, status: str = "ok", seconds: float = math.nan) -> None:
        """Write the run file. `seconds` is the time spent stepping, if it is known."""
        if self._step is None:
            return
        status, stop_time = status if self._status == "ok" else self._status, self._time(self._step)
        end_time = self._time(self._step - self._step % self._stride) if status == "ok" else self._case.end_time

        def finish() -> None:
            settings = self._spool.settings
            self._spool.settings = {**settings, "case": settings["case"] | {"end_time": end_time}}
            self._spool.finish(status, stop_time, seconds, ranks=self._team.size)
            self._spool.settings = settings

        self._team.from_leader(finish)
        self._step = None
