"""From what a user gives, such as `siqn,outer=2`, `file.py:heun` or a tableau's file, to a scheme."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from types import ModuleType
from typing import Any

from gusto_triads.schemes import (
    exponential,
    forward_backward,
    imex,
    multistep,
    quasi_newton,
    runge_kutta,
    semi_lagrangian,
)
from gusto_triads.schemes.scheme import Scheme, is_same_value, scheme
from gusto_triads.schemes.tableaux import is_nodepys, read_tableau, tableau
from gusto_triads.support.checks import unknown
from gusto_triads.support.errors import InputError
from gusto_triads.support.user_code import OWN_FILE, digest, digests_of, load, names_code

SchemeLike = str | Scheme | Callable[..., Any]

FAMILIES = (runge_kutta, multistep, forward_backward, imex, quasi_newton, semi_lagrangian, exponential)
SCHEMES: dict[str, Scheme] = {
    each.name: each for family in FAMILIES for each in vars(family).values() if isinstance(each, Scheme)
}
"""Every scheme that a family's module holds."""
_FILE = re.compile(r".*?(\.py:\w+|\.toml|\.json)\s*(?=,|$)", re.IGNORECASE)
_TABLEAU_FILES = (".toml", ".json")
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


def _built_in_or_tableau(name: str, options: dict[str, Any]) -> Scheme:
    if name.lower().endswith(_TABLEAU_FILES):
        return read_tableau(name).using(**options)
    if built_in_name(name) not in SCHEMES:
        raise unknown("scheme", name, SCHEMES, ", or your own as file.py:function")
    return SCHEMES[built_in_name(name)].using(**options)


def find_scheme(
    wanted: SchemeLike,
    by_name: Callable[[str, dict[str, Any]], Scheme] = _built_in_or_tableau,
    of_function: Callable[[Any], Scheme] = lambda step: step if isinstance(step, Scheme) else scheme(step),
) -> Scheme:
    """A scheme from its name with options, a user's file, module or function, or a tableau file.

    An engine that has steppers of its own says what a name and a user's function stand for.
    """
    origin, options = parse(wanted) if isinstance(wanted, str) else ("", {})
    if isinstance(wanted, str) and (origin.lower().endswith(_TABLEAU_FILES) or not names_code(origin)):
        return by_name(origin, options)
    function, module = load(origin) if origin else (wanted, None)
    if is_nodepys(function):
        function = tableau(function)
    if not callable(function):
        raise InputError(f"a scheme must be a name or a function, not {function!r}.")
    found = of_function(function)
    is_tableau = found.source is not None and not found.is_users_code
    if not is_tableau and not any(found.function is known.function for known in SCHEMES.values()):
        found = as_users_code(found, module, origin)
    return found.using(**options)


def as_users_code(found: Scheme, named_in: ModuleType | None = None, origin: str = "") -> Scheme:
    """With the digests of its text, as that is just now."""
    digests = digests_of(found.function, named_in)
    source = digests[OWN_FILE].removeprefix("#") if named_in else digest(repr(digests).encode())
    return replace(found, source=source, digests=digests, origin=origin)


def require_same(one: Scheme, other: Scheme) -> None:
    """Two schemes that have one label must be one scheme."""
    has_its_code = one.function == other.function or not one.is_users_code or "" != one.origin == other.origin
    has_its_options = all(is_same_value(value, other.changes.get(name)) for name, value in one.changes.items())
    if not (one.source == other.source and has_its_code and has_its_options):
        raise InputError(
            f"two different schemes are both called {one.label}. Rename one, as with scheme(step, name=…)."
        )


def distinct(schemes: Iterable[Scheme]) -> list[Scheme]:
    first: dict[str, Scheme] = {}
    for each in schemes:
        require_same(first.setdefault(each.label, each), each)
    return list(first.values())
