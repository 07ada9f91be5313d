"""A user's arrays, plain, masked or labelled, in the form of a file's contents."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gusto_triads.grids.roles import axes_of
from gusto_triads.grids.variables import Contents, Variable, of_array, of_xarray
from gusto_triads.support.checks import Default
from gusto_triads.support.errors import InputError


def contents_of(arrays: Mapping[str, Any], x: Any, y: Any, time: Any) -> list[Contents]:
    """One for each field, under its role. `x` and `y` serve them all, or map each to its own, or are None."""
    found = []
    for name, values in arrays.items():
        if any(isinstance(axis, Mapping) and name not in axis for axis in (x, y)):
            raise InputError(f"x and y must give the coordinates of {name} too.")
        given = {key: axis[name] if isinstance(axis, Mapping) else axis for key, axis in {"x": x, "y": y}.items()}
        given["time"] = None if isinstance(time, Default) else time
        found.append(_labelled(name, values, given) or _plain(name, values, given | {"time": time}))
    return found


def _labelled(name: str, values: Any, given: Mapping[str, Any]) -> Contents | None:
    """None unless its own labels tell its axes. Coordinates that are `given` replace its own."""
    if not hasattr(values, "to_dataset"):
        return None
    contents = of_xarray({"/": values.drop_vars(name, errors="ignore").to_dataset(name=name)})
    field = contents.variables[name]
    try:
        axes = axes_of(contents, name, {})
    except InputError:
        if given["x"] is None or {"x", "y"} & set(field.dims):
            raise
        return None
    variables = dict(contents.variables)
    for axis, dimension, size in zip(axes, field.dims, field.shape, strict=True):
        if axis and given[axis] is not None:
            variables[dimension] = _coordinate(given[axis], dimension)
            if variables[dimension].shape != (size,):
                raise InputError(
                    f"{name} has {size} values along {dimension}, and {axis} has the shape {np.shape(given[axis])}."
                )
    if "time" not in axes and given["time"] is not None:
        variables["time"] = _coordinate(given["time"], "time")
    return Contents(variables)


def _plain(name: str, values: Any, given: Mapping[str, Any]) -> Contents:
    if given["x"] is None or given["y"] is None:
        raise InputError(f"{name} has no labels, so its x and y must be given.")
    variables = {axis: _coordinate(given[axis], axis) for axis in ("time", "y", "x")}
    # An open file's variable is read one sample at a time, and a list of masked arrays keeps its masks.
    is_lazy = hasattr(values, "shape") and not hasattr(values, "values")
    array = values if is_lazy else np.ma.asarray(getattr(values, "values", values))
    array = array[:][None] if len(array.shape) == 2 else array
    expected = tuple(size for each in variables.values() for size in each.shape)
    if len(expected) != 3 or array.shape != expected:
        raise InputError(f"{name} has the shape {array.shape}, and its time, y and x have {expected}.")
    return Contents(variables | {name: Variable(tuple(variables), expected, _units(values), array.__getitem__)})


def _coordinate(values: Any, dimension: str) -> Variable:
    plain = getattr(values, "values", values)[...] if hasattr(values, "shape") else values
    return of_array(np.ma.atleast_1d(np.ma.asarray(plain)), (dimension,), _units(values))


def _units(values: Any) -> dict[str, Any]:
    """And the like, of a labelled array or a NetCDF variable."""
    attrs = getattr(values, "attrs", None) or getattr(values, "__dict__", {})
    return {name: attrs[name] for name in ("units", "calendar", "cell_methods", "c_grid_axis_shift") if name in attrs}
