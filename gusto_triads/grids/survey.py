"""One look through all the files, for the pieces of u, v and each possible elevation."""

import posixpath
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real

import numpy as np

from gusto_triads.grids.clock import Times
from gusto_triads.grids.fields import Field
from gusto_triads.grids.layouts import LAYOUT
from gusto_triads.grids.pieces import Axis, Piece, make_piece
from gusto_triads.grids.roles import ELEVATIONS, FIELDS, Names, fields_in
from gusto_triads.grids.stores import OpenStores, Store
from gusto_triads.grids.variables import Contents
from gusto_triads.support.checks import unknown
from gusto_triads.support.errors import InputError
from gusto_triads.support.messages import option
from gusto_triads.support.releases import RUN_FORMAT

_STATED = ("f", "g", "H", "gH", "length", "dt")


class Survey:
    """`names` gives the files' own names for roles, and `units` replaces the units of variables."""

    def __init__(self, stores: Sequence[Store], opened: OpenStores, names: Names, units: Mapping[str, str]) -> None:
        self._opened, self._names = opened, names
        self._held: dict[str, None] = {}
        self._roles: dict[str, str] = {}
        self._pieces: dict[str, list[Piece]] = defaultdict(list)
        self._errors: dict[str, InputError] = {}
        self._axes: dict[tuple[str, bytes], Axis] = {}
        self._stated: dict[str, set[float]] = defaultdict(set)
        self.layouts: set[str | None] = set()
        every_name: set[str] = set()
        for store in stores:
            contents = _with_units(opened.contents(store), units)
            every_name.update(map(posixpath.basename, contents.variables))
            if len(stores) == 1 or contents.attrs.get("format") != RUN_FORMAT:
                self._add(store, contents)
        for name in set(units) - every_name:
            raise unknown("variable", name, sorted(every_name))
        timed = [piece.times for pieces in self._pieces.values() for piece in pieces if piece.times]
        self.clock = timed[0] if timed else Times(np.zeros(0))
        self.round_off = max((times.round_off for times in timed), default=0.0)

    def _add(self, store: Store, contents: Contents) -> None:
        self._held |= {path: None for path, variable in contents.variables.items() if len(variable.dims) >= 2}
        found = fields_in(contents, self._names)
        for path, role in found.items():
            self._roles[path] = role
            try:
                piece = make_piece(store, contents, path, role, self._names)
            except InputError as error:  # it matters only if this variable is the one to be read
                self._errors.setdefault(path, error)
                continue
            self._roles[path] = piece.role
            self._pieces[path].append(replace(piece, x=self._shared(piece.x), y=self._shared(piece.y)))
        if found:
            self.layouts.add(contents.attrs.get(LAYOUT))
            for name in _STATED:
                if isinstance(value := contents.attrs.get(name), Real) and value == value:
                    self._stated[name].add(float(value))

    def _shared(self, axis: Axis) -> Axis:
        """So that thousands of files hold one copy of their coordinates."""
        return self._axes.setdefault((axis.dimension, axis.points.tobytes()), axis)

    def stated(self) -> dict[str, float]:
        """What the files' attributes say of the run."""
        for name, values in self._stated.items():
            if len(values) > 1 and name not in ("dt", "length"):
                both = f"{min(values):g} in one, and {max(values):g} in another"
                raise InputError(f"the files are of different runs: {name} is {both}.")
        return {name: min(values) for name, values in self._stated.items() if len(values) == 1}

    def velocity(self, role: str) -> Field:
        """Or else its transport."""
        paths = self._candidates([role]) or self._candidates([f"{role}h"])
        if len(paths) > 1:
            groups = {posixpath.dirname(path) for path in paths}
            naming = option("names", {"group": "GROUP"} if len(groups) > 1 else {role: "NAME"})
            raise InputError(f"{' and '.join(paths)} could each be {role}. Choose one with {naming}.")
        if not paths:
            raise self._missing(role, [role, f"{role}h"])
        return self._field(paths[0])

    def elevations(self, changing: bool) -> list[Field]:
        """Beside a velocity that is `changing`, one with no times is the bottom's depth."""
        paths = self._candidates(ELEVATIONS)
        if not paths:
            raise self._missing("depth", ELEVATIONS)
        fields = [self._field(path) for path in paths]
        return [field for field in fields if not (changing and field.is_static)] or fields

    def _candidates(self, roles: Sequence[str]) -> list[str]:
        return [path for role in roles for path, own in self._roles.items() if own == role]

    def _field(self, path: str) -> Field:
        if path in self._errors:
            raise self._errors[path]
        return Field(self._pieces[path], self.clock, self._opened)

    def _missing(self, role: str, roles: Sequence[str]) -> InputError:
        for named in roles:
            if named in self._names and named in FIELDS:
                return unknown("variable", self._names[named], self._held)
        naming = option("names", {role: "NAME"})
        held = ", ".join(self._held) or "no fields"
        return InputError(f"no variable is recognised as {role} (the file holds {held}). Name it with {naming}.")


def _with_units(contents: Contents, units: Mapping[str, str]) -> Contents:
    changed = {
        path: replace(variable, attrs={**variable.attrs, "units": units[posixpath.basename(path)]})
        for path, variable in contents.variables.items()
        if posixpath.basename(path) in units
    }
    return replace(contents, variables=contents.variables | changed)
