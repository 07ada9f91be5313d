"""Complex FFTs of `WIDTH` lines at once, in place, for any length.

A line is `line[entry, part, lane]`, whose parts are the real and the imaginary. Its values are in order. Its spectrum
is left as the passes leave it, which saves sorting it: wavenumber k is at `places[k]`.
"""

from collections.abc import Callable

import numpy as np

from gusto_triads.engines.compiled.jit import inlined, kernel
from gusto_triads.engines.compiled.lanes import (
    WIDTH,
    Pack,
    align_stack,
    load,
    load_spread,
    shuffle,
    stack,
    store,
    table,
)
from gusto_triads.support.types import Array

# A complex number is a pack of two rows: its real and imaginary parts.
_I = np.array([[0.0, -1.0], [1.0, 0.0]])
TIMES_I = table(_I)
CONJUGATE = table(np.diag([1.0, -1.0]))
INTERLEAVE = shuffle(lambda lanes: lanes.reshape(2, -1).T)
SEPARATE = shuffle(lambda lanes: lanes.reshape(-1, 2).T)
ENTRY = 2 * WIDTH
"""The numbers from one entry of a line to the next."""

Plan = tuple[Array, Array]
"""For each pass: its radix, the distance between a butterfly's entries, and how many groups the line is in by then.
Then `turns[n, part, p]`: the pth power of the nth root of unity, for p < 8."""


def line_plan(size: int) -> Plan:
    radices, left = [], size
    for radix in (8, 4, *range(2, size + 1)):
        while left % radix == 0 and (radix, left % 32) != (8, 16):  # two fours beat an eight and a two
            radices.append(radix)
            left //= radix
    angles = 2 * np.pi / size * (np.outer(range(size), range(8)) % size)
    spans = np.cumprod(radices)
    return np.stack([radices, size // spans, spans // radices], axis=1), np.stack(
        [np.cos(angles), np.sin(angles)], axis=1
    )


def places(plan: Plan) -> Array:
    """Where each wavenumber is in a spectrum, from 0 up."""
    passes, turns = plan
    return np.arange(len(turns)).reshape(passes[:, 0]).T.ravel()


def spare_rows(plan: Plan) -> int:
    """A radix with no pass of its own needs this many entries of working space after the line's."""
    return max([radix for radix in plan[0][:, 0].tolist() if radix not in (8, 4, 3)], default=1)


@inlined
def times(w: Pack, z: Pack) -> Pack:
    """The product of complex numbers."""
    return w[0:1] * z + w[1:2] * TIMES_I(z)


def complex_table(*factors: Array) -> Pack:
    """As `table`, for a pack that has a vector's real parts, and then its imaginary ones."""
    return table(*(np.kron(np.eye(2), each.real) + np.kron(_I, each.imag) for each in factors))


def _butterfly(radix: int) -> list[Array]:
    """Sparse factors of the forward transform's matrix: those of its even and odd entries, and what joins them."""
    roots = np.fft.fft(np.eye(radix))[1 % radix]  # which are rounded better than those of np.exp
    if radix % 2:
        return [roots[np.outer(range(radix), range(radix)) % radix]]
    k, joining, turning = np.arange(radix), np.zeros((radix, radix)), np.ones(radix, complex)
    sizes = np.maximum(abs(roots.real), abs(roots.imag))  # an eighth of a turn is then sums, and its size is free
    joining[k, 2 * k % radix], joining[k, 2 * k % radix + 1] = 1, np.where(2 * k < radix, sizes, -sizes)
    turning[1::2] = (roots / sizes)[: radix // 2]
    return [joining, np.diag(turning), *(np.kron(factor, np.eye(2)) for factor in _butterfly(radix // 2))]


def _pass_of(radix: int) -> Callable[..., None]:
    """The function that takes one pass over a line. Backwards is forwards with the two parts swapped."""
    butterfly = complex_table(*_butterfly(radix))
    later = radix + 1

    @inlined
    def turned(z: Pack, turns: Array, angle: int) -> Pack:
        x, y = z[1:radix], z[later:]
        cosine, sine = load_spread(turns, (angle, 0, 1), 1, x), load_spread(turns, (angle, 1, 1), 1, x)
        return stack(z[:1], cosine * x + sine * y, z[radix:later], cosine * y - sine * x)

    @inlined
    def one_butterfly(line: Array, n: int, part: int, turns: Array, angle: int, is_back: bool) -> None:
        real, imaginary, apart = int(is_back), int(not is_back), ENTRY * part
        z = stack(load(line, (n, real, 0), apart, radix), load(line, (n, imaginary, 0), apart, radix))
        if angle:
            z = butterfly(turned(z, turns, angle)) if is_back else turned(butterfly(z), turns, angle)
        else:
            z = butterfly(z)
        store(line, (n, real, 0), apart, z[:radix])
        store(line, (n, imaginary, 0), apart, z[radix:])

    @inlined
    def one_pass(line: Array, part: int, groups: int, turns: Array, is_back: bool) -> None:
        if part == 1:  # it has no turns, and its entries are at fixed distances
            for group in range(groups):
                one_butterfly(line, radix * group, 1, turns, 0, is_back)
            return
        for group in range(groups):
            for j in range(part):
                one_butterfly(line, radix * part * group + j, part, turns, j * groups, is_back)

    return one_pass


_pass_of_eight, _pass_of_four, _pass_of_three = map(_pass_of, (8, 4, 3))


@inlined
def _rotated(z: Pack, turns: Array, angle: int, sign: float) -> Pack:
    return turns[angle, 0, 1] * z + sign * turns[angle, 1, 1] * TIMES_I(z)


@inlined
def _pass_of_any(line: Array, radix: int, part: int, groups: int, turns: Array, is_back: bool) -> None:
    size, spare, sign = len(turns), len(line) - radix, 1.0 if is_back else -1.0
    for group in range(groups):
        for j in range(part):
            n, before, after = radix * part * group + j, is_back * j * groups, (not is_back) * j * groups
            for t in range(radix):
                z = load(line, (n + t * part, 0, 0), WIDTH, 2)
                store(line, (spare + t, 0, 0), WIDTH, _rotated(z, turns, t * before, sign))
            for k in range(radix):
                total, angle, step = load(line, (spare, 0, 0), WIDTH, 2), 0, k * part * groups
                for t in range(1, radix):
                    angle += step - (size if angle + step >= size else 0)
                    total += _rotated(load(line, (spare + t, 0, 0), WIDTH, 2), turns, angle, sign)
                store(line, (n + k * part, 0, 0), WIDTH, _rotated(total, turns, k * after, sign))


@inlined
def _pass(line: Array, passes: Array, number: int, turns: Array, is_back: bool) -> None:
    radix, part, groups = passes[number, 0], passes[number, 1], passes[number, 2]
    if radix == 8:
        _pass_of_eight(line, part, groups, turns, is_back)
    elif radix == 4:
        _pass_of_four(line, part, groups, turns, is_back)
    elif radix == 3:
        _pass_of_three(line, part, groups, turns, is_back)
    else:
        _pass_of_any(line, radix, part, groups, turns, is_back)


@kernel
def to_spectrum(line: Array, plan: Plan) -> None:
    align_stack()
    passes, turns = plan
    for number in range(len(passes)):
        _pass(line, passes, number, turns, False)


@kernel
def from_spectrum(line: Array, plan: Plan) -> None:
    """It undoes `to_spectrum`, but for a factor of the length."""
    align_stack()
    passes, turns = plan
    for number in range(len(passes)):
        _pass(line, passes, len(passes) - 1 - number, turns, True)
