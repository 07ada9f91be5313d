"""What every reader of another model's output returns."""

from collections.abc import Iterable
from dataclasses import dataclass

from gusto_triads.diagnostics.snapshot import Snapshot
from gusto_triads.model import Array


@dataclass(frozen=True)
class Source:
    element: str
    cells: int
    length: float
    times: Array
    snapshots: Iterable[Snapshot]
    """One for each time, read only when it is asked for."""
