"""Loading a user's own scheme, and recognising when its source has changed."""

import hashlib
import importlib
import inspect
import sys
import types
from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from gusto_triads.checks import unknown
from gusto_triads.errors import InputError
from gusto_triads.reading import read_table, with_known_keys
from gusto_triads.schemes.runge_kutta import tableau
from gusto_triads.schemes.scheme import Scheme


def names_code(name: str) -> bool:
    return ":" in name or name.endswith(".py")


def load(name: str) -> tuple[Any, str]:
    """The object that `file.py:function` or `module:function` names, and a digest of its file."""
    place, _, attribute = name.rpartition(":")
    if not place:
        raise InputError(f"name the function too, as in {name.strip(':')}:my_scheme.")
    path = Path(place).expanduser()
    if place.endswith(".py") and not path.is_file():
        raise InputError(f"the scheme's file {place} does not exist.")
    try:
        module = _import_file(path.resolve()) if place.endswith(".py") else _import_module(place)
    except Exception as error:
        raise InputError(f"cannot load {place}: {type(error).__name__}: {error}") from error
    candidates = [key for key, value in vars(module).items() if callable(value) and not key.startswith("_")]
    if not callable(getattr(module, attribute, None)):
        raise unknown(f"function in {place}", attribute, candidates)
    text = Path(module.__file__).read_bytes() if module.__file__ else name.encode()
    return getattr(module, attribute), _digest(text.replace(b"\r\n", b"\n"))


def _import_module(name: str) -> types.ModuleType:
    if "" not in sys.path:  # as under `python -m`
        sys.path.append("")
    return importlib.import_module(name)


def _import_file(path: Path) -> types.ModuleType:
    module = types.ModuleType(f"user_scheme_{_digest(bytes(path))}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    if str(path.parent) not in sys.path:  # for its own imports
        sys.path.append(str(path.parent))
    # Compiled afresh: cached bytecode can miss an edit made within the same second.
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    cloudpickle.register_pickle_by_value(module)  # so that workers run the very code that was digested
    return module


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def fingerprint(function: Any) -> str:
    """A digest of a function's source, and of the user's constants and functions that it uses."""
    return _digest("\n".join(_parts(function, set())).encode())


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
        yield _digest(value.tobytes())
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
