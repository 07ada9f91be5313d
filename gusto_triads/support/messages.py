"""Speaking to the user: an option is a flag to someone who used the command, and else a keyword."""

import json
import sys
import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

_PATIENCE = 2.0  # seconds


class Wait:
    """A wait that says what it is for. It speaks once, if it lasts, and even where progress is not shown."""

    def __init__(self, what: str) -> None:
        self._what = what
        self._began = time.monotonic()
        self._has_spoken = False

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._began

    def sleep(self, seconds: float) -> None:
        if self.seconds > _PATIENCE and not self._has_spoken:
            self._has_spoken = True
            print(f"Waiting for {self._what}.", file=sys.stderr, flush=True)
        time.sleep(seconds)


_in_command = False


@contextmanager
def for_command(used: bool = True) -> Iterator[None]:
    """Within it, messages and warnings are for someone who `used` the command."""
    global _in_command
    before, _in_command = _in_command, used
    try:
        with warnings.catch_warnings():
            if used:
                warnings.showwarning = _show_warning
            yield
    finally:
        _in_command = before


def _show_warning(message: object, *_: object, **__: object) -> None:
    print(f"warning: {message}", file=sys.stderr)


def in_command() -> bool:
    return _in_command


def option(keyword: str, value: object = None) -> str:
    """The option, with a value if one is given. True is a switch, and a mapping is pairs of names."""
    if not _in_command:
        return f"`{keyword}`" if value is None else f"{keyword}={_python_text(value)}"
    flag = "--" + keyword.replace("_", "-")
    if value is None or value is True:
        return flag
    if isinstance(value, Mapping):
        return " ".join([flag, *(f"{key}={entry}" for key, entry in value.items())])
    return f"{flag} {value}"


def _python_text(value: object) -> str:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str | Mapping) else str(value)


def command(name: str, function: str | None = None) -> str:
    """A command, or its Python `function` if that has another name."""
    return f"`gusto-triads {name}`" if _in_command else f"`{function or name}()`"
