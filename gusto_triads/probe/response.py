"""What one step does to small waves: σ_k ← P_k σ_k + B σ_a σ_b. The stepper is a black box.

An exact wave that is projected on a mesh also holds a little of the mesh's other waves of that wavevector. They
would pass for damping and frequency errors of the timestep, so each wave is purified first.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, product
from typing import NamedTuple

import numpy as np
import scipy

from gusto_triads.cases.case import with_waves_alone
from gusto_triads.engines.engine import Simulation
from gusto_triads.engines.model import EngineModel
from gusto_triads.probe.triad import Triad
from gusto_triads.support.types import Array
from gusto_triads.waves.plane import Wave

_MOST_ITERATIONS = 40  # BDM2-P1DG has 13 distinct frequencies for a wavevector, and higher degrees have more
_PURE = 1e-8
_TIE = 1e-4  # of the fastest frequency, between steady waves

# Amplitudes, as shares of the speed of gravity waves.
_VANISHING = 1e-12
_LINEAR = 1e-6
_QUADRATIC = 1e-4
_REALISTIC = 2e-3

_STARTING_STEPS = 8  # a multistep scheme's start must be shorter
_WAITS = (8, 24, 72, 216, 648)  # steps, for parasitic roots to die away
_SETTLED = 1e-6
_STEADY = 0.01  # of a forcing, from one step to the next
_PARASITIC = "its parasitic roots do not die away"
_UNMIXED = 1e-6
_HIGHEST_POWER = 3  # of the amplitude, in the terms that must cancel
_MOST_PHASES = 6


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
        wanted = {each for wave in waves for each in (wave, domain.conjugate(wave))}
        self.families = domain.families(wanted)
        self.cores = [[domain.has_one_f or wave in wanted for wave in family] for family in self.families]
        """The waves of each whose step must settle. If it is not whole, the others lose waves to those left out."""
        own: dict[Wave, MeshWave] = {}
        for family in self.families:
            found = (
                [_purified(model, wave) for wave in family] if domain.keeps_families_apart else _parted(model, family)
            )
            own.update(zip(family, found, strict=True))
        for wave, on_mesh in own.items():
            self[domain.conjugate(wave)] = on_mesh._replace(frequency=-on_mesh.frequency, sign=-1)
        self.update(own)
        if any(domain.wind):
            self._add_doppler_shifts()

    def _add_doppler_shifts(self) -> None:
        """The wind's advection is the part of N that is odd in a small wave."""
        size = _LINEAR * self.domain.physics.c
        for wave, on_mesh in list(self.items()):
            y = self.state([(wave, size)])
            rate = self.read(self.model.nonlinear(y) - self.model.nonlinear(-y), [wave]) / (2 * self.read(y, [wave]))
            self[wave] = on_mesh._replace(frequency=on_mesh.frequency - rate.item().imag)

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


def _projected(model: EngineModel, wave: Wave) -> Array:
    """The pair of real states (R, I), which stands for the complex one (R − iI)/2."""
    sigma = 1e-3 * model.case.physics.c  # small enough to keep the depth positive
    pair = [replace(wave, amplitude=2 * sigma, phase=phase) for phase in (0, np.pi / 2)]
    return np.array([model.project(with_waves_alone(model.case, [each])) for each in pair]) / sigma


def _parted(model: EngineModel, family: Sequence[Wave]) -> list[MeshWave]:
    """By Rayleigh and Ritz's method, for a mesh that joins each wave to too many others for Arnoldi's."""
    starts = [_projected(model, wave) for wave in family]
    gram = np.transpose([_overlaps(model, starts, pair) for pair in starts])
    rates = np.transpose([_overlaps(model, starts, np.array(list(map(model.linear, pair)))) for pair in starts])
    exact = np.array(list(map(model.case.domain.frequency, family)))
    ties = np.diag((exact == 0) * np.arange(len(family)) * _TIE * abs(exact).max())
    frequencies, vectors = scipy.linalg.eigh(1j * rates + ties, gram)
    order, vectors = _matched(vectors)
    shares = abs((vectors.conj().T @ gram).diagonal())
    found = zip(frequencies[order] * (exact != 0), vectors.T, shares, strict=True)
    return [MeshWave(float(frequency), _sum(weights, starts), float(share)) for frequency, weights, share in found]


def _matched(vectors: Array) -> tuple[Array, Array]:
    """The order that puts each eigenvector under the wave that it is most like, and those, in its phase."""
    _, order = scipy.optimize.linear_sum_assignment(np.log(abs(vectors) + 1e-300), maximize=True)
    return order, vectors[:, order] * np.exp(-1j * np.angle(vectors[:, order].diagonal()))


def _purified(model: EngineModel, wave: Wave) -> MeshWave:
    """By Arnoldi's method."""
    domain = model.case.domain
    start = _projected(model, wave)
    if wave == domain.conjugate(wave):  # the mean depth, or a zonal flow
        return MeshWave(0.0, start, 1.0)
    if domain.damping(wave) and not domain.has_one_f:  # L's own waves are then not orthogonal, so could not be read
        return MeshWave(domain.frequency(wave), start, 1.0)
    scale = (domain.frequency(replace(wave, mode=1)) - domain.frequency(replace(wave, mode=-1))) / 2  # less any wind's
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
    frequency = -float(rates[best].imag) if wave.mode or not domain.has_one_f else 0.0
    return MeshWave(frequency, _sum(weights, basis), size * abs(weights[0]))


def _overlaps(model: EngineModel, basis: list[Array], pair: Array) -> Array:
    parts = [part for each in basis for part in each]
    with_real, with_imaginary = (model.inners(parts, part).reshape(-1, 2) @ [1, 1j] for part in pair)
    return (with_real - 1j * with_imaginary) / 4


def _norm(model: EngineModel, pair: Array) -> float:
    return float(np.sqrt(abs(_overlaps(model, [pair], pair)[0])))


def _sum(weights: Array, basis: list[Array]) -> Array:
    terms = list(zip(weights, basis, strict=True))
    return np.array([sum((turn * w).real * R + (turn * w).imag * I for w, (R, I) in terms) for turn in (1, 1j)])


class NoSteadyResponse(ArithmeticError):
    """The stepper has no one P and B. The message says why."""


class StepWave(NamedTuple):
    """The eigenvector of a step that is most like a wave. `right` makes it from the `family`, and `left` reads it."""

    factor: complex
    """P."""
    family: Sequence[Wave]
    right: Array
    left: Array
    mixing: float
    """How much of it lies in the family's other waves."""
    start: Array
    """The family's σ that becomes it. A multistep scheme's first steps may mix the modes in a way of their own."""


class Response(dict[Wave, StepWave]):
    """One stepper's P for all the waves of `mesh`, and its B for any triad among them."""

    def __init__(self, mesh: MeshWaves, stepper: Simulation, dt: float) -> None:
        self.mesh = mesh
        self.dt = dt
        self._stepper = stepper
        self._speed = mesh.domain.physics.c
        if self._is_multistep():
            self._wait, waited, matrices = self._settled_matrices()
        else:
            self._wait = 0
            matrices = [each[0] for each in self._linear_runs([1])]
            waited = [np.eye(len(matrix)) for matrix in matrices]
        if not all(np.isfinite(matrix).all() for matrix in matrices):
            raise NoSteadyResponse("unstable")
        for family, matrix, so_far in zip(mesh.families, matrices, waited, strict=True):
            self.update(_step_waves(tuple(map(mesh.domain.conjugate, family)), matrix.conj(), so_far.conj()))
            self.update(_step_waves(family, matrix, so_far))

    def factors(self, triad: Triad) -> list[complex]:
        return [self[wave].factor for wave in triad.waves]

    def forcing(self, triad: Triad, amplitude: float = _QUADRATIC) -> complex:
        """B."""
        size = amplitude * self._speed / max(1, self._wait / _STARTING_STEPS)  # a longer wait must stay as linear
        own = [self[wave] for wave in triad.waves]
        steps = [self._wait, self._wait + 1, self._wait + 2] if self._wait else [0, 1]
        values = []
        for start in _starts(triad):
            parts = (zip(self[wave].family, size * sigma * self[wave].start, strict=True) for wave, sigma in start)
            readings = self._run(self.mesh.state(chain(*parts)), steps, [wave.family for wave in own])
            a, b, out = (each @ wave.left for each, wave in zip(readings, own, strict=True))
            values.append((out[1:] - own[2].factor * out[:-1]) / (a * b)[:-1])
        forcings = np.mean(values, axis=0)
        # A parasitic root of the third wave may outlast the product of the other two.
        if abs(forcings[-1] - forcings[0]) > _STEADY * max(abs(forcings[0]), triad.scale * self.dt):
            raise NoSteadyResponse(_PARASITIC)
        return complex(forcings[0])

    def change_when_larger(self, triad: Triad, forcing: complex) -> float:
        """How far B moves at a larger amplitude. It does if solvers stop before they have seen the weak forcing."""
        return 0.0 if self._stepper.is_scale_free else abs(self.forcing(triad, _REALISTIC) - forcing)

    def _run(self, y: Array, steps: list[int], families: Sequence[Sequence[Wave]]) -> list[Array]:
        """For each family, σ `[step, wave]` after each of these numbers of steps."""
        self._stepper.restart(y)
        distinct, readings = list(dict.fromkeys(families)), []
        for step in range(steps[-1] + 1):
            if step:
                self._stepper.step()
            if step in steps:
                readings.append(self.mesh.read(self._stepper.state(), list(chain(*distinct))))
        parts = np.split(np.array(readings), np.cumsum(list(map(len, distinct)))[:-1], axis=1)
        return [parts[distinct.index(family)] for family in families]

    def _linear_runs(self, steps: list[int]) -> list[Array]:
        """For each family, `[step, wave, the wave that was started]`."""
        if self.mesh.domain.keeps_families_apart:
            return self._runs_together(self.mesh.families, steps)
        return [self._runs_together([family], steps)[0] for family in self.mesh.families]

    def _runs_together(self, families: Sequence[Sequence[Wave]], steps: list[int]) -> list[Array]:
        domain = self.mesh.domain
        # Where the start cannot be so small as to have no quadratic terms, its opposite cancels them.
        starts: list[complex] = [_VANISHING] if self._stepper.is_scale_free else [_LINEAR, -_LINEAR]
        # A quarter turn cancels a wave's conjugate, which is in its family if it is uniform or zonal.
        if not domain.keeps_families_apart or any(domain.conjugate(family[0]) in family for family in families):
            starts += [1j * start for start in starts]
        matrices = [np.zeros((len(steps), len(family), len(family)), complex) for family in families]
        for column, size in product(range(max(map(len, families))), self._speed * np.array(starts)):
            y = self.mesh.state((family[column], size) for family in families if column < len(family))
            for matrix, readings in zip(matrices, self._run(y, steps, families), strict=True):
                matrix[..., column : column + 1] += readings[..., None] / size / len(starts)
        return matrices

    def _is_multistep(self) -> bool:
        """Whether a later step differs from a first step from the same state. A kept first guess does not count."""
        stepper, model = self._stepper, self.mesh.model
        vector = np.array([1, 1, 0.5j]) * _REALISTIC * self._speed * 3 / sum(map(len, self.mesh.families))
        previous = latest = self.mesh.state((wave, vector[wave.mode + 1]) for wave in chain(*self.mesh.families))
        limit = 100 * model.dot(latest, latest)
        stepper.restart(latest)
        for _ in range(_STARTING_STEPS):
            stepper.step()
            if not stepper.may_remember:
                return False
            previous, latest = latest, stepper.state()
            if not model.dot(latest, latest) < limit:
                raise NoSteadyResponse("unstable")
        stepper.restart(previous)
        stepper.step()
        gap = stepper.state() - latest
        return not model.dot(gap, gap) < 1e-17 * model.dot(latest, latest)

    def _settled_matrices(self) -> tuple[int, list[Array], list[Array]]:
        """The steps to wait, and what they and then one more do to each family."""
        for wait in _WAITS:
            runs = self._linear_runs([wait, wait + 1, wait + 2])
            if not all(abs(third).max() < 100 for _, _, third in runs):
                raise NoSteadyResponse("unstable")
            steps = [each[1:] @ np.linalg.pinv(each[:-1]) for each in runs]
            cores = [np.ix_(core, core) for core in self.mesh.cores]
            pairs = [(earlier[core], later[core]) for (earlier, later), core in zip(steps, cores, strict=True)]
            turn = min(1, max(abs(later - np.eye(len(later))).max() for _, later in pairs))
            if max(abs(later - earlier).max() for earlier, later in pairs) < _SETTLED * turn + 1e-9:
                waited, settled = [each[0] for each in runs], [each[1] for each in steps]
                # A parasitic root that outlasts the wave settles too, but it began with little of the amplitude.
                for first, later, core in zip(waited, settled, cores, strict=True):
                    weights = first @ np.linalg.matrix_power(np.linalg.pinv(later), wait)
                    if abs(np.linalg.eigvals(weights[core])).min() < 0.3:
                        raise NoSteadyResponse(_PARASITIC)
                return wait, waited, settled
        raise NoSteadyResponse(_PARASITIC)


def _step_waves(family: Sequence[Wave], matrix: Array, waited: Array) -> Iterator[tuple[Wave, StepWave]]:
    """A step that splits the terms, or whose loops have not converged, mixes a family's waves."""
    factors, right = matrix.diagonal(), np.eye(len(family), dtype=complex)
    if abs(matrix - np.diag(factors)).max() >= _UNMIXED:
        factors, right = np.linalg.eig(matrix)
        order, right = _matched(right)
        factors = factors[order]
    for n, left in enumerate(np.linalg.inv(right)):
        mixing = float(np.linalg.norm(np.delete(right[:, n], n)))
        start = np.linalg.pinv(waited) @ right[:, n]
        yield family[n], StepWave(complex(factors[n]), family, right[:, n], left, mixing, start / np.linalg.norm(start))


def mesh_coefficient(mesh: MeshWaves, triad: Triad) -> complex:
    """The triad's C on the mesh, with no timestep."""
    values = []
    for start in _starts(triad):
        y = mesh.state((wave, _QUADRATIC * mesh.domain.physics.c * sigma) for wave, sigma in start)
        values.append(mesh.read(mesh.model.nonlinear(y), [triad.outgoing]) / mesh.read(y, triad.waves[:2]).prod())
    return complex(np.mean(values))


def _starts(triad: Triad) -> list[list[tuple[Wave, complex]]]:
    """Starts at several phases, whose mean keeps this triad's forcing and cancels any other that reaches its wave.

    Each gives a σ of size 1 to the distinct real incoming waves. Most triads need only one start.
    """
    domain, (a, b, out) = triad.domain, triad.waves
    waves = [a] if b in (a, domain.conjugate(a)) else [a, b]
    wanted = (1, 1) if len(waves) == 2 else (2 if b == a else 0,)
    is_real = [wave == domain.conjugate(wave) for wave in waves]  # the mean depth is, so it has only its two signs
    # A product of waves turns with each one's phase, as often as it holds that wave less its conjugate.
    ranges = [range(0 if real else -_HIGHEST_POWER, _HIGHEST_POWER + 1) for real in is_real]
    others = [powers for powers in product(*ranges) if powers != wanted and sum(map(abs, powers)) <= _HIGHEST_POWER]
    rivals = [np.subtract(powers, wanted) for powers in others if domain.product_reaches(waves, powers, out)]
    choices = product(*(range(1, (2 if real else _MOST_PHASES) + 1) for real in is_real))
    counts = min(choices, key=lambda each: (sum(not (rival % each).any() for rival in rivals), np.prod(each)))
    phases = [np.exp(2j * np.pi * np.arange(count) / count) for count in counts]
    return [list(zip(waves, start, strict=True)) for start in product(*phases)]
