"""Sending a user's code to another process, so that it is the same code there."""

import io
import pickle
import sys
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from functools import cached_property
from typing import Any

import cloudpickle

from gusto_triads.schemes.walk.code import bytecode_of
from gusto_triads.schemes.walk.identity import Identity, changes_of, identify
from gusto_triads.support.errors import InputError
from gusto_triads.support.user_code import fresh_imports


def pack(load: Any, code: Any) -> bytes:
    """`code` is whatever within the `load` may be the user's.

    The other process imports the user's modules. But one may have been edited since it was imported here, or had a
    value set, so copies go too.
    """
    identity = _identify(code)
    by_name = _pickled((load, code))
    imported = set(identity.modules) - cloudpickle.list_registry_pickle_by_value() - {"__main__"}
    copies = _pickled((load, code), imported) if imported else by_name
    if isinstance(by_name, Exception) and isinstance(copies, Exception):
        raise InputError(
            f"your code cannot be sent to a worker ({by_name}). Build that object as the code runs, "
            "or put the code in a module and give it as module:function."
        )
    forms = [form for form in dict.fromkeys((by_name, copies)) if isinstance(form, bytes)]
    is_whole = by_name == copies or isinstance(by_name, Exception)
    return pickle.dumps((forms, None if is_whole else identity.parts))


def unpack(packed: bytes) -> Any:
    forms, expected = pickle.loads(packed)
    with fresh_imports():
        try:
            load, code = pickle.loads(forms[0])
        except (ImportError, AttributeError):
            if len(forms) == 1:
                raise
            return pickle.loads(forms[1])[0]
        changes = [] if expected is None else _changes(expected, _identify(code).parts)
        if changes and len(forms) > 1:
            return pickle.loads(forms[1])[0]
    if changes:
        raise InputError(
            f"your modules cannot be copied to a worker, and are not the same when it imports them: {changes[0]}. "
            "Set that in the module's own file, and start again."
        )
    return load


def _identify(code: Any) -> Identity:
    """By its bytecode, since code that was sent whole has lost its source."""
    return identify(code, code_text=bytecode_of)


def _changes(sent: Mapping[str, str], found: Mapping[str, str]) -> list[str]:
    """A module that was sent whole has no file here, and none of its imports but those that it needs."""
    absent = {name for name in sent.keys() ^ found.keys() if name.startswith("the module")}
    return changes_of(*({name: parts[name] for name in parts if name not in absent} for parts in (sent, found)))


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if type(value) is cached_property:  # before Python 3.12 it holds a lock
            return cached_property, (value.func,), {"attrname": value.attrname}
        return super().reducer_override(value)


def _pickled(value: Any, copied_modules: Iterable[str] = ()) -> bytes | Exception:
    with ExitStack() as stack:
        for name in sys.modules.keys() & set(copied_modules):
            cloudpickle.register_pickle_by_value(sys.modules[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        try:
            _Pickler(stream := io.BytesIO()).dump(value)
            return stream.getvalue()
        except Exception as error:  # any object may refuse in its own way
            return error
