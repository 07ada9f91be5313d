"""What a stepper does to linear waves, and what a step costs."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gusto_triads.cases.case import Case
from gusto_triads.cases.noise import Noise
from gusto_triads.datasheet.bench import FAINT, WAVE, Bench
from gusto_triads.datasheet.orders import Ladder
from gusto_triads.engines.engine import SchemeSimulation
from gusto_triads.engines.snapshot import Sampling
from gusto_triads.engines.spectral.model import SpectralModel
from gusto_triads.schemes.scheme import Scheme
from gusto_triads.support.types import Array, Row
from gusto_triads.waves.physics import Physics
from gusto_triads.waves.stability import amplification, first_growth, growth

_RATE = 2.0**13  # so that the steps are short in seconds, for a scheme that takes substeps by them
_GRAVITY, _ROTATION = Physics(0, 1, 1), Physics(_RATE, 1, 1)
_SIZES, _SHARES = np.geomspace(0.01, 100, 17), np.linspace(0.55, 1, 12)  # of λΔt. Together they leave no gap
_TURNS = np.arange(1, 32) / 10
_COURANTS = 0.02, 20.0
_HALVINGS = 8  # of that range, in the logarithm, which leaves 3%
_BLOW_UP, _STEPS_OF_NOISE = 10.0, 120
_COUNTED_TURN = 0.25  # ωΔt


class LinearWaves(NamedTuple):
    limits: dict[str, float]
    rows: list[Row]
    """For each ωΔt, the share of a wave's amplitude that a step takes, and the relative error in its frequency."""


def by_analysis(scheme: Scheme) -> LinearWaves:
    """The limits are of ωΔt for gravity waves and for inertial ones, and of rate × Δt for damping."""
    shares, still = _RATE * _SHARES, np.zeros(len(_SHARES))
    waves = {"waves": (_GRAVITY, (shares, still)), "inertial": (_ROTATION, (shares[-1:], still[-1:]))}
    waves["damping"] = _GRAVITY, (still, shares)
    limits = {name: first_growth(scheme, *each, _RATE, _SIZES, halvings=24) for name, each in waves.items()}
    factors = amplification(scheme, _GRAVITY, _RATE * _TURNS, 1 / _RATE)
    return LinearWaves(limits, _rows(_TURNS, abs(factors), np.unwrap(np.angle(factors)) / _TURNS))


def stability_region(scheme: Scheme, reach: float) -> tuple[Array, Array, Array] | None:
    """The real and imaginary parts of λΔt, and the growth in a step at each. None if its iteration fails at some."""
    real, imaginary = np.meshgrid(reach * np.linspace(-1.003, 0.503, 76), reach * np.linspace(0, 1, 51))
    with suppress(Exception):
        factors, _ = growth(scheme, _GRAVITY, (_RATE * imaginary.ravel(), -_RATE * real.ravel()), 1 / _RATE)
        return real, imaginary, factors.reshape(real.shape)
    return None


def by_running(bench: Bench, ladder: Ladder) -> LinearWaves:
    """For a stepper that has no step matrix. Its limit is of cΔt/Δx, and its waves are against its finest run's."""
    domain = bench.setup.case.domain
    place = 1 + WAVE.mode, 2 + WAVE.l, 2 + WAVE.k
    sigmas = np.array([domain.project(linear)[place] for linear, _ in ladder.ends])
    steps, ratios = np.array(ladder.steps[-4::-1]), sigmas[-4::-1] / sigmas[-1]
    is_sound, turn = abs(ratios - 1) < 0.5, bench.frequency * bench.time
    factors, speeds = abs(ratios) ** (1 / steps), 1 - np.angle(ratios) / turn
    rows, limit = _rows(*(x[is_sound] for x in (turn / steps, factors, speeds))), _courant_limit(bench)
    if not bench.is_exact:
        return LinearWaves({"courant": limit}, rows)
    highest = bench.setup.engine.highest_frequency(bench.setup.case, bench.setup.element)
    return LinearWaves({"waves": limit * domain.spacing / domain.physics.c * highest}, rows)


def _rows(turns: Array, factors: Array, speeds: Array) -> list[Row]:
    columns = zip(turns.tolist(), (1 - factors).tolist(), (speeds - 1).tolist(), strict=True)
    return [{"omega_dt": turn, "damping": damping, "phase_error": error} for turn, damping, error in columns]


def _courant_limit(bench: Bench) -> float:
    """At which no wave of faint noise grows tenfold."""
    case, model = bench.setup.case, bench.model
    faint = Case(noise=Noise(FAINT * case.physics.c / 10), physics=case.physics, length=case.length, cells=case.cells)
    if bench.setup.engine.has_known_mesh:
        y = model.project(faint)
    else:  # its shortest waves are fainter still, since a model may filter them from its start
        model = SpectralModel(replace(case, dealias=False))
        model.case = case
        y = model.project(faint) * np.where(np.hypot(model.kx, model.ky) * case.spacing < 2, 1, 0.005)

    def sizes(state: Array) -> Array:
        fourier = bench.read(state) if bench.is_exact else model.snapshot(state, Sampling()).fourier
        return np.linalg.norm(fourier, axis=0)

    def is_stable(courant: float) -> bool:
        (end,) = bench.advanced(bench.stepper(courant * case.spacing / case.physics.c, model), y, _STEPS_OF_NOISE)
        return bool((sizes(end) <= _BLOW_UP * sizes(y)).all())

    stable, unstable = _COURANTS
    if is_stable(unstable):
        return math.inf
    for _ in range(_HALVINGS):
        middle = math.sqrt(stable * unstable)
        stable, unstable = (middle, unstable) if is_stable(middle) else (stable, middle)
    return stable if stable > _COURANTS[0] else 0.0


def operator_calls(bench: Bench) -> dict[str, int] | None:
    """In the ninth step, which is past any start. An iteration's depend on the step, which is ωΔt = ¼."""
    dt = _COUNTED_TURN / bench.frequency / (1 if bench.is_exact else 16)
    stepper = SchemeSimulation(bench.model, bench.scheme, dt)
    bench.advanced(stepper, bench.start, 8)
    stepper.model.calls.clear()
    with suppress(Exception):  # its iteration may fail at so long a step
        stepper.step()
        return dict(sorted(stepper.model.calls.items()))
    return None
