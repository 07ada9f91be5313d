"""One run of someone else's model, from its call to its run file."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from gusto_triads.cases.case import Case
from gusto_triads.engines.snapshot import Sampling
from gusto_triads.foreign.grid import grid_source
from gusto_triads.foreign.import_writer import append_while_stable, check_first_sample, check_start, tidy_times
from gusto_triads.foreign.model.engine import ModelEngine
from gusto_triads.foreign.model.process import ModelFailed, ModelProcess
from gusto_triads.foreign.source import Source
from gusto_triads.grids.series import Hints, open_series
from gusto_triads.runs.folders import LOGS, MODEL_OUTPUT, TRIALS, sweep_folder
from gusto_triads.runs.jobs import Job
from gusto_triads.runs.spool import Spool
from gusto_triads.support.errors import InputError, Protected
from gusto_triads.support.manifest import has_contents, require_replaceable
from gusto_triads.support.releases import MARK
from gusto_triads.support.stopping import Interrupted, stop_requests
from gusto_triads.support.writing import write_text

_SAME_TIME = 1e-6  # of the sampling interval


def model_files(run: Path) -> tuple[Path, Path]:
    """A run's log, and the folder that its model is given. Refuses any that is someone else's."""
    name = ("reference-" if run.parent.name == TRIALS else "") + run.stem
    log = sweep_folder(run) / LOGS / f"{name}.log"
    folder = sweep_folder(run) / MODEL_OUTPUT / name
    require_replaceable(log)
    if any(folder.glob("*")) and not has_contents(log):
        raise Protected(f"{folder} is not empty, and no log shows that gusto_triads made it, so it is kept. Move it.")
    return log, folder


def run_model(engine: ModelEngine, job: Job, spool: Spool, report: Callable[[float], None]) -> None:
    """A model has no checkpoints of ours, so one that is stopped starts again."""
    log, folder = model_files(spool.path)
    log.parent.mkdir(exist_ok=True)
    write_text(log, f"# {MARK}: all that the model printed.\n")
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    case = job.setup.case
    try:
        output, seconds = _call(engine, job, folder, log, report)
        with model_source(output, case, job.setup.sampling) as source:
            check_first_sample(source.read(0), case.physics)
            times = _samples_of(source, case)
            if 0 in times.values():
                check_start(case, source, min(times))
            outcome = append_while_stable(spool, source, times)
    except (ModelFailed, InputError) as error:
        raise ModelFailed(f"{str(error).rstrip('.')}. See {log}.") from None
    if outcome["status"] == "ok" and outcome["stop_time"] < case.end_time * (1 - 1e-9):
        outcome["status"] = "stopped"
    spool.finish(**outcome, seconds=seconds, model=engine.label)


def _call(
    engine: ModelEngine, job: Job, folder: Path, log: Path, report: Callable[[float], None]
) -> tuple[object, float]:
    with stop_requests() as request, ModelProcess(engine.function, log) as process:

        def while_waiting() -> None:
            report(0.0)
            if request.signal_number:
                raise Interrupted(request.signal_number)

        output = process.call(job.setup.case, job.scheme.name, job.dt, folder, engine.time_limit, while_waiting)
    return output, process.seconds


def _samples_of(source: Source, case: Case) -> dict[int, float]:
    """The case's own sample times, by the source's indices. A model may write more often, or leave out t = 0."""
    interval = case.sample_interval
    starts_from_zero = source.start_time <= interval * (1 + _SAME_TIME) and source.start_time >= 0
    ratios = tidy_times(source, 0.0 if starts_from_zero else source.start_time) / interval
    numbers = np.rint(ratios)
    chosen = np.flatnonzero((abs(ratios - numbers) <= _SAME_TIME * np.maximum(numbers, 1)) & (numbers <= case.samples))
    found = numbers[chosen].astype(int)
    first = int(len(found) > 0 and found[0] > 0)
    reached = min(int(ratios[-1] + _SAME_TIME), case.samples)
    if lacking := sorted(set(range(first, reached + 1)) - set(found.tolist())) or ([] if len(found) else [1]):
        times = ", ".join(f"{ratio * interval:.9g}" for ratio in ratios[:4])
        raise InputError(
            f"its output has no sample at t = {lacking[0] * interval:g}, and needs one every {interval:g}. "
            f"Its times begin {times}."
        )
    return {int(n): float(f"{number * interval:.15g}") for n, number in zip(chosen, found, strict=True)}


@contextmanager
def model_source(output: Any, case: Case, sampling: Sampling) -> Iterator[Source]:
    if output is None:
        raise InputError("it returned nothing, and must return an xarray.Dataset or the path of its output.")
    with open_series(output, Hints(asdict(case.physics), length=case.length)) as series:
        if series.period.cells != case.cells:
            raise InputError(f"its output has {series.period.cells} cells a side, and the case {case.cells}.")
        for name, value in vars(case.physics).items():
            if abs(series.stated.get(name, value) - value) > 1e-6 * abs(value):
                raise InputError(f"its output has {name} = {series.stated[name]:g}, and the case {value:g}.")
        yield grid_source(series, sampling)
