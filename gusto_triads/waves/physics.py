"""The physical parameters and the dispersion relation."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gusto_triads.errors import finite, positive
from gusto_triads.model import Array


@dataclass(frozen=True)
class Physics:
    """The Coriolis parameter f, gravity g and resting depth H. The defaults are the paper's."""

    f: float = 10.0
    g: float = 50.0
    H: float = 2.0

    def __post_init__(self) -> None:
        for name, check in (("f", finite), ("g", positive), ("H", positive)):
            object.__setattr__(self, name, check(name, getattr(self, name)))

    @classmethod
    def from_epsilon(cls, epsilon: float) -> "Physics":
        """The paper's standard form, in which f = c = 1/ε and φ is the change in depth."""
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
        """ω of the `+` wave with this wavevector, in radians per unit length."""
        return np.sqrt(self.f**2 + self.g * self.H * (np.square(kx) + np.square(ky)))
