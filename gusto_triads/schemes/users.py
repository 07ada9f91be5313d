"""A user's own scheme: how it is known, and reading a tableau."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any

from gusto_triads.schemes.first_digest import first_digest
from gusto_triads.schemes.runge_kutta import tableau
from gusto_triads.schemes.scheme import Scheme, is_plain
from gusto_triads.schemes.walk.identity import changes_of, identify
from gusto_triads.support.checks import shown
from gusto_triads.support.errors import InputError
from gusto_triads.support.reading import read_table, with_known_keys
from gusto_triads.support.user_code import file_digest, fresh_imports
from gusto_triads.support.writing import as_text


def identified(found: Scheme, named_in: ModuleType | None = None) -> Scheme:
    """With all that its answer depends on just now. Its plain options are settings of their own."""
    options = {name: value for name, value in found.changes.items() if not is_plain(value)}
    with fresh_imports():
        identity = identify(found.function, options, named_in)
    file = named_in and vars(named_in).get("__file__")
    if file:  # the first release knew all that the file itself holds
        identity = replace(identity, state=tuple(name for name in identity.state if name.startswith("the module")))
    return replace(found, source=(file and file_digest(file)) or first_digest(found.function), identity=identity)


def require_same(one: Scheme, other: Scheme) -> None:
    """Two schemes that have one label must be one scheme."""
    if one.identity and other.identity:
        changes = changes_of(one.identity.parts, other.identity.parts)
        is_same, how = not changes, "".join(f" In the second, {change}." for change in changes[:1])
    else:
        is_same, how = one.source == other.source, ""
    if not is_same or _plain_options(one) != _plain_options(other):
        raise InputError(
            f"two different schemes are both called {one.label}.{how} Rename one, as with scheme(step, name=…)."
        )


def _plain_options(scheme: Scheme) -> dict[str, Any]:
    """Those that its identity leaves out. Two values may be spelt alike, as 1 and "1" are."""
    return {name: value for name, value in scheme.changes.items() if is_plain(value)}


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
