"""A case's initial state for another model: on a grid in NetCDF, or as formulae."""

from pathlib import Path

import numpy as np

from gusto_triads.cases.case import Case, initial_fields, point_values
from gusto_triads.elements import c_grid
from gusto_triads.foreign.formula import Formula, FormulaMaths
from gusto_triads.support.netcdf import new_netcdf
from gusto_triads.support.writing import as_text, replacing

# Where u, v and the elevation lie in a cell, in spacings from its lower left corner.
STAGGERS = {
    "points": ((0, 0), (0, 0), (0, 0)),
    "A": ((0.5, 0.5), (0.5, 0.5), (0.5, 0.5)),
    "B": ((0, 0), (0, 0), (0.5, 0.5)),
    "C": c_grid.STAGGER,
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
    values = point_values(case, offsets)
    with replacing(path) as draft, new_netcdf(draft, "NETCDF3_64BIT_OFFSET") as file:
        file.setncatts({"case": as_text(case.name), "length": case.length, **vars(case.physics)})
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
            file.createVariable(name, "f8", dimensions[::-1]).units = units
            file[name][:] = rest + scale * values[n] if n == 2 else values[n]


def formulae(case: Case, elevation: str) -> str:
    """Assignments in x and y that Python and UFL read as they stand."""
    physics = case.physics
    rest, scale = _elevation(case, elevation)
    u, v, phi = map(Formula.of, initial_fields(case, FormulaMaths(), Formula.of("x"), Formula.of("y")))
    elevation_name, _ = ELEVATIONS[elevation]
    lines = [f"# 0 <= x, y < {case.length!r}, periodic. f = {physics.f!r}, g = {physics.g!r}, H = {physics.H!r}"]
    for name, at_rest, departure in (("u", 0.0, u), ("v", 0.0, v), (elevation_name, rest, scale * phi)):
        lines.append(f"{name} = {at_rest!r}")
        lines += [f"{name} = {name} {term}" for term in departure.without_zeros().signed_terms()]
    return "\n".join(lines) + "\n"
