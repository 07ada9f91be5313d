"""Which modules are the user's own, and not a library's."""

import hashlib
import importlib
import site
import sys
import sysconfig
import types
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import cloudpickle

from gusto_triads.support.checks import unknown
from gusto_triads.support.errors import InputError, exit_as_failure

SOLVER_LIBRARIES = frozenset({"firedrake", "gusto", "irksome", "ufl", "finat", "FIAT", "pyop2", "petsc4py", "mpi4py"})
"""They are often used from a checkout, and their objects cannot be looked into."""
KNOWN_LIBRARIES = SOLVER_LIBRARIES | {"gusto_triads", "numpy", "scipy", "numba"}


def package_of(module_name: object) -> str:
    return str(module_name).partition(".")[0]


def is_users(module_name: object, file: str | None) -> bool:
    """Code with no file was typed at a prompt or in a notebook, unless it is Python's own or compiled."""
    package = package_of(module_name)
    if package in KNOWN_LIBRARIES:
        return False
    if file:
        return not _is_installed(file)
    return package == "__main__" or not (package in sys.stdlib_module_names or package.startswith("_"))


@cache
def _is_installed(file: str) -> bool:
    path = Path(file).resolve()
    libraries = [sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages()]
    in_packages = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return in_packages or any(path.is_relative_to(Path(folder).resolve()) for folder in libraries)


@contextmanager
def without_cached_bytecode() -> Iterator[None]:
    """Python's cache of a module misses an edit that is made within the same second."""
    before, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        yield
    finally:
        sys.dont_write_bytecode = before


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def file_digest(file: str | Path) -> str | None:
    """Whatever its line ends. None if it cannot be read."""
    try:
        return digest(Path(file).read_bytes().replace(b"\r\n", b"\n"))
    except OSError:
        return None


_added_folders: set[str] = set()
_helpers: dict[str, tuple[Path, str, str | None]] = {}
"""The modules beside the user's files that those imported: each one's folder, file and digest."""


def names_code(name: str) -> bool:
    return ":" in name or name.endswith(".py")


def load(name: str, kind: str = "scheme") -> tuple[Any, types.ModuleType]:
    """The object that `file.py:function` or `module:function` names, and its module."""
    place, _, attribute = name.rpartition(":")
    if not place:
        raise InputError(f"name the function too, as in {name.strip(':')}:my_{kind}.")
    path = Path(place).expanduser()
    if place.endswith(".py") and not path.is_file():
        raise InputError(f"the {kind}'s file {place} does not exist.")
    try:
        with exit_as_failure("it"):
            module = _import_file(path.resolve()) if place.endswith(".py") else _import_module(place)
    except Exception as error:
        raise InputError(f"cannot load {place}: {type(error).__name__}: {error}") from error
    candidates = [key for key, value in vars(module).items() if callable(value) and not key.startswith("_")]
    if not callable(getattr(module, attribute, None)):
        raise unknown(f"function in {place}", attribute, candidates)
    return getattr(module, attribute), module


def _import_module(name: str) -> types.ModuleType:
    if "" not in sys.path:  # as under `python -m`
        sys.path.append("")
    with fresh_imports(Path.cwd()):
        return importlib.import_module(name)


def _import_file(path: Path) -> types.ModuleType:
    module = types.ModuleType(f"user_scheme_{digest(bytes(path))}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    _search(str(path.parent))
    with fresh_imports(path.parent):
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
    cloudpickle.register_pickle_by_value(module)  # so that workers run the very code that was digested
    return module


def _search(folder: str) -> None:
    """For its own imports: after the libraries, and before the folders of other files that were loaded."""
    if folder not in sys.path:
        _added_folders.add(folder)
        sys.path.append(folder)
    others = [entry for entry in sys.path if entry in _added_folders - {folder}]
    sys.path[:] = [entry for entry in sys.path if entry not in others] + others


@contextmanager
def fresh_imports(folder: Path | None = None) -> Iterator[None]:
    """Within it, what an earlier load imported is read again if it has been edited, or was for another folder."""
    if any(folder not in (None, place) or file_digest(file) != known for place, file, known in _helpers.values()):
        for name in _helpers:
            sys.modules.pop(name, None)
        _helpers.clear()
    importlib.invalidate_caches()
    before = set(sys.modules)
    try:
        with without_cached_bytecode():
            yield
    finally:
        for name in set(sys.modules) - before:
            file = getattr(sys.modules[name], "__dict__", {}).get("__file__")
            if file and file.endswith(".py") and is_users(name, file):
                places = [folder or Path.cwd(), *map(Path, _added_folders)]
                for place in [place for place in places if Path(file).resolve().is_relative_to(place)][:1]:
                    _helpers[name] = place, file, file_digest(file)
