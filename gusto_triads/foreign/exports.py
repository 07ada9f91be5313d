"""A case's initial state for another model: on a grid, as LFRic's start files, or as formulae."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Unpack

import numpy as np

from gusto_triads.cases.case import Case, initial_fields, misplaced, point_values
from gusto_triads.cases.changes import ChangesWithTimes
from gusto_triads.cases.components import GridFunction, Maths
from gusto_triads.cases.flow import files_of
from gusto_triads.cases.loading import CaseLike
from gusto_triads.elements import c_grid
from gusto_triads.engines.engine import WIND, require_none_of
from gusto_triads.engines.registry import load_case
from gusto_triads.foreign import lfric
from gusto_triads.support.checks import choice
from gusto_triads.support.errors import InputError, option
from gusto_triads.support.netcdf import new_netcdf
from gusto_triads.support.types import Array, PathLike
from gusto_triads.support.writing import as_text, replacing, writable_file, write_text
from gusto_triads.waves import harmonics

# Where u, v and the elevation lie in a cell, in spacings from its lower left corner.
_STAGGERS = {
    "points": ((0, 0), (0, 0), (0, 0)),
    "A": ((0.5, 0.5), (0.5, 0.5), (0.5, 0.5)),
    "B": ((0, 0), (0, 0), (0.5, 0.5)),
    "C": c_grid.STAGGER,
    "D": ((0.5, 0), (0, 0.5), (0.5, 0.5)),
}
_ELEVATIONS = {"depth": ("D", "m"), "height": ("eta", "m"), "geopotential": ("geopotential", "m2 s-2")}
_LATITUDES = ("gaussian", "regular", "centres")
_SERIES_POINTS, _MOST_TERMS = 256, 2000
_NEGLIGIBLE = 1e-13  # of the largest term


def export(
    case: CaseLike,
    out: PathLike | None = None,
    *,
    format: str | None = None,
    stagger: str = "points",
    latitudes: str | None = None,
    elevation: str = "depth",
    like: PathLike | None = None,
    overwrite: bool = False,
    engine: str | None = None,
    cells: int | None = None,
    **changes: Unpack[ChangesWithTimes],
) -> Any:
    """A case's initial state for another model.

    Args:
        case: "gaussian", "triad-2a", "triad-2b" or "double-vortex". On a sphere, "sphere-triad", "rossby-triad",
            "galewsky" or "rossby-haurwitz". Or the path of a TOML file, or a `Case`.
        out: The file to write, or the folder of LFRic's start files.
        format: "formulae", "grid" (NetCDF) or "lfric". By default it is LFRic's given `like`, and a grid for FILE.nc.
        stagger: The grid: "points" at the cells' corners, or Arakawa's "A" to "D".
        latitudes: On a sphere, "gaussian" (the default), "regular" from pole to pole, or "centres" of regular cells.
        elevation: "depth" for D, "height" for D − H, or "geopotential" for gD.
        like: Earlier LFRic output on the same mesh, for its row order.
        overwrite: Replace an earlier export.
        engine: "spectral" takes the paper's pseudospectral settings.
        cells: Replaces the case's number of cells along each side.
        **changes: Replace any other field of `Case`.

    Returns:
        The formulae as text, or else a list of the paths that were written.

    Example:
        >>> print(export("gaussian").splitlines()[-1])
        D = D + 0.1*exp(-((x - 5.0)**2 + (y - 5.0)**2)/1.66)
    """
    by_suffix = "grid" if out and Path(out).suffix.lower() == ".nc" else "formulae"
    format = choice("format", format or ("lfric" if like else by_suffix), ("formulae", "grid", "lfric"))
    stagger, elevation = choice("stagger", stagger, _STAGGERS), choice("elevation", elevation, _ELEVATIONS)
    if out is None and format != "formulae":
        raise InputError(f"{option('format', format)} writes files, so it needs {option('out')}.")
    if like is None and format == "lfric":
        raise InputError(f"LFRic's row order comes from any earlier run on the same mesh. Give it as {option('like')}.")
    earlier = lfric.Output(Path(like).expanduser()) if like is not None and format == "lfric" else None
    loaded = load_case(case, engine, cells=(cells or earlier.cells) if earlier else cells, **changes)
    require_none_of(loaded, WIND)
    if loaded.sphere and (format != "grid" or stagger != "points"):
        what = option("stagger") if format == "grid" else f"an export as {format}"
        raise InputError(f"{misplaced(what, on_sphere=True)} It is exported as a grid, in {option('out', 'FILE.nc')}.")
    if loaded.sphere and cells is not None:
        raise misplaced(option("cells"), on_sphere=True)
    if latitudes is not None and not loaded.sphere:
        raise misplaced(option("latitudes"), on_sphere=False)
    latitudes = choice("latitudes", latitudes or _LATITUDES[0], _LATITUDES)
    if out is None:
        return _formulae(loaded, elevation)
    if earlier:
        return lfric.write_start_files(loaded, earlier, Path(out), overwrite)
    path = writable_file(out, overwrite, [case, *files_of(loaded.flow)])
    if format == "grid":
        _write_grid(
            loaded, path, elevation, _on_globe(loaded, latitudes) if loaded.sphere else _on_plane(loaded, stagger)
        )
        return [path]
    write_text(path, text := _formulae(loaded, elevation))
    return text


def _elevation(case: Case, kind: str, phi: Any) -> tuple[float, Any]:
    """Its value at rest, and its departure from that."""
    unit = case.physics.g if kind == "geopotential" else 1.0
    return 0.0 if kind == "height" else unit * case.physics.H, unit / case.physics.phi_per_depth * phi


class _Grid(NamedTuple):
    values: Array
    """Of u, v and φ."""
    axes: list[dict[str, tuple[Array, str]]]
    """Of each, the horizontal one first: their points and their units, by name."""


def _on_plane(case: Case, stagger: str) -> _Grid:
    offsets = _STAGGERS[stagger]
    axes = [
        {
            name if shift == centre else f"{name}_edge": ((np.arange(case.cells) + shift) * case.spacing, "m")
            for name, shift, centre in zip("xy", offset, offsets[2], strict=True)
        }
        for offset in offsets
    ]
    return _Grid(point_values(case, offsets), axes)


def _on_globe(case: Case, kind: str) -> _Grid:
    rows, columns = case.domain.shape
    regular = np.linspace(-90, 90, 2 * rows + 1)
    gaussian = np.degrees(harmonics.gaussian_latitudes(rows)[0])
    x, y = 360 * np.arange(columns) / columns, (gaussian, regular[::2], regular[1::2])[_LATITUDES.index(kind)]
    axes = {"longitude": (x, "degrees_east"), "latitude": (y, "degrees_north")}
    return _Grid(case.fields(np.radians(x), np.radians(y)), [axes] * 3)


def _write_grid(case: Case, path: Path, elevation: str, grid: _Grid) -> None:
    labels = ("u", "m s-1"), ("v", "m s-1"), _ELEVATIONS[elevation]
    fields = *grid.values[:2], sum(_elevation(case, elevation, grid.values[2]))
    numbers = {name: value for name, value in case.domain.attributes().items() if name != "cells"}
    with replacing(path) as draft, new_netcdf(draft, "NETCDF3_64BIT_OFFSET") as file:
        file.setncatts({"case": as_text(case.name), **numbers})
        for (name, units), axes, values in zip(labels, grid.axes, fields, strict=True):
            for letter, (dim, (points, own_units)) in zip("XY", axes.items(), strict=True):
                if dim not in file.dimensions:
                    file.createDimension(dim, len(points))
                    file.createVariable(dim, "f8", (dim,)).setncatts({"units": own_units, "axis": letter})
                    file[dim][:] = points
            file.createVariable(name, "f8", list(axes)[::-1]).units = units
            file[name][:] = values


def _formulae(case: Case, elevation: str) -> str:
    """Assignments in x and y that Python and UFL read as they stand."""
    u, v, phi = map(Formula.of, initial_fields(case, FormulaMaths(), Formula.of("x"), Formula.of("y")))
    fields = {"u": (0.0, u), "v": (0.0, v), _ELEVATIONS[elevation][0]: _elevation(case, elevation, phi)}
    physics = ", ".join(f"{name} = {value!r}" for name, value in vars(case.physics).items())
    lines = [f"# 0 <= x, y < {case.length!r}, periodic. {physics}"]
    for name, (at_rest, departure) in fields.items():
        lines += [f"{name} = {at_rest!r}", *(f"{name} = {name} {term}" for term in departure.signed_terms())]
    return "\n".join(lines) + "\n"


@dataclass(frozen=True)
class Formula:
    """A sum of terms, each a coefficient and the text that it multiplies. A number's text is empty."""

    terms: tuple[tuple[float, str], ...]

    @classmethod
    def of(cls, value: "Formula | float | str") -> "Formula":
        if isinstance(value, Formula):
            return value
        return cls(((1.0, value) if isinstance(value, str) else (float(value), ""),))

    def signed_terms(self) -> list[str]:
        """The text of each that is not zero, as in `- 0.5*cos(x)`."""
        texts = (f"{'-' if size < 0 else '+'} {abs(size)!r}*{factor}" for size, factor in self.terms if size)
        return [text.removesuffix("*").replace(" 1.0*", " ", 1) for text in texts]

    def __str__(self) -> str:
        text = " ".join(self.signed_terms()) or "+ 0.0"
        return f"-{text[2:]}" if text.startswith("-") else text[2:]

    def __add__(self, other: "Formula | float") -> "Formula":
        return Formula(self.terms + Formula.of(other).terms)

    def __neg__(self) -> "Formula":
        return self * -1.0

    def __sub__(self, other: "Formula | float") -> "Formula":
        return self + -other

    def __rsub__(self, other: float) -> "Formula":
        return -self + other

    def __mul__(self, other: "Formula | float") -> "Formula":
        if isinstance(other, Formula):
            return Formula.of(f"({self})*({other})")
        return Formula(tuple((float(coefficient * other), factor) for coefficient, factor in self.terms))

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other: "Formula | float") -> "Formula":
        divisor = f"({other})" if isinstance(other, Formula) else repr(float(other))
        return Formula.of(f"({self})/{divisor}")

    def __pow__(self, power: int) -> "Formula":
        return Formula.of(f"({self})**{power}")


def _applied(function: str, argument: Formula) -> Formula:
    return Formula.of(f"{function}({argument})")


class FormulaMaths(Maths):
    cos, sin, exp = (staticmethod(partial(_applied, name)) for name in ("cos", "sin", "exp"))

    def tabulated(self, function: GridFunction, x: Formula, y: Formula, length: float) -> list[Formula]:
        """As its Fourier series."""
        points = np.arange(_SERIES_POINTS) * length / _SERIES_POINTS
        series = np.fft.rfft2(function(points[None, :], points[:, None]), norm="forward")
        series[:, :, 1:] *= 2  # for their conjugates
        for part in (series.real, series.imag):
            part[abs(part) <= _NEGLIGIBLE * abs(series).max()] = 0
        rows, columns = np.nonzero(series.any(axis=0))
        if len(rows) > _MOST_TERMS:
            limit = f"as formulae, this flow takes {len(rows):,} waves, and the most is {_MOST_TERMS:,}."
            raise InputError(f"{limit} Use {option('format', 'grid')}.")
        kx, ky = 2 * np.pi / length * np.array([columns, np.fft.fftfreq(len(points), 1 / len(points))[rows]])
        return self.harmonics(series[:, rows, columns], kx, ky, x, y)
