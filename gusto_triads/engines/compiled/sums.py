"""Sums of states in one pass over memory."""

from gusto_triads.engines.compiled.jit import aligned, kernel
from gusto_triads.engines.compiled.lanes import WIDTH, load, stack, store
from gusto_triads.model import Array, Model, Term

_MOST_TERMS = 5


class CompiledSums(Model):
    """`combine` and `dot` for a model whose states are contiguous arrays of doubles."""

    def combine(self, *terms: Term) -> Array:
        if len(terms) > _MOST_TERMS:  # each length is compiled separately
            return self.combine((1.0, self.combine(*terms[:_MOST_TERMS])), *terms[_MOST_TERMS:])
        first = terms[0][1]
        arrays = tuple(_reals(x) for _, x in terms)
        if any(x.size != arrays[0].size for x in arrays):
            raise ValueError("combine was given arrays of different sizes")
        out = aligned(arrays[0].size)
        _combine(out, tuple(float(weight) for weight, _ in terms), arrays)
        return out.view(first.dtype).reshape(first.shape)

    def dot(self, x: Array, y: Array) -> float:
        if x.nbytes != y.nbytes:
            raise ValueError("dot was given arrays of different sizes")
        return _dot(_reals(x), _reals(y), aligned(WIDTH))


def _reals(x: Array) -> Array:
    return x.ravel().view(float)


@kernel
def _combine(out: Array, weights: tuple[float, ...], arrays: tuple[Array, ...]) -> None:
    whole = out.size - out.size % (4 * WIDTH)
    for i in range(0, whole, 4 * WIDTH):
        total = weights[0] * load(arrays[0], (i,), WIDTH, 4)
        for term in range(1, len(arrays)):
            total += weights[term] * load(arrays[term], (i,), WIDTH, 4)
        store(out, (i,), WIDTH, total)
    for i in range(whole, out.size):
        out[i] = 0.0
        for term in range(len(arrays)):
            out[i] += weights[term] * arrays[term][i]


@kernel
def _dot(x: Array, y: Array, lanes: Array) -> float:
    whole = x.size - x.size % (4 * WIDTH)
    sums = stack(0.0, 0.0, 0.0, 0.0)
    for i in range(0, whole, 4 * WIDTH):
        sums += load(x, (i,), WIDTH, 4) * load(y, (i,), WIDTH, 4)
    store(lanes, (0,), WIDTH, sums[0:1] + sums[1:2] + sums[2:3] + sums[3:4])
    total = 0.0
    for i in range(WIDTH):
        total += lanes[i]
    for i in range(whole, x.size):
        total += x[i] * y[i]
    return total
