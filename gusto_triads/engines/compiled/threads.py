"""Kernels that share their loops between threads.

A kernel lasts some tens of microseconds, which is about what it takes to wake a thread. So helpers stay
awake, each watching its own row of a *board*, where the leader posts a part of each kernel. Numba's own
threads sleep between loops, or else need OpenMP or TBB, which clash with a Firedrake install's.

Every number is computed by one thread, with the same machine code, so the count of threads changes no bit.
"""

import threading
from collections.abc import Callable
from functools import partial
from types import FunctionType
from typing import Any

import numpy as np

from gusto_triads.engines.compiled.jit import aligned, inlined, kernel
from gusto_triads.engines.compiled.machine import addresses_of, call, give_way, pause, read, replace, sleep
from gusto_triads.limits import MOST_THREADS
from gusto_triads.model import Array

Share = tuple[int, int]
"""Which part of a kernel's work this call does, and of how many."""

_IDLE, _POSTED, _TAKEN, _DISMISSED = range(4)  # the first word of a row
_CODE, _DATA, _PARTS = range(1, 4)  # the others
_ROW = 16  # two cache lines, since they are fetched in pairs
_SPINS = 200  # looks at the board before each further one offers the core to others
_WAKEFUL = 2000  # looks before a helper dozes
_DOZE = 200  # microseconds


class Crew:
    """The helpers of one thread."""

    def __init__(self) -> None:
        self.board = aligned(MOST_THREADS, _ROW).view(np.int64)
        self.board[:] = _IDLE
        self.parts = 1
        self._helpers: list[threading.Thread] = []

    def resize(self, threads: int) -> None:
        """Start helpers or end them, so that kernels are shared between this many threads."""
        while len(self._helpers) >= threads:
            self.board[len(self._helpers), 0] = _DISMISSED
            self._helpers.pop().join()
        while len(self._helpers) < threads - 1:
            part = len(self._helpers) + 1
            self.board[part, 0] = _DISMISSED
            _help(self.board, part)  # returns at once: it is compiled here, where a failure is seen
            self.board[part, 0] = _IDLE
            helper = threading.Thread(target=_help, args=(self.board, part), daemon=True)
            try:
                helper.start()
            except RuntimeError:  # the job may have no more threads, and does without
                break
            self._helpers.append(helper)
        self.parts = len(self._helpers) + 1


class _Local(threading.local):
    def __init__(self) -> None:
        self.crew = Crew()


_LOCAL = _Local()


def crew() -> Crew:
    """This thread's."""
    return _LOCAL.crew


class Scratch:
    """Working space of one shape for each thread. It starts as zeros."""

    def __init__(self, *shape: int) -> None:
        self._array = aligned(0, *shape)

    def __call__(self, most: int = MOST_THREADS) -> Array:
        """`[part, …]`, for the parts that the next kernel has, or the `most` of them that have work."""
        parts = min(most, _LOCAL.crew.parts)
        if len(self._array) < parts:
            self._array = aligned(parts, *self._array.shape[1:])
            self._array[:] = 0
        return self._array


@inlined
def portion(share: Share, count: int) -> range:
    """This part's stretch of `range(count)`."""
    part, parts = share
    return range(count * part // parts, count * (part + 1) // parts)


def threaded(function: Callable[..., None]) -> Callable[..., None]:
    """Compile `function(share, *arguments)` as a kernel that takes the arguments alone, and runs every share."""
    # A copy of `_entry` under the function's name and file, by which Numba keeps its cache.
    code = _entry.__code__.replace(co_filename=function.__code__.co_filename)
    entry = FunctionType(code, {**globals(), "_addresses": addresses_of(inlined(function))}, function.__name__)
    entry.__qualname__ = f"{function.__qualname__}_threaded"
    compiled = kernel(entry)

    def run(*arguments: Any) -> None:
        team = _LOCAL.crew
        compiled(team.board, team.parts, arguments)

    run.__wrapped__ = function  # type: ignore[attr-defined]
    return run


_addresses: Any = None


def _entry(board: Array, parts: int, arguments: tuple[Any, ...]) -> None:
    code, data = _addresses(arguments)
    _lead(board, parts, code, data)


@inlined
def _wait(looks: int) -> None:
    if looks < _SPINS:
        pause()
    else:
        give_way()


@kernel
def _lead(board: Array, parts: int, code: int, data: int) -> None:
    for part in range(1, parts):
        board[part, _CODE], board[part, _DATA], board[part, _PARTS] = code, data, parts
        replace(board[part], _IDLE, _POSTED)
    call(code, data, 0, parts)
    for part in range(1, parts):
        if replace(board[part], _POSTED, _IDLE):  # its helper is dozing, or has no core
            call(code, data, part, parts)
    for part in range(1, parts):
        looks = 0
        while read(board[part]) != _IDLE:
            _wait(looks)
            looks += 1


@partial(kernel, nogil=True)
def _help(board: Array, part: int) -> None:
    row, looks = board[part], 0
    while read(row) != _DISMISSED:
        if read(row) == _POSTED and replace(row, _POSTED, _TAKEN):
            call(row[_CODE], row[_DATA], part, row[_PARTS])
            replace(row, _TAKEN, _IDLE)
            looks = 0
        elif looks < _WAKEFUL:
            _wait(looks)
            looks += 1
        else:
            sleep(_DOZE)
