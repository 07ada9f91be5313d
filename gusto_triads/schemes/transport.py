"""Carrying a state by a fixed wind, as the outer loops of the quasi-Newton schemes do."""

import math
from functools import partial

from gusto_triads.schemes.iteration import fixed_point
from gusto_triads.schemes.model import Model
from gusto_triads.schemes.runge_kutta import SSPRK3, explicit_step
from gusto_triads.support.types import Array

U_TRANSPORTS = ("trapezium", "ssprk3")
DEPTH_FORMS = ("flux", "advective-then-flux")


class Transport:
    """Carries one state for one time, by each of a series of winds. The depth always takes SSPRK3."""

    def __init__(
        self, model: Model, y: Array, time: float, u_transport: str, tolerance: float, depth_form: str, subcycles: int
    ) -> None:
        self._model = model
        self._velocity, self._depth = model.split(y)
        self._dt = time / subcycles
        self._subcycles = subcycles
        self._depth_form = depth_form
        self._trapezia = []
        if u_transport == "trapezium":
            self._trapezia = [_Trapezium(model, self._velocity, self._dt, tolerance) for _ in range(subcycles)]

    def __call__(self, wind: Array, later_loops: int = 0) -> Array:
        """`later_loops` will each shrink the error of the implicit solves, which may stop that much sooner."""
        depth = self._in_flux_form(wind) if self._depth_form == "flux" else self._advective_then_flux(wind)
        return self._model.join(self._carry_velocity(wind, later_loops), depth)

    def would_repeat(self, wind: Array) -> bool:
        """Whether this wind is known to be so like the last that the answer would be the same, to the tolerance."""
        return len(self._trapezia) == 1 and self._trapezia[0].would_repeat(wind)

    def _carry_velocity(self, wind: Array, later_loops: int) -> Array:
        model, velocity = self._model, self._velocity
        slope = partial(model.transport_velocity, wind=wind)
        for cycle in range(self._subcycles):
            if self._trapezia:
                velocity = self._trapezia[cycle](velocity, wind, later_loops)
            else:
                velocity = explicit_step(model, slope, velocity, self._dt, SSPRK3)
        return velocity

    def _in_flux_form(self, wind: Array) -> Array:
        model, depth = self._model, self._depth
        for _ in range(self._subcycles):
            depth = explicit_step(model, partial(model.transport_depth, wind=wind), depth, self._dt, SSPRK3)
        return depth

    def _advective_then_flux(self, wind: Array) -> Array:
        """The stages are advective. Only their mean over the whole time is put in a flux, which conserves mass."""
        model, depth, dt = self._model, self._depth, self._dt
        means: list[Array] = []
        for _ in range(self._subcycles):
            if means:
                depth = model.combine((1, depth), (dt, model.advect_depth(means[-1], wind)))
            # Transport is linear, so this is SSPRK3's weighted mean of its three stages.
            third = model.combine((1, depth), (dt / 3, model.advect_depth(depth, wind)))
            means.append(model.combine((1, depth), (dt / 2, model.advect_depth(third, wind))))
        mean = model.combine(*((1 / len(means), each) for each in means))
        return model.combine((1, self._depth), (len(means) * dt, model.transport_depth(mean, wind)))


class _Trapezium:
    """One step of the trapezium rule for the velocity. Each solve starts from the last one's answer."""

    def __init__(self, model: Model, guess: Array, dt: float, tolerance: float) -> None:
        self.model, self.dt, self.tolerance = model, dt, tolerance
        self.middle, self.wind, self.contraction = guess, guess, 0.5

    def would_repeat(self, wind: Array) -> bool:
        change = self.model.combine((1, wind), (-1, self.wind))
        effect = 4 * self.contraction * math.sqrt(self.model.dot(change, change))
        return effect < self.tolerance * math.sqrt(self.model.dot(wind, wind))

    def __call__(self, start: Array, wind: Array, later_loops: int) -> Array:
        model, self.wind = self.model, wind

        def update(middle: Array) -> Array:
            return model.combine((1, start), (self.dt / 2, model.transport_velocity(middle, wind)))

        self.middle, self.contraction = fixed_point(
            model, update, self.middle, self.tolerance, self.contraction, later_loops
        )
        return model.combine((2, self.middle), (-1, start))
