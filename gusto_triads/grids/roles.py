"""Which of a file's variables are u, v and the elevation, and which of their dimensions are x, y and time."""

import posixpath
import re
from collections.abc import Mapping

from gusto_triads.grids.layouts import SHARE_OF_DEPTH
from gusto_triads.grids.variables import UNNAMED, Contents, Variable
from gusto_triads.support.checks import choice
from gusto_triads.support.errors import InputError
from gusto_triads.support.messages import option

ELEVATIONS = ("depth", "height", "geopotential", "phi", SHARE_OF_DEPTH)
TRANSPORTS = {"uh": "u", "vh": "v"}
FIELDS = ("u", "v", *TRANSPORTS, *ELEVATIONS)
_USUAL = {
    "u": "u u_x ux ua uvel u_wind uwind u_velocity x_velocity velocity_x x_wind eastward_wind zonal_velocity "
    "zonal_wind sea_water_x_velocity eastward_sea_water_velocity barotropic_sea_water_x_velocity "
    "barotropic_eastward_sea_water_velocity",
    "v": "v u_y uy va vvel v_wind vwind v_velocity y_velocity velocity_y y_wind northward_wind meridional_velocity "
    "meridional_wind sea_water_y_velocity northward_sea_water_velocity barotropic_sea_water_y_velocity "
    "barotropic_northward_sea_water_velocity",
    "uh": "uh hu u_h h_u ud du xmomentum x_momentum x_transport",
    "vh": "vh hv v_h h_v vd dv ymomentum y_momentum y_transport",
    "depth": "d depth thickness layer_thickness fluid_depth cell_thickness sea_floor_depth_below_sea_surface",
    "height": "h height eta η etan elevation ssh surface_height sea_surface_height geopotential_height "
    "geopotential_height_anomaly sea_surface_elevation sea_surface_height_above_geoid "
    "sea_surface_height_above_mean_sea_level sea_surface_height_above_sea_level",
    "geopotential": "gh gd geopot geopotential phi phi_l",
    SHARE_OF_DEPTH: SHARE_OF_DEPTH,
}
_ROLE_OF = {name: role for role, names in _USUAL.items() for name in names.split()}
# Standard names of what a file may call u, h or depth, and is neither a velocity along the plane nor an elevation.
_OTHER_QUANTITY = re.compile(
    r"sea_floor_depth|surface_altitude|bedrock|upward_|humidity|vorticity|temperature|tendency"
)
Names = Mapping[str, str]


def checked_names(names: Names | None) -> dict[str, str]:
    roles = (*FIELDS, "x", "y", "time", "dims", "group")
    found = {choice("role", role, roles): str(name) for role, name in (names or {}).items()}
    if sum(role in ELEVATIONS for role in found) > 1:
        raise InputError(f"give exactly one of {', '.join(ELEVATIONS)}.")
    return found


def fields_in(contents: Contents, names: Names) -> dict[str, str]:
    """The role of each variable that may be a field. A role that the user named has no other candidate."""
    group = names.get("group", "").strip("/")
    named = {_family(role) for role in names if role in FIELDS}
    found = {}
    for path, variable in contents.variables.items():
        if len(variable.dims) < 2 or (group and posixpath.dirname(path) != group):
            continue
        role = _named_role(path, names)
        if not role and (usual := _usual_role(path, variable)) and _family(usual) not in named:
            role = usual
        if role:
            found[path] = role
    return found


def _family(role: str) -> str:
    return "elevation" if role in ELEVATIONS else TRANSPORTS.get(role, role)


def _named_role(path: str, names: Names) -> str | None:
    spellings = (path, posixpath.basename(path))
    for role, name in names.items():
        if role in FIELDS and name.strip("/") in spellings:
            is_transport = role in ("u", "v") and _ROLE_OF.get(spellings[1].lower()) == f"{role}h"
            return f"{role}h" if is_transport else role
    # A vector's components have its name, with that of their axis.
    return next((role for role, axis in ("ux", "vy") if f"{names.get('u')}_{axis}" in spellings), None)


def _usual_role(path: str, variable: Variable) -> str | None:
    """A standard name counts for more than the variable's own."""
    standard = variable.text("standard_name").lower()
    if standard in _ROLE_OF:
        return _ROLE_OF[standard]
    return None if _OTHER_QUANTITY.search(standard) else _ROLE_OF.get(posixpath.basename(path).lower())


def dimensions_of(contents: Contents, path: str, names: Names) -> list[str]:
    """With the user's names for any that have none."""
    dims = list(contents.variables[path].dims)
    if not any(name.startswith(UNNAMED) for name in dims[-2:]):
        return dims
    given = [name.strip() for name in names.get("dims", "").split(",") if name.strip()]
    if len(given) != len(dims):
        example = option("names", {"dims": ",".join(["time", "y", "x"][-len(dims) :])})
        raise InputError(f"the {len(dims)} dimensions of {path} have no names. Give their order, as in {example}.")
    return given


def axes_of(contents: Contents, path: str, names: Names) -> list[str | None]:
    """For each dimension of a field, "x", "y" or "time", or None for one of a single value."""
    dims = dimensions_of(contents, path, names)
    axes = [_axis_of(contents, path, name, names) for name in dims]
    spare = [size for axis, size in zip(axes, contents.variables[path].shape, strict=True) if not axis and size > 1]
    if spare or axes.count("x") != 1 or axes.count("y") != 1 or axes.count("time") > 1:
        raise InputError(
            f"cannot tell which dimensions of {path}({', '.join(dims)}) are x, y and time, or it has "
            f"others. Name them with {option('names', {'x': 'DIM', 'y': 'DIM', 'time': 'DIM'})}."
        )
    return axes


def _axis_of(contents: Contents, beside: str, dimension: str, names: Names) -> str | None:
    """From the user, the coordinate's attributes, or the name."""
    for axis in ("x", "y", "time"):
        for name in names.get(axis, "").split(","):
            path = contents.nearest(name, beside)
            if dimension == name or (path and contents.variables[path].dims == (dimension,)):
                return axis
    if path := contents.nearest(dimension, beside):
        coordinate = contents.variables[path]
        declared = coordinate.text("axis").lower()
        standard = coordinate.text("standard_name").lower()
        if declared == "t" or standard == "time" or " since " in coordinate.text("units"):
            return "time"
        for axis in "xy":
            if declared == axis or standard == f"projection_{axis}_coordinate":
                return axis
    if dimension.lower() in ("t", "nt") or "time" in dimension.lower():
        return "time"
    pairs = (("x", "lon"), ("y", "lat"))
    axes = [axis for axis, word in pairs if re.search(rf"^n?{axis}|_{axis}$|^{word}", dimension.lower())]
    return axes[0] if len(axes) == 1 else None


def coordinate_of(contents: Contents, beside: str, dimension: str, size: int, given: str) -> str | None:
    """The path of the variable that holds a dimension's coordinates."""
    for name in filter(None, (*given.split(","), dimension)):
        if path := contents.nearest(name, beside):
            dims, shape = contents.variables[path].dims, contents.variables[path].shape
            if dims == (dimension,) or (shape == (size,) and dims[0].startswith(UNNAMED)):
                return path
    along = [
        path
        for path, variable in contents.variables.items()
        if variable.dims == (dimension,) and contents.nearest(posixpath.basename(path), beside) == path
    ]
    timely = [path for path in along if is_time(path, contents.variables[path])]
    return next((paths[0] for paths in (timely, along) if len(paths) == 1), None)


def is_time(path: str, variable: Variable) -> bool:
    return posixpath.basename(path).lower() in ("t", "time", "sim_time") or variable.text("standard_name") == "time"
