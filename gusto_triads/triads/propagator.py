"""The triadic error |exp(iΩΔt) − P(W_a) P(W_b) P(−W)| of a set of triads."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gusto_triads.schemes.scheme import Scheme
from gusto_triads.support.types import Array
from gusto_triads.triads.dominant import Group
from gusto_triads.waves.physics import Physics
from gusto_triads.waves.stability import amplification


@dataclass(frozen=True)
class TriadSet:
    physics: Physics
    exact: Array
    """The frequency of each distinct wave."""
    modelled: Array
    """The frequencies that the scheme steps: the same, or a mesh's."""
    groups: Sequence[Group]

    def wave_errors(self, scheme: Scheme, dt: float) -> Array:
        """P(iωΔt) exp(−iωΔt) − 1 of each wave. Its size is the linear dispersion error."""
        exact = np.exp(1j * self.exact * dt)
        return (amplification(scheme, self.physics, self.modelled, dt) - exact) * exact.conj()

    def mean_errors(self, wave_errors: Array) -> tuple[float, dict[str, float]]:
        """The weighted mean over all triads, and over those of each type."""
        by_mode = {1: wave_errors, 0: np.zeros_like(wave_errors), -1: wave_errors.conj()}
        errors = []
        for group in self.groups:
            a, b, c = (by_mode[mode][waves] for mode, waves in zip(_signed(group), group.waves, strict=True))
            errors.append(abs(a + b + a * b + c * (1 + a) * (1 + b)))  # (1+a)(1+b)(1+c) − 1, without cancelling
        return self._means(errors)

    def mean_linear_error(self, wave_errors: Array) -> float:
        """The same mean, of the dispersion error of each triad's fast waves."""
        sizes = abs(wave_errors)
        fast = [np.abs(group.modes) / max(1, np.count_nonzero(group.modes)) for group in self.groups]
        return self._means([share @ sizes[group.waves] for share, group in zip(fast, self.groups, strict=True)])[0]

    def mean_detuning(self) -> float:
        """The mean of |Ω of the modelled frequencies − Ω|."""
        shift = self.modelled - self.exact
        return self._means([abs(np.dot(_signed(group), shift[group.waves])) for group in self.groups])[0]

    def _means(self, values: Sequence[Array]) -> tuple[float, dict[str, float]]:
        sums: dict[str, Array] = defaultdict(lambda: np.zeros(2))
        for group, value in zip(self.groups, values, strict=True):
            sums[group.type] += (group.weights @ value, group.weights.sum())
        total, weight = np.sum(list(sums.values()), axis=0)
        return float(total / weight), {name: float(s / w) for name, (s, w) in sums.items() if w}


def _signed(group: Group) -> tuple[int, int, int]:
    return group.modes[0], group.modes[1], -group.modes[2]
