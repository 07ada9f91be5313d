"""All that a callable's answer depends on, as far as that can be seen.

That is its code, its state, its closure, the globals that it reads and the user's modules that it imports, and
the same again for each of those. A library counts only by name.
"""

import enum
import hashlib
import importlib
import importlib.util
import numbers
import re
import sys
import types
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from gusto_triads.schemes.walk.code import Reads, reads_of, text_of
from gusto_triads.schemes.walk.imports import with_their_imports
from gusto_triads.schemes.walk.libraries import essence_of, is_opaque, library_name, outside_inputs
from gusto_triads.support.errors import exit_as_failure
from gusto_triads.support.user_code import KNOWN_LIBRARIES, digest, file_digest, is_users, package_of

_MOST_DEPTH = 50
_MOST_OBJECTS = 10**6
_BOOKKEEPING = ("_abc_impl", "__repr__", "__annotate__", "__annotate_func__")
_IMMUTABLE_TYPE = 1 << 8  # the flag of a compiled one
_BASES = ("abc", "typing", "types")  # whose classes give an object no state beyond its attributes
_PLAIN = (str, bytes, int, float, complex, types.NoneType, types.EllipsisType, range)


@dataclass(frozen=True)
class Identity:
    parts: Mapping[str, str]
    """By what the user calls it: a number, or the digest of anything else."""
    unseen: tuple[str, ...]
    """What else the answer may depend on."""
    modules: tuple[str, ...]
    """The user's that it draws on."""
    state: tuple[str, ...]
    """The parts that are neither a function nor a constant that a function reads."""


def identify(
    function: Any,
    options: Mapping[str, Any] | None = None,
    named_in: types.ModuleType | None = None,
    code_text: Callable[[types.CodeType], str] = text_of,
) -> Identity:
    """It runs none of the function, though it imports any of the user's modules that the function would.

    The whole of a module counts if the function was `named_in` it. A script that defines one may be edited elsewhere.
    """
    walk = _Walk(function, code_text)
    walk.note("the function", function)
    for name, value in (options or {}).items():
        walk.note(f"`{name}`", value)
    walk.finish()
    walk.note_files(named_in)
    parts = {name: texts[0] if len(texts) == 1 else _digest(texts) for name, texts in walk.parts.items()}
    return Identity(parts, tuple(walk.unseen), tuple(walk.modules), tuple(walk.state))


def changes_of(old: Mapping[str, str], new: Mapping[str, str]) -> list[str]:
    """Between two identities' `parts`, in words. What holds a changed part comes after it."""
    changes = []
    for name in [name for name in new if name in old and old[name] != new[name]]:
        are_numbers = not (old[name].startswith("#") or new[name].startswith("#"))
        changes.append(f"{name} was {old[name]} and is now {new[name]}" if are_numbers else f"{name} is different")
    changes.sort(key=lambda change: change.startswith("the function"))
    changes += [f"{name} is new" for name in new if name not in old]
    return changes + [f"{name} has gone" for name in old if name not in new]


def _digest(texts: Iterable[str]) -> str:
    return "#" + digest(repr(list(texts)).encode(errors="backslashreplace"))


class _Walk:
    """Functions, classes and modules wait in a queue, so a long chain of calls is no deeper than a short one."""

    def __init__(self, function: Any, code_text: Callable[[types.CodeType], str]) -> None:
        self._code_text = code_text
        self._home = getattr(_innermost(function), "__module__", None)
        self._packages = {package_of(self._home)}  # an installed package is the user's own if the function is from it
        self._packages -= KNOWN_LIBRARIES | sys.stdlib_module_names | {"None"}
        self.parts: dict[str, list[str]] = {}
        self.unseen: dict[str, None] = {}
        self.modules: dict[str, None] = {}
        self.state: dict[str, None] = {}
        self._seen: dict[int, tuple[int, Any]] = {}  # holding each object stops its id from being used again
        self._queue: deque[Any] = deque()
        self._attributes: dict[types.ModuleType, set[str]] = {}  # those noted so far
        self._names: set[str] = set()

    def note(self, name: str, value: Any, depth: int = 0, is_state: bool = False) -> None:
        text = self._text(value, name, depth)
        is_number = isinstance(value, numbers.Number) and re.fullmatch(r"[-+()\w.]{1,50}", text)
        self.parts.setdefault(name, []).append(text if is_number else _digest([text]))
        if is_state or not (callable(value) or isinstance(value, (*_PLAIN, tuple, np.ndarray, types.ModuleType))):
            self.state[name] = None

    def finish(self) -> None:
        while self._queue:
            while self._queue:
                item = self._queue.popleft()
                self._class(item) if isinstance(item, type) else self._function(item)
            self._note_attributes()

    def note_files(self, named_in: types.ModuleType | None) -> None:
        """They hold whatever the walk could not reach, such as what an import alone sets up."""
        others = [
            sys.modules[name] for name in self.modules if name in sys.modules and name not in (self._home, "__main__")
        ]
        for module in with_their_imports([*filter(None, [named_in]), *others, *self._attributes], self._is_users):
            name = "its file" if module is named_in else f"the module {_module_name(module)}"
            self.parts[name] = [f"#{file_digest(str(module.__file__))}"]
            self.modules[module.__name__] = None
            self.state |= {name: None} if module is not named_in else {}

    def _note_attributes(self) -> None:
        """Of the user's modules: those that any of the code names, or all if it makes names up."""
        while waiting := [
            (module, name)
            for module, noted in self._attributes.items()
            for name in sorted(vars(module).keys() - noted)
            if name in self._names or not self._names.isdisjoint(("getattr", "vars", "__dict__"))
        ]:
            for module, name in waiting:
                self._attributes[module].add(name)
                if not name.startswith("__"):
                    self.note(f"`{_module_name(module)}.{name}`", vars(module)[name], is_state=True)

    def _is_users(self, module_name: object, file: str | None) -> bool:
        return package_of(module_name) in self._packages or is_users(module_name, file)

    def _is_users_class(self, kind: type) -> bool:
        place = kind.__module__  # which Cython's own types have as a descriptor
        is_python = isinstance(place, str) and not kind.__flags__ & _IMMUTABLE_TYPE
        return is_python and self._is_users(place, getattr(sys.modules.get(place), "__file__", None))

    def _text(self, value: Any, name: str, depth: int) -> str:
        if type(value) in _PLAIN:
            return hex(value) if isinstance(value, int) and abs(value) > 10**40 else repr(value)
        if isinstance(value, bool | np.generic):
            return f"{value.dtype}({value.item()!r})" if isinstance(value, np.generic) else repr(value)
        if depth > _MOST_DEPTH or len(self._seen) > _MOST_OBJECTS:
            return self._unseen(value, name)
        if not isinstance(value, tuple | frozenset | types.MethodType):  # which are shared or not by chance
            if id(value) in self._seen:
                return f"object {self._seen[id(value)][0]}"
            self._seen[id(value)] = len(self._seen), value
        try:
            return self._new_text(value, name, depth + 1)
        except Exception:  # an object may refuse to be looked into in any way
            return self._unseen(value, name)

    def _new_text(self, value: Any, name: str, depth: int) -> str:
        def of(*values: Any) -> str:
            return _digest(self._text(each, name, depth) for each in values)

        kind = type(value)
        if isinstance(value, types.ModuleType):
            return self._module(value)
        if not self._is_users_class(kind) and not isinstance(value, type):
            if package_of(getattr(value, "__module__", "")) not in self._packages and (known := library_name(value)):
                return known
            if (essence := essence_of(value)) is not None:
                return kind.__name__ + of(essence)
            if is_opaque(value):
                return self._unseen(value, name)
        if isinstance(value, types.FunctionType):
            return self._name_function(value) + of(*self._library_state(value))
        if isinstance(value, type):
            if not self._is_users_class(value):
                return f"{package_of(value.__module__)} {value.__qualname__}"
            self._queue.append(value)
            return value.__qualname__
        if isinstance(value, types.MethodType):
            return of(value.__func__, value.__self__)
        if isinstance(value, types.BuiltinFunctionType | np.ufunc):
            owner = getattr(value, "__self__", None)
            return value.__name__ + (owner.__name__ if isinstance(owner, types.ModuleType) else of(owner))
        if isinstance(value, partial):
            for key, each in value.keywords.items():
                self.note(f"`{key}`", each, depth)
            return of(value.func, value.args, tuple(value.keywords))
        if isinstance(value, property | cached_property | staticmethod | classmethod):
            return of(*(getattr(value, part, None) for part in ("fget", "fset", "func", "__func__")))
        if kind is np.ndarray and not value.dtype.hasobject:
            return f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
        if kind in (list, tuple, deque):
            return kind.__name__ + of(*value)
        if kind in (dict, types.MappingProxyType):
            return "dict" + of(*(each for item in value.items() for each in item))
        if kind in (set, frozenset):
            return "set" + of(*sorted(value, key=repr))
        if isinstance(value, enum.Enum):
            return of(kind, value.name, value.value)
        return self._object(value, name, depth)

    def _object(self, value: Any, name: str, depth: int) -> str:
        kind = type(value)
        own = dict(getattr(value, "__dict__", {}))
        if self._is_users_class(kind) or isinstance(value, types.SimpleNamespace):
            for key, each in (own | _slots(value)).items():
                self.note(f"`{kind.__name__}.{key}`", each, depth, is_state=True)
            if all(base is object or self._is_users_class(base) or base.__module__ in _BASES for base in kind.__mro__):
                return self._text((kind, tuple(own)), name, depth)
        recipe = value.__reduce_ex__(4)  # as it would be pickled
        parts = recipe if isinstance(recipe, str) else (*recipe[:3], *(list(each or ()) for each in recipe[3:5]))
        return self._text((kind, parts), name, depth)

    def _unseen(self, value: Any, name: str) -> str:
        self.unseen[f"{name}, which holds an object of type {type(value).__name__}"] = None
        return type(value).__qualname__

    def _module(self, module: types.ModuleType) -> str:
        if self._is_users(module.__name__, vars(module).get("__file__")):
            self._attributes[module] = set()
        return _module_name(module)

    def _is_users_function(self, function: types.FunctionType) -> bool:
        """By where its code is, since a decorator's wrapper takes the name of what it wraps."""
        return self._is_users(function.__globals__.get("__name__"), function.__globals__.get("__file__"))

    def _name_function(self, function: types.FunctionType) -> str:
        if self._is_users_function(function):
            self._queue.append(function)
            return function.__code__.co_name
        return f"{package_of(function.__globals__.get('__name__'))} {function.__code__.co_qualname}"

    def _library_state(self, function: types.FunctionType) -> list[Any]:
        """A library's function may have been made for the user's own values or code."""
        return [] if self._is_users_function(function) else list(_closure(function).values())

    def _function(self, function: types.FunctionType) -> None:
        code, scope = function.__code__, function.__globals__
        title = "a lambda" if code.co_name == "<lambda>" else f"`{code.co_name}`"
        self.parts.setdefault(f"the code of {title}", []).append(_digest([self._code_text(code)]))
        if scope.get("__file__"):
            self.modules[scope["__name__"]] = None
        reads = reads_of(code)
        self._names |= reads.names | reads.words
        visible = {name: scope[name] for name in sorted(reads.variables) if name in scope} | _closure(function)
        true_names = {str(getattr(value, "__name__", "")) for value in visible.values() if callable(value)}
        for what in outside_inputs(reads.names | true_names):
            self.unseen[f"{what}, which {title} may use"] = None
        for name, value in visible.items():
            is_log = type(value) is list and name not in reads.looked_into
            if not is_log and not name.startswith("__"):
                self.note(f"`{name}`", value)
        positional = reversed(code.co_varnames[: code.co_argcount])
        defaults = dict(zip(positional, reversed(function.__defaults__ or ()), strict=False))
        for name, value in (defaults | (function.__kwdefaults__ or {})).items():
            self.note(f"the default of `{name}`", value)
        for name, value in vars(function).items():
            if not name.startswith("__"):
                self.note(f"`{code.co_name}.{name}`", value, is_state=True)
        self._imports(reads, scope.get("__package__"))

    def _imports(self, reads: Reads, package: str | None) -> None:
        for name, dots in sorted(reads.imports):
            with suppress(Exception), exit_as_failure("it"):  # one that fails, fails the run
                whole = importlib.util.resolve_name("." * dots + name, package)
                top = importlib.util.find_spec(package_of(whole))
                if top and self._is_users(top.name, top.origin if top.has_location else None):
                    __import__(whole, fromlist=sorted(reads.names))
                    self.note(f"the import of {whole}", (sys.modules[top.name], sys.modules[whole]))

    def _class(self, kind: type) -> None:
        self.note(f"the bases of `{kind.__name__}`", kind.__bases__)
        if getattr(sys.modules.get(kind.__module__), "__file__", None):
            self.modules[kind.__module__] = None
        for name, entry in vars(kind).get("__dataclass_fields__", {}).items():
            self.note(f"the default of `{kind.__name__}.{name}`", (entry.default, entry.default_factory))
        for name, value in sorted(vars(kind).items()):
            is_special = name.startswith("__") or (isinstance(kind, enum.EnumType) and name.startswith("_"))
            is_written = isinstance(value, types.FunctionType) and value.__code__.co_filename != "<string>"
            is_method = is_written if "__dataclass_fields__" in vars(kind) else isinstance(value, types.FunctionType)
            is_slot = isinstance(value, types.MemberDescriptorType)
            if (is_method or not is_special) and not is_slot and name not in _BOOKKEEPING:
                self.note(f"`{kind.__name__}.{name}`", value, is_state=not callable(value))


def _innermost(function: Any) -> Any:
    while isinstance(function, partial):
        function = function.func
    return function


def _module_name(module: types.ModuleType) -> str:
    """That of a loaded file is made from its path, which decides nothing."""
    return re.sub(r"^user_scheme_\w+", "the file", module.__name__)


def _closure(function: types.FunctionType) -> dict[str, Any]:
    found = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # it is not set yet
            found[name] = cell.cell_contents
    return found


def _slots(value: Any) -> dict[str, Any]:
    members = [item for base in type(value).__mro__ for item in vars(base).items()]
    names = [name for name, member in members if isinstance(member, types.MemberDescriptorType)]
    return {name: getattr(value, name) for name in names if name != "__dict__" and hasattr(value, name)}
