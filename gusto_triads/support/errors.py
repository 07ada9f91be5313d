"""The package's exceptions, and how any exception is told to a user."""

import re
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

_LIBRARY_FILE = re.compile(r"gusto_triads/|site-packages|/lib/python|^$")


class InputError(ValueError):
    """Something that the user gave cannot be used. The message names the cause and the cure."""


class Protected(InputError):
    """A file that no option may replace: someone else's, an input, or a later release's."""


class LaterRelease(Protected):
    pass


class Unresumable(Exception):
    """A checkpoint lacks something that the run needs, so it must start again."""


class EndedEarly(Exception):
    """A run cannot go on. The driver records the `status` as its result."""

    def __init__(self, status: str) -> None:
        self.status = status


class NotConverged(ArithmeticError):
    """A scheme's iteration failed. The driver records this as the run's result."""

    status = "not converged"


class Failure(str):
    """Why a task could not be done, in the place of its result."""


class RunFailed(RuntimeError):
    """A run could not be made, for a reason that is not ours. The message says all that is known."""


@contextmanager
def exit_as_failure(who: str) -> Iterator[None]:
    """A user's code that calls `sys.exit(0)` must not end a command as if all were well."""
    try:
        yield
    except SystemExit as stop:
        raise RunFailed(f"{who} called sys.exit({'' if stop.code is None else repr(stop.code)}).") from None


def describe(error: BaseException) -> str:
    """One line for any error. For an unforeseen one, it says where a user's own code was."""
    if isinstance(error, InputError | RunFailed):
        return str(error)
    if isinstance(error, OSError):
        place = f": {error.filename}" if error.filename else ""
        return f"{str(error.strerror or error).rstrip('.')}{place}."
    message = f"{type(error).__name__}: {error}"
    # Code that was sent to a worker has lost its file's name, but its globals still hold it.
    places = [(frame.f_globals.get("__file__", ""), line) for frame, line in traceback.walk_tb(error.__traceback__)]
    if not places:
        return message
    in_users_code = [(file, line) for file, line in places[1:] if not _LIBRARY_FILE.search(file)]
    file, line = (in_users_code or places)[-1]
    return f"{message} ({file}, line {line})"
