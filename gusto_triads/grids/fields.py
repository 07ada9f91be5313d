"""One field from its pieces, which may be split between files by time and by tile."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gusto_triads.grids.clock import Times, latest_records, tolerance
from gusto_triads.grids.pieces import Axis, Piece
from gusto_triads.grids.stores import OpenStores, store_name
from gusto_triads.support.errors import InputError
from gusto_triads.support.types import Array


class _Tile:
    """The pieces that have the same points, as one series of records."""

    def __init__(self, pieces: Sequence[Piece], clock: Times, stores: OpenStores) -> None:
        self.x, self.y = pieces[0].x.points, pieces[0].y.points
        timed = [(piece, piece.times.since(clock) if piece.times else np.zeros(1)) for piece in pieces]
        timed = sorted(((piece, times) for piece, times in timed if np.isfinite(times).any()), key=_span)
        if not timed:
            raise InputError(f"{pieces[0].path} has no records.")
        self._pieces = [piece for piece, _ in timed]
        times = np.concatenate([each for _, each in timed])
        written = np.flatnonzero(np.isfinite(times))
        _refuse_two_runs(timed, tolerance(times[written]), stores)
        kept = written[latest_records(times[written])]
        self.unwritten = len(times) - len(written)
        self.times = times[kept]
        self._owners = np.repeat(np.arange(len(timed)), [len(each) for _, each in timed])[kept]
        self._records = np.concatenate([np.arange(len(each)) for _, each in timed])[kept]

    def read(self, stores: OpenStores, sample: int) -> tuple[Piece, np.ma.MaskedArray]:
        piece = self._pieces[self._owners[sample]]
        return piece, piece.read(stores, int(self._records[sample]))


def _span(timed: tuple[Piece, Array]) -> tuple[float, float]:
    times = timed[1][np.isfinite(timed[1])]
    return times[0], times[-1]


def _refuse_two_runs(timed: Sequence[tuple[Piece, Array]], close: float, stores: OpenStores) -> None:
    """A restart begins later than the run that it continues. Only a copy of one state may begin with it."""
    for (one, first), (other, second) in zip(timed, timed[1:], strict=False):
        if abs(first[0] - second[0]) <= close:
            if len(first) == 1 and np.ma.allclose(one.read(stores, 0), other.read(stores, 0), rtol=1e-6, atol=0):
                continue
            when = f"from t = {float(first[0]):g}" if one.times else "with no time"
            files = f"{store_name(one.store)} and {store_name(other.store)}"
            raise InputError(
                f"{files} both hold {one.path} at the same points {when}. "
                "Give the files of one run, each with its own times and coordinates."
            )


class Field:
    """Its axes ascend, and its values are in SI."""

    def __init__(self, pieces: Sequence[Piece], clock: Times, stores: OpenStores) -> None:
        self.name, self.role = pieces[0].path, pieces[0].role
        self.has_units = pieces[0].has_units
        self._stores = stores
        by_tile = defaultdict(list)
        for piece in pieces:
            by_tile[piece.x.points.tobytes(), piece.y.points.tobytes()].append(piece)
        self._tiles = [_Tile(group, clock, stores) for group in by_tile.values()]
        is_timeless = all(piece.times is None or "time" not in piece.axes for piece in pieces)
        self.is_static = is_timeless and len(pieces) == len(by_tile)
        self.unwritten = max(tile.unwritten for tile in self._tiles)
        self.times = shared_times([tile.times for tile in self._tiles], f"the tiles of {self.name}")
        self.x = _joined(pieces[0].x, [tile.x for tile in self._tiles])
        self.y = _joined(pieces[0].y, [tile.y for tile in self._tiles])
        self._places = [np.ix_(_places(self.y, tile.y), _places(self.x, tile.x)) for tile in self._tiles]
        self._owned = self._owned_points()
        self.rounding = 0.0
        """The root mean square of the error with which the file kept the values that were read last."""

    def _owned_points(self) -> list[Array]:
        """Where tiles overlap, a point belongs to the one in which it lies deepest, since the other's is a halo."""
        depths = np.full((len(self.y.points), len(self.x.points)), -1)
        owners = depths.copy()
        for n, (tile, place) in enumerate(zip(self._tiles, self._places, strict=True)):
            inside = [np.minimum(np.arange(len(each)), np.arange(len(each))[::-1]) for each in (tile.y, tile.x)]
            depth = np.minimum.outer(*inside) * 10**4 + np.add.outer(*inside)
            owners[place] = np.where(depth > depths[place], n, owners[place])
            depths[place] = np.maximum(depths[place], depth)
        if (owners < 0).any():
            row, column = np.argwhere(owners < 0)[0]
            where = f"x = {self.x.points[column]:g}, y = {self.y.points[row]:g}"
            raise InputError(f"no file holds {self.name} at {where}, so a tile is missing.")
        return [owners[place] == n for n, place in enumerate(self._places)]

    def read(self, sample: int) -> np.ma.MaskedArray:
        """`[y, x]`, masked where values are missing."""
        values = np.zeros((len(self.y.points), len(self.x.points)))
        missing = np.zeros(values.shape, bool)
        for tile, place, owned in zip(self._tiles, self._places, self._owned, strict=True):
            piece, part = tile.read(self._stores, sample)
            values[place] = np.where(owned, part.data.astype(float) * piece.factor, values[place])
            missing[place] |= owned & np.ma.getmaskarray(part)
        self.rounding = piece.factor * _rounding(part.compressed(), piece.quantum)
        return np.ma.masked_array(values, missing)


def _rounding(values: Array, quantum: float) -> float:
    """Single precision shows in the values themselves, even if they were widened afterwards."""
    with np.errstate(all="ignore"):
        single = values[np.isfinite(values)].astype(np.float32)
        is_single = len(single) and (single == values[np.isfinite(values)]).all() and np.ptp(single)
        steps = np.spacing(single).astype(float) if is_single else np.zeros(1)
        return float(np.sqrt(max(quantum**2, (steps**2).mean()) / 12))


def shared_times(each: Sequence[Array], whose: str) -> Array:
    """A run that was killed may have written its last record for only some of them."""
    shortest = min(each, key=len)
    close = max(tolerance(shortest), 1e-7 * float(abs(shortest).max()) if len(shortest) == 1 else 0)
    for times in each:
        if len(times) > len(shortest) + 1 or (abs(times[: len(shortest)] - shortest) > close).any():
            spans = (f"{len(x)} from {float(x[0]):g} to {float(x[-1]):g}" for x in (shortest, times))
            raise InputError(f"{whose} must all have the same times, but have {' and '.join(spans)}.")
    return shortest


def _joined(axis: Axis, parts: Sequence[Array]) -> Axis:
    points = np.sort(np.concatenate(parts))
    if len(parts) > 1:
        close = 1e-3 * abs(np.diff(parts[0])).max(initial=0)
        points = points[np.append(True, np.diff(points) > close)]
    return replace(axis, points=points)


def _places(axis: Axis, points: Array) -> Array:
    """The index of the nearest."""
    return np.searchsorted((axis.points[1:] + axis.points[:-1]) / 2, points)
