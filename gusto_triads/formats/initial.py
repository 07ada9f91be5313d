"""A case's initial state for another model: on a grid in NetCDF, or as formulae."""

from pathlib import Path

import netCDF4
import numpy as np

from gusto_triads.cases.case import Case
from gusto_triads.writing import replacing

# Where u, v and the elevation lie in a cell, in spacings from its lower left corner.
STAGGERS = {
    "points": ((0, 0), (0, 0), (0, 0)),
    "A": ((0.5, 0.5), (0.5, 0.5), (0.5, 0.5)),
    "B": ((0, 0), (0, 0), (0.5, 0.5)),
    "C": ((0, 0.5), (0.5, 0), (0.5, 0.5)),
    "D": ((0.5, 0), (0, 0.5), (0.5, 0.5)),
}
ELEVATIONS = {"depth": ("D", "m"), "height": ("eta", "m"), "geopotential": ("geopotential", "m2 s-2")}


def _elevation(case: Case, kind: str) -> tuple[float, float]:
    """The elevation is rest + scale × φ."""
    unit = case.physics.g if kind == "geopotential" else 1.0
    return 0.0 if kind == "height" else unit * case.physics.H, unit / case.physics.phi_per_depth


def write_grid(case: Case, path: Path, stagger: str, elevation: str) -> None:
    (rest, scale), offsets = _elevation(case, elevation), STAGGERS[stagger]
    variables = (("u", "m s-1"), ("v", "m s-1"), ELEVATIONS[elevation])
    with replacing(path) as draft, netCDF4.Dataset(draft, "w", format="NETCDF3_64BIT_OFFSET") as file:
        file.setncatts({"case": case.name, "length": case.length, **vars(case.physics)})
        for n, ((name, units), offset) in enumerate(zip(variables, offsets, strict=True)):
            x, y = ((np.arange(case.cells) + shift) * case.spacing for shift in offset)
            dimensions = [
                axis if shift == main else f"{axis}_edge"
                for axis, shift, main in zip("xy", offset, offsets[2], strict=True)
            ]
            for dimension, points in zip(dimensions, (x, y), strict=True):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, case.cells)
                    file.createVariable(dimension, "f8", (dimension,)).setncatts(
                        {"units": "m", "axis": dimension[0].upper()}
                    )
                    file[dimension][:] = points
            values = case.fields(x, y)[n]
            file.createVariable(name, "f8", dimensions[::-1]).units = units
            file[name][:] = rest + scale * values if n == 2 else values


def formulae(case: Case, elevation: str) -> str:
    """Assignments in x and y that Python and UFL read as they stand."""
    physics, (rest, scale) = case.physics, _elevation(case, elevation)
    kx, ky, terms = case.wave_terms()
    lines = [f"# 0 <= x, y < {case.length!r}, periodic. f = {physics.f!r}, g = {physics.g!r}, H = {physics.H!r}"]
    for n, name in enumerate(("u", "v", ELEVATIONS[elevation][0])):
        lines.append(f"{name} = {rest if n == 2 else 0.0!r}")
        for k, l, term in zip(kx.tolist(), ky.tolist(), (terms[n] * (scale if n == 2 else 1)).tolist(), strict=True):
            angle = f"{k!r}*x {_signed(l)}*y"
            parts = [
                f"{_signed(size)}*{wave}({angle})" for size, wave in ((term.real, "cos"), (-term.imag, "sin")) if size
            ]
            lines += [f"{name} = {name} {part}" for part in parts]
    if gaussian := case.gaussian:
        distance = " + ".join(f"({axis} - {case.length / 2!r})**2" for axis in ("x" if gaussian.ridge else "xy"))
        height = scale * physics.phi_per_depth * gaussian.height
        lines.append(f"{name} = {name} {_signed(height)}*exp(-({distance})/{gaussian.width!r})")
    return "\n".join(lines) + "\n"


def _signed(number: float) -> str:
    return f"{'-' if number < 0 else '+'} {abs(number)!r}"
