"""A user's own scheme: how it is known, and reading a tableau."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any

from gusto_triads.schemes.runge_kutta import tableau
from gusto_triads.schemes.scheme import Scheme, is_same_value
from gusto_triads.support.checks import shown
from gusto_triads.support.errors import InputError
from gusto_triads.support.reading import read_table, with_known_keys
from gusto_triads.support.user_code import OWN_FILE, digest, digests_of
from gusto_triads.support.writing import as_text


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


def read_tableau(name: str) -> Scheme:
    """A tableau from a TOML or JSON file with `A` and `b`. Entries may be fractions in quotes."""
    path = Path(name).expanduser()
    try:
        entries = with_known_keys(read_table(path), ("A", "b", "c", "name", "order"), required=("A", "b"))
        A, b = _numbers(entries["A"]), _numbers(entries["b"])
        return tableau(A, b, name=str(entries.get("name", as_text(path.stem))), order=entries.get("order"))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _numbers(entry: Any) -> Any:
    if isinstance(entry, list):
        return [_numbers(item) for item in entry]
    if not isinstance(entry, str):
        return entry
    try:
        above, slash, below = entry.replace(" ", "").partition("/")
        return int(above) / int(below) if slash else float(above)
    except (ValueError, ArithmeticError):
        raise InputError(f'{shown(entry)} is not a number or a fraction such as "1/6".') from None
