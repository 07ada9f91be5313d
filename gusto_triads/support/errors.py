"""The package's exceptions, and their words. In the command an option is a flag, and in Python a keyword."""

import json
import re
import sys
import traceback
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

_LIBRARY_FILE = re.compile(r"gusto_triads/|site-packages|/lib/python|^$")
_in_command = False


class InputError(ValueError):
    """Something that the user gave cannot be used. The message names the cause and the cure."""


class LaterRelease(InputError):
    """A file that this release can neither read nor replace."""


class Busy(InputError):
    """Another process is working on the same file."""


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


@contextmanager
def unless_damaged() -> Iterator[None]:
    """Leave the block if a file of ours is missing or damaged. A later release's is still refused."""
    try:
        yield
    except InputError as error:
        if isinstance(error, LaterRelease):
            raise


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


@contextmanager
def for_command(used: bool = True) -> Iterator[None]:
    """Within it, messages and warnings are for someone who `used` the command."""
    global _in_command
    before, _in_command = _in_command, used
    try:
        with warnings.catch_warnings():
            if used:
                warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
            yield
    finally:
        _in_command = before


def in_command() -> bool:
    return _in_command


def option(keyword: str, value: object = None) -> str:
    """The option, with a value if one is given. True is a switch, and a mapping is pairs of names."""
    if not _in_command:
        text = json.dumps(value, ensure_ascii=False) if isinstance(value, str | Mapping) else value
        return f"`{keyword}`" if value is None else f"{keyword}={text}"
    flag = "--" + keyword.replace("_", "-")
    if value is None or value is True:
        return flag
    if isinstance(value, Mapping):
        return " ".join([flag, *(f"{key}={entry}" for key, entry in value.items())])
    return f"{flag} {value}"


def command(name: str, function: str | None = None) -> str:
    """A command, or its Python `function` if that has another name."""
    return f"`gusto-triads {name}`" if _in_command else f"`{function or name}()`"
