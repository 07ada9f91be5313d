"""Multistep methods. Their history lives in `memory`, so that it is checkpointed."""

from gusto_triads.schemes.model import Model
from gusto_triads.schemes.runge_kutta import RK4, advanced, explicit_step
from gusto_triads.schemes.scheme import Memory, built_in
from gusto_triads.support.types import Array


@built_in("ab3", order=3, cost=1.3)
def ab3(model: Model, y: Array, dt: float, memory: Memory) -> Array:
    """Third-order Adams-Bashforth. Its first two steps are RK4's, which keeps the order."""
    slopes = [model.tendency(y), *(memory[key] for key in ("last", "older") if key in memory)]
    memory.update(zip(("last", "older"), slopes, strict=False))
    if len(slopes) < 3:
        return explicit_step(model, model.tendency, y, dt, RK4)
    return advanced(model, y, dt, (23 / 12, -16 / 12, 5 / 12), slopes)
