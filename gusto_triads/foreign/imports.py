"""Run files from other models' output."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, astuple
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict, Unpack

from numpy.typing import ArrayLike

from gusto_triads.cases.case import Case
from gusto_triads.cases.loading import CaseLike
from gusto_triads.engines.loading import load_case
from gusto_triads.engines.snapshot import Sampling
from gusto_triads.foreign import lfric
from gusto_triads.foreign.grid import grid_source
from gusto_triads.foreign.gusto_output import read_gusto
from gusto_triads.foreign.import_writer import ImportWriter
from gusto_triads.grids.arrays import contents_of
from gusto_triads.grids.elevations import one_elevation
from gusto_triads.grids.layouts import LAYOUTS
from gusto_triads.grids.roles import ELEVATIONS
from gusto_triads.grids.series import Hints, open_series
from gusto_triads.grids.stores import find_stores
from gusto_triads.runs.ownership import require_run_replaceable
from gusto_triads.runs.runfile import Run, is_run_file
from gusto_triads.support.checks import Default, choice, finite, listed, positive
from gusto_triads.support.errors import InputError
from gusto_triads.support.messages import option
from gusto_triads.support.types import PathLike
from gusto_triads.waves.physics import Physics

if TYPE_CHECKING:
    import xarray

_F, _G, _H = (Default(value) for value in astuple(Physics()))
_AT_THE_START = Default(0.0)
Output: TypeAlias = "PathLike | xarray.Dataset"


def import_run(
    path: "Output | Sequence[Output]",
    format: str,
    out: PathLike,
    *,
    case: CaseLike | None = None,
    engine: str = "embedded",
    f: float = _F,
    g: float = _G,
    H: float = _H,
    dt: float | None = None,
    scheme: str | None = None,
    seconds: float | None = None,
    names: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    length: float | None = None,
    origin: Sequence[float] | None = None,
    start_time: float | None = None,
    end_time: float | None = None,
    spectrum: str = "exact",
    fields: bool = False,
    overwrite: bool = False,
) -> Run:
    """Make a run file of another model's output.

    Args:
        path: The output's file or folder. A grid may also be a pattern, an `xarray.Dataset`, or a list of any
            of those, split by time, by field or by tile.
        format: "grid", "dedalus", "fluidsim", "gusto" or "lfric".
        out: The run file.
        case: The case that was run. It gives f, g, H and the length, and the first sample is checked against it.
        engine: "spectral" takes the paper's pseudospectral settings of that case.
        f: The run's Coriolis parameter. By default it is the case's, or the file's, or else the paper's.
        g: Its gravity, likewise.
        H: Its resting depth, likewise.
        dt: Its timestep. LFRic's output needs it, and so does a figure.
        scheme: Its label in tables. By default it is the name of the run file.
        seconds: What it cost, for advice.
        names: A grid's own names for "u", "v", "uh", "vh", "depth", "height", "geopotential", "phi", "x", "y" or
            "time". "group" picks a group, and "dims" orders dimensions that have no names, as in "time,y,x".
        units: The true units of a grid's variables, by their own names, where it has none or wrong ones.
        length: A grid's period, if its points do not show it.
        origin: The x and y of a grid's corner.
        start_time: The time of the initial state on the model's clock, in seconds. By default it is the first
            record's, unless that is one interval after 0.
        end_time: Leave out the samples that are later than this after the initial state.
        spectrum: "exact", or "grid" to interpolate finite elements to a regular grid first.
        fields: Keep gridded u, v and D too.
        overwrite: Replace an earlier run file.

    Returns:
        The `Run`. If it blew up, its `status` is "unstable", and it ends there.
    """
    format = choice("format", format, ("grid", *LAYOUTS, "gusto", "lfric"))
    loaded = None if case is None else load_case(case, engine)
    hints = _hints(loaded, {"f": f, "g": g, "H": H}, length, origin, names, units)
    sampling = Sampling(spectrum, fields)
    if format in ("grid", *LAYOUTS):
        stores = find_stores(path)
        paths = [store for store in stores if isinstance(store, Path)]
    else:
        paths = [Path(each).expanduser() for each in listed("path", path)]
        if len(paths) > 1 or names or units or length or origin:
            only = ", ".join(map(option, ("names", "units", "length", "origin")))
            raise InputError(f"several paths, {only} belong to {option('format', 'grid')}, not {format}.")
    # A run file that an earlier import left among the model's files is not read.
    read = [each for each in paths if len(paths) == 1 or not is_run_file(each)] if Path(out).exists() else []
    require_run_replaceable(Path(out).expanduser(), read)
    writer = ImportWriter(out, overwrite, scheme, dt, seconds, loaded, start_time, end_time)
    name = (paths[0].stem if len(paths) == 1 else paths[0].resolve().parent.name) if paths else "dataset"
    if format in ("grid", *LAYOUTS):
        return _import_grid(stores, format, name, hints, sampling, writer)
    physics = Physics(**hints.physics)
    if format == "gusto":
        source = read_gusto(paths[0], physics, sampling)
    else:
        source = lfric.read_lfric(paths[0], physics, sampling, writer.dt)
    return writer.write(source, name, format, physics, sampling)


def _import_grid(stores: Any, format: str, name: str, hints: Hints, sampling: Sampling, writer: ImportWriter) -> Run:
    with open_series(stores, hints) as series:
        if format in LAYOUTS and series.layouts != {format}:
            raise InputError(
                f"this is not all {format}'s own output. For another layout, use {option('format', 'grid')}."
            )
        for key, value in hints.physics.items():
            if abs(series.stated.get(key, value) - value) > 1e-6 * abs(value):
                conflict = f"the output says that {key} is {series.stated[key]:g}"
                if writer.case:
                    raise InputError(f"{conflict}, and in the case it is {value:g}.")
                warnings.warn(f"{conflict}, but it is taken to be {value:g}, as given.", stacklevel=3)
        if writer.dt is None and None not in series.layouts:
            writer.dt = series.stated.get("dt")
        return writer.write(grid_source(series, sampling), name, format, series.physics, sampling)


class Elevation(TypedDict, total=False):
    depth: ArrayLike
    height: ArrayLike
    geopotential: ArrayLike
    phi: ArrayLike


def import_arrays(
    u: ArrayLike,
    v: ArrayLike,
    *,
    x: ArrayLike | Mapping[str, ArrayLike] | None = None,
    y: ArrayLike | Mapping[str, ArrayLike] | None = None,
    out: PathLike,
    time: ArrayLike = _AT_THE_START,
    case: CaseLike | None = None,
    f: float = _F,
    g: float = _G,
    H: float = _H,
    dt: float | None = None,
    scheme: str | None = None,
    seconds: float | None = None,
    length: float | None = None,
    origin: Sequence[float] | None = None,
    start_time: float | None = None,
    end_time: float | None = None,
    overwrite: bool = False,
    **elevation: Unpack[Elevation],
) -> Run:
    """Make a run file of a model's arrays.

    Args:
        u: The velocity along x, as `[time, y, x]`, or `[y, x]` for one time. An `xarray.DataArray` goes by its
            labels, in any order, and brings its own coordinates and units.
        v: The velocity along y, likewise.
        x: The columns' coordinates. On a staggered grid, a dictionary of them for "u", "v" and the elevation.
        y: The rows' coordinates, likewise.
        out: The run file.
        time: The sample times.
        case: The case that was run. It gives f, g, H and the length, and the first sample is checked against it.
        f: The run's Coriolis parameter.
        g: Its gravity.
        H: Its resting depth.
        dt: Its timestep, for figures.
        scheme: Its label in tables. By default it is the name of the run file.
        seconds: What it cost, for advice.
        length: The grid's period, if its points do not show it.
        origin: The x and y of the grid's corner.
        start_time: As for `import_run`.
        end_time: Leave out the samples that are later than this after the initial state.
        overwrite: Replace an earlier run file.
        **elevation: One array like `u`, as `depth`, `height`, `geopotential` or `phi`.

    Returns:
        The `Run`.
    """
    loaded = None if case is None else load_case(case)
    elevations = {choice("elevation", key, ELEVATIONS): values for key, values in elevation.items()}
    kind = one_elevation(elevations)
    roles = {role: role for role in ("u", "v", kind)}
    hints = _hints(loaded, {"f": f, "g": g, "H": H}, length, origin, roles, None)
    writer = ImportWriter(out, overwrite, scheme, dt, seconds, loaded, start_time, end_time)
    stores = contents_of({"u": u, "v": v, kind: elevations[kind]}, x, y, time)
    return _import_grid(stores, "grid", "arrays", hints, Sampling(), writer)


def _hints(
    case: Case | None,
    physics: Mapping[str, float],
    length: float | None,
    origin: Sequence[float] | None,
    names: Mapping[str, str] | None,
    units: Mapping[str, str] | None,
) -> Hints:
    if origin is not None and len(origin) != 2:
        raise InputError("the origin is the x and y of the domain's corner: two numbers.")
    corner = None if origin is None else [finite("origin", z) for z in origin]
    Physics(**physics)  # which checks them
    given = {name: float(value) for name, value in physics.items() if not isinstance(value, Default)}
    length = None if length is None else positive("length", length)
    if case is None:
        return Hints(given, names, units, length, corner)
    own = asdict(case.physics) | {"length": case.length}
    for name, value in (given | {"length": length or case.length}).items():
        if abs(value - own[name]) > 1e-9 * abs(value):
            raise InputError(f"the case has {name} = {own[name]:g}, so leave out {option(name, f'{value:g}')}.")
    return Hints(asdict(case.physics), names, units, case.length, corner)
