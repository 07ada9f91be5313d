"""A user's model under our driver. It makes its whole run in one call, and the steps then walk through its output."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from gusto_triads.cases.case import Case
from gusto_triads.engines.base import Simulation
from gusto_triads.engines.snapshot import Sampling, Snapshot
from gusto_triads.foreign.model.process import ModelFailed, ModelProcess
from gusto_triads.foreign.source import Source, check_first_sample, check_start, grid_source, tidy_times
from gusto_triads.grids.series import Hints, open_series
from gusto_triads.runs.driver import clock
from gusto_triads.runs.folders import LOGS, MODEL_OUTPUT, TRIALS, sweep_folder
from gusto_triads.schemes.scheme import Scheme
from gusto_triads.support.errors import EndedEarly, InputError
from gusto_triads.support.manifest import record, set_aside_if_changed

_SAME_TIME = 1e-6  # of the sampling interval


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
