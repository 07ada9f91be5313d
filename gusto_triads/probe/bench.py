"""A case's mesh, made ready once for all the steppers that are probed on it."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

from gusto_triads.probe.choice import own_waves
from gusto_triads.probe.modes import MeshWaves, upper_half
from gusto_triads.probe.response import Response, mesh_coefficient
from gusto_triads.probe.triad import Mode
from gusto_triads.runs import estimates
from gusto_triads.runs.jobs import Job, Setup
from gusto_triads.schemes.registry import SchemeLike
from gusto_triads.support.checks import positive
from gusto_triads.support.errors import InputError
from gusto_triads.support.messages import option

_STATE_BYTES = 40 * 8  # for each square, at most


def one_step(setup: Setup, scheme: SchemeLike, dt: float) -> Job:
    """A probe takes no samples, so any Δt will do."""
    dt = positive("dt", dt)
    return replace(setup, case=replace(setup.case, end_time=dt, sample_interval=dt)).job(scheme, dt)


def highest_probed_wavenumber(setup: Setup) -> int:
    return setup.engine.highest_scored_wavenumber(setup.case.cells)


def check_waves(setup: Setup, waves: Sequence[Mode]) -> None:
    case = setup.case
    if case.linear:
        raise InputError("this case is linear, so its waves have no coupling to measure.")
    highest = highest_probed_wavenumber(setup)
    for wave in waves:
        if max(abs(wave.k), abs(wave.l)) > highest:
            raise InputError(
                f"the wave {wave} does not fit {case.cells} cells on the {setup.engine.name} engine, "
                f"which hold |k|, |l| ≤ {highest}. Use more {option('cells')}."
            )
    states = 6 * len({upper_half(wave.wavevector) for wave in waves}) + 60  # the last are Arnoldi's
    estimates.check_memory(states * _STATE_BYTES * case.cells**2, "the probe")


class Bench:
    """Under MPI, making it and each of its methods are collective."""

    def __init__(self, setup: Setup, waves: Iterable[Mode], comm: Any = None) -> None:
        self.setup = setup
        self.case = setup.case
        self._comm = comm if setup.engine.splits_mesh else None
        model = setup.engine.build_model(setup.case, setup.element, self._comm)
        self.mesh = MeshWaves(model, (wave.wavevector for wave in waves))
        self._own_waves = own_waves(setup.case)
        self.mesh_coefficient = cache(partial(mesh_coefficient, self.mesh))

    def amplitude(self, wave: Mode) -> float:
        """|σ| in the case. A wave that it lacks is taken to be as large as its largest."""
        return abs(self._own_waves.get(wave) or max(map(abs, self._own_waves.values()), default=0))

    def response(self, job: Job) -> Response:
        stepper = self.setup.engine.stepper(self.mesh.model, self.setup.element, job.scheme, job.dt, self._comm)
        return Response(self.mesh, stepper, job.dt)
