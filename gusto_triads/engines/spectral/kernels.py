"""The spectral engine's loops. Each takes a line through its FFT and its arithmetic together, while it is in cache.

A state comes as reals, `y[component, k, 2l + part]`. A *block* is `WIDTH` values of l, and the last may be short.
"""

from gusto_triads.engines.compiled.fft import Route, fold, from_spectrum_along_x, unfold
from gusto_triads.engines.compiled.jit import inlined
from gusto_triads.engines.compiled.lanes import (
    WIDTH,
    Pack,
    align_stack,
    load,
    load_some,
    stack,
    store,
    store_some,
    will_load,
    will_store,
)
from gusto_triads.engines.compiled.lines import ENTRY, INTERLEAVE, SEPARATE, TIMES_I, Plan, times, to_spectrum
from gusto_triads.engines.compiled.sums import Stage
from gusto_triads.engines.compiled.threads import Share, handed_out, portion, scratch_index, threaded
from gusto_triads.support.types import Array

Waves = tuple[Array, Array, Array]
"""For each k, its wavenumber and its place in a line. Then each l's wavenumber, on to the end of the last block."""
Terms = tuple[float, Array, float, Array, float, Array]
"""Those of a form's sum: each weight, and its line."""
Linear = tuple[float, float, float]
"""The factors of the Coriolis force, the pressure gradient and the compression."""
_AHEAD = 8  # rows of a state that are fetched beforehand


@inlined
def _load_block(y: Array, component: int, k: int, block: int) -> Pack:
    return SEPARATE(load_some(y, (component, k, ENTRY * block), y.shape[2] - ENTRY * block, 2))


@inlined
def _spectrum_of_field(terms: Array, y: Array, block: int, waves: Waves, line: Array) -> None:
    """A field is a component of the state, or else a sum of derivatives."""
    (value, first), (d_dx, second), (d_dy, third) = terms
    kx, places, all_ky = waves
    ky = load(all_ky, (WIDTH * block,), WIDTH, 1)
    for k in range(len(kx)):
        if value:
            will_load(y, (int(first), k + _AHEAD, ENTRY * block), WIDTH, 3)
            z = _load_block(y, int(first), k, block)
        else:
            along_x, along_y = _load_block(y, int(second), k, block), _load_block(y, int(third), k, block)
            z = TIMES_I(d_dx * kx[k] * along_x + d_dy * ky * along_y)
        store(line, (places[k], 0, 0), WIDTH, z)


@threaded
def spread(share: Share, fields: Array, y: Array, waves: Waves, route: Route, half: Array) -> None:
    """A form's fields, half-transformed."""
    if handed_out(share):
        return
    plan, _, left_out, _ = route
    for block in portion(share, half.shape[1]):
        for field in range(len(fields)):
            line = half[field, block]
            _spectrum_of_field(fields[field], y, block, waves, line)
            for place in left_out:
                store(line, (place, 0, 0), WIDTH, stack(0.0, 0.0))
            from_spectrum_along_x(line, plan)


@inlined
def _product(lines: Array, a: float, b: float, j: int) -> Pack:
    return load(lines, (int(a), j, 0, 0), WIDTH, 2) * load(lines, (int(b), j, 0, 0), WIDTH, 2)


@threaded
def multiply(share: Share, products: Array, fields: int, route: Route, half: Array, space: Array) -> None:
    """In place, from half-transformed fields to their half-transformed products. The grid is never whole."""
    if handed_out(share):
        return
    cells = len(route[0][1])
    scale = 1 / cells**2
    for pair in portion(share, -(-cells // ENTRY)):
        lines = space[scratch_index(share, space, pair)]
        for field in range(fields):
            unfold(half[field], lines[field], pair, route)
        for number in range(len(products)):
            (first, a, b), (second, c, d) = products[number]
            first, second = first * scale, second * scale
            for j in range(cells):
                total = first * _product(lines, a, b, j)
                if second:
                    total += second * _product(lines, c, d, j)
                store(lines, (fields, j, 0, 0), WIDTH, total)
            fold(lines[fields], half[number], pair, route)


@inlined
def _linear(y: Array, k: int, block: int, kx: float, ky: Pack, terms: Linear, damping: Array) -> Pack:
    f, pressure, compression = terms
    u, v, phi = _load_block(y, 0, k, block), _load_block(y, 1, k, block), _load_block(y, 2, k, block)
    push, squeeze = pressure * TIMES_I(phi), -compression * TIMES_I(kx * u + ky * v)
    decay = load(damping, (block, k, 0), WIDTH, 1)
    return stack(f * v - kx * push, -f * u - ky * push, squeeze) - decay * stack(u, v, phi)


@inlined
def _terms(rates: Array, component: int, half: Array, block: int) -> Terms:
    (value, first), (d_dx, second), (d_dy, third) = rates[min(component, len(rates) - 1)]
    return value, half[int(first), block], d_dx, half[int(second), block], d_dy, half[int(third), block]


@inlined
def _rate(terms: Terms, place: int, kx: float, ky: Pack) -> Pack:
    value, first, d_dx, second, d_dy, third = terms
    slopes = d_dx * kx * load(second, (place, 0, 0), WIDTH, 2) + d_dy * ky * load(third, (place, 0, 0), WIDTH, 2)
    return value * load(first, (place, 0, 0), WIDTH, 2) + TIMES_I(slopes)


@inlined
def _store_rate(out: Array, component: int, k: int, block: int, rate: Pack, stage: Stage) -> None:
    time, weights, states = stage
    row, numbers = out.shape[2], out.shape[2] - ENTRY * block
    at, total = (component * out.shape[1] + k) * row + ENTRY * block, INTERLEAVE(rate)
    if len(states[0]):
        will_load(states[0], (at + _AHEAD * row,), WIDTH, 3)
        start, total = load_some(states[0], (at,), numbers, 2), time * total
        for other in range(len(weights)):
            will_load(states[1 + other], (at + _AHEAD * row,), WIDTH, 3)
            total += weights[other] * (load_some(states[1 + other], (at,), numbers, 2) - start)
        total += start
    store_some(out, (component, k, ENTRY * block), numbers, total)


@threaded
def gather(
    share: Share,
    rates: Array,
    half: Array,
    y: Array,
    linear: Linear,
    damping: Array,
    waves: Waves,
    plan: Plan,
    stage: Stage,
    out: Array,
) -> None:
    """A form's rates from its half-transformed products, and the linear terms of y. Either array may be empty."""
    if handed_out(share):
        return
    align_stack()
    all_kx, places, all_ky = waves
    for block in portion(share, half.shape[1]):
        for product in range(len(half)):
            to_spectrum(half[product, block], plan)
        ky = load(all_ky, (WIDTH * block,), WIDTH, 1)
        u, v, phi = _terms(rates, 0, half, block), _terms(rates, 1, half, block), _terms(rates, 2, half, block)
        for k in range(len(all_kx)):
            total, kx, place = stack(0.0, 0.0, 0.0, 0.0, 0.0, 0.0), all_kx[k], places[k]
            if len(half):
                total = stack(_rate(u, place, kx, ky), _rate(v, place, kx, ky), _rate(phi, place, kx, ky))
            if len(y):
                total += _linear(y, k, block, kx, ky, linear, damping)
            for component in range(3):
                will_load(y, (component, k + _AHEAD, ENTRY * block), WIDTH, 3)
                will_store(out, (component, k + _AHEAD, ENTRY * block), WIDTH, 3)
            _store_rate(out, 0, k, block, total[0:2], stage)
            if len(out) > 1:
                _store_rate(out, 1, k, block, total[2:4], stage)
            if len(out) > 2:
                _store_rate(out, 2, k, block, total[4:6], stage)


@threaded
def per_wave(share: Share, columns: Array, y: Array, out: Array) -> None:
    """A 3 x 3 matrix for each wavevector, given as the three states that are its columns."""
    if handed_out(share):
        return
    for k in portion(share, y.shape[1]):
        for block in range(-(-y.shape[2] // ENTRY)):
            z = _load_block(y, 0, k, block), _load_block(y, 1, k, block), _load_block(y, 2, k, block)
            for row in range(3):
                total = stack(0.0, 0.0)
                for column in range(3):
                    total += times(_load_block(columns[column], row, k, block), z[column])
                store_some(out, (row, k, ENTRY * block), y.shape[2] - ENTRY * block, INTERLEAVE(total))
