"""Fast transforms between spherical harmonics and a Gaussian grid.

A grid is `[block, field, longitude, hemisphere, lane]`, whose lanes are `WIDTH` latitudes. Each northern latitude and
its mirror image go through the FFT as one complex row. Through the Legendre sums they go as their even and odd parts,
which halves the work, and all fields share each value of P. A velocity goes as u cos θ, which is a scalar to T + 1.
"""

import numpy as np

from gusto_triads.engines.compiled.jit import aligned, blocks_for, checked, inlined, kernel
from gusto_triads.engines.compiled.lanes import WIDTH, Pack, load, load_spread, stack, store
from gusto_triads.engines.compiled.lines import (
    CONJUGATE,
    TIMES_I,
    Plan,
    from_spectrum,
    line_plan,
    places,
    spare_rows,
    to_spectrum,
)
from gusto_triads.engines.compiled.threads import Scratch, Share, handed_out, portion, scratch_index, threaded
from gusto_triads.support.types import Array
from gusto_triads.waves import harmonics
from gusto_triads.waves.sphere import Globe

FIELDS = 5
_APART = 2 * FIELDS  # rows, from a Fourier coefficient's even part to its odd


class Transform:
    """To u, v, φ and the vorticity. And back from two vectors and a scalar."""

    def __init__(self, globe: Globe) -> None:
        self.shape = rows, columns = globe.shape
        self._size = size = globe.highest + 1
        self._blocks = blocks = blocks_for(rows // 2)
        northern = (each[rows // 2 :] for each in harmonics.gaussian_latitudes(rows))
        latitudes, weights = (np.pad(each, (0, blocks * WIDTH - rows // 2)) for each in northern)
        self._firsts = np.append(0, np.cumsum(size + 1 - np.arange(size))) - np.arange(size + 1)  # P(m, n) is n on
        self._legendre = aligned(self._firsts[-1] + size, blocks, WIDTH)
        for n, P in enumerate(harmonics.legendre(size, latitudes)):
            P = np.where(abs(P) > 1e-30, P, 0)[:size]  # or their products would be subnormal, and slow
            self._legendre[self._firsts[: len(P)] + n] = P.reshape(-1, blocks, WIDTH)
        degrees = np.arange(size + 2)
        self._epsilon = harmonics.epsilon(degrees, np.arange(size)[:, None])
        self._inverse_s = np.append(0, 1 / np.sqrt(degrees[1:] * (degrees[1:] + 1)))
        self._radius = globe.sphere.radius
        secants, ones = 1 / np.cos(latitudes), np.ones_like(latitudes)
        factors = np.array([secants, secants, ones, ones]), np.array([*[secants] * 4, ones]) * weights / columns
        self._after_synthesis, self._before_analysis = (
            f.reshape(len(f), blocks, WIDTH).swapaxes(0, 1).copy() for f in factors
        )
        plan = line_plan(columns)
        self._along_rows, self._row_shape = (plan, places(plan)), (FIELDS, columns + spare_rows(plan), 2, WIDTH)
        self._fourier = aligned(blocks, size, 2, 2 * FIELDS, WIDTH)
        self._fourier[:] = 0
        self._rows = Scratch(*self._row_shape)
        self._columns = Scratch(size + 4, 2 * FIELDS, WIDTH)
        self._sums = Scratch(size + 4, 2 * FIELDS)

    def new_grid(self) -> Array:
        grid = aligned(self._blocks, *self._row_shape)
        grid[:] = 0
        return grid

    def _tables(self) -> tuple[Array, ...]:
        return self._legendre, self._firsts, self._epsilon, self._inverse_s, self._fourier

    def _synthesise(self, y: Array) -> None:
        y = checked(y, (3, self._size, self._size), complex)
        _synthesise(y, self._radius, *self._tables(), self._sums(self._size))

    def _analysed(self) -> Array:
        out = np.zeros((4, self._size, self._size), complex)
        _analyse(*self._tables(), self._columns(self._size), self._sums(self._size), out)
        return out

    def to_grid(self, y: Array, grid: Array) -> None:
        self._synthesise(y)
        _to_rows(self._fourier, self._after_synthesis, *self._along_rows, grid)

    def from_grid(self, grid: Array) -> Array:
        """R and Y of the first vector, Y of the second, and the scalar's coefficients. It spoils the grid."""
        _from_rows(grid, self._before_analysis, *self._along_rows, self._fourier)
        return self._analysed()

    def products(self, y: Array, wind: Array) -> Array:
        """`from_grid` of those of `_multiply`. The wind is a grid, or is empty for the state's own."""
        self._synthesise(y)
        factors = self._after_synthesis, self._before_analysis
        _through_rows(self._fourier, wind, *factors, *self._along_rows, self._rows(self._blocks))
        return self._analysed()

    def plain(self, grid: Array) -> Array:
        """As `[field, latitude, longitude]`, from the south."""
        north, south = grid[:, :, : self.shape[1]].transpose(3, 1, 0, 4, 2).reshape(2, grid.shape[1], -1, self.shape[1])
        half = self.shape[0] // 2
        return np.concatenate([south[:, half - 1 :: -1], north[:, :half]], axis=1)

    def blocked(self, values: Array) -> Array:
        """The inverse of `plain`."""
        half = self.shape[0] // 2
        halves = np.zeros((2, FIELDS, self._blocks * WIDTH, self._row_shape[1]))
        halves[:, :, :half, : self.shape[1]] = values[:, half:], values[:, half - 1 :: -1]
        return np.ascontiguousarray(halves.reshape(2, FIELDS, self._blocks, WIDTH, -1).transpose(2, 1, 4, 0, 3))


@inlined
def in_turn(task: int, size: int) -> int:
    """Long and short sums in turn, so that each thread has like work."""
    return size - 1 - task // 2 if task % 2 else task // 2


@inlined
def _zeros() -> Pack:
    return stack(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


@inlined
def _scaled(y: Array, component: int, n: int, m: int, inverse_s: Array) -> complex:
    return y[component, n, m] * inverse_s[n] if m <= n < y.shape[1] else 0j


@inlined
def _scalars(y: Array, m: int, radius: float, epsilon: Array, inverse_s: Array, out: Array) -> None:
    """`out[n]`: the real and imaginary parts of u cos θ, v cos θ, φ and the vorticity."""
    size = y.shape[1]
    for n in range(m, size + 1):
        down, up = (1 - n) * epsilon[m, n], (n + 2) * epsilon[m, n + 1]
        R, Y = _scaled(y, 0, n, m, inverse_s), _scaled(y, 1, n, m, inverse_s)
        slope_R = down * _scaled(y, 0, n - 1, m, inverse_s) + up * _scaled(y, 0, n + 1, m, inverse_s)
        slope_Y = down * _scaled(y, 1, n - 1, m, inverse_s) + up * _scaled(y, 1, n + 1, m, inverse_s)
        phi, spin = y[2, n, m] if n < size else 0j, -n * (n + 1) / radius
        out[n, 0], out[n, 1] = -m * Y.real - slope_R.real, -m * Y.imag - slope_R.imag
        out[n, 2], out[n, 3] = -m * R.imag - slope_Y.imag, m * R.real + slope_Y.real
        out[n, 4], out[n, 5], out[n, 6], out[n, 7] = phi.real, phi.imag, spin * R.real, spin * R.imag


@threaded
def _synthesise(
    share: Share,
    y: Array,
    radius: float,
    legendre: Array,
    firsts: Array,
    epsilon: Array,
    inverse_s: Array,
    fourier: Array,
    space: Array,
) -> None:
    if handed_out(share):
        return
    size = y.shape[1]
    for task in portion(share, size):
        m, scalars = in_turn(task, size), space[scratch_index(share, space, task)]
        _scalars(y, m, radius, epsilon, inverse_s, scalars)
        first = firsts[m]
        for block in range(len(fourier)):
            for parity in range(2):
                total = _zeros()[:8]
                for n in range(m + parity, size + 1, 2):
                    total += load(legendre, (first + n, block, 0), WIDTH, 1) * load_spread(scalars, (n, 0), 1, total)
                store(fourier, (block, m, parity, 0, 0), WIDTH, total)


@kernel
def _block_to_rows(fourier: Array, factors: Array, plan: Plan, places: Array, rows: Array) -> None:
    """Of one block of latitudes."""
    size, columns = len(fourier), len(places)
    for field in range(4):
        factor, line = load(factors, (field, 0), WIDTH, 1), rows[field]
        for m in range(size, columns - size + 1):
            store(line, (places[m], 0, 0), WIDTH, stack(0.0, 0.0))
        for m in range(size):
            even = factor * load(fourier, (m, 0, 2 * field, 0), WIDTH, 2)
            odd = factor * load(fourier, (m, 1, 2 * field, 0), WIDTH, 2)
            north, south = even + odd, even - odd
            if m:
                store(line, (places[m], 0, 0), WIDTH, north + TIMES_I(south))
                store(line, (places[-m], 0, 0), WIDTH, CONJUGATE(north - TIMES_I(south)))
            else:
                store(line, (0, 0, 0), WIDTH, stack(north[0:1], south[0:1]))
        from_spectrum(line, plan)


@kernel
def _block_from_rows(rows: Array, factors: Array, plan: Plan, places: Array, fourier: Array) -> None:
    """It spoils the rows."""
    for field in range(FIELDS):
        half, line = 0.5 * load(factors, (field, 0), WIDTH, 1), rows[field]
        to_spectrum(line, plan)
        for m in range(len(fourier)):
            z = half * load(line, (places[m], 0, 0), WIDTH, 2)
            mirror = half * CONJUGATE(load(line, (places[-m], 0, 0), WIDTH, 2))
            north, south = z + mirror, TIMES_I(mirror - z)
            store(fourier, (m, 0, 2 * field, 0), WIDTH, north + south)
            store(fourier, (m, 1, 2 * field, 0), WIDTH, north - south)


@inlined
def _multiply(rows: Array, wind: Array, columns: int) -> None:
    """In place: −ζ ū^⊥, the flux φū, and u·ū/2."""
    for i in range(columns):
        u, v = load(rows, (0, i, 0, 0), WIDTH, 2), load(rows, (1, i, 0, 0), WIDTH, 2)
        phi, spin = load(rows, (2, i, 0, 0), WIDTH, 2), load(rows, (3, i, 0, 0), WIDTH, 2)
        east, north = load(wind, (0, i, 0, 0), WIDTH, 2), load(wind, (1, i, 0, 0), WIDTH, 2)
        store(rows, (0, i, 0, 0), WIDTH, spin * north)
        store(rows, (1, i, 0, 0), WIDTH, stack(0.0) - spin * east)
        store(rows, (2, i, 0, 0), WIDTH, phi * east)
        store(rows, (3, i, 0, 0), WIDTH, phi * north)
        store(rows, (4, i, 0, 0), WIDTH, 0.5 * (u * east + v * north))


@threaded
def _to_rows(share: Share, fourier: Array, factors: Array, plan: Plan, places: Array, grid: Array) -> None:
    if handed_out(share):
        return
    for block in portion(share, len(grid)):
        _block_to_rows(fourier[block], factors[block], plan, places, grid[block])


@threaded
def _from_rows(share: Share, grid: Array, factors: Array, plan: Plan, places: Array, fourier: Array) -> None:
    if handed_out(share):
        return
    for block in portion(share, len(grid)):
        _block_from_rows(grid[block], factors[block], plan, places, fourier[block])


@threaded
def _through_rows(
    share: Share, fourier: Array, wind: Array, after: Array, before: Array, plan: Plan, places: Array, space: Array
) -> None:
    """In place, from fields to their products, while each block is in cache. An empty `wind` is their own."""
    if handed_out(share):
        return
    for block in portion(share, len(fourier)):
        rows = space[scratch_index(share, space, block)]
        _block_to_rows(fourier[block], after[block], plan, places, rows)
        _multiply(rows, wind[block] if len(wind) else rows, len(places))
        _block_from_rows(rows, before[block], plan, places, fourier[block])


@inlined
def _entry(sums: Array, n: int, field: int) -> complex:
    return complex(sums[n + 1, 2 * field], sums[n + 1, 2 * field + 1])


@inlined
def _slope(sums: Array, n: int, m: int, field: int, epsilon: Array) -> complex:
    return (n + 1) * epsilon[m, n] * _entry(sums, n - 1, field) - n * epsilon[m, n + 1] * _entry(sums, n + 1, field)


@threaded
def _analyse(
    share: Share,
    legendre: Array,
    firsts: Array,
    epsilon: Array,
    inverse_s: Array,
    fourier: Array,
    lane_space: Array,
    space: Array,
    out: Array,
) -> None:
    if handed_out(share):
        return
    size = out.shape[1]
    for task in portion(share, size):
        m, place = in_turn(task, size), scratch_index(share, space, task)
        by_lane, sums, first = lane_space[place], space[place], firsts[m]
        for parity in range(2):
            for n in range(m + parity, size + 1, 2):
                total = _zeros()
                for block in range(len(fourier)):
                    P = load(legendre, (first + n, block, 0), WIDTH, 1)
                    total += P * load(fourier, (block, m, parity, 0, 0), WIDTH, _APART)
                store(by_lane, (n, 0, 0), WIDTH, total)
        sums[m] = 0  # for n = m − 1
        for n in range(m, size + 1):
            for row in range(_APART):
                across = 0.0
                for lane in range(WIDTH):
                    across += by_lane[n, row, lane]
                sums[n + 1, row] = across
        for n in range(m, size):
            scale = -inverse_s[n]
            out[0, n, m] = scale * (_slope(sums, n, m, 0, epsilon) + 1j * m * _entry(sums, n, 1))
            out[1, n, m] = scale * (m * _entry(sums, n, 0) + 1j * _slope(sums, n, m, 1, epsilon))
            out[2, n, m] = scale * (m * _entry(sums, n, 2) + 1j * _slope(sums, n, m, 3, epsilon))
            out[3, n, m] = _entry(sums, n, 4)
