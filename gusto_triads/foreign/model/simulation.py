"""A user's model under our driver, and under the probe. It makes a whole run in one call, which the steps then read."""

import shutil
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from gusto_triads.cases.case import COMPONENT_FIELDS, Case
from gusto_triads.engines.engine import Simulation
from gusto_triads.engines.snapshot import Sampling, Snapshot
from gusto_triads.engines.spectral import SpectralModel
from gusto_triads.foreign.model.process import ModelFailed, ModelProcess
from gusto_triads.foreign.source import Source, check_first_sample, check_start, grid_source, tidy_times
from gusto_triads.foreign.start import Start
from gusto_triads.grids.series import Hints, open_series
from gusto_triads.runs.driver import clock
from gusto_triads.runs.folders import LOGS, MODEL_OUTPUT, TRIALS, sweep_folder
from gusto_triads.schemes.scheme import Scheme
from gusto_triads.support.errors import EndedEarly, InputError
from gusto_triads.support.manifest import record, set_aside_if_changed
from gusto_triads.support.types import Array
from gusto_triads.waves.plane import Wave

_SAME_TIME = 1e-6  # of the sampling interval
_STEPS_AHEAD = 8  # the probe reads a few steps in a row, and each run has its cost of starting
_NEGLIGIBLE = 1e-12  # of the largest wave


@contextmanager
def model_series(output: Any, case: Case) -> Iterator[Any]:
    """What the model returned, once it is seen to be of this case."""
    if output is None:
        raise InputError("it returned nothing, and must return an xarray.Dataset or the path of its output.")
    with open_series(output, Hints(asdict(case.physics), length=case.length)) as series:
        if series.period.cells != case.cells:
            raise InputError(f"its output has {series.period.cells} cells a side, and the case {case.cells}.")
        for name, value in vars(case.physics).items():
            if abs(series.stated.get(name, value) - value) > 1e-6 * abs(value):
                raise InputError(f"its output has {name} = {series.stated[name]:g}, and the case {value:g}.")
        yield series


class ModelSimulation(Simulation):
    """`path` is that of its run file, in a sweep's folder."""

    can_resume = False

    def __init__(self, case: Case, scheme: Scheme, dt: float, path: Path, time_limit: float, label: str) -> None:
        name = f"reference-{path.stem}" if path.parent.name == TRIALS else path.stem
        self._log = sweep_folder(path) / LOGS / f"{name}.log"
        self._case, self._stride, self._steps = case, case.steps_per_sample(dt), 0
        self._sources: dict[Sampling, Source] = {}
        with self._blaming_the_model(), ExitStack() as stack:
            with (
                _emptied(self._log),
                _emptied(sweep_folder(path) / MODEL_OUTPUT / name) as folder,
                ModelProcess(scheme, self._log) as process,
            ):
                folder.mkdir()
                output = process.call(case, dt, folder, time_limit)
            self._series = stack.enter_context(model_series(output, case))
            source = self._source(Sampling())
            check_first_sample(source.read(0), case.physics)
            self._records = _records_by_sample(source, case)
            if 0 in self._records:
                check_start(case, source, self._records[0])
            self._open_files = stack.pop_all()
        self._last_step = max(self._records) * self._stride
        self._attributes = {"seconds": process.seconds, "rounding_error": source.rounding_error, "model": label}

    @contextmanager
    def _blaming_the_model(self) -> Iterator[None]:
        try:
            yield
        except (ModelFailed, InputError) as error:
            raise ModelFailed(f"{str(error).rstrip('.')}. See {self._log}.") from None

    def _source(self, sampling: Sampling) -> Source:
        if sampling not in self._sources:
            self._sources[sampling] = grid_source(self._series, sampling)
        return self._sources[sampling]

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
    set_aside_if_changed(path)
    if path.is_dir():
        shutil.rmtree(path)
    path.unlink(missing_ok=True)
    try:
        yield path
    finally:
        if path.exists():
            record(path, path)


def _records_by_sample(source: Source, case: Case) -> dict[int, int]:
    """The source's index for each of the case's samples. A model may write more often, or leave out t = 0."""
    interval = case.sample_interval
    starts_from_zero = 0 <= source.start_time <= interval * (1 + _SAME_TIME)
    ratios = tidy_times(source, 0.0 if starts_from_zero else source.start_time) / interval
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
    return records


class ModelStepper(Simulation):
    def __init__(self, model: SpectralModel, scheme: Scheme, dt: float, time_limit: float) -> None:
        self._model, self._word, self._dt, self._time_limit = model, scheme.name, dt, time_limit
        self._scratch = Path(tempfile.mkdtemp(prefix="gusto-triads-probe-"))
        self._process = ModelProcess(scheme, self._scratch / "model.log")
        weakref.finalize(self, _clear_away, self._process, self._scratch)

    def restart(self, y: Array) -> None:
        self._states = [y.copy()]
        self._step = 0

    def step(self) -> None:
        self._step += 1

    def state(self) -> Array:
        if self._step >= len(self._states):
            try:
                self._states[1:] = self._run(1 if self._step == 1 else max(_STEPS_AHEAD, self._step + 2))
            except (ModelFailed, InputError) as error:
                raise ModelFailed(f"{self._word} at dt = {self._dt:g} cannot be probed: {error}") from None
        return self._states[self._step].copy()

    def _run(self, steps: int) -> list[Array]:
        """The states after each step. Those that a blow-up cut short are NaN."""
        times = {"end_time": steps * self._dt, "sample_interval": self._dt}
        alone = dict.fromkeys(COMPONENT_FIELDS)
        case = replace(self._model.case, waves=self._waves(), **alone, **times)  # type: ignore[arg-type]
        folder = self._scratch / "run"
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        output = self._process.call(case, self._dt, folder, self._time_limit)
        states = [np.full_like(self._states[0], np.nan)] * (steps + 1)
        with model_series(output, case) as series:
            source = grid_source(series, Sampling())
            if source.rounding_error:
                raise InputError("its output is in single precision, which would swamp the probe's small waves.")
            numbers = (source.start_time + source.times) / self._dt
            if abs(numbers - np.arange(len(numbers)) - round(numbers[0])).max() > 1e-6 or round(numbers[0]) > 1:
                raise InputError("its output must have a sample at each multiple of the case's sample_interval.")
            for sample, number in enumerate(np.rint(numbers[numbers < steps + 0.5]).astype(int)):
                fourier = source.read(sample).fourier
                mismatch = None if number else Start.of(case, case.cells).mismatch(fourier, [source.element], [])
                if mismatch and mismatch.is_wrong:
                    raise InputError(f"it must start from the case that it is given, and differs from that {mismatch}")
                grid = case.domain.synthesise(case.domain.project(fourier), case.cells)
                states[number] = self._model.of_grid(grid)
        return states[1:]

    def _waves(self) -> list[Wave]:
        """One of each conjugate pair. The mean depth is its own conjugate."""
        domain = self._model.case.domain
        sigma = domain.project(self._model.snapshot(self._states[0], Sampling()).fourier)
        waves = []
        for index in map(tuple, np.argwhere(abs(sigma) > _NEGLIGIBLE * abs(sigma).max())):
            wave = domain.wave_at(index)
            if (labels := (wave.k, wave.l, wave.mode)) >= (0, 0, 0):
                value = sigma[index] * (2 if any(labels) else 1)
                waves.append(replace(wave, amplitude=abs(value), phase=float(np.angle(value))))
        return waves


def _clear_away(process: ModelProcess, scratch: Path) -> None:
    process.close()
    shutil.rmtree(scratch, ignore_errors=True)
