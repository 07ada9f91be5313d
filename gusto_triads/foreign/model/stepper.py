"""A user's model as the probe's stepper: each start is a short run from a case of small waves."""

import shutil
import tempfile
import weakref
from dataclasses import replace
from pathlib import Path

import numpy as np

from gusto_triads.cases.case import COMPONENT_FIELDS
from gusto_triads.engines.snapshot import Sampling
from gusto_triads.engines.spectral.model import SpectralModel
from gusto_triads.foreign.model.process import ModelFailed, ModelProcess
from gusto_triads.foreign.model.simulation import model_series
from gusto_triads.foreign.source import grid_source
from gusto_triads.foreign.start import Start
from gusto_triads.schemes.scheme import Scheme
from gusto_triads.support.errors import InputError
from gusto_triads.support.types import Array
from gusto_triads.waves.plane import Wave

_STEPS_AHEAD = 8  # the probe reads a few steps in a row, and each run has its cost of starting
_NEGLIGIBLE = 1e-12  # of the largest wave


class ModelStepper:
    is_scale_free = False
    may_remember = True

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
