"""An engine's own linear waves, found from its operators alone.

A plane wave that is projected on a mesh also holds a little of the mesh's other waves of that wavevector. They
would pass for damping and frequency errors of the timestep, so each wave is purified first.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from gusto_triads.cases.case import Case
from gusto_triads.engines.base import EngineModel
from gusto_triads.probe.triad import MEAN_DEPTH, Mode, Wavevector
from gusto_triads.support.types import Array
from gusto_triads.waves.eigenmodes import MODES
from gusto_triads.waves.plane import Wave

Amplitudes = Mapping[Wavevector, Array]
"""σ of the three modes at each of some wavevectors. Their conjugates are implied."""

_MOST_ITERATIONS = 40  # BDM2-P1DG has 13 distinct frequencies for a wavevector, and higher degrees have more
_PURE = 1e-8


@dataclass(frozen=True)
class MeshWave:
    frequency: float
    parts: Array
    """The two states in which σ is 1 and i."""
    share: float
    """Its σ in the initial state of a case whose plane wave has a σ of 1."""


class MeshWaves:
    """Converts between a model's states and the amplitudes of its waves at some wavevectors."""

    def __init__(self, model: EngineModel, wavevectors: Iterable[Wavevector]) -> None:
        self.model = model
        self.wavevectors = sorted({upper_half(wavevector) for wavevector in wavevectors})
        self._waves = {
            wavevector: [_purified(model, Mode(*wavevector, mode)) for mode in MODES] for wavevector in self.wavevectors
        }

    def frequency(self, wave: Mode) -> float:
        if wave.wavevector not in self._waves:
            return -self.frequency(wave.conjugate)
        return self._waves[wave.wavevector][wave.mode + 1].frequency

    def initial_share(self, wave: Mode) -> float:
        if wave.wavevector not in self._waves:
            return self.initial_share(wave.conjugate)
        return self._waves[wave.wavevector][wave.mode + 1].share

    def state(self, amplitudes: Amplitudes) -> Array:
        terms = []
        for wavevector, sigma in amplitudes.items():
            for wave, value in zip(self._waves[upper_half(wavevector)], mirrored(wavevector, sigma), strict=True):
                pairs = zip((value.real, value.imag), wave.parts, strict=True)
                terms += [(weight, part) for weight, part in pairs if weight]
        return self.model.combine(*terms)

    def read(self, y: Array, wavevectors: Iterable[Wavevector]) -> dict[Wavevector, Array]:
        wanted = list(dict.fromkeys(wavevectors))
        parts = [part for wavevector in wanted for wave in self._waves[upper_half(wavevector)] for part in wave.parts]
        sigma = self.model.inners(parts, y).reshape(-1, 3, 2) @ [0.5, 0.5j]
        return {wavevector: mirrored(wavevector, values) for wavevector, values in zip(wanted, sigma, strict=True)}


def upper_half(wavevector: Wavevector) -> Wavevector:
    """Of a wavevector and its opposite, the one that stands for both."""
    k, l = wavevector
    return max((k, l), (-k, -l))


def mirrored(wavevector: Wavevector, values: Array) -> Array:
    """Values over the modes at a wavevector, from those at its `upper_half`, or the other way."""
    return values if wavevector == upper_half(wavevector) else np.flip(values).conj()


def _projected(model: EngineModel, wave: Mode) -> Array:
    """The two states in which the plane wave's σ is 1 and i."""
    case = model.case
    size = 1e-3 * case.physics.c  # small enough to keep the depth positive
    domain = Case(physics=case.physics, cells=case.cells, length=case.length)
    cases = [replace(domain, waves=[Wave(*wave, 2 * size, phase)]) for phase in (0, np.pi / 2)]
    return np.array([model.project(each) for each in cases]) / size


def _purified(model: EngineModel, wave: Mode) -> MeshWave:
    """By Arnoldi's method. The pair of real states (R, I) stands for the complex one (R − iI)/2."""
    start = _projected(model, wave)
    if wave == MEAN_DEPTH:
        return MeshWave(0.0, start, 1.0)
    scale = abs(wave._replace(mode=1).frequency(model.case))
    size = _norm(model, start)
    basis = [start / size]
    hessenberg = np.zeros((_MOST_ITERATIONS + 1, _MOST_ITERATIONS), complex)
    for n in range(_MOST_ITERATIONS):
        new = np.array([model.linear(part) for part in basis[n]])
        for _ in range(2):  # once more, for round-off
            overlaps = _overlaps(model, basis, new)
            hessenberg[: n + 1, n] += overlaps
            new = new - _sum(overlaps, basis)
        left_over = hessenberg[n + 1, n] = _norm(model, new)
        rates, vectors = np.linalg.eig(hessenberg[: n + 1, : n + 1])
        best = abs(vectors[0]).argmax()
        if left_over * abs(vectors[-1, best]) <= _PURE * scale or n + 1 == _MOST_ITERATIONS:
            break
        basis.append(new / left_over)
    weights = vectors[:, best] * np.exp(-1j * np.angle(vectors[0, best]))
    frequency = -float(rates[best].imag) if wave.mode else 0.0
    return MeshWave(frequency, _sum(weights, basis), size * abs(weights[0]))


def _overlaps(model: EngineModel, basis: list[Array], pair: Array) -> Array:
    parts = [part for each in basis for part in each]
    with_real, with_imaginary = (model.inners(parts, part).reshape(-1, 2) @ [1, 1j] for part in pair)
    return (with_real - 1j * with_imaginary) / 4


def _norm(model: EngineModel, pair: Array) -> float:
    return float(np.sqrt(abs(_overlaps(model, [pair], pair)[0])))


def _sum(weights: Array, basis: list[Array]) -> Array:
    total = np.zeros_like(basis[0])
    for weight, (real, imaginary) in zip(weights, basis, strict=True):
        total[0] += weight.real * real + weight.imag * imaginary
        total[1] += weight.real * imaginary - weight.imag * real
    return total
