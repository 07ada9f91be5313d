"""What one step does to small waves: σ_k ← P_k σ_k + B σ_a σ_b. The stepper is a black box."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from gusto_triads.engines.base import Stepper
from gusto_triads.probe.modes import Amplitudes, MeshWaves, mirrored, upper_half
from gusto_triads.probe.phases import starts_for
from gusto_triads.probe.triad import Mode, Triad, Wavevector
from gusto_triads.support.types import Array

# Amplitudes, as shares of the speed of gravity waves.
_VANISHING = 1e-12
_LINEAR = 1e-6
_QUADRATIC = 1e-4
_REALISTIC = 2e-3

_STARTING_STEPS = 8  # a multistep scheme's start must be shorter
_WAITS = (8, 24, 72, 216, 648)  # steps, for parasitic roots to die away
_SETTLED = 1e-6
_UNMIXED = 1e-6


class NoSteadyResponse(ArithmeticError):
    """The stepper has no one P and B. The message says why."""


@dataclass(frozen=True)
class StepWaves:
    """The three waves that a step has at one wavevector, in the order of the modes that they are most like."""

    factors: Array
    right: Array
    """`[mode, wave]`."""

    @property
    def left(self) -> Array:
        return np.linalg.inv(self.right)


class Response:
    """One stepper's P at all the wavevectors of `mesh`, and its B for any triad among them."""

    def __init__(self, mesh: MeshWaves, stepper: Stepper, dt: float) -> None:
        self.mesh = mesh
        self.dt = dt
        self._stepper = stepper
        self._speed = mesh.model.case.physics.c
        if self._is_multistep():
            self._wait, matrices = self._settled_matrices()
        else:
            self._wait = 0
            (matrices,) = self._linear_runs([1])
        if not np.isfinite(matrices).all():
            raise NoSteadyResponse("unstable")
        self._waves = dict(zip(mesh.wavevectors, map(_step_waves, matrices), strict=True))

    def waves_at(self, wavevector: Wavevector) -> StepWaves:
        waves = self._waves[upper_half(wavevector)]
        return StepWaves(mirrored(wavevector, waves.factors), mirrored(wavevector, waves.right))

    def factor(self, wave: Mode) -> complex:
        """P."""
        return complex(self.waves_at(wave.wavevector).factors[wave.mode + 1])

    def mixing(self, wave: Mode) -> float:
        """How much of the step's own wave lies in the other two modes."""
        vector = self.waves_at(wave.wavevector).right[:, wave.mode + 1]
        return float(np.linalg.norm(np.delete(vector, wave.mode + 1)))

    def forcing(self, triad: Triad, amplitude: float = _QUADRATIC) -> complex:
        """B."""
        size = amplitude * self._speed / max(1, self._wait / _STARTING_STEPS)  # a longer wait must stay as linear
        wavevectors = [wave.wavevector for wave in triad.waves]
        values = []
        for start in starts_for(triad, self.mesh.model.case.cells):
            y = self.mesh.state(self._amplitudes({wave: size * sigma for wave, sigma in start.items()}))
            before, after = self._run(y, [self._wait, self._wait + 1], wavevectors)
            a, b, out = (self._own_amplitude(before, wave) for wave in triad.waves)
            values.append((self._own_amplitude(after, triad.out) - self.factor(triad.out) * out) / (a * b))
        return complex(np.mean(values))

    def change_when_larger(self, triad: Triad, forcing: complex) -> float:
        """How far B moves at a larger amplitude. It does if solvers stop before they have seen the weak forcing."""
        return 0.0 if self._stepper.is_scale_free else abs(self.forcing(triad, _REALISTIC) - forcing)

    def _amplitudes(self, sizes: Mapping[Mode, complex]) -> Amplitudes:
        amplitudes: dict[Wavevector, Array] = {}
        for wave, sigma in sizes.items():
            vector = self.waves_at(wave.wavevector).right[:, wave.mode + 1]
            amplitudes[wave.wavevector] = amplitudes.get(wave.wavevector, 0) + sigma * vector
        return amplitudes

    def _own_amplitude(self, amplitudes: Amplitudes, wave: Mode) -> Array:
        return self.waves_at(wave.wavevector).left[wave.mode + 1] @ amplitudes[wave.wavevector]

    def _run(self, y: Array, steps: list[int], wavevectors: Iterable[Wavevector]) -> list[Amplitudes]:
        """The amplitudes after each of these numbers of steps."""
        self._stepper.restart(y)
        readings: list[Amplitudes] = []
        for step in range(steps[-1] + 1):
            if step:
                self._stepper.step()
            if step in steps:
                readings.append(self.mesh.read(self._stepper.state(), wavevectors))
        return readings

    def _linear_runs(self, steps: list[int]) -> Array:
        """`[step, wavevector, mode, the mode that was started]`."""
        wavevectors = self.mesh.wavevectors
        # Where the start cannot be so small as to have no quadratic terms, its opposite cancels them.
        starts: list[complex] = [_VANISHING] if self._stepper.is_scale_free else [_LINEAR, -_LINEAR]
        if (0, 0) in wavevectors:  # a wave shares that wavevector with its conjugate, which a quarter turn cancels
            starts += [1j * start for start in starts]
        matrices = np.zeros((len(steps), len(wavevectors), 3, 3), complex)
        for column, unit in enumerate(np.eye(3, dtype=complex)):
            for start in starts:
                size = start * self._speed
                readings = self._run(self.mesh.state(dict.fromkeys(wavevectors, size * unit)), steps, wavevectors)
                matrices[..., column] += np.array([list(reading.values()) for reading in readings]) / size
        return matrices / len(starts)

    def _is_multistep(self) -> bool:
        """Whether a later step differs from a first step from the same state. A kept first guess does not count."""
        stepper, model = self._stepper, self.mesh.model
        vector = np.array([1, 1, 0.5j]) * _REALISTIC * self._speed / len(self.mesh.wavevectors)
        previous = latest = self.mesh.state(dict.fromkeys(self.mesh.wavevectors, vector))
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


def _step_waves(matrix: Array) -> StepWaves:
    """A step whose loops have not converged mixes the three modes."""
    if abs(matrix - np.diag(matrix.diagonal())).max() < _UNMIXED:
        return StepWaves(matrix.diagonal(), np.eye(3, dtype=complex))
    factors, right = np.linalg.eig(matrix)
    order = list(max(permutations(range(3)), key=lambda order: abs(right[:, order].diagonal()).prod()))
    right = right[:, order]
    return StepWaves(factors[order], right * np.exp(-1j * np.angle(right.diagonal())))


def mesh_coefficient(mesh: MeshWaves, triad: Triad) -> complex:
    """The triad's C on the mesh, with no timestep."""
    model = mesh.model
    values = []
    for start in starts_for(triad, model.case.cells):
        waves = [mesh.state({wave.wavevector: sigma * np.eye(3)[wave.mode + 1]}) for wave, sigma in start.items()]
        y = model.combine(*((_QUADRATIC * model.case.physics.c, wave) for wave in waves))
        a, b = (mesh.read(y, [wave.wavevector])[wave.wavevector][wave.mode + 1] for wave in (triad.a, triad.b))
        rates = mesh.read(model.nonlinear(y), [triad.out.wavevector])
        values.append(rates[triad.out.wavevector][triad.out.mode + 1] / (a * b))
    return complex(np.mean(values))
