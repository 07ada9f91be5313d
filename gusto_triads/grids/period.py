"""Which of a grid's points make one period, and where its corner is. Only a given length drops a halo."""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from gusto_triads.grids.fields import SLACK, WIDEST_HALO, Axis, Field
from gusto_triads.support.checks import MOST_CELLS
from gusto_triads.support.errors import InputError, option
from gusto_triads.support.types import Array

_CUT, _JUMP = 1.25, 2.5  # the step across the ends, over the largest step inside


class Period(NamedTuple):
    cells: int
    length: float
    windows: list[tuple[slice, slice]]
    """Of each field, as `[y, x]`."""
    offsets: Array
    """`[field, axis]`: the x and y of its window's first point, in spacings from the corner."""
    is_corner_known: bool
    """Otherwise it is put at the first point or the edge of its cell, and only a case can show if that is right."""


def find_period(fields: Sequence[Field], samples: int, length: float | None, origin: Sequence[float] | None) -> Period:
    """`fields` are u, v and the elevation."""
    axes = [axis for field in fields for axis in (field.x, field.y)]
    sizes = [len(axis.points) for axis in axes]
    are_counted = _are_counted(axes, length)
    spacings = np.array([np.ptp(axis.points.astype(float)) / (len(axis.points) - 1) for axis in axes])
    _require_square(sizes[4:], spacings[4:], length)
    spacing, is_single = float(spacings.mean()), any(axis.points.dtype == np.float32 for axis in axes)
    is_told = length is not None and not are_counted
    span = length / spacing if length and is_told else min(sizes)
    cells = round(span)

    first, last = ([field.read(sample).filled(np.nan) for field in fields] for sample in (0, samples - 1))
    lines = [x for plane in first + last if np.isfinite(plane).all() for x in (plane, plane.T)]
    has_halo = is_told and cells + 1 < max(first[2].shape) and max(sizes) <= cells + 2 * WIDEST_HALO + 1
    has_one_period = max(sizes) <= cells + 1 and _repeat(lines, cells)
    is_square = np.ptp(spacings) <= 1e-5 * spacing and abs(span - cells) < 10 * SLACK and cells <= min(sizes)
    if not (is_square and (has_halo or has_one_period)):
        shapes = ", ".join(f"{field.name} {len(field.x.points)} x {len(field.y.points)}" for field in fields)
        apart = " and ".join(dict.fromkeys(f"{each:g}" for each in spacings))
        raise InputError(
            f"the points ({shapes}, {apart} apart) do not make one periodic square of side {span * spacing:g}. "
            f"Give all the tiles. If there is a halo, give the true side with {option('length')}."
        )
    if cells > MOST_CELLS:
        raise InputError(f"the grid has {cells:,} cells a side, and a run has at most {MOST_CELLS:,}.")

    starts = np.array([axis.points[0] for axis in axes], float).reshape(3, 2) / spacing
    if are_counted:
        starts += 0.5 if any(axis.kind == "shifted indices" for axis in axes) else 0  # from the cells' centres
        starts -= 1 if origin is None and abs(starts[2] - 1.25).max() < 0.3 else 0  # they count from 1
    if not is_told:
        _refuse_spare_points(lines, cells, starts[2] if origin is None else np.zeros(2), are_counted)
    length = length or float(f"{cells * spacing:.{7 if is_single else 14}g}")
    is_corner_known = True
    if origin is None:
        spares = np.array(first[2].shape[::-1]) - cells
        corners = [_corner(start, spare, cells) for start, spare in zip(starts[2], spares, strict=True)]
        is_corner_known = all(corner in (0, -cells / 2) for corner in corners)
        starts -= corners
    else:
        starts -= np.array(origin) * cells / length
    windows = [_window(plane, start, cells) for plane, start in zip(first, starts, strict=True)]
    offsets = starts + [(columns.start, rows.start) for rows, columns in windows]
    halves = np.rint(2 * offsets) / 2
    offsets = np.where(abs(offsets - halves) < (SLACK / 2 if is_single else 1e-12), halves, offsets)
    planes = {field.name: plane[window] for field, plane, window in zip(fields, first, windows, strict=True)}
    _check_seams(planes, may_be_cut=has_halo or not (is_told or are_counted))
    return Period(cells, length, windows, offsets, is_corner_known)


def _require_square(sizes: Sequence[int], spacings: Array, length: float | None) -> None:
    """Of the elevation's x and y. A repeated end point, or with a length a halo, may lie along one of them alone."""
    (nx, ny), (width, height) = sizes, spacings * sizes
    holds_length = length is not None and min(width, height) >= length * (1 - 1e-5)
    has_spares = abs(nx - ny) <= (2 * WIDEST_HALO + 1 if holds_length else 1)
    if has_spares and np.ptp(spacings) <= 1e-5 * spacings.mean():
        return
    grid = f"the grid has {nx} x {ny} points over {width:g} by {height:g}"
    if abs(width - height) <= 1e-5 * width:
        raise InputError(f"{grid}, and must have as many points along x as along y.")
    raise InputError(
        f"{grid}, which is a rectangle, and the domain must be a square. "
        f"If it is a part of one, give all the tiles. If it has a halo, give the side with {option('length')}."
    )


def _are_counted(axes: Sequence[Axis], length: float | None) -> bool:
    """Whether the coordinates are indices, to be stretched over the length. 0, 1, 2, … may also be metres."""
    kinds = {axis.kind for axis in axes}
    may_be_metres = length is None or min(len(axis.points) for axis in axes) - length in (0, 1)
    if "absent" not in kinds and ("distances" in kinds or (kinds == {"indices"} and may_be_metres)):
        return False
    is_placed = "shifted indices" in kinds or len({axis.dimension for axis in axes}) == 2
    if length is None or "distances" in kinds or not is_placed:
        dimensions = ", ".join(sorted({axis.dimension for axis in axes if axis.kind != "distances"}))
        raise InputError(
            f"there are no coordinates in metres for {dimensions}. Add them. If no axis has any, give "
            f"{option('length')}, and mark any stagger with the attribute c_grid_axis_shift."
        )
    return True


def _round_off(values: Array) -> float:
    return 3e-7 * abs(values).max() + 1e-14


def _repeat(lines: Sequence[Array], period: int) -> bool:
    """Whether all may have this period along their first axes."""
    longer = [x for x in lines if len(x) > period]
    return all(abs(x[period:] - x[:-period]).max() <= 0.01 * abs(x[1] - x[0]).max() + _round_off(x) for x in longer)


def _refuse_spare_points(lines: Sequence[Array], cells: int, start: Array, are_counted: bool) -> None:
    """Any sign of them will do: equal ends, or points just before 0. But a flow may repeat within its domain."""
    spares = range(1, min(2 * WIDEST_HALO + 2, (cells + 1) // 2))
    ends_repeat = any(_repeat(lines, cells - n) and (n == 1 or not _repeat(lines, n)) for n in spares)
    starts_early = any(-WIDEST_HALO - SLACK <= x < -SLACK and abs(x + cells / 2 - 0.25) > 0.75 + SLACK for x in start)
    if (lines and ends_repeat) or (starts_early and not are_counted):
        cure = "Give coordinates in metres, and" if are_counted else "Give"
        raise InputError(
            f"these {cells} points a side may include a halo or a repeated end point. "
            f"{cure} the domain's side with {option('length')} or {option('case')}."
        )


def _corner(start: float, spare: int, cells: int) -> float:
    """From the elevation's first point, and like it in spacings. A halo lies half on either side."""
    start += spare // 2
    for corner in (0.0, -cells / 2):
        if -0.5 - SLACK <= start - corner <= (0.5 if spare > 1 else 1) + SLACK:
            return corner
    return start - 0.5 if abs(start % 1 - 0.5) < SLACK else start


def _window(plane: Array, start: Array, cells: int) -> tuple[slice, slice]:
    """A face on the boundary is there twice, and in a halo only one of the two may be kept up to date."""
    choices = []
    for size, offset in zip(plane.shape, start[::-1], strict=True):
        skips = {math.ceil(-offset - SLACK), math.ceil(-offset + SLACK)} if size > cells + 1 else {0}
        choices.append([slice(n, n + cells) for n in sorted(np.clip([*skips], 0, size - cells))])
    return min(product(choices[0], choices[1]), key=lambda x: np.nan_to_num(_steps(plane[x])[:, 1].max(), nan=np.inf))


def _steps(plane: Array) -> Array:
    """Along each axis, the largest step across the ends and the largest inside."""
    return np.array([(abs(x[0] - x[-1]).max(), abs(np.diff(x, axis=0)).max()) for x in (plane, plane.T)])


def _check_seams(planes: dict[str, Array], may_be_cut: bool) -> None:
    """A grid is cut if, along one axis, every field that varies takes its largest step across the ends."""
    across, inside = np.array([_steps(plane) for plane in planes.values()]).T  # as [axis, field]
    least = 1e-6 * max(map(np.ptp, planes.values())) + np.array([_round_off(plane) for plane in planes.values()])
    varies, cells = inside > least, len(next(iter(planes.values())))
    is_cut = cells > 4 and ((varies.sum(axis=1) > 1) & ((across > _CUT * inside) | ~varies).all(axis=1)).any()
    if is_cut and may_be_cut:
        raise InputError(
            f"the fields jump across the edges of these {cells} cells, so they are not periodic there. "
            f"If this is one tile, give all the tiles. Otherwise give the domain's true side with {option('length')}."
        )
    jumping = np.array([*planes])[(across > np.maximum(_JUMP * inside, least)).any(axis=0)]
    if is_cut or len(jumping):
        culprits = " and ".join(jumping) or "the flow"
        raise InputError(
            f"{culprits} is not periodic: it jumps across the domain's edges. Give a whole doubly periodic domain."
        )
