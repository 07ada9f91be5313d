"""What a library's own functions and objects tell of a scheme's answer."""

import logging
import sys
from collections.abc import Collection, Iterator
from typing import Any

from gusto_triads.support.user_code import SOLVER_LIBRARIES, is_users, package_of

_OUTSIDE = {
    "files": "open read load loadtxt genfromtxt fromfile memmap read_text read_bytes read_csv open_dataset "
    "load_dataset Dataset File loadmat",
    "other programs": "subprocess Popen popen check_call check_output os.system ctypes CDLL",
    "the environment": "environ getenv",
    "random numbers": "random rand randn",
    "code that is found as it runs": "eval exec globals import_module __import__",
}


def outside_inputs(names: Collection[str]) -> Iterator[str]:
    """What may lie behind the names in a function."""
    for what, clues in _OUTSIDE.items():
        if any(all(part in names for part in clue.split(".")) for clue in clues.split()):
            yield what


def library_name(value: Any) -> str | None:
    """For what a library itself holds under a name, and for what decides no answer."""
    if isinstance(value, logging.Logger | logging.LoggerAdapter):
        return "a logger"
    if not callable(value):
        return None
    for place in (getattr(value, "__module__", None), type(value).__module__):
        held = getattr(sys.modules.get(place) if isinstance(place, str) else None, "__dict__", {})
        if held and not is_users(place, held.get("__file__")):
            for name in [name for name, each in held.items() if each is value][:1]:
                return f"{package_of(place)} {name}"
    return None


def essence_of(value: Any) -> Any:
    """Of a library's object that keeps caches of its own. None for any other."""
    own = getattr(value, "__dict__", {})
    if "registry" in own and "dispatch" in own:  # functools.singledispatch
        return dict(own["registry"])
    if str(type(value).__module__).startswith("scipy.sparse") and hasattr(value, "tocsr"):
        matrix = value.tocsr(copy=True)
        matrix.sum_duplicates()
        return matrix.shape, matrix.data, matrix.indices.astype(int), matrix.indptr.astype(int)
    return own.get("__wrapped__") if not hasattr(value, "__closure__") else None  # compiled, or cached


def is_opaque(value: Any) -> bool:
    """Whether its state is hidden, or is another in every process."""
    is_wrapped_as_ufunc = type(value).__name__ == "ufunc" and "vectorized" in value.__name__
    return is_wrapped_as_ufunc or package_of(type(value).__module__) in SOLVER_LIBRARIES | {"numba"}
