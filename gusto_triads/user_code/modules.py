"""Which modules are the user's own, and not a library's."""

import hashlib
import site
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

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
