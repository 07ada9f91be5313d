"""Run files from other models' output."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypedDict, Unpack

from numpy.typing import ArrayLike

from gusto_triads.checks import choice, finite, positive
from gusto_triads.diagnostics.snapshot import Sampling
from gusto_triads.errors import InputError
from gusto_triads.formats import lfric
from gusto_triads.formats.grid import ELEVATIONS, grid_source
from gusto_triads.formats.grid_files import fields_in_arrays, fields_in_file
from gusto_triads.formats.gusto_output import read_gusto
from gusto_triads.reading import open_netcdf
from gusto_triads.spelling import option
from gusto_triads.study.import_writer import ImportWriter
from gusto_triads.study.runfile import PathLike, Run
from gusto_triads.waves.physics import Physics


def import_run(
    path: PathLike,
    format: str,
    out: PathLike,
    *,
    f: float = 10.0,
    g: float = 50.0,
    H: float = 2.0,
    dt: float | None = None,
    scheme: str | None = None,
    seconds: float | None = None,
    names: Mapping[str, str] | None = None,
    length: float | None = None,
    origin: Sequence[float] | None = None,
    spectrum: str = "exact",
    fields: bool = False,
    overwrite: bool = False,
) -> Run:
    """Make a run file of another model's output.

    Args:
        path: The output's file, or LFRic's folder.
        format: "gusto", "lfric" or "grid".
        out: The run file.
        f: The run's Coriolis parameter, which such files do not hold.
        g: Its gravity.
        H: Its resting depth.
        dt: Its timestep. LFRic's output needs it, and so does a figure.
        scheme: Its label in tables. By default it is the name of the run file.
        seconds: What it cost, for advice.
        names: A grid file's own names for "u", "v", "depth", "height", "geopotential", "phi", "x", "y" or "time".
        length: A grid's period, if it cannot be told whether the last points repeat the first.
        origin: The x and y of a grid's corner.
        spectrum: "exact", or "grid" to interpolate finite elements to a regular grid first.
        fields: Keep gridded u, v and D too.
        overwrite: Replace the run file if it exists.

    Returns:
        The `Run`. If it blew up, its `status` is "unstable", and it ends there.
    """
    format = choice("format", format, ("gusto", "lfric", "grid"))
    physics = Physics(f, g, H)
    sampling = Sampling(spectrum, fields)
    path = Path(path).expanduser()
    out = Path(out).expanduser()
    if path.exists() and out.exists() and path.samefile(out):
        raise InputError(f"{option('out')} is the file to import. Choose another name.")
    writer = ImportWriter(out, overwrite, scheme, dt, seconds)
    if format == "grid":
        with open_netcdf(path) as file:
            found = fields_in_file(file, names or {}, physics)
            source = grid_source(*found, physics, sampling, *_domain(length, origin))
            return writer.write(source, path.stem, format, physics, sampling)
    if names or length or origin:
        raise InputError(
            f"{option('names')}, {option('length')} and {option('origin')} belong to {option('format', 'grid')}, "
            f"not {format}."
        )
    if format == "gusto":
        source = read_gusto(path, physics, sampling)
    else:
        source = lfric.read_lfric(path, physics, sampling, writer.dt)
    return writer.write(source, path.stem, format, physics, sampling)


class Elevation(TypedDict, total=False):
    depth: ArrayLike
    height: ArrayLike
    geopotential: ArrayLike
    phi: ArrayLike


def import_arrays(
    u: ArrayLike,
    v: ArrayLike,
    *,
    x: ArrayLike | Mapping[str, ArrayLike],
    y: ArrayLike | Mapping[str, ArrayLike],
    out: PathLike,
    time: ArrayLike = 0.0,
    f: float = 10.0,
    g: float = 50.0,
    H: float = 2.0,
    dt: float | None = None,
    scheme: str | None = None,
    seconds: float | None = None,
    length: float | None = None,
    origin: Sequence[float] | None = None,
    overwrite: bool = False,
    **elevation: Unpack[Elevation],
) -> Run:
    """Make a run file of a model's arrays.

    Args:
        u: The velocity along x, as `[time, y, x]`, or `[y, x]` for one time.
        v: The velocity along y, likewise.
        x: The columns' coordinates. On a staggered grid, a dictionary of them for "u", "v" and the elevation.
        y: The rows' coordinates, likewise.
        out: The run file.
        time: The sample times.
        f: The run's Coriolis parameter.
        g: Its gravity.
        H: Its resting depth.
        dt: Its timestep, for figures.
        scheme: Its label in tables. By default it is the name of the run file.
        seconds: What it cost, for advice.
        length: The grid's period, if it cannot be told whether the last points repeat the first.
        origin: The x and y of the grid's corner.
        overwrite: Replace the run file if it exists.
        **elevation: One array like `u`, as `depth`, `height`, `geopotential` or `phi`.

    Returns:
        The `Run`.
    """
    physics = Physics(f, g, H)
    elevations = {choice("elevation", key, ELEVATIONS): values for key, values in elevation.items()}
    writer = ImportWriter(out, overwrite, scheme, dt, seconds)
    found = fields_in_arrays({"u": u, "v": v, **elevations}, x, y, time)
    source = grid_source(*found, physics, Sampling(), *_domain(length, origin))
    return writer.write(source, "arrays", "grid", physics, Sampling())


def _domain(length: float | None, origin: Sequence[float] | None) -> tuple[float | None, list[float] | None]:
    if origin is not None and len(origin) != 2:
        raise InputError("the origin is the x and y of the domain's corner: two numbers.")
    corner = None if origin is None else [finite("origin", z) for z in origin]
    return None if length is None else positive("length", length), corner
