"""The physical parameters and the dispersion relation."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gusto_triads.support.checks import check_fields, finite, positive
from gusto_triads.support.types import Array


@dataclass(frozen=True)
class Physics:
    """The physical parameters. The defaults are the paper's.

    Args:
        f: The Coriolis parameter, in 1/s. It may be 0 or negative.
        g: Gravity, in m/s².
        H: The resting depth, in metres.

    Example:
        >>> Physics(g=50, H=2).c
        10.0
    """

    f: float = 10.0
    g: float = 50.0
    H: float = 2.0

    def __post_init__(self) -> None:
        check_fields(self, f=finite, g=positive, H=positive)

    @classmethod
    def from_epsilon(cls, epsilon: float) -> "Physics":
        """The paper's standard form, in which f = c = 1/ε and φ is the change in depth.

        Args:
            epsilon: The waves' timescale.

        Returns:
            The parameters.
        """
        rate = 1 / positive("epsilon", epsilon)
        return cls(rate, rate, rate)

    @property
    def c(self) -> float:
        """The speed of gravity waves."""
        return math.sqrt(self.g * self.H)

    @property
    def phi_per_depth(self) -> float:
        """φ = phi_per_depth × (D − H)."""
        return math.sqrt(self.g / self.H)

    def frequency(self, kx: ArrayLike, ky: ArrayLike) -> Array:
        """The dispersion relation.

        Args:
            kx: The wavevector along x, in radians per metre.
            ky: The same along y.

        Returns:
            ω of the `+` wave.
        """
        return np.sqrt(self.f**2 + self.g * self.H * (np.square(kx) + np.square(ky)))
