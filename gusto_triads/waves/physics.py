"""The physical parameters, the dispersion relation, and how their scales stand to the paper's."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gusto_triads.support.checks import check_fields, finite, positive
from gusto_triads.support.errors import InputError
from gusto_triads.support.text import in_words
from gusto_triads.support.types import Array

_PAPERS = {"f": 10.0, "g": 50.0, "H": 2.0}
_NEAR = {"f": 1000, "g": 5, "H": 20}  # as factors. A slow rotation is as good as none, and 9.81 means SI
_LIKE_THE_PAPER = 20.0  # the paper's own ε runs from a tenth of its usual value to ten times it


@dataclass(frozen=True)
class Physics:
    """The physical parameters. One may be left out only if the others are near the paper's, whose value it then takes.

    Args:
        f: The Coriolis parameter, in 1/s. It may be 0 or negative. The paper's is 10. A sphere has none.
        g: Gravity, in m/s². The paper's is 50.
        H: The resting depth, in metres. The paper's is 2.

    Example:
        >>> Physics(g=50, H=2).c
        10.0
    """

    f: float = None  # type: ignore[assignment]  # once it is made, it lacks this only on a sphere
    g: float = None  # type: ignore[assignment]
    H: float = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        missing = [name for name in _PAPERS if getattr(self, name) is None]
        vars(self).update({name: _PAPERS[name] for name in missing})
        check_fields(self, f=finite, g=positive, H=positive)
        if missing and not is_in_papers_units(self, "fgH"):
            if missing != ["f"]:
                raise _lacking(missing)
            vars(self).update(f=None)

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
        require_f(self)
        return np.sqrt(self.f**2 + self.g * self.H * (np.square(kx) + np.square(ky)))


def _lacking(names: list[str]) -> InputError:
    return InputError(f"give {in_words(names)} too, since the paper's values do not go with these units.")


def require_f(physics: Physics) -> None:
    if physics.f is None:
        raise _lacking(["f"])


def without_f(physics: Physics) -> Physics:
    """For a sphere. It refuses any f but the one that was left out."""
    own = Physics(g=physics.g, H=physics.H)
    if physics.f not in (None, own.f):
        raise InputError("f belongs to the plane. On a sphere it is 2Ω sin θ, so give the sphere's rotation instead.")
    vars(own).update(f=None)
    return own


def is_in_papers_units(physics: Physics, judged: str = "fH") -> bool:
    """Whether the paper's other numbers can go with these: they are near its own, or are in its standard form."""
    ratios = {name: abs(value) / _PAPERS[name] for name, value in vars(physics).items() if value and name in judged}
    is_near = all(1 / _NEAR[name] <= ratio <= _NEAR[name] for name, ratio in ratios.items())
    return is_near or physics.f == physics.g == physics.H


def viscous_rate(viscosity: float, hyperviscosity: float, K_squared: Any) -> Any:
    """νK² + μK⁸, at which a wave loses its amplitude."""
    return viscosity * K_squared + hyperviscosity * K_squared**4


def time_unit(physics: Physics, length: float) -> float:
    """The seconds that answer to one of the paper's. It is 1 for any flow of about the paper's scales."""
    rate = max(abs(physics.f), 2 * math.pi * physics.c / length)
    unit = _PAPERS["f"] / rate
    return 1.0 if 1 / _LIKE_THE_PAPER < unit < _LIKE_THE_PAPER else unit
