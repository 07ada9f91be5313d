"""One variable of one file: some times of one field, over the whole grid or a tile of it."""

import math
import posixpath
import re
from dataclasses import dataclass
from numbers import Real

import numpy as np

from gusto_triads.grids import cf_units
from gusto_triads.grids.clock import Times, read_times
from gusto_triads.grids.layouts import SHARE_OF_DEPTH
from gusto_triads.grids.missing import missing_in
from gusto_triads.grids.roles import TRANSPORTS, Names, axes_of, coordinate_of, dimensions_of, is_time
from gusto_triads.grids.stores import OpenStores, Store, store_name
from gusto_triads.grids.variables import Contents
from gusto_triads.support.errors import InputError
from gusto_triads.support.limits import MOST_CELLS, MOST_SAMPLES
from gusto_triads.support.types import Array

WIDEST_HALO = 8


@dataclass(frozen=True)
class Axis:
    points: Array
    dimension: str
    is_counted: bool = False
    """Whether its points only count the cells, and are no distances."""
    is_placed: bool = False
    """If it is counted, whether the file tells where in each cell they lie."""
    is_bare: bool = False
    """Whether the file gives it no coordinates at all."""


@dataclass(frozen=True)
class Piece:
    store: Store
    path: str
    role: str
    factor: float
    """To SI."""
    has_units: bool
    quantum: float
    """The step between packed values, or 0."""
    axes: tuple[str | None, ...]
    x: Axis
    y: Axis
    times: Times | None

    def read(self, stores: OpenStores, record: int) -> np.ma.MaskedArray:
        """`[y, x]` in the file's own order, units and precision, and masked where values are missing."""
        index = tuple(slice(None) if axis in ("x", "y") else record if axis else 0 for axis in self.axes)
        try:
            values = stores.contents(self.store).variables[self.path].read(index)
        except (OSError, RuntimeError) as error:
            raise InputError(f"{self.path} in {store_name(self.store)} is damaged ({error}).") from None
        if values.dtype.kind not in "fiu":
            raise InputError(f"{self.path} must hold real numbers, not {values.dtype}.")
        plane = np.ma.masked_array(np.ma.getdata(values), missing_in(values))
        return plane.T if self.axes.index("x") < self.axes.index("y") else plane


def make_piece(store: Store, contents: Contents, path: str, role: str, names: Names) -> Piece:
    """It reads only coordinates, and those once their size is known to be within the limits."""
    variable = contents.variables[path]
    axes = axes_of(contents, path, names)
    dims = dict(zip(axes, dimensions_of(contents, path, names), strict=True))
    sizes = dict(zip(axes, variable.shape, strict=True))
    if max(sizes["x"], sizes["y"]) > MOST_CELLS + 2 * WIDEST_HALO + 1 or sizes.get("time", 0) > MOST_SAMPLES + 1:
        raise InputError(
            f"{path} has the shape {variable.shape}, and a run has at most {MOST_CELLS:,} cells a side "
            f"and {MOST_SAMPLES:,} samples."
        )
    _refuse_statistics(path, variable.text("cell_methods"), dims.get("time", "time"))
    role, factor = _role_by_units(path, role, variable.text("units"))
    x, y = (_axis(contents, path, dims[axis], sizes[axis], names.get(axis, "")) for axis in "xy")
    times = _times(contents, path, dims.get("time"), sizes.get("time", 1), names.get("time", ""))
    has_units = not cf_units.is_cases_own(variable.text("units"))
    quantum = abs(float(variable.attrs.get("scale_factor", 0)))
    return Piece(store, path, role, factor, has_units, 0.0 if quantum == 1 else quantum, tuple(axes), x, y, times)


def _refuse_statistics(path: str, cell_methods: str, time: str) -> None:
    for over, method in re.findall(r"((?:\w+: *)+)(\w+)", re.sub(r"\(.*?\)", "", cell_methods)):
        if {time.lower(), "time", "t"} & set(re.findall(r"\w+", over.lower())) and method.lower() != "point":
            raise InputError(
                f"{path} is a {method} over time (cell_methods = {cell_methods!r}), in which fast waves cancel. "
                "Have the model write snapshots."
            )


def _role_by_units(path: str, role: str, units: str) -> tuple[str, float]:
    """Units count for more than a name: `gh` in metres is a height, and `u` in m2 s-1 a transport."""
    if role == SHARE_OF_DEPTH:
        return role, 1.0
    name = posixpath.basename(path)
    if velocity := TRANSPORTS.get(role, role if role in ("u", "v") else None):
        factor, unit = cf_units.in_si(name, units, [cf_units.SPEED, cf_units.TRANSPORT])
        return {None: role, cf_units.SPEED: velocity}.get(unit, f"{velocity}h"), factor
    factor, unit = cf_units.in_si(name, units, [cf_units.LENGTH, cf_units.GEOPOTENTIAL, cf_units.SPEED])
    if unit == cf_units.LENGTH:
        return role if role == "depth" else "height", factor
    if unit == cf_units.SPEED and role not in ("phi", "geopotential"):
        cf_units.in_si(name, units, [cf_units.LENGTH])  # it refuses them
    return {None: role, cf_units.SPEED: "phi"}.get(unit, "geopotential"), factor


def _axis(contents: Contents, beside: str, dimension: str, size: int, given: str) -> Axis:
    path = coordinate_of(contents, beside, dimension, size, given)
    if path is None:
        return Axis(np.arange(size, dtype=float), dimension, is_counted=True, is_bare=True)
    variable = contents.variables[path]
    units = variable.text("units")
    if units.lower().startswith("degree"):
        raise InputError(f"{path} is in degrees, and the grid must be a plane.")
    factor, unit = cf_units.in_si(posixpath.basename(path), units, [cf_units.LENGTH])
    values = variable.whole()
    if values.dtype.kind not in "fiu":
        raise InputError(f"{path} must hold real numbers, not {values.dtype}.")
    points = np.ma.filled(values * 1.0, np.nan)
    shift = variable.attrs.get("c_grid_axis_shift")
    if unit is None and size > 1 and (points == np.rint(points)).all() and (abs(np.diff(points)) == 1).all():
        return Axis(points.astype(float) + float(shift or 0), dimension, True, shift is not None)
    return Axis(points * factor, dimension)


def _times(contents: Contents, beside: str, dimension: str | None, size: int, given: str) -> Times | None:
    if dimension is not None:
        path = coordinate_of(contents, beside, dimension, size, given)
        if path is None and size > 1:
            raise InputError(
                f"the dimension {dimension} has no coordinate variable, so its times are unknown. Add one."
            )
        if path is not None:
            return read_times(posixpath.basename(path), contents.variables[path])
    # A file of one time may keep it as a scalar, or as an attribute.
    for path, variable in contents.variables.items():
        name = posixpath.basename(path)
        is_named = name == given if given else is_time(path, variable)
        if is_named and math.prod(variable.shape) == 1 and contents.nearest(name, beside) == path:
            return read_times(name, variable)
    for name in filter(None, (given, "time", "t")):
        if isinstance(value := contents.attrs.get(name), Real):
            return Times(np.array([value], np.longdouble))
    return None
