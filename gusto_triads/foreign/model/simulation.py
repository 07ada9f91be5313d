"""A user's model, in a process of its own. It makes a whole run in one call, which the driver or the probe reads."""

import json
import math
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import weakref
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from functools import cache, partial
from multiprocessing import Pipe
from pathlib import Path
from typing import Any

import numpy as np
import xarray

from gusto_triads.cases.case import Case, with_waves_alone
from gusto_triads.engines.engine import Simulation
from gusto_triads.engines.snapshot import Sampling, Snapshot
from gusto_triads.foreign.model.engine import identity
from gusto_triads.foreign.records import check_records
from gusto_triads.foreign.source import Source, check_first_sample, check_start, clock_zero, grid_source, tidy_times
from gusto_triads.grids.series import Hints, open_series
from gusto_triads.runs.driver import clock
from gusto_triads.runs.folders import CALIBRATIONS, LOGS, MODEL_OUTPUT, TRIALS, sweep_folder
from gusto_triads.schemes.scheme import Scheme
from gusto_triads.support.checks import positive
from gusto_triads.support.errors import EndedEarly, InputError, RunFailed
from gusto_triads.support.manifest import record, remove
from gusto_triads.support.parallel import ONE_THREAD, without_launcher
from gusto_triads.support.stopping import Interrupted, stop_requests
from gusto_triads.support.types import Array
from gusto_triads.support.user_code import pack

_POLL = 0.25
_SAME_TIME = 1e-6  # of the sampling interval
_STEPS_AHEAD = 8  # the probe reads a few steps in a row, and each run has its cost of starting
_NEGLIGIBLE = 1e-12  # of the largest wave


class ModelProcess:
    """For the model and the word in a scheme. All that they print goes to `log`."""

    def __init__(self, scheme: Scheme, log: Path) -> None:
        self._scheme = scheme
        self._overhead = 0.0
        self.seconds = math.nan
        """Once it is closed: the processor time of the calls, with that of every process that they started."""
        self._channel, theirs = Pipe()
        self._lifeline, to_supervisor = Pipe()
        ends = to_supervisor.fileno(), theirs.fileno()
        with log.open("ab") as output, theirs, to_supervisor:
            self._supervisor = subprocess.Popen(
                [sys.executable, "-P", "-u", Path(__file__).with_name("supervisor.py"), *map(str, ends)],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                pass_fds=ends,
                env=ONE_THREAD | without_launcher(os.environ),
                start_new_session=True,  # so that a signal to the sweep's group cannot take it before its children
            )

    def call(self, case: Case, dt: float, folder: Path, limit: float) -> Any:
        """What the function returns. `limit` is in wall-clock seconds."""
        scheme = self._scheme
        request = pack((scheme.function, case, scheme.name, dt, folder.resolve()), may_import=bool(scheme.origin))
        try:
            self._channel.send((sys.path, request))
            self._receive(math.inf)  # it has loaded, which is none of its time
            failure, output, self._overhead = pickle.loads(self._receive(limit))
        except (EOFError, ConnectionError):
            status = self.close()
            how = f"was killed by {signal.Signals(-status).name}" if status < 0 else f"ended with exit status {status}"
            raise RunFailed(f"the model's process {how}") from None
        if failure:
            raise RunFailed(failure)
        return pickle.loads(output)

    def _receive(self, limit: float) -> bytes:
        deadline = time.monotonic() + limit
        with stop_requests() as request:
            while not self._channel.poll(_POLL):
                if request.signal_number:
                    raise Interrupted(request.signal_number)
                if time.monotonic() > deadline:
                    raise RunFailed(f"it passed the time limit of {limit:g} s")
        return self._channel.recv_bytes()

    def close(self) -> int:
        """End the model and its children. Returns its exit status."""
        status = -int(signal.SIGKILL)
        if not self._lifeline.closed:
            with suppress(ConnectionError):
                self._lifeline.send(None)
            with suppress(EOFError, ConnectionError):
                status, seconds = self._lifeline.recv()
                self.seconds = max(seconds - self._overhead, 1e-6)
            self._lifeline.close()
            self._channel.close()
            self._supervisor.wait()
        return status


@contextmanager
def model_series(output: Any, case: Case, folder: Path, began: int) -> Iterator[Any]:
    """What the model returned, once it is seen to be of this case, and of the call that `began` in that folder."""
    if output is None:
        raise InputError("it returned nothing, and must return an xarray.Dataset or the path of its output.")
    with open_series(output, Hints.of(case.domain)) as series:
        _require_own([*series.paths, *_files_behind(output, began)], folder, began)
        if not case.sphere and series.period.cells != case.cells:
            raise InputError(f"its output has {series.period.cells} cells a side, and the case {case.cells}.")
        for name, value in case.domain.attributes().items():
            if name != "length" and abs(series.stated.get(name, value) - value) > 1e-6 * abs(value):
                raise InputError(f"its output has {name} = {series.stated[name]:g}, and the case {value:g}.")
        yield series


def _files_behind(output: Any, began: int) -> Iterator[Path]:
    """Those from which xarray read a dataset's fields, but for an older one that served only as their template."""
    parts = output if isinstance(output, list) else [output]
    for name, field in (item for part in parts if isinstance(part, xarray.Dataset) for item in part.data_vars.items()):
        if field.ndim > 2 and (path := Path(field.encoding.get("source", ""))).is_file():
            with xarray.open_dataset(path, decode_times=False) as file:
                is_copy = name in file and np.array_equal(file[name][-1], field[-1], equal_nan=True)
            if is_copy or path.stat().st_mtime_ns >= began:
                yield path


def _require_own(paths: Sequence[Path], folder: Path, began: int) -> None:
    for path in paths:
        if not path.resolve().is_relative_to(folder.resolve()):
            raise InputError(
                f"its output {path} is outside its folder, so another run may have written it. "
                "Write it in the folder that the model is given, or move it there."
            )
    if paths and max(each.stat().st_mtime_ns for path in paths for each in (path, *path.rglob("*"))) < began:
        raise InputError(f"its output {paths[0]} is older than the call, so this run did not write it.")


class ModelSimulation(Simulation):
    """`path` is that of its run file, in a sweep's folder."""

    can_resume = False

    def __init__(self, case: Case, scheme: Scheme, dt: float, path: Path, time_limit: float, label: str) -> None:
        name = {TRIALS: "reference-", CALIBRATIONS: "calibration-"}.get(path.parent.name, "") + path.stem
        self._log = sweep_folder(path) / LOGS / f"{name}.log"
        self._case, self._stride, self._steps = case, case.steps_per_sample(dt), 0
        with self._blaming_the_model(), ExitStack() as stack:
            with (
                _emptied(self._log),
                _emptied(sweep_folder(path) / MODEL_OUTPUT / name) as folder,
                closing(ModelProcess(scheme, self._log)) as process,
            ):
                folder.mkdir()
                began = folder.stat().st_mtime_ns  # by the file system's own clock
                # To the model a calibration is a case like any other, so that it can pass it on to `run` or `record`.
                output = process.call(replace(case, calibration=False, single_precision=False), dt, folder, time_limit)
            series = stack.enter_context(model_series(output, case, folder, began))
            seconds = positive("its stepping_seconds", series.stated.get("stepping_seconds", process.seconds))
            self._source = cache(partial(grid_source, series))
            source = self._source(Sampling())
            check_first_sample(source.read(0), case.physics)
            self._records = _checked_records(source, case)
            times = {index: number * case.sample_interval for number, index in self._records.items()}
            with np.errstate(all="ignore"):
                check_records(source.read, times, case.domain, source.rounding_error)
            self._open_files = stack.pop_all()
        self._last_step = max(self._records) * self._stride
        self._attributes = {"seconds": seconds, "rounding_error": source.rounding_error, "model": label}
        self._attributes["spatial_method"] = json.dumps(
            {"stagger": source.spatial_method["stagger"], **identity(label, scheme)}
        )

    @contextmanager
    def _blaming_the_model(self) -> Iterator[None]:
        try:
            yield
        except (RunFailed, InputError) as error:
            raise RunFailed(f"{str(error).rstrip('.')}. See {self._log}.") from None

    def step(self) -> None:
        if self._steps == self._last_step:
            self._attributes["stop_time"] = clock(self._steps, self._stride, self._case.sample_interval)
            raise EndedEarly("stopped")
        self._steps += 1

    def size(self) -> float:
        """Only its samples can show a blow-up."""
        return 1.0

    def snapshot(self, sampling: Sampling) -> Snapshot | None:
        index = self._records.get(self._steps // self._stride)
        with self._blaming_the_model():
            return None if index is None else self._source(sampling).read(index)

    def attributes(self) -> dict[str, Any]:
        return self._attributes

    def close(self) -> None:
        self._open_files.close()


@contextmanager
def _emptied(path: Path) -> Iterator[Path]:
    """A log or a folder for the model to fill. What an earlier try left goes, unless someone has changed it since."""
    path.parent.mkdir(exist_ok=True)
    remove(path)
    try:
        yield path
    finally:
        if path.exists():
            record(path, path)


def _checked_records(source: Source, case: Case) -> dict[int, int]:
    """The source's index for each of the case's samples. A model may write more often, or leave out t = 0."""
    interval = case.sample_interval
    ratios = tidy_times(source, clock_zero(source, case)) / interval
    numbers = np.rint(ratios).astype(int)
    is_a_sample = (abs(ratios - numbers) <= _SAME_TIME * np.maximum(numbers, 1)) & (numbers <= case.samples)
    records = {int(numbers[index]): int(index) for index in np.flatnonzero(is_a_sample)}
    reached = min(int(ratios[-1] + _SAME_TIME), case.samples)
    lacking = [number for number in range(1, reached + 1) if number not in records]
    if lacking or not records:
        times = ", ".join(f"{ratio * interval:.9g}" for ratio in ratios[:4])
        raise InputError(
            f"its output has no sample at t = {min(lacking, default=1) * interval:g}, "
            f"and needs one every {interval:g}. Its times begin {times}."
        )
    check_start(case, source, records[min(records)], min(records) * interval)
    return records


class ModelStepper(Simulation):
    def __init__(self, model: Any, scheme: Scheme, dt: float, time_limit: float) -> None:
        self._model, self._word, self._dt, self._time_limit = model, scheme.name, dt, time_limit
        self._scratch = Path(tempfile.mkdtemp(prefix="gusto-triads-probe-"))
        self._process = ModelProcess(scheme, self._scratch / "model.log")
        weakref.finalize(self, shutil.rmtree, self._scratch, ignore_errors=True)
        weakref.finalize(self, self._process.close)  # the later one runs first

    def restart(self, y: Array) -> None:
        self._states = [y.copy()]
        self._step = 0

    def step(self) -> None:
        self._step += 1

    def state(self) -> Array:
        if self._step >= len(self._states):
            try:
                self._states[1:] = self._run(1 if self._step == 1 else max(_STEPS_AHEAD, self._step + 2))
            except (RunFailed, InputError) as error:
                raise RunFailed(f"{self._word} at dt = {self._dt:g} cannot be measured: {error}") from None
        return self._states[self._step].copy()

    def _run(self, steps: int) -> list[Array]:
        """The states after each step. Those that a blow-up cut short are NaN."""
        times: dict[str, Any] = {"end_time": steps * self._dt, "sample_interval": self._dt}
        case = replace(with_waves_alone(self._model.case, self._waves()), **times)
        folder = self._scratch / "run"
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        began = folder.stat().st_mtime_ns
        output = self._process.call(case, self._dt, folder, self._time_limit)
        states = [np.full_like(self._states[0], np.nan)] * (steps + 1)
        with model_series(output, case, folder, began) as series:
            source = grid_source(series, Sampling())
            if source.rounding_error:
                raise InputError(
                    "its output is in single precision, which would swamp the small waves that measure it."
                )
            for number, index in _checked_records(source, case).items():
                states[number] = self._model.of_snapshot(source.read(index).fourier)
        return states[1:]

    def _waves(self) -> list[Any]:
        """One of each conjugate pair. A steady, uniform or zonal one is its own conjugate."""
        domain = self._model.case.domain
        sigma = domain.project(self._model.snapshot(self._states[0], Sampling()).fourier)
        waves = []
        for index in map(tuple, np.argwhere(abs(sigma) > _NEGLIGIBLE * abs(sigma).max())):
            wave = domain.wave_at(index)
            if wave >= (conjugate := domain.conjugate(wave)):
                value = sigma[index] * (1 if wave == conjugate else 2)
                waves.append(replace(wave, amplitude=abs(value), phase=float(np.angle(value))))
        return waves
