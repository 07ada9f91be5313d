"""A user's own scheme: recognising when its source has changed, and reading a tableau."""

import inspect
import types
from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gusto_triads.errors import InputError
from gusto_triads.reading import read_table, with_known_keys
from gusto_triads.schemes.runge_kutta import tableau
from gusto_triads.schemes.scheme import Scheme
from gusto_triads.user_code import digest


def fingerprint(function: Any) -> str:
    """A digest of a function's source, and of the user's constants and functions that it uses."""
    return digest("\n".join(_parts(function, set())).encode())


def _parts(value: Any, seen: set[int]) -> Iterator[str]:
    if isinstance(value, Scheme):
        yield from _parts((value.function, value.label), seen)
    elif isinstance(value, partial):
        yield from _parts((value.func, value.args, sorted(value.keywords.items())), seen)
    elif isinstance(value, types.FunctionType):
        if id(value) in seen or (value.__module__ or "").startswith(("gusto_triads.", "numpy", "scipy")):
            return
        seen.add(id(value))
        try:
            yield inspect.getsource(value)
        except OSError:  # typed at a prompt
            constants = [c for c in value.__code__.co_consts if not isinstance(c, types.CodeType)]
            yield repr((value.__code__.co_code, value.__code__.co_names, constants))
        used = inspect.getclosurevars(value)
        # Lists and dictionaries that it closes over are likelier to be logs than constants.
        named = sorted({**used.globals, **used.nonlocals}.items())
        yield from _parts([item for item in named if not isinstance(item[1], list | dict)], seen)
    elif isinstance(value, tuple | list):
        for item in value:
            yield from _parts(item, seen)
    elif isinstance(value, np.ndarray):
        yield digest(value.tobytes())
    elif isinstance(value, int | float | complex | str):
        yield repr(value)
    elif callable(value) and not isinstance(value, type):
        yield from _parts(inspect.getattr_static(value, "__call__", None), seen)


def read_tableau(name: str) -> Scheme:
    """A tableau from a TOML or JSON file with `A` and `b`. Entries may be fractions in quotes."""
    path = Path(name).expanduser()
    try:
        entries = with_known_keys(read_table(path), ("A", "b", "c", "name", "order"), required=("A", "b"))
        A, b = _numbers(entries["A"]), _numbers(entries["b"])
        return tableau(A, b, name=str(entries.get("name", path.stem)), order=entries.get("order"))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _numbers(entry: Any) -> Any:
    if isinstance(entry, list):
        return [_numbers(item) for item in entry]
    try:
        return float(Fraction(entry.replace(" ", ""))) if isinstance(entry, str) else entry
    except (ValueError, ZeroDivisionError):
        raise InputError(f'{entry!r} is not a number or a fraction such as "1/6".') from None
