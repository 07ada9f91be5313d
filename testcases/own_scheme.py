"""A scheme of your own: the three stages of Wicker and Skamarock, as WRF takes them.

    gusto-triads check testcases/own_scheme.py:three_stage

Add `--order 3`, and the check finds a fault: that order holds only for linear equations.
"""

from typing import Any

from gusto_triads import Model, scheme


@scheme(order=2, conserves_mass=True)
def three_stage(model: Model, y: Any, dt: float, memory: dict[str, Any]) -> Any:
    z = y
    for share in (1 / 3, 1 / 2, 1):
        z = y + share * dt * model.tendency(z)
    return z
