"""Checks of what a user gives. Each returns the value in its one type, or raises `InputError`."""

import difflib
import math
import numbers
from collections.abc import Callable, Iterable
from typing import Any

from gusto_triads.errors import InputError

Check = Callable[[str, Any], Any]


class Default(float):
    """A default that gives way to a case's own scales, or to a file. The same number from a user never does."""


def unknown(kind: str, name: object, known: Iterable[str], more: str = "") -> InputError:
    """The error for a name that is not among the known ones, with the nearest that is."""
    names = {choice.lower(): choice for choice in known}
    nearest = difflib.get_close_matches(str(name).lower(), names, n=1, cutoff=0.55)
    hint = f" Did you mean {names[nearest[0]]!r}?" if nearest else ""
    choices = f" Choose from: {', '.join(names.values())}{more}." if names else " There are none."
    return InputError(f"unknown {kind} {name!r}.{hint}{choices}")


def choice(kind: str, name: object, known: Iterable[str]) -> str:
    """The known name that `name` spells, in any letter case."""
    names = {option.lower(): option for option in known}
    if str(name).strip().lower() not in names:
        raise unknown(kind, name, names.values())
    return names[str(name).strip().lower()]


def finite(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def positive(name: str, value: Any) -> float:
    if finite(name, value) <= 0:
        raise InputError(f"{name} must be greater than 0, not {value!r}.")
    return float(value)


def not_negative(name: str, value: Any) -> float:
    if finite(name, value) < 0:
        raise InputError(f"{name} must be 0 or more, not {value!r}.")
    return float(value)


def whole(name: str, value: Any, least: int | None = None) -> int:
    if finite(name, value) != round(value):
        raise InputError(f"{name} must be a whole number, such as {round(value)}, not {value!r}.")
    if least is not None and value < least:
        raise InputError(f"{name} must be at least {least}, not {value!r}.")
    return int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {value!r}.")
    return value


def word_or(word: str, check: Check) -> Check:
    """A check that lets one word through too, such as "auto"."""
    return lambda name, value: word if str(value).lower() == word else check(name, value)


def listed(name: str, value: Any) -> list[Any]:
    """One value or several, as a list that is not empty."""
    values = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if not values:
        raise InputError(f"{name} must not be empty.")
    return values


def check_fields(instance: object, **checks: Check) -> None:
    """Check a frozen dataclass's fields, and keep what each check returns."""
    for name, check in checks.items():
        object.__setattr__(instance, name, check(name, getattr(instance, name)))
