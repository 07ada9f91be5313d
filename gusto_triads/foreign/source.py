"""What every reader of another model's output returns."""

from collections.abc import Callable
from typing import NamedTuple

from gusto_triads.engines.snapshot import Snapshot
from gusto_triads.support.types import Array


class Source(NamedTuple):
    element: str
    cells: int
    length: float
    times: Array
    """From the first sample."""
    read: Callable[[int], Snapshot]
    """One sample, by its index."""
    start_time: float = 0.0
    """The first sample's, on the model's clock."""
    rounding_error: float = 0.0
    """The spectral error that the precision of the files makes, if that is less than double."""
