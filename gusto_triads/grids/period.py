"""Which of a grid's points make one period, once any repeated end or halo is dropped, and where its corner is."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gusto_triads.grids import seams
from gusto_triads.grids.fields import Field
from gusto_triads.grids.pieces import WIDEST_HALO
from gusto_triads.support.errors import InputError
from gusto_triads.support.limits import MOST_CELLS
from gusto_triads.support.messages import option
from gusto_triads.support.types import Array

_SLACK = 1e-3  # of a spacing: room for single-precision coordinates
Window = tuple[slice, slice]


@dataclass(frozen=True)
class Period:
    cells: int
    length: float
    windows: list[Window]
    """Of each field, as `[y, x]`."""
    offsets: Array
    """`[field, axis]`: the x and y of its window's first point, in spacings from the corner."""


def find_period(fields: Sequence[Field], samples: int, length: float | None, origin: Sequence[float] | None) -> Period:
    """`fields` are u, v and the elevation."""
    spacing = _spacing(fields)
    counted = _are_counted(fields, length)
    points = np.array([[field.x.points.min(), field.y.points.min()] for field in fields], float)
    if counted and any(axis.is_placed for field in fields for axis in (field.x, field.y)):
        points += 0.5  # shifts are from the cells' centres
    if counted and origin is None and abs(points[2] - 1.25).max() < 0.3:
        points -= 1  # they count from 1
    first = [field.read(0).filled(np.nan) for field in fields]
    last = [field.read(samples - 1).filled(np.nan) for field in fields] if samples > 1 else []
    evidence = [*first, *(plane for plane in last if np.isfinite(plane).all())]
    cells = _cells(fields, first, evidence, points[2] / spacing, None if counted or not length else length / spacing)
    if cells > MOST_CELLS:
        raise InputError(f"the grid has {cells:,} cells a side, and a run has at most {MOST_CELLS:,}.")
    if counted and length:
        spacing = length / cells
        points *= spacing

    single = any(axis.points.dtype == np.float32 for field in fields for axis in (field.x, field.y))
    is_told = length is not None
    length = length or _tidy(cells * spacing, 3e-7 if single else 1e-13)
    spares = [size - cells for size in first[2].shape[::-1]]
    corner = origin or [_corner(start, spare, length, cells) for start, spare in zip(points[2], spares, strict=True)]
    starts = (points - corner) * cells / length
    windows = [_window(plane, start, cells) for plane, start in zip(first, starts, strict=True)]
    offsets = starts + [(columns.start, rows.start) for rows, columns in windows]
    offsets = np.where(abs(2 * offsets - np.rint(2 * offsets)) < _SLACK * single, np.rint(2 * offsets) / 2, offsets)
    _check_seams(fields, [plane[window] for plane, window in zip(first, windows, strict=True)], is_told, max(spares))
    return Period(cells, length, windows, offsets)


def _spacing(fields: Sequence[Field]) -> float:
    spacings = []
    for field in fields:
        for name, axis in (("x", field.x), ("y", field.y)):
            points = axis.points.astype(float)
            spacings.append(np.ptp(points) / max(len(points) - 1, 1))
            if len(points) < 3 or not (abs(np.diff(points) - spacings[-1]) < _SLACK * spacings[-1]).all():
                raise InputError(
                    f"the {name} coordinates of {field.name} must be three or more, and equally spaced. "
                    "If it is in tiles, one may be missing."
                )
    if np.ptp(spacings) > 1e-5 * spacings[0]:
        _are_counted(fields, None)
        raise InputError(
            f"the grid's spacings run from {min(spacings):g} to {max(spacings):g}, and must all be the same."
        )
    return float(np.mean(spacings))


def _are_counted(fields: Sequence[Field], length: float | None) -> bool:
    """Whether the coordinates are indices, to be stretched over the length. 0, 1, 2, … may also be metres."""
    axes = [axis for field in fields for axis in (field.x, field.y)]
    bare = [axis for axis in axes if axis.is_bare]
    shifted = any(axis.is_placed for axis in axes if axis.is_counted)
    if bare and (length is None or not all(axis.is_counted for axis in axes)):
        raise InputError(
            f"the dimension {bare[0].dimension} has no coordinate variable, so its points could lie anywhere. "
            f"Add one. If no axis has one and the fields share their points, give {option('length')}."
        )
    if not all(axis.is_counted for axis in axes):
        return False
    if shifted and length is None:
        raise InputError(f"the coordinates only count the cells. Give the domain's side with {option('length')}.")
    if length is None or (not bare and not shifted and min(len(axis.points) for axis in axes) - length in (0, 1)):
        return False
    if not shifted and len({axis.dimension for axis in axes}) > 2:
        raise InputError(
            "the fields are on different points, and their coordinates only count the cells. "
            "Give them in metres, or with the attribute c_grid_axis_shift."
        )
    return True


def _cells(
    fields: Sequence[Field], first: Sequence[Array], evidence: Sequence[Array], start: Array, told: float | None
) -> int:
    """`start` is the elevation's first point, and `told` the length that the user gave, both in spacings."""
    lines = [*evidence, *(plane.T for plane in evidence)]  # each axis in turn comes first
    possible = set.intersection(*({len(x), len(x) - seams.may_repeat(x)} for x in lines))
    if told is not None:
        sizes = [len(x) for x in lines]
        cells = round(told)
        fits = abs(cells - told) < 10 * _SLACK and cells <= min(sizes) and max(sizes) <= cells + 2 * WIDEST_HALO + 1
        if fits and (cells in possible or max(first[2].shape) > cells + 1):
            return cells
        possible = set()
    elif inside := _inside_a_halo(first, start) or _shorter_period(lines):
        return inside
    if not possible:
        shapes = ", ".join(f"{field.name} {len(field.x.points)} x {len(field.y.points)}" for field in fields)
        spacing = _spacing(fields)
        span = f" of length {told * spacing:g}" if told else ""
        raise InputError(
            f"the points ({shapes}, {spacing:g} apart) do not make one periodic square{span}. Each axis needs "
            f"N points, with any halo or repeated end. Give all the tiles, and check {option('length')}."
        )
    # The ends are equal, whether they repeat or not, in a state that is flat there or is its own mirror image.
    mirrored = all(map(seams.is_mirrored, lines))
    if len(possible) == 1 or not (mirrored or all(map(seams.is_flat_at_ends, lines))):
        return min(possible)
    if not mirrored or min(abs(start[0]), abs(start[0] - 0.5)) > _SLACK:
        raise _ambiguous(sorted(possible), _spacing(fields))
    return min(possible) if start[0] < 0.25 else max(possible)


def _ambiguous(counts: Sequence[int], spacing: float) -> InputError:
    either = " or ".join(f"{n * spacing:.9g}" for n in counts)
    return InputError(
        f"the fields do not show whether the last points repeat the first. Give {option('length')} as {either}."
    )


def _inside_a_halo(planes: Sequence[Array], start: Array) -> int | None:
    """From coordinates that begin a few cells before 0. The halo may hold copies, zeros or rubbish."""
    width = math.ceil(-start[0] - _SLACK)
    size = min(planes[2].shape)
    cells = size - 2 * width
    if not 1 <= width <= WIDEST_HALO or cells < 3 or abs(start[0] - start[1]) > 0.6:
        return None
    if all(seams.repeats(x, cells) for plane in planes for x in (plane, plane.T)):
        return cells
    inside = [plane[width : width + cells, width : width + cells] for plane in planes]
    if seams.is_cut(inside):
        return None
    stands_out = any(
        not seams.roughness(plane) <= 3 * seams.roughness(x) for plane, x in zip(planes, inside, strict=True)
    )
    return cells if stands_out or seams.is_cut(planes) else None


def _shorter_period(lines: Sequence[Array]) -> int | None:
    """From a halo of copies. A flow that repeats within its domain has those too, but then the whole is a period."""
    longest = len(lines[2])
    counts = range(min(longest - 2, *map(len, lines)), max(longest - 2 * WIDEST_HALO - 1, longest // 2), -1)
    found = [n for n in counts if all(seams.repeats(x, n) for x in lines) and any(seams.varies(x[n:]) for x in lines)]
    if not found or any(all(seams.repeats(x, whole - found[0]) for x in lines) for whole in (longest, longest - 1)):
        return None
    if len(found) > 1:
        either = " or ".join(map(str, sorted(found)))
        raise InputError(f"the grid has a halo, around {either} cells. Give the domain's side with {option('length')}.")
    return found[0]


def _tidy(length: float, precision: float) -> float:
    """The short decimal or multiple of π that a measured length stands for."""
    for guess in (float(f"{length:.4g}"), math.pi * float(f"{length / math.pi:.3g}")):
        if abs(guess - length) <= precision * length:
            return guess
    return length


def _corner(start: float, spare: int, length: float, cells: int) -> float:
    """The coordinate of the domain's corner, from that of the elevation's first point inside any halo."""
    spacing = length / cells
    start += spare // 2 * spacing
    for corner in (0.0, -length / 2):
        if -0.5 - _SLACK <= (start - corner) / spacing <= 1 + _SLACK - (spare > 1) / 2:
            return corner
    corner = start - spacing / 2 if abs(start / spacing % 1 - 0.5) < _SLACK else start
    warnings.warn(
        f"the domain's corner is taken to be at {corner:g}. If it is not, give {option('origin')}.", stacklevel=6
    )
    return corner


def _window(plane: Array, start: Array, cells: int) -> Window:
    """A face on the boundary is there twice, and in a halo only one of the two may be kept up to date."""
    choices = []
    for size, offset in zip(plane.shape, start[::-1], strict=True):
        skips = {math.ceil(-offset - _SLACK), math.ceil(-offset + _SLACK)} if size > cells + 1 else {0}
        choices.append(sorted({min(max(skip, 0), size - cells) for skip in skips}))
    windows = [(slice(row, row + cells), slice(column, column + cells)) for row in choices[0] for column in choices[1]]
    return min(windows, key=lambda window: np.nan_to_num(seams.roughness(plane[window]), nan=np.inf))


def _check_seams(fields: Sequence[Field], planes: Sequence[Array], is_told: bool, spare: int) -> None:
    if seams.is_cut(planes) and (not is_told or spare > 1):
        raise InputError(
            f"the fields jump across the edges of these {len(planes[2])} cells, so they are not periodic there. "
            f"If this is one tile, give all the tiles. Otherwise give the domain's true side with {option('length')}."
        )
    jumping = [field.name for field, plane in zip(fields, planes, strict=True) if seams.jumps(plane, planes)]
    if jumping or seams.is_cut(planes):
        warnings.warn(
            f"{' and '.join(jumping) or 'the flow'} is not periodic: it jumps across the domain's edges.", stacklevel=6
        )
