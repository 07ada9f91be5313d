"""Finding u, v, an elevation and their axes in a NetCDF file, or among arrays."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from gusto_triads.checks import choice, unknown
from gusto_triads.errors import InputError
from gusto_triads.formats.grid import ELEVATIONS, Gridded, one_elevation, to_phi
from gusto_triads.model import Array
from gusto_triads.spelling import option
from gusto_triads.waves.physics import Physics

_NAMES = {
    "u": "u u_x ux ua uvel u_wind uwind u_velocity x_velocity x_wind eastward_wind zonal_velocity zonal_wind",
    "v": "v u_y uy va vvel v_wind vwind v_velocity y_velocity y_wind northward_wind "
    "meridional_velocity meridional_wind",
    "depth": "d depth thickness layer_thickness fluid_depth",
    "height": "h height eta elevation ssh surface_height sea_surface_height",
    "geopotential": "gh gd geopot geopotential phi phi_l",
}
_UNITS = {  # in metres or seconds
    r"km|kilomet\w*": 1e3,
    r"cm|centimet\w*": 1e-2,
    r"mm|ms|milli\w*": 1e-3,
    r"min\w*": 60.0,
    r"h|hrs?|hours?": 3600.0,
    r"d|days?": 86400.0,
}
Fields = tuple[list[Gridded], str, Array]
"""u, v and an elevation, the elevation's kind, and the times."""


def fields_in_file(file: Any, names: Mapping[str, str], physics: Physics) -> Fields:
    """`names` maps u, v, a kind of elevation, x, y and time to the file's own names."""
    names = {choice("role", role, ("u", "v", *ELEVATIONS, "x", "y", "time")): name for role, name in names.items()}
    file.set_auto_mask(True)
    elevations = [(kind, names[kind]) for kind in ELEVATIONS if kind in names]
    if len(elevations) > 1:
        one_elevation(names)
    elevations = elevations or [(kind, name) for kind in ELEVATIONS[:3] for name in _recognised(file, kind)]
    if not elevations:
        raise _missing(file, "depth")
    chosen = [_only(file, role, names) for role in "uv"] + [name for _, name in elevations]
    found = [_gridded(file, name, names) for name in chosen]
    fields, clocks = [field for field, _ in found], {clock for _, clock in found}
    if len(clocks) > 1:
        raise InputError(f"{', '.join(chosen)} must all have the same time dimension.")

    phis = []
    for (kind, name), field in zip(elevations, fields[2:], strict=True):
        scale, shift = to_phi(kind, field, physics)
        if name.lower() == "phi" and kind not in names and not shift:
            raise InputError(
                f"{name} may be g(D − H) or √(g/H)(D − H). "
                f"Say which: {option('names', {'geopotential': name})} or {option('names', {'phi': name})}."
            )
        phis.append(scale * (field.ascending(0) - shift))
    if any(phi.shape != phis[0].shape or abs(phi - phis[0]).max() > 1e-5 * physics.c for phi in phis):
        kind, name = elevations[0]
        raise InputError(
            f"{' and '.join(chosen[2:])} could each be the elevation, and disagree. "
            f"Choose one, as in {option('names', {kind: name})}."
        )
    clock = clocks.pop()
    return fields[:3], elevations[0][0], np.zeros(1) if clock is None else _coordinate(file, clock, names.get("time"))


def _recognised(file: Any, role: str) -> list[str]:
    usual = _NAMES[role].split()
    variables = [(name, variable) for name, variable in file.variables.items() if variable.ndim >= 2]
    return [name for name, x in variables if name.lower() in usual or getattr(x, "standard_name", "") in usual]


def _missing(file: Any, role: str) -> InputError:
    held = ", ".join(name for name, variable in file.variables.items() if variable.ndim >= 2) or "no fields"
    naming = option("names", {role: "NAME"})
    return InputError(f"no variable is recognised as {role} (the file holds {held}). Name it with {naming}.")


def _only(file: Any, role: str, names: Mapping[str, str]) -> str:
    candidates = [names[role]] if role in names else _recognised(file, role)
    if len(candidates) > 1:
        naming = option("names", {role: "NAME"})
        raise InputError(f"{' and '.join(candidates)} could each be {role}. Choose one with {naming}.")
    if not candidates:
        raise _missing(file, role)
    return candidates[0]


def _axis_of(file: Any, dimension: str, names: Mapping[str, str]) -> str | None:
    """ "x", "y" or "time", from the user, the coordinate's `axis` attribute, or the name."""
    for role in ("x", "y", "time"):
        for name in names.get(role, "").split(","):
            if dimension == name or (name in file.variables and file[name].dimensions == (dimension,)):
                return role
    declared = str(getattr(file.variables.get(dimension), "axis", "")).lower()
    if declared in ("x", "y", "t") or dimension.lower() in ("t", "nt") or "time" in dimension.lower():
        return declared if declared in ("x", "y") else "time"
    roles = [
        role
        for role, word in (("x", "lon"), ("y", "lat"))
        if re.search(rf"^n?{role}|_{role}$|^{word}", dimension.lower())
    ]
    return roles[0] if len(roles) == 1 else None


def _gridded(file: Any, name: str, names: Mapping[str, str]) -> tuple[Gridded, str | None]:
    """The field, and its time dimension."""
    if name not in file.variables:
        raise unknown("variable", name, file.variables)
    variable = file[name]
    units = str(getattr(variable, "units", ""))
    # In a field's units, "ms" is the usual slip for "m s".
    if any(word != "ms" and _in_si(word) != 1 for word in re.findall(r"[a-z]+", units.lower())):
        raise InputError(f"{name} is in {units}. Convert it to metres and seconds, which f, g and H are in.")
    roles = [_axis_of(file, dimension, names) for dimension in variable.dimensions]
    spare = [size for role, size in zip(roles, variable.shape, strict=True) if role is None and size > 1]
    if spare or roles.count("x") != 1 or roles.count("y") != 1 or roles.count("time") > 1:
        raise InputError(
            f"cannot tell which dimensions of {name}({', '.join(variable.dimensions)}) are x, y and time, or it has "
            f"others. Name them with {option('names', {'x': 'DIM', 'y': 'DIM', 'time': 'DIM'})}."
        )
    dimension = dict(zip(roles, variable.dimensions, strict=True))

    def read(sample: int) -> Array:
        values = variable[tuple(slice(None) if role in ("x", "y") else sample if role else 0 for role in roles)]
        values = np.ma.filled(values.astype(float), np.nan)
        return values.T if roles.index("x") < roles.index("y") else values

    x, y = (_coordinate(file, dimension[role], names.get(role)) for role in "xy")
    return Gridded(name, x, y, read), dimension.get("time")


def _coordinate(file: Any, dimension: str, given: str | None) -> Array:
    """A dimension's coordinates, in metres or seconds."""
    along = [name for name, variable in file.variables.items() if variable.dimensions == (dimension,)]
    preferred = [name for name in (*(given or "").split(","), dimension) if name in along]
    if not preferred and len(along) != 1:
        raise InputError(
            f"the dimension {dimension} has no coordinate variable, so its points could lie anywhere. Add one."
        )
    variable = file[(preferred or along)[0]]
    units = str(getattr(variable, "units", "")).lower()
    if units.startswith("degree"):
        raise InputError(f"{variable.name} is in degrees, and the grid must be a plane.")
    values = np.ma.filled(variable[:] * 1.0, np.nan)
    return values * _in_si(units.strip().partition(" ")[0])  # as in "hours since 2000-01-01"


def _in_si(unit: str) -> float:
    return next((factor for pattern, factor in _UNITS.items() if re.fullmatch(pattern, unit)), 1.0)


def fields_in_arrays(arrays: Mapping[str, Any], x: Any, y: Any, time: Any) -> Fields:
    """Arrays are `[time, y, x]`. `x` and `y` serve all three, or map "u", "v" and the elevation to their own."""
    kind, times, fields = one_elevation(arrays), np.atleast_1d(np.asarray(time, float)), []
    for name in ("u", "v", kind):
        if any(isinstance(axis, Mapping) and name not in axis for axis in (x, y)):
            raise InputError(f"x and y must give the coordinates of {name} too.")
        along_x, along_y = (np.asarray(axis[name] if isinstance(axis, Mapping) else axis) for axis in (x, y))
        values = np.asarray(arrays[name])
        values = values[None] if values.ndim == 2 else values
        if along_x.ndim != 1 or along_y.ndim != 1 or values.shape != (len(times), len(along_y), len(along_x)):
            expected = (len(times), *along_y.shape, *along_x.shape)
            raise InputError(f"{name} has the shape {values.shape}, and its time, y and x have {expected}.")
        fields.append(Gridded(name, along_x, along_y, values.__getitem__))
    return fields, kind, times
