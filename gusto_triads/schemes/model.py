"""The operators that a scheme may ask of a model. Engines implement them, and schemes call them.

The equation is dy/dt = L y + N(y). A state y is an array that holds the velocity and then
φ = √(g/H)(D − H), so the state of rest is zero. No operator changes its arguments.
"""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from gusto_triads.support.errors import InputError
from gusto_triads.support.types import Array

Term = tuple[float | Array, Array]

BASIC = frozenset({"tendency", "linear", "nonlinear", "solve", "inner", "dot", "combine"})
PARTS = frozenset({"split", "join"})
TERMS = frozenset({"gravity", "coriolis", "advection", "dissipation"})
SPLIT = frozenset({"forcing", "transport", "transport_velocity", "transport_depth", "advect_depth"})
DEPARTURES = frozenset({"interpolate"})
MODAL = frozenset({"exponential", "modes", "to_modes", "from_modes", "modal_tendency", "phi"})
PUBLIC = BASIC | PARTS | TERMS | SPLIT | DEPARTURES | MODAL
MEAN_FLUX = frozenset({"mean fluxes"})
APART = PARTS | TERMS | SPLIT | DEPARTURES
"""A scheme that needs any of these treats the equations' terms apart, so no one rate describes a wave to it."""
MOST_FUSED_STAGES = 4
INTERPOLATIONS = ("cubic", "fourier")


class Lacking(InputError, NotImplementedError):
    """A scheme called an operator that it had not named in its `needs`, and that the model lacks."""

    def __str__(self) -> str:
        return f"the scheme calls {self.args[0]}, which this engine lacks. Name it in `needs` to be told which have it."


class Fusing(partial[Array]):
    """An engine's operator, which can take in the sum that follows it in the same pass over memory.

    Our schemes look for this on the operator, so that it goes if a user's scheme replaces that.
    """

    stage: Callable[..., Any]
    """`EngineModel.stage` for the tendency. `EngineModel.modal_stage` for `modal_tendency` and `from_modes`."""


class Model:
    """The operators that a scheme may call, for dy/dt = L y + N(y). None changes its arguments.

    A state is an array whose layout is the engine's own, and the state of rest is zero. Every model has
    `tendency`, `linear`, `nonlinear`, `solve` and `inner`. A scheme names any others in its `needs`.
    """

    velocity_size: int
    """How much of a state's first axis is velocity."""

    def tendency(self, y: Array) -> Array:
        """dy/dt, the whole right-hand side at the state y."""
        return self.linear(y) + self.nonlinear(y)

    def linear(self, y: Array) -> Array:
        """L y: the tendency, linearised about rest."""
        raise Lacking("linear")

    def nonlinear(self, y: Array) -> Array:
        """N(y): the tendency less its linear part."""
        raise Lacking("nonlinear")

    def solve(self, a: float, r: Array, coriolis: bool = True, a_depth: float | None = None) -> Array:
        """(I − a L)⁻¹ r: an implicit step of the linear waves, for the time a.

        Without `coriolis`, L is `gravity` alone. `a_depth` takes the place of a in the depth's rows, and only a
        model with the split operators has it.
        """
        raise Lacking("solve")

    def inner(self, x: Array, y: Array) -> float:
        """The L2 product of x and y, as a mean over the domain and all ranks. L is skew in it, but for viscosity."""
        raise Lacking("inner")

    def dot(self, x: Array, y: Array) -> float:
        """A cheaper product, of the coefficients of x and y on all ranks. They may be states, or one field of each."""
        return float(np.vdot(x, y).real)

    def combine(self, *terms: Term) -> Array:
        """Σ weight × array over the `terms`, which are (weight, array) pairs, without temporaries if it can.

        A weight is a number, or an array like `rates`, with one for each mode.
        """
        total = terms[0][0] * terms[0][1]
        for weight, x in terms[1:]:
            total = total + weight * x
        return total

    # Single terms: L y = gravity(y) + coriolis(y), and N(y) = advection(y) + dissipation(y).

    def gravity(self, y: Array) -> Array:
        """The part of L y that is the pressure gradient and the linear divergence, with any viscosity."""
        return self.combine((1, self.linear(y)), (-1, self.coriolis(y)))

    def coriolis(self, y: Array) -> Array:
        """The rest of L y, which is the Coriolis force."""
        raise Lacking("coriolis")

    def advection(self, y: Array) -> Array:
        """N(y) with centred fluxes. That is its even part, since only the upwind side is not quadratic."""
        return self.combine((0.5, self.nonlinear(y)), (0.5, self.nonlinear(self.combine((-1, y)))))

    def dissipation(self, y: Array) -> Array:
        """The rest of N(y), which is what upwinding adds."""
        return self.combine((0.5, self.nonlinear(y)), (-0.5, self.nonlinear(self.combine((-1, y)))))

    def interpolate(self, y: Array, displacement: Array, method: str = "cubic", time: float | None = None) -> Array:
        """y(x − d(x)): a state, or only its velocity, at the departure points of the grid's own.

        The `displacement` d is a velocity times a time. The `method` is "cubic" for bicubic Lagrange, or "fourier" for
        the exact sum, whose work grows as N⁴. No state holds a case's mean wind, so that adds to d over Δt, or `time`.
        """
        raise Lacking("interpolate")

    # Split operators: tendency(y) = forcing(y) + transport(y, y).

    def forcing(self, y: Array) -> Array:
        """The Coriolis and pressure terms of dy/dt at the state y. All of the depth flux counts as transport."""
        raise Lacking("forcing")

    def transport(self, y: Array, wind: Array) -> Array:
        """The transport terms of dy/dt, where the velocity of the state `wind` carries the state y."""
        velocity, depth = self.split(y)
        carrier, _ = self.split(wind)
        return self.join(self.transport_velocity(velocity, carrier), self.transport_depth(depth, carrier))

    def transport_velocity(self, velocity: Array, wind: Array) -> Array:
        """The rate of change of a `velocity` that the velocity `wind` carries. Each is as `split` gives it."""
        raise Lacking("transport_velocity")

    def transport_depth(self, depth: Array, wind: Array) -> Array:
        """Likewise, the rate of change of a `depth` that the velocity `wind` carries."""
        raise Lacking("transport_depth")

    def advect_depth(self, depth: Array, wind: Array) -> Array:
        """The same for a `depth` in advective form: without the compression of the `wind`, so mass is not kept."""
        raise Lacking("advect_depth")

    def split(self, y: Array) -> tuple[Array, Array]:
        """Views of the velocity and the depth of the state y."""
        return y[: self.velocity_size], y[self.velocity_size :]

    def join(self, velocity: Array, depth: Array) -> Array:
        """The state that has this `velocity` and `depth`."""
        return np.concatenate([velocity, depth])

    # Modal operators: L y = from_modes(rates * to_modes(y)).

    @cached_property
    def rates(self) -> Array:
        """The eigenvalues of L."""
        raise Lacking("rates")

    def to_modes(self, y: Array) -> Array:
        """The complex amplitudes of the eigenvectors of L in the state y. They are shaped like `rates`."""
        raise Lacking("to_modes")

    def from_modes(self, amplitudes: Array) -> Array:
        """The state that has these `amplitudes`."""
        raise Lacking("from_modes")

    def modal_tendency(self, y: Array, linear: bool = True) -> Array:
        """`to_modes` of the tendency at y, or without `linear` of N(y). An engine may save a solve by doing both."""
        return self.to_modes(self.tendency(y) if linear else self.nonlinear(y))

    def exponential(self, a: float, y: Array, k: int = 0) -> Array:
        """φₖ(a L) y. With k = 0 it is an exact step of the linear waves, for the time a."""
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
