"""A triad of signed waves, and its exact dynamics."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gusto_triads.cases.case import Case
from gusto_triads.waves.coefficients import coefficients, waves_of
from gusto_triads.waves.plane import Wave

Wavevector = tuple[int, int]


class Mode(NamedTuple):
    """One complex exponential. With its conjugate, it makes a real wave."""

    k: int
    l: int
    mode: int

    def __str__(self) -> str:
        return str(Wave(*self))

    @classmethod
    def of(cls, wave: Wave) -> "Mode":
        return cls(wave.k, wave.l, wave.mode)

    @property
    def wavevector(self) -> Wavevector:
        return self.k, self.l

    @property
    def conjugate(self) -> "Mode":
        return Mode(-self.k, -self.l, -self.mode)

    def frequency(self, case: Case) -> float:
        """It turns as exp(−i frequency t)."""
        return case.domain.frequency(Wave(*self))


MEAN_DEPTH = Mode(0, 0, 0)


@dataclass(frozen=True)
class Triad:
    """`a` and `b` force `out`."""

    a: Mode
    b: Mode
    out: Mode

    def __str__(self) -> str:
        return f"{self.a} + {self.b} → {self.out}"

    @property
    def waves(self) -> tuple[Mode, Mode, Mode]:
        return self.a, self.b, self.out

    @property
    def conjugate(self) -> "Triad":
        return Triad(self.a.conjugate, self.b.conjugate, self.out.conjugate)

    @property
    def identity(self) -> tuple[Mode, ...]:
        """The same for either order of its incoming waves, and for its conjugate."""
        return min((*sorted((each.a, each.b)), each.out) for each in (self, self.conjugate))

    def frequency(self, case: Case) -> float:
        """Ω."""
        return self.a.frequency(case) + self.b.frequency(case) - self.out.frequency(case)

    def coefficient(self, case: Case) -> complex:
        """C of dσ/dt = C σ_a σ_b. Two different waves act in both orders, and a wave on itself in one."""
        a, b, out = (waves_of(case.physics, case.length, *wave) for wave in self.waves)
        total = complex(coefficients(a, b, out) + coefficients(b, a, out)) / (1 + (self.a == self.b))
        return total if abs(total) > 1e-12 * self.scale(case) else 0j

    def scale(self, case: Case) -> float:
        """The size that a strong coefficient has: that of the largest wavevector."""
        return 2 * np.pi / case.length * max(1.0, *(np.hypot(wave.k, wave.l) for wave in self.waves))


def waves_in(triads: Iterable[Triad]) -> list[Mode]:
    return [wave for triad in triads for wave in triad.waves]
