"""Point values on a regular or staggered periodic grid: from their coordinates to our lattice."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gusto_triads.diagnostics.snapshot import Sampling, Snapshot, grid_fourier, snapshot_of_grid
from gusto_triads.errors import InputError
from gusto_triads.formats.source import Source
from gusto_triads.model import Array
from gusto_triads.spelling import option
from gusto_triads.waves.physics import Physics

ELEVATIONS = ("depth", "height", "geopotential", "phi")
_SLACK = 1e-3  # of a spacing: room for single-precision coordinates


@dataclass(frozen=True)
class Gridded:
    """A field and its own coordinates. `read(n)` gives `values[y, x]` of sample n."""

    name: str
    x: Array
    y: Array
    read: Callable[[int], Array]

    def ascending(self, sample: int) -> Array:
        values = np.asarray(self.read(sample), float)[np.ix_(np.argsort(self.y), np.argsort(self.x))]
        if not np.isfinite(values).all():
            raise InputError(f"{self.name} has values that are missing or not finite in sample {sample}.")
        return values


def grid_source(
    fields: Sequence[Gridded],
    elevation: str,
    times: Array,
    physics: Physics,
    sampling: Sampling,
    length: float | None,
    origin: Sequence[float] | None,
) -> Source:
    """`fields` are u, v and an elevation of one of the kinds in `ELEVATIONS`."""
    if not len(times) or not (np.diff(times) > 0).all() or not np.isfinite(times).all():
        raise InputError("the times must be finite numbers that increase.")
    spacing = _spacing(fields)
    cells = _cells(fields, len(times), spacing, length)
    single = any(x.dtype == np.float32 for field in fields for x in (field.x, field.y))
    length = length or _tidy(cells * spacing, 3e-7 if single else 1e-13)
    starts = np.array([[field.x.min(), field.y.min()] for field in fields], float)
    corner = origin if origin is not None else [_corner(start, length, cells) for start in starts[2]]
    offsets = (starts - corner) * cells / length
    offsets = np.where(abs(2 * offsets - np.rint(2 * offsets)) < _SLACK * single, np.rint(2 * offsets) / 2, offsets)
    if sampling.fields and np.ptp(offsets, axis=0).any():
        raise InputError(
            f"{option('fields', True)} keeps u, v and D on one grid, and this one is staggered. Leave it out."
        )
    scale, shift = to_phi(elevation, fields[2], physics)

    def snapshots() -> Iterator[Snapshot]:
        for sample in range(len(times)):
            grid = np.array([field.ascending(sample)[:cells, :cells] for field in fields])
            grid[2] = scale * (grid[2] - shift)
            fourier = np.array([grid_fourier(x, tuple(at), cells) for x, at in zip(grid, offsets, strict=True)])
            yield snapshot_of_grid(fourier, grid, sampling, tuple(offsets[2]))

    return Source("grid", cells, length, times, snapshots())


def _spacing(fields: Sequence[Gridded]) -> float:
    spacings = []
    for field in fields:
        for name, axis in (("x", field.x), ("y", field.y)):
            points = np.sort(axis.astype(float))
            spacings.append(np.ptp(points) / max(len(points) - 1, 1))
            if len(points) < 3 or not (abs(np.diff(points) - spacings[-1]) < _SLACK * spacings[-1]).all():
                raise InputError(f"the {name} coordinates of {field.name} must be three or more, and equally spaced.")
    if np.ptp(spacings) > 1e-5 * spacings[0]:
        raise InputError(
            f"the grid's spacings run from {min(spacings):g} to {max(spacings):g}, and must all be the same."
        )
    return float(np.mean(spacings))


def _cells(fields: Sequence[Gridded], samples: int, spacing: float, length: float | None) -> int:
    """An axis has N points, or N + 1 if its last repeats its first."""
    planes = [field.ascending(sample) for field in fields for sample in {0, samples - 1}]
    lines = [*planes, *(plane.T for plane in planes)]  # each axis in turn comes first
    possible = set.intersection(*({len(x), len(x) - _may_repeat(x)} for x in lines))
    if length:
        possible = {n for n in possible if abs(n * spacing - length) < 10 * _SLACK * spacing}
    if not possible:
        shapes = ", ".join(f"{field.name} {len(field.x)} x {len(field.y)}" for field in fields)
        span = f" of length {length:g}" if length else ""
        raise InputError(
            f"the points ({shapes}, {spacing:g} apart) do not make one periodic square{span}. "
            "Each axis needs N points, or N + 1 with the first repeated. Remove any halo."
        )
    # The ends are equal, whether they repeat or not, in a state that is flat there or is its own mirror image.
    mirrored = all(abs(x - x[::-1]).max() <= 1e-5 * np.ptp(x) + _round_off(x) for x in lines)
    flat = all(_slope_at_ends(x) <= 10 * _round_off(x) for x in lines)
    if len(possible) == 1 or not (mirrored or flat):
        return min(possible)
    start = float(fields[2].x.min()) / spacing
    if not mirrored or min(abs(start), abs(start - 0.5)) > _SLACK:
        either = " or ".join(f"{n * spacing:.9g}" for n in sorted(possible))
        raise InputError(
            f"the fields do not show whether the last points repeat the first. Give {option('length')} as {either}."
        )
    return min(possible) if start < 0.25 else max(possible)


def _round_off(values: Array) -> float:
    single = (values == values.astype(np.float32)).all()
    return (3e-7 if single else 1e-13) * abs(values).max() + 1e-14


def _slope_at_ends(values: Array) -> float:
    return abs(values[[1, -2]] - values[[0, -1]]).max()


def _may_repeat(values: Array) -> bool:
    return bool(abs(values[0] - values[-1]).max() <= 0.01 * _slope_at_ends(values) + _round_off(values))


def _tidy(length: float, precision: float) -> float:
    """The short decimal or multiple of π that a measured length stands for."""
    for guess in (float(f"{length:.4g}"), math.pi * float(f"{length / math.pi:.3g}")):
        if abs(guess - length) <= precision * length:
            return guess
    return length


def _corner(start: float, length: float, cells: int) -> float:
    """The coordinate of the domain's corner, from that of the elevation's first point."""
    spacing = length / cells
    for corner in (0.0, -length / 2):
        if -0.5 - _SLACK <= (start - corner) / spacing <= 1 + _SLACK:
            return corner
    corner = start - spacing / 2 if abs(start / spacing % 1 - 0.5) < _SLACK else start
    warnings.warn(
        f"the domain's corner is taken to be at {corner:g}. If it is not, give {option('origin')}.", stacklevel=4
    )
    return corner


def to_phi(kind: str, field: Gridded, physics: Physics) -> tuple[float, float]:
    """φ = scale × (value − shift). Whether a height counts from the bottom shows in its mean."""
    if kind == "phi":
        return 1.0, 0.0
    unit = physics.g if kind == "geopotential" else 1.0
    mean = field.ascending(0).mean() / (unit * physics.H)
    if kind != "depth" and abs(mean) < 0.3:
        return physics.phi_per_depth / unit, 0.0
    if not 0.7 < mean < 1.5:
        raise InputError(
            f"{field.name}, taken as {kind}, has the mean {mean * unit * physics.H:.6g}, but at rest it would be "
            f"{unit * physics.H:g}{'' if kind == 'depth' else ' or 0'}. Check {option('g')} and {option('H')}, "
            f"or say what it is, as in {option('names', {'height': field.name})}."
        )
    return physics.phi_per_depth / unit, unit * physics.H


def one_elevation(given: Mapping[str, object]) -> str:
    kinds = [kind for kind in ELEVATIONS if given.get(kind) is not None]
    if len(kinds) != 1:
        raise InputError(f"give exactly one of {', '.join(ELEVATIONS)}.")
    return kinds[0]
