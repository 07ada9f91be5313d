"""From what a user types, such as `siqn,outer=2` or `file.py:heun`, to a scheme."""

import re
from collections.abc import Callable
from types import ModuleType
from typing import Any

from gusto_triads.schemes import exponential, imex, lfric, multistep, quasi_newton, runge_kutta, users
from gusto_triads.schemes.scheme import Scheme, scheme
from gusto_triads.support.checks import unknown
from gusto_triads.support.errors import InputError
from gusto_triads.support.user_code import load, names_code

SchemeLike = str | Scheme | Callable[..., Any]

_FAMILIES = (runge_kutta, multistep, quasi_newton, lfric, imex, exponential)
SCHEMES: dict[str, Scheme] = {
    each.name: each for family in _FAMILIES for each in vars(family).values() if isinstance(each, Scheme)
}
"""Every scheme that a family's module holds."""
_FILE = re.compile(r".*?(\.py:\w+|\.toml|\.json)\s*(?=,|$)", re.IGNORECASE)
_ALIASES = {"implicit-midpoint": "midpoint", "trapezium": "trapezoidal", "etd": "etd-rk2", "imex": "imex-ark2"}


def parse(text: str) -> tuple[str, dict[str, Any]]:
    """The name and options in `name,key=value,…`."""
    first = text.partition(",")[0]
    file = _FILE.match(text)  # whose path may hold commas, unless that is an option's value
    end = file.end() if file and ":" not in first and built_in_name(first.strip()) not in SCHEMES else len(first)
    name, pairs = text[:end].strip(), [part.strip() for part in text[end:].split(",")[1:]]
    options = {}
    for pair in pairs:
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not equals or not key or key in options:
            raise InputError(
                f"cannot read {pair!r} in the scheme {text!r}. Give each option once, as in siqn,outer=2, "
                "and separate schemes with spaces."
            )
        options[key] = typed_value(value)
    return name, options


def typed_value(text: str) -> Any:
    """A number or a truth if it reads as one, and else the word."""
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(text.lower(), text)


def built_in_name(name: str) -> str:
    plain = name.lower().replace("_", "-")
    return _ALIASES.get(plain, plain)


def find_scheme(wanted: SchemeLike) -> Scheme:
    """A scheme from its name with options, a user's file, module or function, or a tableau file."""
    if not isinstance(wanted, str):
        return _of_user(wanted)
    name, options = parse(wanted)
    if name.lower().endswith((".toml", ".json")):
        found = users.read_tableau(name)
    elif names_code(name):
        found = _of_user(*load(name), name)
    elif built_in_name(name) in SCHEMES:
        found = SCHEMES[built_in_name(name)]
    else:
        raise unknown("scheme", name, SCHEMES, ", or your own as file.py:function")
    return found.using(**options)


def _of_user(candidate: Any, module: ModuleType | None = None, origin: str = "") -> Scheme:
    if not callable(candidate):
        raise InputError(f"a scheme must be a name or a function, not {candidate!r}.")
    found = candidate if isinstance(candidate, Scheme) else scheme(candidate)
    is_tableau = found.source and not found.is_users_code
    if is_tableau or any(found.function is known.function for known in SCHEMES.values()):
        return found
    return users.as_users_code(found, module, origin)
