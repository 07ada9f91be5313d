"""The package's exceptions, and the checks that raise them."""

import difflib
import math
import numbers
import re
import traceback
from collections.abc import Iterable
from typing import Any


class InputError(ValueError):
    """Something that the user gave cannot be used. The message names the cause and the cure."""


class NotConverged(ArithmeticError):
    """A scheme's iteration failed. The driver records this as the run's result."""


def describe(error: BaseException) -> str:
    """One line for any error. For an unforeseen one, it says where a user's own code was."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError):
        place = f": {error.filename}" if error.filename else ""
        return f"{error.strerror or error}{place}. Finished runs and checkpoints are kept."
    # Code that was sent to a worker has lost its file's name, but its globals still hold it.
    places = [(frame.f_globals.get("__file__", ""), line) for frame, line in traceback.walk_tb(error.__traceback__)]
    theirs = [place for place in places[1:] if not re.search(r"gusto_triads/|site-packages|/lib/python|^$", place[0])]
    where = "".join(f" ({file}, line {line})" for file, line in (theirs or places)[-1:])
    return f"{type(error).__name__}: {error}{where}"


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


def listed(name: str, value: Any) -> list[Any]:
    """One value or several, as a list that is not empty."""
    values = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if not values:
        raise InputError(f"{name} must not be empty.")
    return values
