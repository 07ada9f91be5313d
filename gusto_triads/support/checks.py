"""Checks of what a user gives. Each returns the value in its one type, or raises `InputError`.

The limits are far above any real use, and the manual's list of them is made from these lines.
"""

import difflib
import math
import numbers
import reprlib
import sys
from collections.abc import Callable, Iterable
from typing import Any

from gusto_triads.support.errors import InputError

MOST_CELLS = 2048  # cells along a side
MOST_TRUNCATION = 511  # for a sphere's truncation
MOST_SAMPLES = 10**6  # samples in a run
MOST_STEPS = 10**9  # steps in a run
MOST_THREADS = 1024  # threads for a run
MOST_WAVES = 20_000  # waves in a case
MOST_MASS_SWEEPS = 100  # mass sweeps, by when they are exact
MOST_PASSES = 10_000  # passes of a step's loops together, such as SIQN's outer × inner × subcycles
MOST_POINTS = 10_000  # points of a phase average, whether given or from its window
MOST_STAGES = 500  # stages in a tableau
MOST_GUSTO_STAGES = 50  # stages, nodes or levels of a Gusto class, each of which is compiled
MOST_IN_A_RANGE = 1000  # timesteps in a range
MOST_COMBINATIONS = 1000  # combinations of varied keys
MOST_MEMBERS = 100_000  # members of a sweep or a probe
MOST_TRIAD_CELLS = 192  # cells for the triad tools, since triads number N⁴
MOST_TRIAD_TRUNCATION = 63  # for the truncation of a triadic error, since triads number T⁵
MOST_DISPERSION_CELLS = 512  # cells for a dispersion relation
MOST_DOMINANT_TRIADS = 60_000_000  # triads under a cut-off
MOST_GLOBAL_TRIADS = 10_000_000  # triads under a cut-off on a sphere, and a twentieth of that for one wave
MOST_REDUCED_WAVES = 500  # waves in a reduced model
MOST_FORECAST_TRIADS = 500  # triads in a forecast
MOST_FRAMES = 10_000  # frames in an animation
MOST_MEGABYTES = 4  # MB in a case's or a tableau's file
MOST_NESTING = 50  # levels of nesting in such a file
MOST_OF_ANYTHING = 10**9  # for any other whole number

Check = Callable[[str, Any], Any]
_LONGEST = 60
_REPR = reprlib.Repr()
_REPR.maxstring = _REPR.maxother = _REPR.maxlong = _LONGEST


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


def shown(value: Any) -> str:
    """Its `repr`, cut to a length that suits a message."""
    if isinstance(value, int) and abs(value) >= 10**_LONGEST:
        return f"a number of {int(math.log10(abs(value))) + 1:,} digits"
    return _REPR.repr(value)


def finite(name: str, value: Any) -> float:
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_real or not (abs(value) <= sys.float_info.max if isinstance(value, int) else math.isfinite(value)):
        raise InputError(f"{name} must be a finite number, not {shown(value)}.")
    return float(value)


def positive(name: str, value: Any) -> float:
    if finite(name, value) <= 0:
        raise InputError(f"{name} must be greater than 0, not {value!r}.")
    return float(value)


def not_negative(name: str, value: Any) -> float:
    if finite(name, value) < 0:
        raise InputError(f"{name} must be 0 or more, not {value!r}.")
    return float(value)


def whole(name: str, value: Any, least: int = -MOST_OF_ANYTHING, most: int = MOST_OF_ANYTHING) -> int:
    if not (type(value) is int or finite(name, value) == round(value)):
        raise InputError(f"{name} must be a whole number, such as {round(value)}, not {value!r}.")
    if not least <= value <= most:
        bound = f"least {least:,}" if value < least else f"most {most:,}"
        raise InputError(f"{name} must be at {bound}, not {shown(int(value) if abs(value) < 1e15 else value)}.")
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
