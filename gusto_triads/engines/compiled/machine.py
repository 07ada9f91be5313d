"""What threads need of the processor and the C library, and Numba lacks."""

import platform
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_WORD = ir.IntType(64)
_CALL = ir.FunctionType(ir.VoidType(), [_WORD] * 3)


def _first(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return context.make_array(signature.args[0])(context, builder, values[0]).data


@intrinsic
def _read(_: Any, words: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load_atomic(_first(context, builder, signature, values), "acquire", 8)

    return types.int64(words), code


@intrinsic
def _replace(_: Any, words: Any, old: Any, new: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        outcome = builder.cmpxchg(_first(context, builder, signature, values), *values[1:], "acq_rel", "acquire")
        return builder.extract_value(outcome, 1)

    return types.boolean(words, types.int64, types.int64), code


@intrinsic
def _pause(_: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, values: Any) -> None:
        if platform.machine() == "x86_64":
            kind = ir.FunctionType(ir.VoidType(), [])
            builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.sse2.pause"), [])

    return types.none(), code


@intrinsic
def _call(_: Any, function: Any, data: Any, first: Any, second: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.call(builder.inttoptr(values[0], _CALL.as_pointer()), values[1:])

    return types.none(*[types.int64] * 4), code


read: Any = _read
"""read(words): `words[0]`, and with it all that its writer had written before."""
replace: Any = _replace
"""replace(words, old, new): set `words[0]` to `new` if it is `old`, in one step. Returns whether it was."""
pause: Any = _pause
"""pause(): tell an x86 core that this thread is only waiting."""
call: Any = _call
"""call(code, data, first, second): run what `repeatable` gave, with these as its first two integers."""
give_way: Any = types.ExternalFunction("sched_yield", types.int32())
sleep: Any = types.ExternalFunction("usleep", types.int32(types.uint32))


def repeatable(context: Any, builder: Any) -> list[Any]:
    """For an intrinsic: the code and data with which any thread can `call` the kernel that is being compiled.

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
