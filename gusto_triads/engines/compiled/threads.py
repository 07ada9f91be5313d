"""Kernels that share their loops between threads.

A kernel lasts some tens of microseconds, which is about what it takes to wake a thread. So helpers stay
awake, each watching its own row of a *board*, where the leader posts a part of each kernel. Numba's own
threads sleep between loops, or else need OpenMP or TBB, which clash with a Firedrake install's.

A part has several pieces. Cores differ in speed, so a thread that has done its own takes those that its neighbours
have not begun. Every number is computed by one thread, with the same machine code, so none of this changes a bit.
"""

import platform
import threading
from collections.abc import Callable
from functools import partial, wraps
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from gusto_triads.engines.compiled.jit import aligned, inlined, kernel
from gusto_triads.engines.compiled.lanes import intrinsic
from gusto_triads.support.checks import MOST_THREADS
from gusto_triads.support.types import Array

Share = tuple[int, int, int, Array]
"""Which piece of a kernel's work this call does, on which thread, of how many pieces, and the board.

Numba takes in a plain tuple several times as fast as a named one.
"""

_WHOLE = -1
_STARTS, _PART = (0, 4, 6, 7), 8  # where the pieces of a part begin, in eighths. The last are small, to end together
_PIECES = len(_STARTS)
_REACH = 3  # parts that a helper looks at, counting its own
_IDLE, _POSTED, _TAKEN, _DISMISSED = range(4)  # the first word of a row
_CODE, _DATA, _PARTS, _PIECES_TAKEN = range(1, 5)  # the others
_ROW = 16  # two cache lines, since they are fetched in pairs
_SPINS = 200  # looks at the board before each further one offers the core to others
_WAKEFUL = 2000  # looks before a helper dozes
_DOZE = 200  # microseconds
_WORD = ir.IntType(64)
_CALL = ir.FunctionType(ir.VoidType(), [_WORD] * 3)
give_way: Any = types.ExternalFunction("sched_yield", types.int32())
sleep: Any = types.ExternalFunction("usleep", types.int32(types.uint32))


class Crew(threading.local):
    """The helpers of the thread that uses it."""

    def __init__(self) -> None:
        self.board = aligned(MOST_THREADS, _ROW).view(np.int64)
        self.board[:] = _IDLE
        self.share_between(1)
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
        self.share_between(len(self._helpers) + 1)

    def share_between(self, parts: int) -> None:
        """From now on. Any other helpers stand by."""
        self.parts, self.whole = parts, (_WHOLE, 0, _PIECES * parts if parts > 1 else 1, self.board)


CREW = Crew()


class Scratch:
    """Working space of one shape for each thread. It starts as zeros."""

    def __init__(self, *shape: int) -> None:
        self._array = aligned(0, *shape)

    def __call__(self, tasks: int) -> Array:
        """`[thread, …]`, or `[task, …]` if there are fewer tasks than threads. `scratch_index` tells which."""
        count = min(tasks, CREW.parts)
        if len(self._array) < count:
            self._array = aligned(count, *self._array.shape[1:])
            self._array[:] = 0
        return self._array


@inlined
def scratch_index(share: Share, scratch: Array, task: int) -> int:
    _, thread, pieces, _ = share
    return thread if _PIECES * len(scratch) >= pieces else task


@inlined
def _start(piece: int) -> int:
    return _PART * (piece // _PIECES) + _STARTS[piece % _PIECES]


@inlined
def portion(share: Share, count: int) -> range:
    """This piece's stretch of `range(count)`. It may be empty."""
    piece, _, pieces, _ = share
    return range(count * _start(piece) // _start(pieces), count * _start(piece + 1) // _start(pieces))


def threaded(function: Callable[..., None]) -> Callable[..., None]:
    """Compile `function(share, …)`, which must begin by returning if `handed_out(share)`. Callers give the rest."""
    if "handed_out" not in function.__code__.co_names:
        raise TypeError(f"{function.__name__} does not hand out its work")
    compiled = kernel(function)

    @wraps(function)
    def run(*arguments: Any) -> None:
        compiled(CREW.whole, *arguments)

    return run


@intrinsic
def handed_out(typing: Any, share: Any) -> Any:
    """If the share is the whole, run this kernel again for each piece, and return true."""
    leader = types.Dispatcher(_lead)  # type: ignore[type-var]
    leading = typing.resolve_function_type(leader, (share, types.int64, types.int64), {})

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.get_function(leader, leading)(builder, [values[0], *_repeatable(context, builder)])

    return types.boolean(share), code


def _repeatable(context: Any, builder: Any) -> list[Any]:
    """The code and data with which any thread can `call` the kernel that is being compiled.

    That call has the same arguments, but for their first two integers. The data last until the kernel returns.
    """
    kernel = builder.function
    first = kernel.args.index(context.call_conv.get_arguments(kernel)[0])
    slot = cgutils.alloca_once_value(builder, cgutils.pack_struct(builder, kernel.args))
    entry = ir.Function(builder.module, _CALL, builder.module.get_unique_name("part"))
    entry.linkage = "internal"
    inside = ir.IRBuilder(entry.append_basic_block())
    arguments = cgutils.unpack_tuple(inside, inside.load(inside.inttoptr(entry.args[0], slot.type)))
    arguments[first : first + 2] = entry.args[1:]
    inside.call(kernel, arguments, attrs=["noinline"])
    inside.ret_void()
    return [builder.ptrtoint(entry, _WORD), builder.ptrtoint(slot, _WORD)]


@intrinsic
def read(_: Any, words: Any) -> Any:
    """`words[0]`, and with it all that its writer had written before."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load_atomic(context.make_array(words)(context, builder, values[0]).data, "acquire", 8)

    return types.int64(words), code


@intrinsic
def replace(_: Any, words: Any, old: Any, new: Any) -> Any:
    """Set `words[0]` to `new` if it is `old`, in one step. Returns whether it was."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = context.make_array(words)(context, builder, values[0]).data
        return builder.extract_value(builder.cmpxchg(first, *values[1:], "acq_rel", "acquire"), 1)

    return types.boolean(words, types.int64, types.int64), code


@intrinsic
def pause(_: Any) -> Any:
    """Tell an x86 core that this thread is only waiting."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> None:
        if platform.machine() == "x86_64":
            kind = ir.FunctionType(ir.VoidType(), [])
            builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.sse2.pause"), [])

    return types.none(), code


@intrinsic
def call(_: Any, function: Any, data: Any, first: Any, second: Any) -> Any:
    """Run what `_repeatable` gave, with these as its first two integers."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.call(builder.inttoptr(values[0], _CALL.as_pointer()), values[1:])

    return types.none(*[types.int64] * 4), code


@inlined
def _wait(looks: int) -> None:
    if looks < _SPINS:
        pause()
    else:
        give_way()


@inlined
def _take_pieces(board: Array, thread: int, parts: int, reach: int, code: int, data: int) -> None:
    for offset in range(min(reach, parts)):
        part = (thread + offset) % parts
        taken = board[part, _PIECES_TAKEN:]
        for piece in range(read(taken), _PIECES):
            if replace(taken, piece, piece + 1):
                call(code, data, _PIECES * part + piece, thread)


@inlined
def _lead(share: Share, code: int, data: int) -> bool:
    own, _, pieces, board = share
    if own != _WHOLE:
        return False
    if pieces == 1:
        call(code, data, 0, 0)
        return True
    parts = pieces // _PIECES
    for part in range(parts):
        board[part, _CODE], board[part, _DATA], board[part, _PARTS], board[part, _PIECES_TAKEN] = code, data, parts, 0
    for part in range(1, parts):
        replace(board[part], _IDLE, _POSTED)
    _take_pieces(board, 0, parts, parts, code, data)
    for part in range(1, parts):
        replace(board[part], _POSTED, _IDLE)  # if its helper is dozing, or has no core
    for part in range(1, parts):
        looks = 0
        while read(board[part]) != _IDLE:
            _wait(looks)
            looks += 1
    return True


@partial(kernel, nogil=True)
def _help(board: Array, part: int) -> None:
    row, looks = board[part], 0
    while read(row) != _DISMISSED:
        if read(row) == _POSTED and replace(row, _POSTED, _TAKEN):
            _take_pieces(board, part, row[_PARTS], _REACH, row[_CODE], row[_DATA])
            replace(row, _TAKEN, _IDLE)
            looks = 0
        elif looks < _WAKEFUL:
            _wait(looks)
            looks += 1
        else:
            sleep(_DOZE)
