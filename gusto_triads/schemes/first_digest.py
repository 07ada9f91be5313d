"""The digest by which the first release knew a user's function. Its results have no other, so it must not change."""

import inspect
import types
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from gusto_triads.schemes.scheme import Scheme
from gusto_triads.support.user_code import digest


def first_digest(function: Any) -> str:
    """Of its source, and of the user's constants and functions that it uses."""
    try:
        return digest("\n".join(_parts(function, set())).encode())
    except Exception:  # that release could not run it either
        return digest(b"")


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
        named = sorted({**used.globals, **used.nonlocals}.items())
        yield from _parts([item for item in named if not isinstance(item[1], list | dict)], seen)
    elif isinstance(value, tuple | list):
        for item in value:
            yield from _parts(item, seen)
    elif isinstance(value, np.ndarray):
        yield digest(value.tobytes())
    elif isinstance(value, int | float | complex | str):
        yield repr(value)
    elif callable(value) and not isinstance(value, type | types.WrapperDescriptorType):
        yield from _parts(inspect.getattr_static(value, "__call__", None), seen)
