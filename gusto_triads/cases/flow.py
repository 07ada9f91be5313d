"""An initial state of the user's own: a function of x and y, or a grid file."""

import copy
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np

from gusto_triads.cases.components import Component, times
from gusto_triads.cases.flow_sources import FunctionValues, GridValues
from gusto_triads.cases.maths import Expression, GridFunction, Maths
from gusto_triads.grids.stores import find_stores
from gusto_triads.support.checks import check_fields, finite
from gusto_triads.support.errors import InputError
from gusto_triads.support.types import Array
from gusto_triads.support.user_code import load, names_code
from gusto_triads.waves.physics import Physics

_POINTS_PER_CELL = 4
_MOST_POINTS = 1024
_OFFSET = 0.381966  # of a spacing, so that no point lies on a line of symmetry
_UNRESOLVED = 0.01  # of the energy


@dataclass(frozen=True)
class Flow(Component):
    """Your own initial state. A run is known by the flow's values, so a changed one is never taken for the old.

    Args:
        source: A function of arrays x and y in metres that returns u, v and the depth D (or D − H), or its name as
            "file.py:function". Or a grid file or `xarray.Dataset`, as for `import_run`, which is interpolated.
        amplitude: A factor on its departure from rest.
        time: Of a grid, the record to take, in seconds after its first.
        names: Of a grid, its own names for "u", "v", "depth" and so on.
        name: For reports. By default it is the source's.

    Example:
        >>> from gusto_triads import Case
        >>> def shear(x, y):
        ...     return 0.1 * np.sin(2 * np.pi * y / 10), 0, 2
        >>> Case(flow=Flow(shear), cells=16, length=10).flow.name
        'shear'
    """

    source: Callable[[Array, Array], Any] | str | os.PathLike[str] | Any = field(compare=False, repr=False)
    amplitude: float = 1.0
    time: float = field(default=0.0, compare=False)
    names: Mapping[str, str] | None = field(default=None, compare=False)
    name: str = field(default="", hash=False)
    _signature: Sequence[float] = field(default=(), init=False, repr=False)
    _values: Any = field(default=None, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        check_fields(self, amplitude=finite, time=finite)
        source = self.source
        own_name = getattr(source, "__name__", type(source).__name__)
        if isinstance(source, str | os.PathLike):
            own_name = Path(source).name
            if names_code(str(source)) and not Path(source).exists():
                source, _ = load(str(source), "flow")
        if callable(source) and (self.time or self.names):
            raise InputError("a flow's time and names belong to a grid, not a function.")
        name = str(self.name or own_name)
        values = FunctionValues(source, name) if callable(source) else GridValues(source, self.time, self.names)
        vars(self).update(name=name, _values=values)

    def on_domain(self, physics: Physics, length: float, cells: int) -> Self:
        """Checked, and with the numbers by which a run knows it."""
        bound = copy.copy(self)
        values = self._values.on_domain(physics, length)
        signature = _signature(values(*_fine_points(length, cells)))
        vars(bound).update(_values=values, _signature=signature)
        return bound

    def fields(
        self, maths: Maths, x: Expression, y: Expression, physics: Physics, length: float
    ) -> Sequence[Expression]:
        return maths.tabulated(partial(_scaled, self._values, self.amplitude), x, y, length)

    def scaled(self, factor: float) -> Self:
        changed = copy.copy(self)
        vars(changed).update(amplitude=times(self.amplitude, factor))
        return changed

    def is_zero(self) -> bool:
        return not (self.amplitude and any(self._signature))

    def check_mesh(self, length: float, spacing: float) -> None:
        cells = round(length / spacing)
        if self._values.warn_unless_periodic():
            return
        values = self._values(*_fine_points(length, cells))
        energy = (abs(np.fft.fft2(values)) ** 2).sum(axis=0)
        is_held = abs(np.fft.fftfreq(len(energy), 1 / len(energy))) < cells / 2
        lost = 1 - energy[np.ix_(is_held, is_held)].sum() / (energy.sum() or 1) if energy.any() else 0
        if lost > _UNRESOLVED:
            warnings.warn(
                f"{lost:.0%} of the energy of the flow {self.name} is in waves too short for {cells} cells.",
                stacklevel=5,
            )


def function_of(flow: Flow | None) -> Any:
    """The user's code behind it, or None."""
    return getattr(flow._values, "function", None) if flow else None


def files_of(flow: Flow | None) -> list[Path]:
    """Those from which it is read."""
    if not flow or function_of(flow) or flow._values is None:
        return []
    try:
        return [store for store in find_stores(flow.source) if isinstance(store, Path)]
    except InputError:  # it has been read, and has since gone
        return []


def _scaled(values: GridFunction, amplitude: float, x: Array, y: Array) -> Array:
    return amplitude * values(x, y)


def _fine_points(length: float, cells: int) -> tuple[Array, Array]:
    count = max(cells, min(_POINTS_PER_CELL * cells, _MOST_POINTS), 64)
    points = (np.arange(count) + _OFFSET) * length / count
    return points[None, :], points[:, None]


def _signature(values: Array) -> tuple[float, ...]:
    """Sums with scrambled weights. Unlike a digest they let through the round-off in which processors differ.

    Each rides on the flow's size, because settings are compared to a share of their own.
    """
    size = float(np.sqrt((values**2).mean()))
    count = values.size
    sums = []
    for multiplier in (0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F, 0xD6E8FEB86659FD93):
        mixed = (np.arange(1, count + 1, dtype=np.uint64) * np.uint64(multiplier)) ** np.uint64(3)
        weights = (mixed >> np.uint64(40)).astype(float) / 2**23 - 1
        sums.append(8 * size + float(weights @ values.ravel()) / count**0.5)
    return size, *sums
