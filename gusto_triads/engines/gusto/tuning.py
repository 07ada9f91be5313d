"""Subclasses of Gusto's time discretisations that solve the same equations, but sooner or more surely."""

from functools import cache, cached_property
from typing import Any

import gusto
from gusto.time_discretisation.multi_level_schemes import MultilevelTimeDiscretisation

_LARGEST_GUESS = 0.05  # of a step's change, as a share of the state


@cache
def tuned(kind: Any) -> Any:
    if issubclass(kind, MultilevelTimeDiscretisation):
        changes = _kept_solvers(kind)
    elif issubclass(kind, gusto.ImplicitRungeKutta):
        changes = {"solve_stage": _solve_stage_from_a_near_guess}
    else:
        return kind
    return type(kind.__name__, (kind,), {"__module__": kind.__module__, **changes})


def _kept_solvers(kind: Any) -> dict[str, Any]:
    """A multi-level scheme builds its solver again at every step."""
    return {name: cached_property(getattr(kind, name).__get__) for name in ("solver", "solver0")}


def _solve_stage_from_a_near_guess(self: Any, x0: Any, stage: int) -> None:
    """Gusto's guess of the slope is the state itself, which is far off when Δt is many seconds.

    A guess of zero would not do: for a faint wave, a share of its first residual is below round-off.
    """
    if stage == 0:
        self.x_out.assign(min(1.0, _LARGEST_GUESS / float(self.dt)) * x0)
    gusto.ImplicitRungeKutta.solve_stage(self, x0, stage)
