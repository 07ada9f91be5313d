"""A reduced model with a stepper's own P and B: the exchange of energy as that stepper will give it."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from gusto_triads.probe.bench import Bench, check_waves
from gusto_triads.probe.response import NoSteadyResponse, Response
from gusto_triads.probe.triad import Mode, Triad
from gusto_triads.runs import estimates
from gusto_triads.runs.jobs import Job
from gusto_triads.schemes.model import phi_function
from gusto_triads.support.errors import InputError, NotConverged
from gusto_triads.support.limits import MOST_FORECAST_TRIADS
from gusto_triads.support.types import Array
from gusto_triads.triads.evolution import Dynamics, ReducedModel

_MOST_GROWTH = 1e3


def forecast(job: Job, model: ReducedModel, start: Array, times: Array, comm: Any = None) -> Array:
    """σ `[time, wave]`, at times that are whole steps."""
    waves = [Mode(*key) for key in model.index]
    triads = [Triad(*(waves[n] for n in numbers)) for numbers in model.triads.T]
    if len({triad.identity for triad in triads}) > MOST_FORECAST_TRIADS:
        raise InputError(f"a forecast measures at most {MOST_FORECAST_TRIADS} triads. Give fewer waves, or a cut-off.")
    check_waves(job.setup, waves)
    bench = Bench(job.setup, waves, comm)
    try:
        with np.errstate(all="ignore"):
            response = bench.response(job)
            dynamics = _dynamics(response, waves, triads, model.triads)
    except (NoSteadyResponse, NotConverged) as error:
        raise InputError(f"{job} has no forecast: {error}. Use a smaller dt.") from None
    if dynamics.growth.max() * times[-1] > np.log(_MOST_GROWTH):
        raise InputError(f"{job} has no forecast: {waves[dynamics.growth.argmax()]} is unstable. Use a smaller dt.")
    if estimates.is_past_limit(job):
        warnings.warn(f"{job} is unstable for this mesh's fastest waves, so a run may blow up.", stacklevel=3)

    into_own, from_own = _mixing(response, waves)
    # A coarse mesh holds less of a short wave than the case gives it.
    on_mesh = start * [bench.mesh.initial_share(wave) for wave in waves]
    return dynamics.solve(into_own @ on_mesh, times) @ from_own.T


def _dynamics(response: Response, waves: list[Mode], triads: list[Triad], numbers: Array) -> Dynamics:
    """The equations whose exact step is the measured one, to second order in the amplitudes."""
    dt = response.dt
    factors = np.array([response.factor(wave) for wave in waves])
    if abs(factors).min() < 1e-9:
        raise NoSteadyResponse("it wipes out a wave in one step")
    measured: dict[Triad, complex] = {}
    for triad in triads:
        if triad not in measured:
            # The reduced model lists both orders of two different waves.
            share = response.forcing(triad) / (1 if triad.a == triad.b else 2)
            for each, value in ((triad, share), (triad.conjugate, share.conjugate())):
                measured[each] = measured[replace(each, a=each.b, b=each.a)] = value
    a, b, out = factors[numbers]
    exponents = np.log(a * b / out)
    coefficients = np.array([measured[triad] for triad in triads]) / (dt * out * phi_function(exponents, 1))
    return Dynamics(-np.angle(factors) / dt, np.log(abs(factors)) / dt, numbers, coefficients, -exponents.imag / dt)


def _mixing(response: Response, waves: list[Mode]) -> tuple[Array, Array]:
    """The matrices to the step's own waves from the modes, and back."""
    into_own, from_own = np.zeros((2, len(waves), len(waves)), complex)
    for row, one in enumerate(waves):
        own = response.waves_at(one.wavevector)
        for column, other in enumerate(waves):
            if other.wavevector == one.wavevector:
                into_own[row, column] = own.left[one.mode + 1, other.mode + 1]
                from_own[row, column] = own.right[one.mode + 1, other.mode + 1]
    return into_own, from_own
