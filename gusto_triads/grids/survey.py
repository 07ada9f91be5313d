"""One look through all the datasets, for the pieces of u, v and each possible elevation."""

import re
from collections import ChainMap, defaultdict
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import partial
from numbers import Real
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
from xarray import Variable, set_options

from gusto_triads.grids import roles
from gusto_triads.grids.decoding import (
    GEOPOTENTIAL,
    LENGTH,
    SPEED,
    TRANSPORT,
    Clock,
    blank_chunks,
    decoded,
    in_si,
    packing_step,
)
from gusto_triads.grids.fields import SHARE_OF_DEPTH, WIDEST_HALO, Axis, Field
from gusto_triads.grids.roles import FAMILIES, Names, Variables, text
from gusto_triads.grids.stores import LAYOUT, Groups, find_stores, open_groups
from gusto_triads.support.checks import MOST_CELLS, MOST_SAMPLES, choice, unknown
from gusto_triads.support.errors import InputError, option
from gusto_triads.support.releases import RUN_FORMAT
from gusto_triads.support.types import Array

_MOST_OPEN = 16  # files, each of which has a cache of its own


class Survey:
    """`names` gives the files' own names for roles, and `units` replaces the units of variables.

    If it is not known to be `on_sphere` or not, coordinates in degrees tell.
    """

    def __init__(
        self, given: Any, names: Names, units: Mapping[str, str], on_sphere: bool | None, stack: ExitStack
    ) -> None:
        self.on_sphere = on_sphere
        known = (*FAMILIES, "x", "y", "time", "dims", "group")
        self.names = {choice("role", role, known): str(name) for role, name in names.items()}
        self.clock = Clock()
        self.paths: list[Path] = []
        self._attrs: list[Mapping[str, Any]] = []
        self._roles: dict[str, str] = {}
        # A piece is made only if it is wanted, since the faults of other variables do not matter.
        self._pieces: dict[str, list[Callable[[], Piece]]] = defaultdict(list)
        self._variables: dict[str, int] = {}  # the number of dimensions of each
        stack.enter_context(set_options(file_cache_maxsize=_MOST_OPEN))
        stores = find_stores(given)
        for store in stores:
            groups = open_groups(store, stack)
            if len(stores) == 1 or groups["/"].attrs.get("format") != RUN_FORMAT:  # an earlier import may lie there
                self.paths += [store] if isinstance(store, Path) else []
                self._add(str(store) if isinstance(store, Path) else "the dataset", groups, units)
        for name in units.keys() - {PurePosixPath(path).name for path in self._variables}:
            raise unknown("variable", name, self._variables)
        self.layouts = {attrs.get(LAYOUT) for attrs in self._attrs}

    def _add(self, source: str, groups: Groups, units: Mapping[str, str]) -> None:
        variables = {PurePosixPath(group): dict(dataset.copy().variables) for group, dataset in groups.items()}
        attrs = groups["/"].attrs  # a file of one time may keep it there
        numbers: dict[Any, Any] = {name: Variable((), x) for name, x in attrs.items() if isinstance(x, Real)}
        for group, own in variables.items():
            beside = ChainMap(own, *(variables.get(above, {}) for above in group.parents), numbers)
            is_wanted = "group" not in self.names or group == PurePosixPath("/", self.names["group"])
            for name, variable in own.items():
                if name in units:
                    variable.attrs["units"] = units[str(name)]
                path = str(group / str(name)).lstrip("/")
                self._variables[path] = variable.ndim
                if is_wanted and variable.ndim >= 2 and (role := roles.role_of(path, variable, self.names)):
                    self._roles[path] = role
                    self._pieces[path].append(partial(Piece, source, path, role, variable, beside, self))
                    self._attrs.append(attrs)
                    _refuse_time_means(source, attrs)

    def stated(self) -> dict[str, float]:
        """What the files' attributes say of the run."""
        stated, may_differ = {}, ("length", "dt", "stepping_seconds")
        for name in ("f", "g", "H", "gH", "radius", "rotation", *may_differ):
            values = {float(x) for attrs in self._attrs if isinstance(x := attrs.get(name), Real) and x == x}
            if len(values) == 1:
                stated[name] = values.pop()
            elif values and name not in may_differ:
                raise InputError(f"the files are of different runs: {name} is {min(values):g}, and {max(values):g}.")
        return stated

    def fields(self, family: str) -> list[Field]:
        """Of "u" or "v", the velocity or else its transport. Of "depth", each possible elevation."""
        paths = [path for path, role in self._roles.items() if FAMILIES[role] == family]
        if family != "depth":
            paths = [path for path in paths if self._roles[path] == family] or paths
        if not paths or (len(paths) > 1 and family != "depth"):
            held = ", ".join(paths or [path for path, count in self._variables.items() if count >= 2]) or "no fields"
            cure = f"Choose with {option('names', {family: 'NAME'})} or {option('names', {'group': 'GROUP'})}."
            raise InputError(f"cannot find just one {self.names.get(family, family)!r} among {held}. {cure}")
        return [Field(path, [make_piece() for make_piece in self._pieces[path]]) for path in paths]


class Piece:
    """One variable of one file: some times of a field, over the whole grid or a tile of it."""

    def __init__(self, source: str, path: str, role: str, field: Variable, beside: Variables, survey: Survey) -> None:
        """It reads only coordinates, and those once their size is known to be within the limits."""
        self.source, self._path, self._field = source, path, field
        if roles.is_unnamed(field):
            if len(set(dims := survey.names.get("dims", "").replace(",", " ").split())) != field.ndim:
                example = option("names", {"dims": ",".join(["time", "y", "x"][-field.ndim :])})
                raise InputError(f"the {field.ndim} dimensions of {path} have no names. Order them, as in {example}.")
            field.dims = tuple(dims)
        self._dims = roles.axes_of(path, field, beside, survey.names)
        sizes = {axis: field.sizes[dimension] for axis, dimension in self._dims.items()}
        if max(sizes["x"], sizes["y"]) > MOST_CELLS + 2 * WIDEST_HALO + 1 or sizes.get("time", 0) > MOST_SAMPLES + 1:
            limits = f"{MOST_CELLS:,} cells a side and {MOST_SAMPLES:,} samples"
            raise InputError(f"{path} has the shape {field.shape}, and a run has at most {limits}.")
        self.has_time_axis = "time" in sizes
        _refuse_statistics(path, text(field, "cell_methods"), self._dims.get("time", "time"))
        self.role, self.factor_to_si, self.has_units = _role_by_units(PurePosixPath(path).name, role, field)
        self.packing_step = packing_step(field)
        x, y, time = (
            roles.coordinate_of(axis, self._dims.get(axis), sizes.get(axis, 1), beside, survey.names)
            for axis in ("x", "y", "time")
        )
        if sizes.get("time", 1) > 1 and not time:
            raise InputError(f"the dimension {self._dims['time']} has no coordinates, so its times are unknown.")
        self.x = _axis(self._dims["x"], sizes["x"], x, beside, survey.on_sphere)
        self.y = _axis(self._dims["y"], sizes["y"], y, beside, survey.on_sphere)
        self.times = survey.clock.seconds(time, beside[time]) if time else np.zeros(1)

    def read(self, record: int) -> np.ma.MaskedArray:
        """`[y, x]`, in the file's own order, units and precision."""
        name, plane = f"{self._path} in {self.source}", self._plane(record)
        values = decoded(name, plane)
        if (blank := blank_chunks(plane)).any():
            values[blank & self._could_be_unwritten(record, blank)] = np.ma.masked
        return values if plane.dims == (self._dims["y"], self._dims["x"]) else values.T

    def _plane(self, record: int) -> Variable:
        time, y, x = map(self._dims.get, ("time", "y", "x"))
        return self._field.isel({dim: record if dim == time else 0 for dim in self._field.dims if dim not in (x, y)})

    def _could_be_unwritten(self, record: int, blank: Array) -> Array:
        """A flow may be exactly 0 until a wave reaches it. It does not go back to 0, or stay so in only a part."""
        is_last_and_partial = 0 < record == len(self.times) - 1 and not blank.all()
        if self._field.encoding["fill_value"] != 0 or is_last_and_partial:
            return blank
        return ~blank_chunks(self._plane(max(record - 1, 0)))


def _refuse_time_means(source: str, attrs: Mapping[str, Any]) -> None:
    """As Oceananigans marks them."""
    if window := attrs.get("time_averaging_window"):
        raise InputError(
            f"{source} holds means over a time of {window}, in which fast waves cancel. Write snapshots instead."
        )


def _refuse_statistics(path: str, cell_methods: str, time: str) -> None:
    pattern = rf"(?i)\b(?:{re.escape(time)}|time|t): *(?:\w+: *)*+(?!point)(\w+)"
    if method := re.search(pattern, re.sub(r"\(.*?\)", "", cell_methods)):
        raise InputError(f"{path} is a {method[1]} over time, in which fast waves cancel. Write snapshots instead.")


def _role_by_units(name: str, role: str, field: Variable) -> tuple[str, float, bool]:
    """With its factor to SI, and whether it has units. They outweigh a name: `gh` in metres is a height."""
    family = FAMILIES[role]
    by_unit = {SPEED: family, TRANSPORT: f"{family}h"}
    if family == "depth":
        by_unit = {LENGTH: role if role in ("depth", "eta") else "height", GEOPOTENTIAL: "geopotential"}
        by_unit |= {SPEED: "phi"} if role in ("phi", "geopotential") else {}
    factor, unit = in_si(name, "" if role == SHARE_OF_DEPTH else text(field, "units"), *by_unit)
    return by_unit[unit] if unit else role, factor, unit is not None


def _axis(dimension: str, size: int, name: str | None, beside: Variables, on_sphere: bool | None) -> Axis:
    if name is None and on_sphere:
        raise InputError(f"{dimension} has no coordinates, and on a sphere it needs its latitudes or longitudes.")
    if name is None:
        return Axis(np.arange(size, dtype=float), dimension, "absent")
    units, shift = text(beside[name], "units"), beside[name].attrs.get("c_grid_axis_shift")
    points = np.ma.filled(decoded(name, beside[name]) * 1.0, np.nan)
    if on_sphere or units.lower().startswith("degree"):
        if on_sphere is False:
            raise InputError(f"{name} is in degrees, and these settings are of a plane. A global case has [sphere].")
        return Axis(points, dimension, "angles")
    factor, unit = in_si(name, units, LENGTH)
    if unit is None and size > 1 and (points == np.rint(points)).all() and (abs(np.diff(points)) == 1).all():
        return Axis(points + float(shift or 0), dimension, "indices" if shift is None else "shifted indices")
    return Axis(points * factor, dimension)
