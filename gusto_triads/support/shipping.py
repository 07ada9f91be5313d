"""Copying a user's code, for another process or for a trial that must leave the original as it was."""

import io
import sys
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from functools import cached_property
from typing import Any

import cloudpickle

from gusto_triads.support.errors import InputError
from gusto_triads.support.user_code import own_modules


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if type(value) is cached_property:  # before Python 3.12 it holds a lock
            return cached_property, (value.func,), {"attrname": value.attrname}
        return super().reducer_override(value)


def pack(load: Any, may_import: bool) -> bytes:
    """A pickle that holds the user's own modules as they are now, with any values that were set since their import.

    If they cannot be copied and the receiver `may_import` them, it reads their files.
    """
    try:
        return _pickled(load, own_modules().keys() - cloudpickle.list_registry_pickle_by_value())
    except Exception as error:  # any object may refuse in its own way
        if may_import:
            with suppress(Exception):
                return _pickled(load, ())
        raise InputError(
            f"your code cannot be sent to a worker ({error}). Build that object as the code runs, "
            'or put the code in a module and name it as "module:function".'
        ) from None


def _pickled(load: Any, copied_modules: Iterable[str]) -> bytes:
    with ExitStack() as stack:
        for name in copied_modules:
            cloudpickle.register_pickle_by_value(sys.modules[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        stream = io.BytesIO()
        _Pickler(stream).dump(load)
        return stream.getvalue()
