"""A user's own function (a scheme, a flow or a model): loading it, taking digests of its text, and copying it."""

import copyreg
import hashlib
import importlib
import inspect
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property, partial
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from gusto_triads.support.checks import unknown
from gusto_triads.support.errors import InputError, exit_as_failure

OWN_FILE = "its file"
_OF_A_FILE = "user_scheme_"  # before the name of its module
_CHECKOUTS = ("gusto_triads", "gusto", "firedrake")  # libraries, even where a user works beside them

_searched_folders: set[Path] = set()
_helpers: dict[str, tuple[Path, str | None]] = {}
"""The user's modules that loading has imported: the folder that each was imported for, and its digest."""
# Before Python 3.12 it holds a lock, which cannot be pickled.
copyreg.pickle(cached_property, lambda value: (cached_property, (value.func,), {"attrname": value.attrname}))


def names_code(name: str) -> bool:
    return ":" in name or name.endswith(".py")


def load(name: str, kind: str = "scheme") -> tuple[Any, ModuleType]:
    """The object that `file.py:function` or `module:function` names, and its module."""
    place, _, attribute = name.rpartition(":")
    if not place:
        raise InputError(f"name the function too, as in {name.strip(':')}:my_{kind}.")
    path = Path(place).expanduser().resolve() if place.endswith(".py") else None
    if path and not path.is_file():
        raise InputError(f"the {kind}'s file {place} does not exist.")
    try:
        with exit_as_failure("it"), _importing_from(path.parent if path else Path.cwd()):
            module = _import_file(path) if path else importlib.import_module(place)
    except Exception as error:
        raise InputError(f"cannot load {place}: {type(error).__name__}: {error}") from error
    if not callable(getattr(module, attribute, None)):
        candidates = [key for key, value in vars(module).items() if callable(value) and not key.startswith("_")]
        raise unknown(f"function in {place}", attribute, candidates)
    return getattr(module, attribute), module


def _import_file(path: Path) -> ModuleType:
    module = ModuleType(_OF_A_FILE + digest(bytes(path)))
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    cloudpickle.register_pickle_by_value(module)  # so that workers run the very code that was digested
    return module


@contextmanager
def _importing_from(folder: Path) -> Iterator[None]:
    """Within it, what an earlier load imported is read again if it has been edited, or was for another folder."""
    if any(_helpers[name] != (folder, _digest_of(sys.modules.get(name))) for name in _helpers):
        for name in _helpers:
            sys.modules.pop(name, None)
        _helpers.clear()
    if str(folder) not in sys.path:
        _searched_folders.add(folder)
        sys.path.append(str(folder))
    sys.path.sort(key=lambda entry: Path(entry) in _searched_folders - {folder})  # other files' folders come last
    importlib.invalidate_caches()
    before = set(sys.modules)
    # Python's cache of a module misses an edit that is made within the same second.
    writes_none, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        yield
    finally:
        sys.dont_write_bytecode = writes_none
        imported = [name for name in own_modules() if name not in before and not name.startswith(_OF_A_FILE)]
        _helpers.update({name: (folder, _digest_of(sys.modules[name])) for name in imported})


def own_modules() -> dict[str, ModuleType]:
    """The user's: single files that are not installed, and packages beside their script or a file that they named."""
    places = {Path.cwd(), Path(sys.path[0]).resolve(), *_searched_folders}
    installed = {"site-packages", "dist-packages"}
    modules = {}
    for name, module in list(sys.modules.items()):
        package = name.partition(".")[0]
        file = str(getattr(module, "__dict__", {}).get("__file__"))
        if not file.endswith(".py") or package in (*_CHECKOUTS, "__main__") or package in sys.stdlib_module_names:
            continue
        is_single = name == package and not hasattr(module, "__path__")
        if not installed.isdisjoint(file.split("/")) or module.__name__ != name:
            continue
        if is_single or any(file.startswith(f"{place / package}/") for place in places):
            modules[name] = module
    return modules


def digests_of(function: Any, named_in: ModuleType | None = None) -> dict[str, str]:
    """Of the text behind a user's callable, by what each is of. They catch edits that act only late in a run.

    A script is edited to ask for other runs, so of that only the callable's own text counts.
    """
    if named_in:
        helpers = {name: known for name, (_, known) in _helpers.items() if name != named_in.__name__}
        digests = {OWN_FILE: _digest_of(named_in)} | {f"the module {name}": known for name, known in helpers.items()}
        return {part: f"#{known}" for part, known in digests.items()}
    while isinstance(function, partial):
        function = function.func
    if home := own_modules().get(getattr(function, "__module__", "")):
        return {f"the module {home.__name__}": f"#{_digest_of(home)}"}
    with suppress(OSError, TypeError):  # it was typed at a prompt, or is compiled
        text = inspect.getsource(function if inspect.isroutine(function) else type(function).__call__)
        return {"its text": f"#{digest(text.encode())}"}
    return {}


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def _digest_of(module: ModuleType | None) -> str | None:
    """Of its file, whatever the line ends. None if it has none."""
    try:
        return digest(Path(getattr(module, "__file__", None) or "").read_bytes().replace(b"\r\n", b"\n"))
    except OSError:
        return None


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
        return cloudpickle.dumps(load)
