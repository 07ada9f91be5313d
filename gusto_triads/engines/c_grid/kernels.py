"""Loops over the C-grid. The manual states their equations.

A *padded* field has `HALO` more rows and columns on every side, which repeat those across the domain.
Each kernel reads padded fields. It writes a padded one, unless its output is called a rate.
"""

import math

from gusto_triads.engines.compiled.jit import inlined, kernel
from gusto_triads.support.types import Array

HALO = 2

# The mass matrix of a line is (1 + r S)(1 + r S⁻¹)/(6 r), where S shifts by one cell.
_ROOT = 2 - math.sqrt(3)
_REACH = 29  # cells, over which powers of r fall below round-off


@inlined
def _cells(padded: Array) -> int:
    return len(padded) - 2 * HALO


@inlined
def _fill_halo(padded: Array) -> None:
    cells = _cells(padded)
    for j in range(HALO, HALO + cells):
        for i in range(HALO):
            padded[j, i] = padded[j, cells + i]
            padded[j, HALO + cells + i] = padded[j, HALO + i]
    for j in range(HALO):
        for i in range(len(padded)):
            padded[j, i] = padded[cells + j, i]
            padded[HALO + cells + j, i] = padded[HALO + j, i]


@inlined
def _at(padded: Array, j: int, i: int) -> float:
    return padded[HALO + j, HALO + i]


@kernel
def pad(values: Array, out: Array) -> None:
    for field in range(len(values)):
        for j in range(values.shape[1]):
            for i in range(values.shape[2]):
                out[field, HALO + j, HALO + i] = values[field, j, i]
        _fill_halo(out[field])


@inlined
def _sweep(lines: Array, first: int, step: int) -> None:
    """Divide each column by 1 + r S, in place. The first row's periodic series starts a recurrence."""
    cells, columns = lines.shape
    terms = min(cells, _REACH)
    power = 1.0
    for back in range(1, terms):
        power *= -_ROOT
        behind = first + step * (cells - back)
        for i in range(columns):
            lines[first, i] += power * lines[behind, i]
    every_lap = 1 / (1 - (-_ROOT) ** cells)
    for i in range(columns):
        lines[first, i] *= every_lap
    for n in range(1, cells):
        here, before = lines[first + step * n], lines[first + step * (n - 1)]
        for i in range(columns):
            here[i] -= _ROOT * before[i]


@inlined
def _invert_mass_of_columns(lines: Array) -> None:
    """But for the factor 6 r."""
    _sweep(lines, 0, 1)
    _sweep(lines, len(lines) - 1, -1)


@kernel
def invert_mass(rate: Array, spare: Array) -> None:
    """In place. A recurrence vectorises only across columns, so the x component is transposed into `spare`."""
    along_x, along_y, cells = rate[0], rate[1], len(spare)
    for j in range(cells):
        for i in range(cells):
            spare[j, i] = along_x[i, j]
    _invert_mass_of_columns(spare)
    _invert_mass_of_columns(along_y)
    for j in range(cells):
        for i in range(cells):
            along_x[j, i] = 6 * _ROOT * spare[i, j]
        for i in range(cells):
            along_y[j, i] *= 6 * _ROOT


@inlined
def _at_u_point(v: Array, j: int, i: int) -> float:
    return 0.25 * (_at(v, j, i - 1) + _at(v, j, i) + _at(v, j + 1, i - 1) + _at(v, j + 1, i))


@inlined
def _at_v_point(u: Array, j: int, i: int) -> float:
    return 0.25 * (_at(u, j - 1, i) + _at(u, j, i) + _at(u, j - 1, i + 1) + _at(u, j, i + 1))


@kernel
def turn_and_push(flux: Array, turning: float, potential: Array, pushing: float, rate: Array) -> None:
    """turning × turn(flux) − pushing × the differences of the potential."""
    flux_x, flux_y, cells = flux[0], flux[1], _cells(potential)
    for j in range(cells):
        for i in range(cells):
            rise = _at(potential, j, i) - _at(potential, j, i - 1)
            rate[0, j, i] = turning * _at_u_point(flux_y, j, i) - pushing * rise
        for i in range(cells):
            rise = _at(potential, j, i) - _at(potential, j - 1, i)
            rate[1, j, i] = -turning * _at_v_point(flux_x, j, i) - pushing * rise


@kernel
def divergence(flux: Array, scale: float, rate: Array) -> None:
    flux_x, flux_y = flux[0], flux[1]
    for j in range(len(rate)):
        for i in range(len(rate)):
            outflow = _at(flux_x, j, i + 1) - _at(flux_x, j, i) + _at(flux_y, j + 1, i) - _at(flux_y, j, i)
            rate[j, i] = scale * outflow


@inlined
def _mean_product(a: Array, b: Array, j: int, i: int, north: int, east: int) -> float:
    """Over a cell, of two components that are linear across it."""
    a_near, a_far = _at(a, j, i), _at(a, j + north, i + east)
    b_near, b_far = _at(b, j, i), _at(b, j + north, i + east)
    return (a_near * (2 * b_near + b_far) + a_far * (b_near + 2 * b_far)) * (1 / 6)


@kernel
def bernoulli(velocity: Array, wind: Array, phi: Array, c: float, out: Array) -> None:
    """c φ + ½ velocity·wind."""
    u, v, wind_x, wind_y, cells = velocity[0], velocity[1], wind[0], wind[1], _cells(out)
    for j in range(cells):
        for i in range(cells):
            product = _mean_product(u, wind_x, j, i, 0, 1) + _mean_product(v, wind_y, j, i, 1, 0)
            out[HALO + j, HALO + i] = c * _at(phi, j, i) + 0.5 * product
    _fill_halo(out)


@inlined
def _edge(c: Array, j: int, i: int, north: int, east: int) -> float:
    """The mean of a cell's quadratic along the edge that lies in one direction from it."""
    behind = _at(c, j - north + east, i - east + north) + _at(c, j - north - east, i - east - north)
    beside = _at(c, j + east, i + north) + _at(c, j - east, i - north)
    ahead = _at(c, j + north + east, i + east + north) + _at(c, j + north - east, i + east - north)
    in_line = 27 * _at(c, j, i) + 4 * _at(c, j + north, i + east) - _at(c, j - north, i - east)
    return (in_line + 3 * ahead - beside - 2 * behind) * (1 / 30)


@inlined
def _upwind_flux(c: Array, rest: float, wind: Array, north: int, east: int, out: Array) -> None:
    for j in range(_cells(c)):
        for i in range(_cells(c)):
            speed = _at(wind, j, i)
            forwards, backwards = _edge(c, j - north, i - east, north, east), _edge(c, j, i, -north, -east)
            out[HALO + j, HALO + i] = speed * (rest + (forwards if speed > 0 else backwards))
    _fill_halo(out)


@kernel
def upwind_flux(c: Array, rest: float, wind: Array, out: Array) -> None:
    """Of rest + c."""
    _upwind_flux(c, rest, wind[0], 0, 1, out[0])
    _upwind_flux(c, rest, wind[1], 1, 0, out[1])


@inlined
def _advection(c: Array, wind: Array, j: int, i: int, north: int, east: int) -> float:
    speed = 0.5 * (_at(wind, j, i) + _at(wind, j + north, i + east))
    forwards = _edge(c, j, i, north, east) - _edge(c, j - north, i - east, north, east)
    backwards = _edge(c, j + north, i + east, -north, -east) - _edge(c, j, i, -north, -east)
    return speed * (forwards if speed > 0 else backwards)


@kernel
def advect(start: Array, scale: float, c: Array, wind: Array, out: Array) -> None:
    """start − scale × h A c."""
    wind_x, wind_y, cells = wind[0], wind[1], _cells(c)
    for j in range(cells):
        for i in range(cells):
            change = _advection(c, wind_x, j, i, 0, 1) + _advection(c, wind_y, j, i, 1, 0)
            out[HALO + j, HALO + i] = _at(start, j, i) - scale * change
    _fill_halo(out)


@kernel
def largest_speed(wind: Array) -> float:
    """The largest over cells of |u| + |v|, each at the faster of its two edges."""
    u, v, largest = wind[0], wind[1], 0.0
    for j in range(_cells(u)):
        for i in range(_cells(u)):
            along_x = max(abs(_at(u, j, i)), abs(_at(u, j, i + 1)))
            along_y = max(abs(_at(v, j, i)), abs(_at(v, j + 1, i)))
            largest = max(largest, along_x + along_y)
    return largest
