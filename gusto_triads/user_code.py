"""Loading a user's own function: a scheme, a flow or a model."""

import hashlib
import importlib
import sys
import types
from pathlib import Path
from typing import Any

import cloudpickle

from gusto_triads.checks import unknown
from gusto_triads.errors import InputError


def names_code(name: str) -> bool:
    return ":" in name or name.endswith(".py")


def load(name: str, kind: str = "scheme") -> tuple[Any, str]:
    """The object that `file.py:function` or `module:function` names, and a digest of its file."""
    place, _, attribute = name.rpartition(":")
    if not place:
        raise InputError(f"name the function too, as in {name.strip(':')}:my_{kind}.")
    path = Path(place).expanduser()
    if place.endswith(".py") and not path.is_file():
        raise InputError(f"the {kind}'s file {place} does not exist.")
    try:
        module = _import_file(path.resolve()) if place.endswith(".py") else _import_module(place)
    except Exception as error:
        raise InputError(f"cannot load {place}: {type(error).__name__}: {error}") from error
    candidates = [key for key, value in vars(module).items() if callable(value) and not key.startswith("_")]
    if not callable(getattr(module, attribute, None)):
        raise unknown(f"function in {place}", attribute, candidates)
    text = Path(module.__file__).read_bytes() if module.__file__ else name.encode()
    return getattr(module, attribute), digest(text.replace(b"\r\n", b"\n"))


def _import_module(name: str) -> types.ModuleType:
    if "" not in sys.path:  # as under `python -m`
        sys.path.append("")
    return importlib.import_module(name)


def _import_file(path: Path) -> types.ModuleType:
    module = types.ModuleType(f"user_scheme_{digest(bytes(path))}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    if str(path.parent) not in sys.path:  # for its own imports
        sys.path.append(str(path.parent))
    # Compiled afresh: cached bytecode can miss an edit made within the same second.
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    cloudpickle.register_pickle_by_value(module)  # so that workers run the very code that was digested
    return module


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
