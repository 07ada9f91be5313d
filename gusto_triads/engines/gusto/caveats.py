"""Where one of Gusto's classes does not do what its name says. The tests measure each of these in Gusto dd3167f8."""

import math
import warnings
from collections.abc import Iterator
from typing import Any

import gusto

from gusto_triads.engines.gusto.description import schemes_of
from gusto_triads.support.errors import InputError


def refuse_faults(stepper: Any) -> None:
    """For a scheme that was asked for by name."""
    for fault in _faults(stepper):
        raise InputError(fault)


def warn_of_caveats(stepper: Any) -> None:
    for message in dict.fromkeys([*_faults(stepper)] or _surprises(stepper)):
        warnings.warn(message, stacklevel=3)


def _faults(stepper: Any) -> Iterator[str]:
    """Its answers are another scheme's, or do not converge."""
    advective = {method.variable for method in stepper.spatial_methods or () if hasattr(method, "all_but_last_form")}
    for scheme in schemes_of(stepper).values():
        if isinstance(scheme, gusto.Leapfrog) and type(scheme).res is gusto.TimeDiscretisation.res:
            yield "this Gusto's Leapfrog takes forward Euler steps: it solves its base class's residual."
        if not math.isclose(total := _sum_of_weights(scheme), 1):
            yield (
                f"this Gusto's {type(scheme).__name__},order={scheme.order} does not converge: "
                f"its weights add up to {total:.3g}, and not to 1."
            )
        if _is_subcycled(scheme) and _is_linear_formulation(scheme) and scheme.field_name in advective:
            yield (
                "with subcycling, Gusto dd3167f8's advective-then-flux transport does not converge: "
                "it adds the whole step's flux to a field that has been advected already."
            )


def _sum_of_weights(scheme: Any) -> float:
    if isinstance(scheme, gusto.AdamsMoulton):
        return scheme.bl + sum(scheme.br)
    return sum(scheme.b) if isinstance(scheme, gusto.AdamsBashforth) else 1.0


def _is_subcycled(scheme: Any) -> bool:
    options: Any = getattr(scheme, "subcycling_options", None)
    return bool(options) and ((options.fixed_subcycles or 1) > 1 or options.subcycle_by_courant is not None)


def _is_linear_formulation(scheme: Any) -> bool:
    return getattr(scheme, "rk_formulation", None) is gusto.RungeKuttaFormulation.linear


def _surprises(stepper: Any) -> Iterator[str]:
    for scheme in schemes_of(stepper).values():
        if isinstance(scheme, gusto.AdamsBashforth) and scheme.order > 2:
            yield f"Gusto's AdamsBashforth,order={scheme.order} has order 2, because it starts with Euler steps."
        if isinstance(scheme, gusto.AdamsMoulton):
            start = ", and it starts with the trapezium rule" if scheme.order > 2 else ""
            yield (
                f"Gusto's AdamsMoulton,order={scheme.order} has order {min(scheme.order + 1, 3)}, "
                f"because its `order` counts steps{start}."
            )
