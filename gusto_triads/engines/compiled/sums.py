"""Sums of states in one pass over memory."""

from collections.abc import Sequence

import numpy as np

from gusto_triads.engines.compiled.jit import aligned, inlined, kernel
from gusto_triads.engines.compiled.lanes import WIDTH, load, stack, store, will_store
from gusto_triads.engines.compiled.lines import INTERLEAVE, SEPARATE, times
from gusto_triads.engines.compiled.threads import Share, handed_out, portion, threaded
from gusto_triads.schemes.model import MOST_FUSED_STAGES, Model, Term
from gusto_triads.support.types import Array

_MOST_TERMS = 5
_RUN = 4 * WIDTH  # numbers that a loop takes at once
_CHUNKS = 64  # of each field, in a dot product. The count is fixed, so that the order of the sums is.
_REAL = (float, int, np.floating, np.integer)
_DOUBLE = np.dtype(float)
_NO_WEIGHTS = np.empty(0)

Stage = tuple[float, Array, tuple[Array, ...]]
"""The arguments of `EngineModel.stage` for a kernel: the time, the weights, and y and the others, flat.
Each count of others would be compiled separately, so empty arrays make up the number."""
NO_STAGE: Stage = (1.0, _NO_WEIGHTS, (_NO_WEIGHTS,) * MOST_FUSED_STAGES)


def stage_of(y: Array, time: float, weights: Array, others: Sequence[Array]) -> Stage:
    return float(time), weights, (_reals(y), *map(_reals, others), *NO_STAGE[2][1 + len(others) :])


class CompiledSums(Model):
    """`combine`, `dot` and `join` for a model whose states are contiguous arrays of doubles."""

    def combine(self, *terms: Term) -> Array:
        if len(terms) > _MOST_TERMS:  # each length is compiled separately
            return self.combine((1.0, self.combine(*terms[:_MOST_TERMS])), *terms[_MOST_TERMS:])
        first, weights, arrays = terms[0][1], [], []
        for weight, x in terms:
            if not isinstance(weight, _REAL):
                return self._combine_by_mode(terms)
            if x.nbytes != first.nbytes:
                raise ValueError("combine was given arrays of different sizes")
            weights.append(float(weight))
            arrays.append(_reals(x))
        out = aligned(arrays[0].size)
        _combine(out, self._seam(first), tuple(weights), tuple(arrays))
        return out if arrays[0] is first else out.view(first.dtype).reshape(first.shape)

    def _combine_by_mode(self, terms: Sequence[Term]) -> Array:
        """The kernel takes complex arrays of one shape, and real numbers. NumPy takes anything else."""
        shape = terms[0][1].shape
        arrays = [np.asarray(item) for term in terms for item in term if not isinstance(item, _REAL)]
        if any(x.dtype != complex or x.shape != shape for x in arrays):
            return super().combine(*terms)
        numbers = tuple(float(weight) if isinstance(weight, _REAL) else 0.0 for weight, _ in terms)
        weights = tuple(_NO_WEIGHTS if isinstance(weight, _REAL) else _reals(np.asarray(weight)) for weight, _ in terms)
        out = aligned(2 * terms[0][1].size)
        _combine_modes(out, numbers, weights, tuple(_reals(x) for _, x in terms))
        return out.view(complex).reshape(shape)

    def dot(self, x: Array, y: Array) -> float:
        if x.nbytes != y.nbytes:
            raise ValueError("dot was given arrays of different sizes")
        sums = np.empty((2, _CHUNKS, WIDTH))
        _dot(_reals(x), _reals(y), self._seam(x), sums)
        return _total(sums)

    def join(self, velocity: Array, depth: Array) -> Array:
        if not (velocity.ndim == depth.ndim == 1 and velocity.dtype == depth.dtype == float):
            return super().join(velocity, depth)
        out = aligned(velocity.size + depth.size)
        _join(_reals(velocity), _reals(depth), out)
        return out

    def _seam(self, x: Array) -> int:
        """Where a flat state's depth begins. Each thread takes the same stretch of both fields as in other kernels."""
        return self.velocity_size if x.ndim == 1 and x.size > self.velocity_size else 0


def _reals(x: Array) -> Array:
    return x if x.strides == (8,) and x.dtype is _DOUBLE else x.ravel().view(float)


@inlined
def _runs(share: Share, field: int, seam: int, size: int) -> range:
    """Where this piece's whole runs of a field begin."""
    first, last = (seam // _RUN, size // _RUN) if field else (0, seam // _RUN)
    mine = portion(share, last - first)
    return range(_RUN * (first + mine.start), _RUN * (first + mine.stop), _RUN)


@inlined
def _remainder(share: Share, size: int) -> range:
    """What is left after the whole runs falls to the last piece."""
    piece, _, pieces, _ = share
    return range(size - size % _RUN if piece + 1 == pieces else size, size)


@threaded
def _combine(share: Share, out: Array, seam: int, weights: tuple[float, ...], arrays: tuple[Array, ...]) -> None:
    if handed_out(share):
        return
    for field in range(2):
        for i in _runs(share, field, seam, out.size):
            will_store(out, (i + 8 * _RUN,), WIDTH, 4)
            total = weights[0] * load(arrays[0], (i,), WIDTH, 4)
            for term in range(1, len(arrays)):
                total += weights[term] * load(arrays[term], (i,), WIDTH, 4)
            store(out, (i,), WIDTH, total)
    for i in _remainder(share, out.size):
        out[i] = 0.0
        for term in range(len(arrays)):
            out[i] += weights[term] * arrays[term][i]


@threaded
def _combine_modes(
    share: Share, out: Array, numbers: tuple[float, ...], weights: tuple[Array, ...], arrays: tuple[Array, ...]
) -> None:
    """Of complex arrays. A term has a complex weight for each entry, or else one real number."""
    if handed_out(share):
        return
    for run in _runs(share, 1, 0, out.size):
        for i in range(run, run + _RUN, 2 * WIDTH):
            total = stack(0.0, 0.0)
            for term in range(len(arrays)):
                z = SEPARATE(load(arrays[term], (i,), WIDTH, 2))
                if len(weights[term]):
                    total += times(SEPARATE(load(weights[term], (i,), WIDTH, 2)), z)
                else:
                    total += numbers[term] * z
            store(out, (i,), WIDTH, INTERLEAVE(total))
    for i in range(_remainder(share, out.size).start, out.size, 2):
        last = 0j
        for term in range(len(arrays)):
            weight = complex(weights[term][i], weights[term][i + 1]) if len(weights[term]) else complex(numbers[term])
            last += weight * complex(arrays[term][i], arrays[term][i + 1])
        out[i], out[i + 1] = last.real, last.imag


@threaded
def _dot(share: Share, x: Array, y: Array, seam: int, sums: Array) -> None:
    if handed_out(share):
        return
    for field in range(2):
        for chunk in portion(share, _CHUNKS):
            total = stack(0.0, 0.0, 0.0, 0.0)
            for i in _runs((chunk, 0, _CHUNKS, share[3]), field, seam, x.size):
                total += load(x, (i,), WIDTH, 4) * load(y, (i,), WIDTH, 4)
            store(sums, (field, chunk, 0), WIDTH, total[0:1] + total[1:2] + total[2:3] + total[3:4])
    for i in _remainder(share, x.size):
        sums[1, _CHUNKS - 1, 0] += x[i] * y[i]


@kernel
def _total(sums: Array) -> float:
    lanes = stack(0.0)
    for i in range(0, sums.size, WIDTH):
        lanes += load(sums, (0, 0, i), WIDTH, 1)
    store(sums, (0, 0, 0), WIDTH, lanes)
    total = 0.0
    for lane in range(WIDTH):
        total += sums[0, 0, lane]
    return total


@threaded
def _join(share: Share, velocity: Array, depth: Array, out: Array) -> None:
    if handed_out(share):
        return
    for field, start in ((velocity, 0), (depth, velocity.size)):
        for i in _runs(share, 1, 0, field.size):
            store(out, (start + i,), WIDTH, load(field, (i,), WIDTH, 4))
        for i in _remainder(share, field.size):
            out[start + i] = field[i]
