"""The parts that add up to an initial state. Each is written once, for every engine and export."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gusto_triads.cases.maths import Expression, Maths
from gusto_triads.checks import check_fields, finite, flag, positive, whole
from gusto_triads.model import Array
from gusto_triads.waves.eigenmodes import MODE_NAMES, eigenvectors, mode_number
from gusto_triads.waves.physics import Physics


class Component:
    """A frozen dataclass that a field of `Case` holds. Its own fields are its table in a case file."""

    def fields(
        self, maths: Maths, x: Expression, y: Expression, physics: Physics, length: float
    ) -> Sequence[Expression]:
        """Its u, v and φ."""
        raise NotImplementedError

    def is_zero(self) -> bool:
        return False

    def deepest_trough(self, physics: Physics, length: float) -> float:
        """A bound on how far it lowers the depth. With a finite one, a shallow state needs no search."""
        return math.inf


@dataclass(frozen=True, init=False)
class Wave:
    """amplitude × Re(r exp(i(2π(kx + ly)/L + phase))), where r is the mode's eigenvector.

    Args:
        k: Wavelengths across the domain in x.
        l: Wavelengths across the domain in y.
        mode: "+", "-" or "slow". It is kept as 1, −1 or 0.
        amplitude: In m/s. The wave's |σ| is half of it.
        phase: In radians.

    Example:
        >>> print(Wave(-5, 5, "slow"))
        (-5, 5, slow)
    """

    k: int
    l: int
    mode: int
    amplitude: float = 0.1
    phase: float = 0.0

    # Written out, because `mode` is given in more types than it is kept in.
    def __init__(self, k: int, l: int, mode: int | str, amplitude: float = 0.1, phase: float = 0.0) -> None:
        vars(self).update(k=k, l=l, mode=mode_number(mode), amplitude=amplitude, phase=phase)
        check_fields(self, k=whole, l=whole, amplitude=finite, phase=finite)

    def __str__(self) -> str:
        return f"({self.k}, {self.l}, {MODE_NAMES[self.mode]})"


@dataclass(frozen=True)
class Waves(Component):
    """All of a case's waves."""

    waves: Sequence[Wave]

    @property
    def highest_wavenumber(self) -> int:
        return max((max(abs(wave.k), abs(wave.l)) for wave in self.waves), default=0)

    def terms(self, physics: Physics, length: float) -> tuple[Array, Array, Array]:
        """kx, ky and `a[component, wave]`: the waves add up to Re Σ a exp(i(kx x + ky y))."""
        kx = 2 * np.pi / length * np.array([wave.k for wave in self.waves])
        ky = 2 * np.pi / length * np.array([wave.l for wave in self.waves])
        modes = np.array([wave.mode + 1 for wave in self.waves], int)
        vectors = eigenvectors(physics, kx, ky)[modes, :, np.arange(len(modes))].T
        amplitudes = np.array([wave.amplitude * np.exp(1j * wave.phase) for wave in self.waves])
        return kx, ky, vectors * amplitudes

    def fields(
        self, maths: Maths, x: Expression, y: Expression, physics: Physics, length: float
    ) -> Sequence[Expression]:
        kx, ky, weights = self.terms(physics, length)
        return maths.harmonics(weights, kx, ky, x, y)

    def is_zero(self) -> bool:
        return not any(wave.amplitude for wave in self.waves)

    def deepest_trough(self, physics: Physics, length: float) -> float:
        _, _, (_, _, phi) = self.terms(physics, length)
        return abs(phi).sum() / physics.phi_per_depth


@dataclass(frozen=True)
class Gaussian(Component):
    """A bump of extra depth, height × exp(−r²/width), about the domain's centre.

    Args:
        height: In metres. A negative one makes a hollow.
        width: In square metres.
        ridge: Make it uniform in y.
    """

    height: float
    width: float
    ridge: bool = False

    def __post_init__(self) -> None:
        check_fields(self, height=finite, width=positive, ridge=flag)

    def fields(
        self, maths: Maths, x: Expression, y: Expression, physics: Physics, length: float
    ) -> Sequence[Expression]:
        centre = maths.constant(length / 2)
        distance_squared = (x - centre) ** 2
        if not self.ridge:
            distance_squared = distance_squared + (y - centre) ** 2
        peak = maths.constant(physics.phi_per_depth * self.height)
        return 0.0, 0.0, peak * maths.exp(-(distance_squared / maths.constant(self.width)))

    def is_zero(self) -> bool:
        return self.height == 0

    def deepest_trough(self, physics: Physics, length: float) -> float:
        return max(-self.height, 0.0)
