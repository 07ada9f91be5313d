"""The parts that add up to an initial state. Each is written once, for every engine and export."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Self

import numpy as np

from gusto_triads.cases.maths import Expression, Maths
from gusto_triads.support.checks import check_fields, finite, flag, positive
from gusto_triads.support.errors import InputError
from gusto_triads.support.types import Array
from gusto_triads.waves.eigenmodes import eigenvectors
from gusto_triads.waves.physics import Physics
from gusto_triads.waves.plane import Wave

_MISSED, _HARDLY_HELD = 0.1, 0.5  # radii, in cells


class Component:
    """A frozen dataclass that a field of `Case` holds. Its own fields are its table in a case file."""

    def fields(
        self, maths: Maths, x: Expression, y: Expression, physics: Physics, length: float
    ) -> Sequence[Expression]:
        """Its u, v and φ."""
        raise NotImplementedError

    def scaled(self, factor: float) -> Self:
        """With its fields multiplied by a factor."""
        raise NotImplementedError

    def is_zero(self) -> bool:
        return False

    def check_mesh(self, length: float, spacing: float) -> None:
        """Refuse a mesh that would miss it altogether, and warn of one that would hardly hold it."""

    def deepest_trough(self, physics: Physics, length: float) -> float:
        """A bound on how far it lowers the depth. With a finite one, a shallow state needs no search."""
        return math.inf


def times(value: float, factor: float) -> float:
    """The product as a user would type it: 0.1 × 3 is 0.3."""
    return float(Decimal(repr(value)) * Decimal(repr(factor)))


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

    def scaled(self, factor: float) -> Self:
        return replace(self, waves=[replace(wave, amplitude=times(wave.amplitude, factor)) for wave in self.waves])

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

    def scaled(self, factor: float) -> Self:
        return replace(self, height=times(self.height, factor))

    def is_zero(self) -> bool:
        return self.height == 0

    def check_mesh(self, length: float, spacing: float) -> None:
        radius = math.sqrt(self.width)
        size = f"the Gaussian's width is in m², so {self.width:g} is a radius of {radius:.3g} m"
        if radius < _MISSED * spacing:
            raise InputError(
                f"{size}, which cells of {spacing:.3g} m would miss. "
                f"For a radius of {self.width:g} m, give a width of {self.width**2:g}."
            )
        if radius < _HARDLY_HELD * spacing:
            warnings.warn(f"{size}, which cells of {spacing:.3g} m hardly hold.", stacklevel=5)
        if radius > length:
            warnings.warn(f"{size}, which is more than the domain's {length:g} m.", stacklevel=5)

    def deepest_trough(self, physics: Physics, length: float) -> float:
        return max(-self.height, 0.0)


@dataclass(frozen=True)
class DoubleVortex(Component):
    """Two hollows in geostrophic balance, at 0.4 and 0.6 of the way along the diagonal. The mean depth stays near H.

    Args:
        height: How deep each is, in metres.
        radius: The standard deviation of each, as a share of the domain's side.
    """

    height: float
    radius: float = 3 / 40

    def __post_init__(self) -> None:
        check_fields(self, height=finite, radius=positive)
        if self.radius > 0.25:
            raise InputError(f"radius is a share of the domain's side, and at most 0.25, not {self.radius:g}.")

    def fields(
        self, maths: Maths, x: Expression, y: Expression, physics: Physics, length: float
    ) -> Sequence[Expression]:
        if not physics.f:
            raise InputError("the double vortex is in geostrophic balance, so f must not be 0.")
        turn = maths.constant(math.pi / length)
        reach = maths.constant(1 / (math.pi * self.radius))
        speed = maths.constant(physics.g * self.height / (2 * physics.f * self.radius * length))
        u = v = hollows = maths.constant(0.0)
        for centre in (maths.constant(0.4 * length), maths.constant(0.6 * length)):
            across, up = turn * (x - centre), turn * (y - centre)
            bell = maths.exp(-((reach * maths.sin(across)) ** 2 + (reach * maths.sin(up)) ** 2) / 2)
            u = u - speed * reach * maths.sin(2 * up) * bell
            v = v + speed * reach * maths.sin(2 * across) * bell
            hollows = hollows + bell
        mean = maths.constant(4 * math.pi * self.radius**2)
        return u, v, maths.constant(physics.phi_per_depth * self.height) * (mean - hollows)

    def scaled(self, factor: float) -> Self:
        return replace(self, height=times(self.height, factor))

    def is_zero(self) -> bool:
        return self.height == 0

    def deepest_trough(self, physics: Physics, length: float) -> float:
        return 2 * abs(self.height) if physics.f else math.inf
