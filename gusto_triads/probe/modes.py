"""An engine's own linear waves, found from its operators alone.

A plane wave that is projected on a mesh also holds a little of the mesh's other waves of that wavevector. They
would pass for damping and frequency errors of the timestep, so each wave is purified first.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gusto_triads.cases.case import COMPONENT_FIELDS
from gusto_triads.engines.base import EngineModel
from gusto_triads.support.types import Array
from gusto_triads.waves.domain import Domain
from gusto_triads.waves.plane import Wave

_MOST_ITERATIONS = 40  # BDM2-P1DG has 13 distinct frequencies for a wavevector, and higher degrees have more
_PURE = 1e-8


class MeshWave(NamedTuple):
    frequency: float
    parts: Array
    """The two states in which σ is 1 and `sign` × i."""
    share: float
    """Its σ in the initial state of a case whose exact wave has a σ of 1."""
    sign: int = 1
    """−1 lets a conjugate share its wave's states."""


class MeshWaves(dict[Wave, MeshWave]):
    """The families of some waves and of their conjugates. It converts between a model's states and their σ."""

    def __init__(self, model: EngineModel, waves: Iterable[Wave]) -> None:
        self.model = model
        self.domain = domain = model.case.domain
        self.families = families_of(domain, waves)
        own = {wave: _purified(model, wave) for family in self.families for wave in family}
        for wave, on_mesh in own.items():
            self[domain.conjugate(wave)] = on_mesh._replace(frequency=-on_mesh.frequency, sign=-1)
        self.update(own)

    def state(self, amplitudes: Iterable[tuple[Wave, complex]]) -> Array:
        """From waves, each with its σ. Their conjugates are implied."""
        terms: list[tuple[float, Array]] = []
        for wave, sigma in amplitudes:
            terms += zip((sigma.real, self[wave].sign * sigma.imag), self[wave].parts, strict=True)
        return self.model.combine(*((weight, part) for weight, part in terms if weight))

    def read(self, y: Array, waves: Sequence[Wave]) -> Array:
        """σ of each wave in a state."""
        real, imaginary = self.model.inners([part for wave in waves for part in self[wave].parts], y).reshape(-1, 2).T
        return (real + 1j * imaginary * [self[wave].sign for wave in waves]) / 2


def families_of(domain: Domain, waves: Iterable[Wave]) -> list[tuple[Wave, ...]]:
    """One of each conjugate pair, since it stands for both."""
    return sorted({domain.family(max(wave, domain.conjugate(wave))) for wave in waves})


def _purified(model: EngineModel, wave: Wave) -> MeshWave:
    """By Arnoldi's method. The pair of real states (R, I) stands for the complex one (R − iI)/2."""
    domain, at_rest = model.case.domain, dict.fromkeys(COMPONENT_FIELDS)
    sigma = 1e-3 * domain.physics.c  # small enough to keep the depth positive
    pair = [replace(wave, amplitude=2 * sigma, phase=phase) for phase in (0, np.pi / 2)]
    start = np.array([model.project(replace(model.case, waves=[each], **at_rest)) for each in pair]) / sigma  # type: ignore[arg-type]
    if wave == domain.conjugate(wave):  # the mean depth
        return MeshWave(0.0, start, 1.0)
    scale = domain.frequency(replace(wave, mode=1))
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
