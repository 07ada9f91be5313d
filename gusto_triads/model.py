"""The operators that a scheme may ask of a model. Engines implement them, and schemes call them.

The equation is dy/dt = L y + N(y). A state y is an array that holds the velocity and then
φ = √(g/H)(D − H), so the state of rest is zero. No operator changes its arguments.
"""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Term = tuple[float, Array]

BASIC = frozenset({"tendency", "linear", "nonlinear", "solve", "inner"})
SPLIT = frozenset({"forcing", "transport"})
MODAL = frozenset({"exponential", "modes"})


class Model:
    """Every model has the `BASIC` operators. A scheme names any others in its `needs`."""

    velocity_size: int
    """How much of a state's first axis is velocity."""

    def tendency(self, y: Array) -> Array:
        """dy/dt."""
        return self.linear(y) + self.nonlinear(y)

    def linear(self, y: Array) -> Array:
        """L y: the tendency, linearised about rest."""
        raise NotImplementedError

    def nonlinear(self, y: Array) -> Array:
        """N(y): the tendency less L y."""
        raise NotImplementedError

    def solve(self, a: float, r: Array, coriolis: bool = True) -> Array:
        """(I − a L)⁻¹ r, if need be with the Coriolis term left out of L."""
        raise NotImplementedError

    def inner(self, x: Array, y: Array) -> float:
        """The L2 inner product over the domain's area. L is skew in it, but for viscosity."""
        raise NotImplementedError

    def dot(self, x: Array, y: Array) -> float:
        """A cheaper inner product, of the coefficients of whole states or of one field."""
        return float(np.vdot(x, y).real)

    def combine(self, *terms: Term) -> Array:
        """The sum of weight × array over (weight, array) pairs, without temporaries if it can."""
        total = terms[0][0] * terms[0][1]
        for weight, x in terms[1:]:
            total = total + weight * x
        return total

    # Split operators: tendency(y) = forcing(y) + transport(y, y).

    def forcing(self, y: Array) -> Array:
        """The Coriolis and pressure terms. All of the depth flux counts as transport."""
        raise NotImplementedError

    def transport(self, y: Array, wind: Array) -> Array:
        """The tendency of y when it is carried by the velocity of the state `wind`."""
        (velocity, depth), carrier = self.split(y), self.split(wind)[0]
        return self.join(self.transport_velocity(velocity, carrier), self.transport_depth(depth, carrier))

    def transport_velocity(self, velocity: Array, wind: Array) -> Array:
        """The velocity part of `transport`. Both arguments are velocities, as `split` gives."""
        raise NotImplementedError

    def transport_depth(self, depth: Array, wind: Array) -> Array:
        """The depth part of `transport`."""
        raise NotImplementedError

    def split(self, y: Array) -> tuple[Array, Array]:
        """Views of a state's velocity and depth."""
        return y[: self.velocity_size], y[self.velocity_size :]

    def join(self, velocity: Array, depth: Array) -> Array:
        return np.concatenate([velocity, depth])

    # Modal operators: L y = from_modes(rates * to_modes(y)).

    @cached_property
    def rates(self) -> Array:
        """The eigenvalues of L."""
        raise NotImplementedError

    def to_modes(self, y: Array) -> Array:
        """A state's complex amplitudes in the eigenvectors of L, shaped like `rates`."""
        raise NotImplementedError

    def from_modes(self, amplitudes: Array) -> Array:
        raise NotImplementedError

    def exponential(self, a: float, y: Array, k: int = 0) -> Array:
        """φ_k(a L) y, where φ_0 is the exponential."""
        return self.from_modes(self.phi(a, k) * self.to_modes(y))

    @cached_property
    def phi(self) -> Callable[[float, int], Array]:
        """phi(a, k) is φ_k(a × rates)."""
        rates = self.rates
        return lru_cache(maxsize=8)(lambda a, k: phi_function(a * rates, k))


def phi_function(z: Array, k: int) -> Array:
    """φ_k(z) = Σ zⁿ/(n + k)!. The series serves near 0, where the closed form cancels."""
    result = np.exp(z)
    if k == 0:
        return result
    near = abs(z) < 1
    for n in range(k):
        result = (result - 1 / math.factorial(n)) / np.where(near, 1, z)
    result[near] = np.polyval([1 / math.factorial(n + k) for n in range(19, -1, -1)], z[near])
    return result
