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
        """The whole right-hand side.

        Args:
            y: A state.

        Returns:
            dy/dt.
        """
        return self.linear(y) + self.nonlinear(y)

    def linear(self, y: Array) -> Array:
        """The tendency, linearised about rest.

        Args:
            y: A state.

        Returns:
            L y.
        """
        raise Lacking("linear")

    def nonlinear(self, y: Array) -> Array:
        """The tendency less its linear part.

        Args:
            y: A state.

        Returns:
            N(y).
        """
        raise Lacking("nonlinear")

    def solve(self, a: float, r: Array, coriolis: bool = True, a_depth: float | None = None) -> Array:
        """An implicit step of the linear waves.

        Args:
            a: The time for which they are implicit.
            r: The right-hand side, a state.
            coriolis: Whether L keeps its Coriolis term.
            a_depth: Takes the place of `a` in the depth's rows. Only a model with the split operators has it.

        Returns:
            (I − a L)⁻¹ r.
        """
        raise Lacking("solve")

    def inner(self, x: Array, y: Array) -> float:
        """The L2 inner product. L is skew in it, but for viscosity.

        Args:
            x: A state.
            y: Another.

        Returns:
            The mean of their product over the domain, on every rank.
        """
        raise Lacking("inner")

    def dot(self, x: Array, y: Array) -> float:
        """A cheaper inner product, of the coefficients.

        Args:
            x: A state, or one field of it.
            y: Another of the same size.

        Returns:
            The sum of their products, on every rank.
        """
        return float(np.vdot(x, y).real)

    def combine(self, *terms: Term) -> Array:
        """Add up arrays, without temporaries if it can.

        Args:
            *terms: (weight, array) pairs. A weight is a number, or an array like `rates`, with one for each mode.

        Returns:
            The sum of weight × array.
        """
        total = terms[0][0] * terms[0][1]
        for weight, x in terms[1:]:
            total = total + weight * x
        return total

    # Single terms: L y = gravity(y) + coriolis(y), and N(y) = advection(y) + dissipation(y).

    def gravity(self, y: Array) -> Array:
        """The pressure gradient and the linear divergence, with any viscosity in L.

        Args:
            y: A state.

        Returns:
            G y, which `solve(a, r, coriolis=False)` inverts.
        """
        return self.combine((1, self.linear(y)), (-1, self.coriolis(y)))

    def coriolis(self, y: Array) -> Array:
        """The Coriolis force.

        Args:
            y: A state.

        Returns:
            C y, whose depth is zero.
        """
        raise Lacking("coriolis")

    def advection(self, y: Array) -> Array:
        """N with centred fluxes. That is its even part, since only the choice of the upwind side is not quadratic.

        Args:
            y: A state.

        Returns:
            A(y).
        """
        return self.combine((0.5, self.nonlinear(y)), (0.5, self.nonlinear(self.combine((-1, y)))))

    def dissipation(self, y: Array) -> Array:
        """What upwinding adds to `advection`.

        Args:
            y: A state.

        Returns:
            N(y) − A(y).
        """
        return self.combine((0.5, self.nonlinear(y)), (-0.5, self.nonlinear(self.combine((-1, y)))))

    def interpolate(self, y: Array, displacement: Array, method: str = "cubic", time: float | None = None) -> Array:
        """A state at the departure points of the grid's own.

        Args:
            y: A state, or only its velocity.
            displacement: d(x), which is a velocity times a time.
            method: "cubic" for bicubic Lagrange, or "fourier" for the exact sum, whose work grows as N⁴.
            time: For how long a case's mean wind adds to d, since no state holds that wind. By default it is Δt.

        Returns:
            y(x − d(x)).
        """
        raise Lacking("interpolate")

    # Split operators: tendency(y) = forcing(y) + transport(y, y).

    def forcing(self, y: Array) -> Array:
        """The Coriolis and pressure terms. All of the depth flux counts as transport.

        Args:
            y: A state.

        Returns:
            Their share of dy/dt.
        """
        raise Lacking("forcing")

    def transport(self, y: Array, wind: Array) -> Array:
        """The transport terms.

        Args:
            y: The state that is carried.
            wind: The state whose velocity carries it.

        Returns:
            Their share of dy/dt.
        """
        velocity, depth = self.split(y)
        carrier, _ = self.split(wind)
        return self.join(self.transport_velocity(velocity, carrier), self.transport_depth(depth, carrier))

    def transport_velocity(self, velocity: Array, wind: Array) -> Array:
        """The velocity part of `transport`.

        Args:
            velocity: The velocity that is carried, as `split` gives it.
            wind: The velocity that carries it.

        Returns:
            Its rate of change.
        """
        raise Lacking("transport_velocity")

    def transport_depth(self, depth: Array, wind: Array) -> Array:
        """The depth part of `transport`.

        Args:
            depth: The depth that is carried, as `split` gives it.
            wind: The velocity that carries it.

        Returns:
            Its rate of change.
        """
        raise Lacking("transport_depth")

    def advect_depth(self, depth: Array, wind: Array) -> Array:
        """`transport_depth` in advective form: without the wind's compression, so it does not conserve mass.

        Args:
            depth: The depth that is carried, as `split` gives it.
            wind: The velocity that carries it.

        Returns:
            Its rate of change.
        """
        raise Lacking("advect_depth")

    def split(self, y: Array) -> tuple[Array, Array]:
        """Take a state apart.

        Args:
            y: A state.

        Returns:
            Views of its velocity and its depth.
        """
        return y[: self.velocity_size], y[self.velocity_size :]

    def join(self, velocity: Array, depth: Array) -> Array:
        """Undo `split`.

        Args:
            velocity: A state's velocity.
            depth: Its depth.

        Returns:
            The state.
        """
        return np.concatenate([velocity, depth])

    # Modal operators: L y = from_modes(rates * to_modes(y)).

    @cached_property
    def rates(self) -> Array:
        """The eigenvalues of L."""
        raise Lacking("rates")

    def to_modes(self, y: Array) -> Array:
        """Expand a state in the eigenvectors of L.

        Args:
            y: A state.

        Returns:
            Its complex amplitudes, shaped like `rates`.
        """
        raise Lacking("to_modes")

    def from_modes(self, amplitudes: Array) -> Array:
        """Undo `to_modes`.

        Args:
            amplitudes: Shaped like `rates`.

        Returns:
            The state.
        """
        raise Lacking("from_modes")

    def modal_tendency(self, y: Array, linear: bool = True) -> Array:
        """`to_modes` of the tendency. An engine may save a solve by doing both at once.

        Args:
            y: A state.
            linear: Whether to keep L y, or else to take N(y) alone.

        Returns:
            The rate of change of its amplitudes.
        """
        return self.to_modes(self.tendency(y) if linear else self.nonlinear(y))

    def exponential(self, a: float, y: Array, k: int = 0) -> Array:
        """An exact step of the linear waves, or one of its integrals.

        Args:
            a: The step's length.
            y: A state.
            k: Which φ function. φ_0 is the exponential.

        Returns:
            φ_k(a L) y.
        """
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
