"""A Numba type for short columns of SIMD vectors.

A `Lanes` value is a fixed number of rows, each holding one number for each of `WIDTH` neighbouring
cells. It has NumPy's arithmetic and constant slices, so a kernel reads as if it were written for
one cell. LLVM's own vectoriser gives up on loop bodies of this size; this type leaves it no
choice, and LLVM still splits the vectors to fit any processor.
"""

import operator
import os
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer
from numba.extending import lower_builtin, models, overload, register_model

from gusto_triads.support.types import Array

# One register: two for each value would spill, and cost a third more. The variable lets tests try both.
WIDTH = int(os.environ.get("GUSTO_TRIADS_LANES") or (8 if binding.get_host_cpu_features().get("avx512f") else 4))
_ACCUMULATORS = 12  # sums that fit the registers together
_ROWS_AT_ONCE = WIDTH - 1  # of a matrix for each lane: their complex sums stay in registers
_FETCH_AHEAD = 144  # vectors, at the least, between such a matrix and what is fetched meanwhile
_WORD = ir.IntType(64)
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_ORDER = ir.VectorType(ir.IntType(32), WIDTH)
_FUSED = ("contract",)

Pack = Any
"""The annotation of a `Lanes` value in a kernel."""
intrinsic: Any = extending.intrinsic
"""Kernels call one without its first argument, which no type checker can follow."""


class Lanes(types.Type):
    def __init__(self, rows: int) -> None:
        self.rows = rows
        super().__init__(f"Lanes({rows})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, ir.ArrayType(_VECTOR, kind.rows))


def _spread(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_VECTOR(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _ORDER(None))


def _rows(context: Any, builder: Any, value: Any, kind: Any, count: int = 1) -> list[Any]:
    """The vectors of a value. A number or a single row is repeated `count` times."""
    if not isinstance(kind, Lanes):
        return [_spread(builder, context.cast(builder, value, kind, types.float64))] * count
    rows = cgutils.unpack_tuple(builder, value, kind.rows)
    return rows * count if kind.rows == 1 else rows


def _rowwise(emit: Callable[..., Any], *kinds: Any) -> Any:
    """Signature and code of an operation that takes each row by itself."""
    counts = {kind.rows for kind in kinds if isinstance(kind, Lanes)}
    if len(counts - {1}) > 1:
        raise TypeError(f"rows do not match: {kinds}")

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, kinds, strict=True)
        columns = [_rows(context, builder, value, kind, max(counts)) for value, kind in pairs]
        rows = [emit(builder, *row) for row in zip(*columns, strict=True)]
        return cgutils.pack_array(builder, rows)

    return Lanes(max(counts))(*kinds), code


def _define_arithmetic(symbols: Sequence[Any], instruction: str) -> None:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        return _rowwise(lambda builder, x, y: getattr(builder, instruction)(x, y, flags=_FUSED), a, b)

    def choose(a, b):  # type: ignore[no-untyped-def]  # Numba compares it with the lambda
        if isinstance(a, Lanes) or isinstance(b, Lanes):
            return lambda a, b: apply(a, b)

    for symbol in symbols:
        overload(symbol, jit_options={"forceinline": True})(choose)


_define_arithmetic((operator.add, operator.iadd), "fadd")
_define_arithmetic((operator.sub, operator.isub), "fsub")
_define_arithmetic((operator.mul,), "fmul")


@infer
class _Slice(AbstractTemplate):
    key = "static_getitem"

    def generic(self, args: Any, keywords: Any) -> Any:
        kind, part = args
        if isinstance(kind, Lanes) and isinstance(part, slice):
            return Lanes(len(range(kind.rows)[part]))(*args)


@lower_builtin("static_getitem", Lanes, types.SliceLiteral)
def _slice(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return cgutils.pack_array(builder, _rows(context, builder, args[0], signature.args[0])[args[1]])


@intrinsic
def where(_: Any, test: Any, positive: Any, otherwise: Any) -> Any:
    """`positive` where `test` is, and `otherwise` elsewhere."""

    def emit(builder: Any, test: Any, a: Any, b: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", test, _VECTOR(None)), a, b)

    return _rowwise(emit, test, positive, otherwise)


@intrinsic
def stack(_: Any, *parts: Any) -> Any:
    """Their rows, one after another."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(cgutils.unpack_tuple(builder, values[0]), parts, strict=True)
        rows = [row for value, kind in pairs for row in _rows(context, builder, value, kind)]
        return cgutils.pack_array(builder, rows)

    count = sum(kind.rows if isinstance(kind, Lanes) else 1 for kind in parts)
    return Lanes(count)(types.StarArgTuple.from_types(parts)), code


def _addresses(context: Any, builder: Any, signature: Any, values: Any, count: int) -> list[Any]:
    """Pointers to `count` rows of `array`, from `index` on, `stride` numbers apart."""
    array, index = signature.args[:2]
    pairs = zip(cgutils.unpack_tuple(builder, values[1]), index, strict=True)
    indices = [context.cast(builder, value, kind, types.intp) for value, kind in pairs]
    data = context.make_array(array)(context, builder, values[0])
    first = cgutils.get_item_pointer(context, builder, array, data, indices)
    stride = values[2]
    return [builder.gep(first, [builder.mul(stride, stride.type(row))]) for row in range(count)]


def _at_each_row(emit: Callable[[Any, Any], Any], count: int) -> Any:
    """The code of an intrinsic whose rows are `emit(builder, pointer)`, for each of the `_addresses`."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rows = [emit(builder, pointer) for pointer in _addresses(context, builder, signature, values, count)]
        return cgutils.pack_array(builder, rows) if isinstance(signature.return_type, Lanes) else None

    return code


@intrinsic(prefer_literal=True)
def load(_: Any, array: Any, index: Any, stride: Any, count: Any) -> Any:
    """`count` rows from `array[index]` on, `stride` numbers apart."""
    rows = count.literal_value
    code = _at_each_row(lambda builder, p: builder.load(builder.bitcast(p, _VECTOR.as_pointer()), align=8), rows)
    return Lanes(rows)(array, index, types.intp, count), code


@intrinsic
def load_spread(_: Any, array: Any, index: Any, stride: Any, like: Any) -> Any:
    """One number for each row of `like`, in every lane."""
    code = _at_each_row(lambda builder, pointer: _spread(builder, builder.load(pointer)), like.rows)
    return like(array, index, types.intp, like), code


@intrinsic
def store(_: Any, array: Any, index: Any, stride: Any, pack: Any) -> Any:
    """The reverse of `load`."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointers = _addresses(context, builder, signature, values, pack.rows)
        for pointer, row in zip(pointers, _rows(context, builder, values[3], pack), strict=True):
            builder.store(row, builder.bitcast(pointer, _VECTOR.as_pointer()), align=8)

    return types.none(array, index, types.intp, pack), code


def _listed_rows(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """Pointers to `WIDTH` rows of `array`, each as many entries along its first axis from `index` as a list says."""
    (first,) = _addresses(context, builder, signature, [*values[:2], _WORD(0)], 1)
    array, entries = (context.make_array(signature.args[n])(context, builder, values[n]) for n in (0, 2))
    stride = builder.extract_value(array.strides, 0)
    offsets = [builder.mul(stride, builder.load(builder.gep(entries.data, [_WORD(row)]))) for row in range(WIDTH)]
    start = builder.bitcast(first, cgutils.voidptr_t)
    return [builder.bitcast(builder.gep(start, [offset]), _VECTOR.as_pointer()) for offset in offsets]


@intrinsic
def load_at(_: Any, array: Any, index: Any, entries: Any) -> Any:
    """A row for each of the first `WIDTH` entries."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointers = _listed_rows(context, builder, signature, values)
        return cgutils.pack_array(builder, [builder.load(pointer, align=8) for pointer in pointers])

    return Lanes(WIDTH)(array, index, entries), code


@intrinsic
def store_at(_: Any, array: Any, index: Any, entries: Any, pack: Any) -> Any:
    """The reverse of `load_at`."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointers = _listed_rows(context, builder, signature, values)
        for pointer, row in zip(pointers, _rows(context, builder, values[3], pack), strict=True):
            builder.store(row, pointer, align=8)

    return types.none(array, index, entries, pack), code


def _masked_rows(context: Any, builder: Any, signature: Any, values: Any, count: int) -> list[list[Any]]:
    """For adjacent rows of which only so many numbers exist: each one's pointer, alignment and mask."""
    pointers = _addresses(context, builder, signature, [*values[:2], _WORD(WIDTH)], count)
    first = builder.insert_element(_ORDER(None), builder.trunc(values[2], _ORDER.element), _ORDER.element(0))
    numbers = builder.shuffle_vector(first, first, _ORDER(None))
    positions = np.arange(count * WIDTH).reshape(-1, WIDTH).tolist()
    masks = [builder.icmp_signed("<", _ORDER(row), numbers) for row in positions]
    return [
        [builder.bitcast(pointer, _VECTOR.as_pointer()), _ORDER.element(8), mask]
        for pointer, mask in zip(pointers, masks, strict=True)
    ]


def _call(builder: Any, name: str, result: Any, arguments: list[Any]) -> Any:
    """One of LLVM's own functions. It adds the pointer's type to the name."""
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


@intrinsic(prefer_literal=True)
def load_some(_: Any, array: Any, index: Any, numbers: Any, count: Any) -> Any:
    """`count` adjacent rows, with zeros after the first so many `numbers`. Memory past those is not touched."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rows = _masked_rows(context, builder, signature, values, count.literal_value)
        name = f"llvm.masked.load.v{WIDTH}f64"
        return cgutils.pack_array(builder, [_call(builder, name, _VECTOR, [*row, _VECTOR(None)]) for row in rows])

    return Lanes(count.literal_value)(array, index, types.intp, count), code


@intrinsic
def store_some(_: Any, array: Any, index: Any, numbers: Any, pack: Any) -> Any:
    """The reverse of `load_some`."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> None:
        targets = _masked_rows(context, builder, signature, values, pack.rows)
        rows = list(zip(_rows(context, builder, values[3], pack), targets, strict=True))
        is_whole = builder.icmp_signed(">=", values[2], _WORD(WIDTH * pack.rows))
        with builder.if_else(is_whole) as (whole, short):  # AVX2's masked stores are slow
            with whole:
                for row, (pointer, *_) in rows:
                    builder.store(row, pointer, align=8)
            with short:
                for row, target in rows:
                    _call(builder, f"llvm.masked.store.v{WIDTH}f64", ir.VoidType(), [row, *target])

    return types.none(array, index, types.intp, pack), code


def _prefetch(builder: Any, pointer: Any, to_write: bool = False, nearness: int = 3) -> None:
    """A nearness of 3 is the first cache, and 2 the second."""
    flags = [ir.IntType(32)(flag) for flag in (int(to_write), nearness, 1)]
    _call(builder, "llvm.prefetch", ir.VoidType(), [builder.bitcast(pointer, cgutils.voidptr_t), *flags])


@intrinsic(prefer_literal=True)
def will_load(_: Any, array: Any, index: Any, stride: Any, count: Any) -> Any:
    """Start to fetch what `load` would. The index may be out of bounds."""
    return types.none(array, index, types.intp, count), _at_each_row(_prefetch, count.literal_value)


@intrinsic(prefer_literal=True)
def will_store(_: Any, array: Any, index: Any, stride: Any, count: Any) -> Any:
    """As `will_load`, for what is to be overwritten."""
    code = _at_each_row(partial(_prefetch, to_write=True), count.literal_value)
    return types.none(array, index, types.intp, count), code


@intrinsic(prefer_literal=True)
def product_by_lane(_: Any, matrices: Any, index: Any, transposed: Any, pack: Any) -> Any:
    """A real square matrix for each lane, times a complex vector.

    The matrix is `[row, column, lane]` from `index` on, and what follows it is fetched meanwhile. The vector has its
    real parts, and then its imaginary ones.
    """
    size = pack.rows // 2

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (start,) = _addresses(context, builder, signature, [*values[:2], _WORD(0)], 1)
        matrix, ahead = builder.bitcast(start, _VECTOR.as_pointer()), max(size**2, _FETCH_AHEAD)
        vector = builder.bitcast(cgutils.alloca_once_value(builder, values[3]), _VECTOR.as_pointer())
        down, across = (1, size) if transposed.literal_value else (size, 1)

        def at(base: Any, column: Any, stride: int, offset: int) -> Any:
            return builder.gep(base, [builder.add(builder.mul(column, _WORD(stride)), _WORD(offset))])

        sums = [cgutils.alloca_once_value(builder, _VECTOR(None)) for _ in range(pack.rows)]
        for first in range(0, size, _ROWS_AT_ONCE):
            rows = range(first, min(size, first + _ROWS_AT_ONCE))
            # Unrolled, the rows' sums would be shuffled together, and spill.
            with cgutils.for_range(builder, _WORD(size)) as loop:
                parts = [builder.load(at(vector, loop.index, 1, part * size)) for part in range(2)]
                for row in rows:
                    later = at(matrix, loop.index, len(rows), ahead + first * size + row - first)
                    _prefetch(builder, later, nearness=2)
                    entry = builder.load(at(matrix, loop.index, across, row * down), align=8)
                    for part, total in zip(parts, sums[row::size], strict=True):
                        term = builder.fmul(entry, part, flags=_FUSED)
                        builder.store(builder.fadd(builder.load(total), term, flags=_FUSED), total)
        return cgutils.pack_array(builder, [builder.load(total) for total in sums])

    return pack(matrices, index, transposed, pack), code


@intrinsic(prefer_literal=True)
def product(_: Any, matrix: Any, index: Any, count: Any, pack: Any) -> Any:
    """`matrix[row : row + count] @ pack`, where `index` is (row, 0)."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rows, size = count.literal_value, pack.rows
        entries = _addresses(context, builder, signature, [*values[:2], values[2].type(1)], rows * size)
        sums = [_VECTOR(None)] * rows
        for first in range(0, rows, _ACCUMULATORS):
            for column, x in enumerate(_rows(context, builder, values[3], pack)):
                for row in range(first, min(rows, first + _ACCUMULATORS)):
                    entry = _spread(builder, builder.load(entries[row * size + column]))
                    term = builder.fmul(entry, x, flags=_FUSED)
                    sums[row] = builder.fadd(sums[row], term, flags=_FUSED) if column else term
        return cgutils.pack_array(builder, sums)

    return Lanes(count.literal_value)(matrix, index, count, pack), code


@intrinsic
def align_stack(_: Any) -> Any:
    """Call first in a kernel that runs out of registers, or every spill straddles two cache lines."""

    def code(context: Any, builder: Any, signature: Any, values: Any) -> None:
        slot = cgutils.alloca_once(builder, _VECTOR)
        slot.align = 8 * WIDTH
        # Empty assembly that takes the slot, so that it is not optimised away.
        builder.asm(ir.FunctionType(ir.VoidType(), [slot.type]), "", "r", [slot], side_effect=True)

    return types.none(), code


def table(*factors: Array) -> Any:
    """The function `pack -> matrix @ pack` for a constant matrix, or a product of them. Their zeros cost nothing."""
    # Tables are derived numerically, so their zeros and ones come with round-off.
    matrices = [np.where(abs(each - np.round(each)) < 1e-13, np.round(each), each) for each in reversed(factors)]

    def times(builder: Any, matrix: Array, rows: list[Any]) -> list[Any]:
        sums: dict[int, Any] = {}
        for column, x in enumerate(rows):
            for row in np.flatnonzero(matrix[:, column]).tolist():
                term = builder.fmul(_VECTOR([float(matrix[row, column])] * WIDTH), x, flags=_FUSED)
                sums[row] = builder.fadd(sums[row], term, flags=_FUSED) if row in sums else term
        return [sums.get(row, _VECTOR(None)) for row in range(len(matrix))]

    @intrinsic
    def apply(_: Any, pack: Any) -> Any:
        if pack.rows != matrices[0].shape[1]:
            raise TypeError(f"a table of shape {matrices[0].shape} was given {pack}")

        def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            rows = _rows(context, builder, values[0], pack)
            for matrix in matrices:
                rows = times(builder, matrix, rows)
            return cgutils.pack_array(builder, rows)

        return Lanes(len(matrices[-1]))(pack), code

    return apply


def shuffle(order: Callable[[Array], Array]) -> Any:
    """A function that moves numbers between lanes as `order` moves those of a (rows, WIDTH) array.

    Each row of the result may draw on two rows at most.
    """

    @intrinsic
    def apply(_: Any, pack: Any) -> Any:
        def code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            rows, result = _rows(context, builder, values[0], pack), []
            for wanted in order(np.arange(pack.rows * WIDTH).reshape(-1, WIDTH)).reshape(-1, WIDTH):
                source, lane = np.divmod(wanted, WIDTH)
                picks = _ORDER((lane + WIDTH * (source > source.min())).tolist())
                result.append(builder.shuffle_vector(rows[source.min()], rows[source.max()], picks))
            return cgutils.pack_array(builder, result)

        return pack(pack), code

    return apply
