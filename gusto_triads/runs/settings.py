"""Everything that decides a run's result. This is the one place where it becomes JSON, and is read back.

A new setting is a field with a default, here or in any class that these hold. A file that lacks it
is read with that default, so the default must be what earlier releases did.
"""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields, is_dataclass, replace
from functools import cache
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

from gusto_triads.cases.case import Case
from gusto_triads.engines.snapshot import Sampling
from gusto_triads.schemes.scheme import option_text
from gusto_triads.support.errors import InputError, LaterRelease
from gusto_triads.waves.physics import Physics
from gusto_triads.waves.plane import Plane

Kind = TypeVar("Kind")
MODEL_ENGINE = "model"


@dataclass(frozen=True)
class ImportedCase:
    """What another model's output tells of its case."""

    name: str
    physics: Physics
    cells: int
    length: float
    end_time: float

    @property
    def domain(self) -> Plane:
        return Plane(self.physics, self.length, self.cells)


@dataclass(frozen=True)
class SchemeSettings:
    name: str
    label: str
    options: Mapping[str, Any] = field(default_factory=dict)
    source: str | None = None
    """A digest of a user's file, function or tableau."""
    inputs: Mapping[str, str] | None = None
    """Digests of the text behind a user's code, by what each is of."""
    defaults: Mapping[str, Any] = field(default_factory=dict, compare=False)
    """Of the options, today. They are not stored, and stand in for any that an older file lacks."""


@dataclass(frozen=True)
class RunSettings:
    case: Case | ImportedCase
    engine: str
    """An engine's name, or words for another source, such as "imported grid"."""
    element: str
    sampling: Sampling
    scheme: SchemeSettings
    dt: float | None

    @property
    def is_foreign(self) -> bool:
        """Whether another model made the run, so that only its samples show what it solved, and for how long."""
        return isinstance(self.case, ImportedCase) or self.engine == MODEL_ENGINE

    def to_dict(self) -> dict[str, Any]:
        """As files hold it, in the types that JSON gives back."""
        values: dict[str, Any] = {}
        for name, value in _stored_form(self).items():
            values |= value if name == "sampling" else {name: value}
        return json.loads(json.dumps(values, default=option_text))

    def with_case(self, **changes: Any) -> "RunSettings":
        """Without the case's checks, for a loop that is not ours and may end anywhere."""
        return replace(self, case=_unchecked(type(self.case), vars(self.case) | changes))


def _stored_form(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_stored_form(item) for item in value]
    if is_dataclass(value):
        return {entry.name: _stored_form(getattr(value, entry.name)) for entry in fields(value) if entry.compare}
    return value


def read_settings(stored: str | Mapping[str, Any], source: object) -> RunSettings:
    """From JSON, or what it parses to. `source` names the file in any error."""
    try:
        values = dict(json.loads(stored) if isinstance(stored, str) else stored)
        sampling = {entry.name: values.pop(entry.name) for entry in fields(Sampling) if entry.name in values}
        return _restore(RunSettings, values | {"sampling": sampling})
    except _UnknownSetting as error:
        raise LaterRelease(f"{source} has the setting {error}, from a later release. Upgrade gusto_triads.") from None
    except (ValueError, TypeError, KeyError, AttributeError):
        raise InputError(f"the settings in {source} are damaged.") from None


class _UnknownSetting(Exception):
    """To ignore it could be to take two different runs for the same."""


_type_hints: Callable[[type], dict[str, Any]] = cache(get_type_hints)


def _restore(kind: type[Kind], stored: Mapping[str, Any]) -> Kind:
    hints = _type_hints(kind)
    for name in stored:
        if name not in hints:
            raise _UnknownSetting(name)
    values = {}
    for entry in fields(kind):  # type: ignore[arg-type]
        if entry.name in stored:
            values[entry.name] = _restore_value(hints[entry.name], stored[entry.name])
        elif entry.default_factory is not MISSING:
            values[entry.name] = entry.default_factory()
        elif entry.default is not MISSING:
            values[entry.name] = entry.default
        elif not entry.compare:  # it is never stored
            values[entry.name] = None
        else:
            raise KeyError(entry.name)
    return _unchecked(kind, values)


def _restore_value(hint: Any, stored: Any) -> Any:
    if get_origin(hint) is Sequence:
        return tuple(_restore_value(get_args(hint)[0], item) for item in stored)
    kinds = [kind for kind in (hint, *get_args(hint)) if isinstance(kind, type) and is_dataclass(kind)]
    if ImportedCase in kinds and "waves" not in stored:
        return _restore(ImportedCase, stored)
    return _restore(kinds[0], stored) if kinds and stored is not None else stored


def _unchecked(kind: type[Kind], values: Mapping[str, Any]) -> Kind:
    """Stored values were checked when they were written. A check that is added later must not lock them out."""
    instance = object.__new__(kind)
    vars(instance).update(values)
    return instance
