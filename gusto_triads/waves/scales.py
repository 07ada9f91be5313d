"""A flow's own scale of time, to which the paper's default numbers are brought."""

import math

from gusto_triads.waves.physics import Physics

_PAPER_RATE = 10.0
_LIKE_THE_PAPER = 20.0  # the paper's own ε runs from a tenth of its usual value to ten times it


def time_unit(physics: Physics, length: float) -> float:
    """The seconds that answer to one of the paper's. It is 1 for any flow of about the paper's scales."""
    rate = max(abs(physics.f), 2 * math.pi * physics.c / length)
    unit = _PAPER_RATE / rate
    return 1.0 if 1 / _LIKE_THE_PAPER < unit < _LIKE_THE_PAPER else unit
