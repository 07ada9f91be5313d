"""A model's u, v and φ on one period of its grid, one sample at a time."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gusto_triads.grids.clock import elapsed
from gusto_triads.grids.elevations import to_phi
from gusto_triads.grids.fields import Field, shared_times
from gusto_triads.grids.missing import MissingValues
from gusto_triads.grids.period import find_period
from gusto_triads.grids.roles import ELEVATIONS, TRANSPORTS, Names, checked_names
from gusto_triads.grids.stores import OpenStores, find_stores
from gusto_triads.grids.survey import Survey
from gusto_triads.support.errors import InputError
from gusto_triads.support.messages import option
from gusto_triads.support.types import Array
from gusto_triads.waves.physics import Physics


@dataclass(frozen=True)
class Hints:
    """What the user says of the files."""

    physics: Mapping[str, float] = field(default_factory=dict)
    """Any of f, g and H. The rest are the files', or else the paper's."""
    names: Names | None = None
    units: Mapping[str, str] | None = None
    length: float | None = None
    origin: Sequence[float] | None = None


@contextmanager
def open_series(given: Any, hints: Hints) -> Iterator["Series"]:
    """`given` is a path, a pattern, a folder or a dataset, or a list of those."""
    with closing(OpenStores()) as opened:
        names = checked_names(hints.names)
        yield Series(Survey(find_stores(given), opened, names, hints.units or {}), names, hints)


class Series:
    def __init__(self, survey: Survey, names: Names, hints: Hints) -> None:
        self.layouts = survey.layouts
        self.stated = survey.stated()
        self.physics = _physics(hints.physics, self.stated)
        u, v = survey.velocity("u"), survey.velocity("v")
        elevation, *others = survey.elevations(changing=not u.is_static)
        self._fields = [u, v, elevation]
        times = shared_times([each.times for each in self._fields], f"{u.name}, {v.name} and {elevation.name}")
        if any(each.unwritten or len(each.times) > len(times) for each in self._fields):
            warnings.warn("a record was not written whole, as when a run is killed, so it is left out.", stacklevel=5)
        self.start_time = float(f"{float(times[0]):.15g}")
        self.times = elapsed(times, survey.round_off)
        self.period = find_period(self._fields, len(times), hints.length or self._stated_length(), hints.origin)
        self._scale, self._shift = self._to_phi(elevation, names)
        for other in others:
            self._check_agrees(other, names)
        self.rounding = np.zeros(3)
        """Of u, v and φ in the sample that was read last: the root mean square error with which the files kept them."""

    def _stated_length(self) -> float | None:
        """Any file may have an attribute of that name, so it counts only beside f."""
        return self.stated.get("length") if "f" in self.stated else None

    def _window(self, field: Field, n: int, sample: int) -> Array:
        values = field.read(sample)[self.period.windows[n]]
        if np.ma.is_masked(values):
            count = int(np.ma.count_masked(values))
            time = self.start_time + self.times[sample]
            raise MissingValues(
                f"{field.name} has {count:,} missing value{'s' * (count > 1)} at t = {time:g} "
                f"(the fill value {values.data[values.mask][0]:g}), which were never written."
            )
        if not sample and not np.isfinite(values.data).all():
            raise InputError(f"{field.name} has values that are missing or not finite in its first sample.")
        return values.data

    def _to_phi(self, field: Field, names: Names) -> tuple[float, float]:
        scale, shift = to_phi(field.role, field.name, self._window(field, 2, 0).mean(), self.physics)
        is_named = any(role in names for role in ELEVATIONS)
        if field.name.lower() == "phi" and field.role == "geopotential" and not (shift or is_named or field.has_units):
            raise InputError(
                f"{field.name} may be g(D − H) or √(g/H)(D − H). Say which: "
                f"{option('names', {'geopotential': field.name})} or {option('names', {'phi': field.name})}."
            )
        return scale, shift

    def _check_agrees(self, other: Field, names: Names) -> None:
        first = self._fields[2]
        if other.read(0).shape == first.read(0).shape:
            scale, shift = self._to_phi(other, names)
            gap = scale * (self._window(other, 2, 0) - shift) - self._scale * (self._window(first, 2, 0) - self._shift)
            if abs(gap).max() <= 1e-5 * self.physics.c:
                return
        raise InputError(
            f"{first.name} and {other.name} could each be the elevation, and disagree. "
            f"Choose one, as in {option('names', {first.role: first.name})}."
        )

    def read(self, sample: int) -> Array:
        """`[component, y, x]`. After a blow-up it may hold NaN."""
        grid = np.array([self._window(each, n, sample) for n, each in enumerate(self._fields)])
        grid[2] = self._scale * (grid[2] - self._shift)
        self.rounding = np.array([each.rounding for each in self._fields]) * [1, 1, self._scale]
        for n, each in enumerate(self._fields[:2]):
            if each.role in TRANSPORTS:
                depth = self.physics.H + grid[2] / self.physics.phi_per_depth
                grid[n] /= _moved(depth, self.period.offsets[n] - self.period.offsets[2])
                self.rounding[n] /= self.physics.H
        return grid


def _moved(values: Array, shift: Array) -> Array:
    """Linearly, to points that are this many spacings along x and y: as a staggered model averages its depth."""
    for axis, distance in zip((1, 0), np.round(shift, 9), strict=True):
        whole = math.floor(distance)
        before, after = (np.roll(values, -step, axis) for step in (whole, whole + 1))
        values = before + (distance - whole) * (after - before)
    return values


def _physics(given: Mapping[str, float], stated: Mapping[str, float]) -> Physics:
    values = {name: stated[name] for name in ("f", "g", "H") if name in stated} | dict(given)
    if "gH" in stated:  # the waves depend on nothing else, so either of the two is free
        values.setdefault("H", stated["gH"] / values["g"] if "g" in values else Physics().H)
        values.setdefault("g", stated["gH"] / values["H"])
        if abs(values["g"] * values["H"] / stated["gH"] - 1) > 1e-6:
            pair = f"g = {values['g']:g} with H = {values['H']:g}"
            raise InputError(f"the files have gH = {stated['gH']:g}, and {pair} does not give that.")
    return Physics(**values)
