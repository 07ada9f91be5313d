"""What one step does to small waves: σ_k ← P_k σ_k + B σ_a σ_b. The stepper is a black box."""

from collections.abc import Iterator, Sequence
from itertools import chain, permutations, product
from typing import NamedTuple

import numpy as np

from gusto_triads.engines.base import Stepper
from gusto_triads.probe.modes import MeshWaves
from gusto_triads.probe.triad import Triad
from gusto_triads.support.types import Array
from gusto_triads.waves.plane import Wave

# Amplitudes, as shares of the speed of gravity waves.
_VANISHING = 1e-12
_LINEAR = 1e-6
_QUADRATIC = 1e-4
_REALISTIC = 2e-3

_STARTING_STEPS = 8  # a multistep scheme's start must be shorter
_WAITS = (8, 24, 72, 216, 648)  # steps, for parasitic roots to die away
_SETTLED = 1e-6
_UNMIXED = 1e-6
_HIGHEST_POWER = 3  # of the amplitude, in the terms that must cancel
_MOST_PHASES = 6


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
    """How much of it lies in the other two modes."""


class Response(dict[Wave, StepWave]):
    """One stepper's P for all the waves of `mesh`, and its B for any triad among them."""

    def __init__(self, mesh: MeshWaves, stepper: Stepper, dt: float) -> None:
        self.mesh = mesh
        self.dt = dt
        self._stepper = stepper
        self._speed = mesh.domain.physics.c
        if self._is_multistep():
            self._wait, matrices = self._settled_matrices()
        else:
            self._wait = 0
            (matrices,) = self._linear_runs([1])
        if not np.isfinite(matrices).all():
            raise NoSteadyResponse("unstable")
        for family, matrix in zip(mesh.families, matrices, strict=True):
            self.update(_step_waves([mesh.domain.conjugate(wave) for wave in family], matrix.conj()))
            self.update(_step_waves(family, matrix))

    def factors(self, triad: Triad) -> list[complex]:
        return [self[wave].factor for wave in triad.waves]

    def forcing(self, triad: Triad, amplitude: float = _QUADRATIC) -> complex:
        """B."""
        size = amplitude * self._speed / max(1, self._wait / _STARTING_STEPS)  # a longer wait must stay as linear
        own = [self[wave] for wave in triad.waves]
        values = []
        for start in _starts(triad):
            parts = (zip(self[wave].family, size * sigma * self[wave].right, strict=True) for wave, sigma in start)
            readings = self._run(self.mesh.state(chain(*parts)), [self._wait, self._wait + 1], [w.family for w in own])
            (a, b, out), (_, _, later) = (readings * [wave.left for wave in own]).sum(axis=-1)
            values.append((later - own[2].factor * out) / (a * b))
        return complex(np.mean(values))

    def change_when_larger(self, triad: Triad, forcing: complex) -> float:
        """How far B moves at a larger amplitude. It does if solvers stop before they have seen the weak forcing."""
        return 0.0 if self._stepper.is_scale_free else abs(self.forcing(triad, _REALISTIC) - forcing)

    def _run(self, y: Array, steps: list[int], families: Sequence[Sequence[Wave]]) -> Array:
        """σ `[step, family, mode]`, after each of these numbers of steps."""
        self._stepper.restart(y)
        readings = []
        for step in range(steps[-1] + 1):
            if step:
                self._stepper.step()
            if step in steps:
                readings.append(self.mesh.read(self._stepper.state(), list(chain(*families))))
        return np.reshape(readings, (len(steps), -1, 3))

    def _linear_runs(self, steps: list[int]) -> Array:
        """`[step, family, mode, the mode that was started]`."""
        families = self.mesh.families
        # Where the start cannot be so small as to have no quadratic terms, its opposite cancels them.
        starts: list[complex] = [_VANISHING] if self._stepper.is_scale_free else [_LINEAR, -_LINEAR]
        # A uniform wave shares its family with its conjugate, which a quarter turn cancels.
        if any(self.mesh.domain.conjugate(family[0]) in family for family in families):
            starts += [1j * start for start in starts]
        matrices = np.zeros((len(steps), len(families), 3, 3), complex)
        for column, size in product(range(3), self._speed * np.array(starts)):
            y = self.mesh.state((family[column], size) for family in families)
            matrices[..., column] += self._run(y, steps, families) / size
        return matrices / len(starts)

    def _is_multistep(self) -> bool:
        """Whether a later step differs from a first step from the same state. A kept first guess does not count."""
        stepper, model = self._stepper, self.mesh.model
        vector = np.array([1, 1, 0.5j]) * _REALISTIC * self._speed / len(self.mesh.families)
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

    def _settled_matrices(self) -> tuple[int, Array]:
        for wait in _WAITS:
            first, second, third = self._linear_runs([wait, wait + 1, wait + 2])
            if not abs(third).max() < 100:
                raise NoSteadyResponse("unstable")
            earlier, later = second @ np.linalg.pinv(first), third @ np.linalg.pinv(second)
            turn = min(1, abs(later - np.eye(3)).max())
            if abs(later - earlier).max() < _SETTLED * turn + 1e-9:
                # A parasitic root that outlasts the wave settles too, but it began with little of the amplitude.
                weights = first @ np.linalg.matrix_power(np.linalg.pinv(later), wait)
                if abs(np.linalg.eigvals(weights)).min() < 0.3:
                    break
                return wait, later
        raise NoSteadyResponse("its parasitic roots do not die away")


def _step_waves(family: Sequence[Wave], matrix: Array) -> Iterator[tuple[Wave, StepWave]]:
    """A step whose loops have not converged mixes the three modes."""
    factors, right = matrix.diagonal(), np.eye(3, dtype=complex)
    if abs(matrix - np.diag(factors)).max() >= _UNMIXED:
        factors, right = np.linalg.eig(matrix)
        order = list(max(permutations(range(3)), key=lambda order: abs(right[:, order].diagonal()).prod()))
        factors, right = factors[order], right[:, order] * np.exp(-1j * np.angle(right[:, order].diagonal()))
    for n, left in enumerate(np.linalg.inv(right)):
        mixing = float(np.linalg.norm(np.delete(right[:, n], n)))
        yield family[n], StepWave(complex(factors[n]), family, right[:, n], left, mixing)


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
