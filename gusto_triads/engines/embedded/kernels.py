"""Loops over the mesh. Each takes `WIDTH` squares of a row at a time, and each thread a band of rows.

A solve has three stages. A *condensing* kernel evaluates a right-hand side, eliminates each
square's private unknowns, and adds up the squares' `shared` parts on the `edges`. Those are then
solved for by FFT, and `substitute` finishes the private unknowns.
"""

import numpy as np

from gusto_triads.elements import bdm2 as e
from gusto_triads.engines.compiled.blocked import east, trimmed, west
from gusto_triads.engines.compiled.jit import inlined
from gusto_triads.engines.compiled.lanes import (
    WIDTH,
    Pack,
    align_stack,
    load,
    product,
    stack,
    store,
    table,
    will_load,
    will_store,
)
from gusto_triads.engines.compiled.threads import Share, handed_out, portion, threaded
from gusto_triads.engines.embedded.forms import continuity, expansion, momentum
from gusto_triads.support.types import Array

FLIP_EDGES = table(e.repeated(e.FLIP, 3))
ADD_TRIANGLES = table(np.vstack([e.LOWER[:12, :21], e.UPPER[:12, :21]]).T)
CONDENSE_MASS = table(e.condensation(e.MASS[:21, :21]))
TRIANGLE_MASS = table(e.VELOCITY_MASS)
DEPTH_MASS = table(e.MASS[21:, 21:])
INVERT_DEPTH_MASS = table(np.linalg.inv(e.MASS[21:, 21:]))


@inlined
def _rows_around(j: int, cells: int) -> tuple[int, int]:
    return (j - 1 if j else cells - 1), (j + 1 if j + 1 < cells else 0)


@inlined
def _upper(square: Pack, above: Pack, beside: Pack) -> Pack:
    """An upper triangle's velocity, from its square and those to the north and east."""
    return stack(FLIP_EDGES(stack(above[0:3], beside[3:6], square[6:9])), square[12:15])


@inlined
def _triangles(u: Array, j: int, block: int) -> tuple[Pack, Pack]:
    """The velocities of a square's two triangles."""
    _, north = _rows_around(j, len(u))
    here = load(u, (j, block, 0, 0), WIDTH, 15)
    return here[0:12], _upper(here, load(u, (north, block, 0, 0), WIDTH, 3), east(here, u, j, block))


@inlined
def _momentum(u: Array, winds: tuple[Pack, Pack], phi: Pack, j: int, block: int, f: float, c: float) -> Pack:
    south, north = _rows_around(j, len(u))
    here, above = load(u, (j, block, 0, 0), WIDTH, 15), load(u, (north, block, 0, 0), WIDTH, 15)
    lower, upper = _triangles(u, j, block)
    to_south = _triangles(u, south, block)[1]
    to_west = _upper(west(here, u, j, block), west(above, u, north, block), here)
    below = momentum(lower, winds[0], phi[0:3], to_south, to_west, upper, f, c)
    over = momentum(upper, winds[1], phi[3:6], above[0:12], east(here, u, j, block)[0:12], lower, f, c)
    return ADD_TRIANGLES(stack(below, over))


@inlined
def _continuity(phi: Array, winds: tuple[Pack, Pack], j: int, block: int, rest: float) -> Pack:
    south, north = _rows_around(j, len(phi))
    here = load(phi, (j, block, 0, 0), WIDTH, 6)
    to_south, to_north = load(phi, (south, block, 3, 0), WIDTH, 3), load(phi, (north, block, 0, 0), WIDTH, 3)
    below = continuity(here[0:3], winds[0], to_south, west(here, phi, j, block)[3:6], here[3:6], rest)
    over = continuity(here[3:6], winds[1], to_north, east(here, phi, j, block)[0:3], here[0:3], rest)
    return trimmed(stack(below, over), len(phi), block)


@inlined
def _slot(band: range, j: int) -> int:
    """Which row of `shared` stands for row j. A band's first is kept, and the others take turns, to stay in cache."""
    return band.start + min(j - band.start, 2 - (j - band.start) % 2)


@inlined
def _assemble_row(shared: Array, here: int, south: int, edges: Array, j: int) -> None:
    """Add the two squares' parts on each bottom and left edge."""
    for block in range(shared.shape[1]):
        own = load(shared, (here, block, 0, 0), WIDTH, 9)
        others = stack(load(shared, (south, block, 9, 0), WIDTH, 3), west(own[0:3], shared, here, block))
        store(edges, (j, block, 0, 0), edges.strides[2] // 8, own[3:9] + others)


@inlined
def _end_row(band: range, j: int, shared: Array, edges: Array) -> None:
    if j > band.start:
        _assemble_row(shared, _slot(band, j), _slot(band, j - 1), edges, j)


@inlined
def _join_bands(share: Share, shared: Array, edges: Array) -> None:
    """A band's first row needs the last of the band before, so it waits until all are done."""
    _, thread, pieces, board = share
    for piece in range(pieces):
        band = portion((piece, thread, pieces, board), len(edges))
        if len(band):
            following = band.stop % len(edges)
            _assemble_row(shared, following, _slot(band, band.stop - 1), edges, following)


@inlined
def _fetch_outputs(edges: Array, u_out: Array, j: int, block: int) -> None:
    will_store(edges, (j, block, 0, 0), edges.strides[2] // 8, 6)
    will_store(u_out, (j, block + 1, 6, 0), WIDTH, 9)


@inlined
def _store_momentum(velocity: Pack, shared: Array, slot: int, u_out: Array, j: int, block: int) -> None:
    # The right edge goes first, where `west` can fetch it.
    store(shared, (slot, block, 0, 0), WIDTH, stack(velocity[9:12], velocity[0:9]))
    store(u_out, (j, block, 6, 0), WIDTH, velocity[12:21])


@threaded
def tendency(
    share: Share,
    u: Array,
    phi: Array,
    f: float,
    c: float,
    scale: float,
    condense: bool,
    shared: Array,
    edges: Array,
    u_out: Array,
    phi_out: Array,
) -> None:
    """With f = c = 0 it is the nonlinear part. Unless it is to `condense`, it is left times the mass matrix."""
    if handed_out(share):
        return _join_bands(share, shared, edges)
    align_stack()
    band = portion(share, len(u))
    for j in band:
        for block in range(u.shape[1]):
            # LLVM's spills depend on this order. Others, such as one `if` for both fields, are a third slower.
            will_store(phi_out, (j, block + 1, 0, 0), WIDTH, 6)
            _fetch_outputs(edges, u_out, j, block)
            winds = _triangles(u, j, block)
            depth = _continuity(phi, winds, j, block, c)
            if condense:
                depth = INVERT_DEPTH_MASS(depth)
            velocity = _momentum(u, winds, load(phi, (j, block, 0, 0), WIDTH, 6), j, block, f, c)
            if condense:
                velocity = CONDENSE_MASS(velocity)
            store(phi_out, (j, block, 0, 0), WIDTH, scale * depth)
            _store_momentum(scale * velocity, shared, _slot(band, j), u_out, j, block)
            will_load(u, (j + 1, block + 2, 0, 0), WIDTH, 15)
            will_load(phi, (j + 1, block + 2, 0, 0), WIDTH, 6)
        _end_row(band, j, shared, edges)


@threaded
def condense_transport(
    share: Share, u: Array, wind: Array, scale: float, shared: Array, edges: Array, u_out: Array
) -> None:
    if handed_out(share):
        return _join_bands(share, shared, edges)
    align_stack()
    band, flat = portion(share, len(u)), stack(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    for j in band:
        for block in range(u.shape[1]):
            will_load(u, (j + 1, block + 2, 0, 0), WIDTH, 15)
            will_load(wind, (j + 1, block + 2, 0, 0), WIDTH, 15)
            velocity = _momentum(u, _triangles(wind, j, block), flat, j, block, 0.0, 0.0)
            _fetch_outputs(edges, u_out, j, block)
            _store_momentum(scale * CONDENSE_MASS(velocity), shared, _slot(band, j), u_out, j, block)
        _end_row(band, j, shared, edges)


@threaded
def transport_depth(
    share: Share, phi: Array, wind: Array, c: float, advective: bool, scale: float, phi_out: Array
) -> None:
    """Depth is discontinuous, so this needs no solve."""
    if handed_out(share):
        return
    align_stack()
    for j in portion(share, len(phi)):
        for block in range(phi.shape[1]):
            will_load(wind, (j + 1, block + 4, 0, 0), WIDTH, 15)
            will_store(phi_out, (j, block + 4, 0, 0), WIDTH, 6)
            winds = _triangles(wind, j, block)
            depth = _continuity(phi, winds, j, block, c)
            if advective:
                here = load(phi, (j, block, 0, 0), WIDTH, 6)
                depth += stack(expansion(here[0:3], winds[0]), expansion(here[3:6], winds[1]))
            store(phi_out, (j, block, 0, 0), WIDTH, scale * INVERT_DEPTH_MASS(depth))


@inlined
def _shared_edges(u: Array, j: int, block: int, apart: int) -> Pack:
    _, north = _rows_around(j, len(u))
    here = load(u, (j, block, 0, 0), apart, 6)
    return stack(here, load(u, (north, block, 0, 0), apart, 3), east(here, u, j, block, apart)[3:6])


@threaded
def condense_linear(
    share: Share, matrix: Array, u: Array, phi: Array, shared: Array, edges: Array, u_out: Array, phi_out: Array
) -> None:
    """Any linear right-hand side: `matrix` is its local form, already condensed."""
    if handed_out(share):
        return _join_bands(share, shared, edges)
    align_stack()
    band = portion(share, len(u))
    for j in band:
        for block in range(u.shape[1]):
            will_load(u, (j + 1, block + 2, 0, 0), WIDTH, 15)
            will_load(phi, (j, block + 4, 0, 0), WIDTH, 6)
            private = stack(load(u, (j, block, 6, 0), WIDTH, 9), load(phi, (j, block, 0, 0), WIDTH, 6))
            local = stack(_shared_edges(u, j, block, WIDTH), private)
            # In parts, so that each is stored before the next needs the registers.
            store(shared, (_slot(band, j), block, 3, 0), WIDTH, product(matrix, (0, 0), 9, local))
            _fetch_outputs(edges, u_out, j, block)
            right_and_private = product(matrix, (9, 0), 12, local)
            store(shared, (_slot(band, j), block, 0, 0), WIDTH, right_and_private[0:3])
            store(u_out, (j, block, 6, 0), WIDTH, right_and_private[3:12])
            will_store(phi_out, (j, block + 2, 0, 0), WIDTH, 6)
            store(phi_out, (j, block, 0, 0), WIDTH, product(matrix, (21, 0), 6, local))
        _end_row(band, j, shared, edges)


@threaded
def weigh(share: Share, u: Array, phi: Array, scale: float, u_out: Array, phi_out: Array) -> None:
    """The mass matrix times a state."""
    if handed_out(share):
        return
    align_stack()
    cells = len(u)
    for j in portion(share, cells):
        south, north = _rows_around(j, cells)
        for block in range(u.shape[1]):
            here, above = load(u, (j, block, 0, 0), WIDTH, 15), load(u, (north, block, 0, 0), WIDTH, 3)
            to_south = TRIANGLE_MASS(_triangles(u, south, block)[1])
            to_west = TRIANGLE_MASS(_upper(west(here, u, j, block), west(above, u, north, block), here))
            lower, upper = TRIANGLE_MASS(here[0:12]), TRIANGLE_MASS(_triangles(u, j, block)[1])
            edges = lower[0:9] + FLIP_EDGES(stack(to_south[0:3], to_west[3:6], upper[6:9]))
            store(u_out, (j, block, 0, 0), WIDTH, trimmed(scale * stack(edges, lower[9:12], upper[9:12]), cells, block))
            store(phi_out, (j, block, 0, 0), WIDTH, scale * DEPTH_MASS(load(phi, (j, block, 0, 0), WIDTH, 6)))


@threaded
def substitute(share: Share, matrix: Array, edges: Array, u: Array, phi: Array) -> None:
    """Put the solved edges into u, and correct the private unknowns. `phi` may be empty."""
    if handed_out(share):
        return
    cells = len(u)
    for j in portion(share, cells):
        for block in range(u.shape[1]):
            will_load(edges, (j + 2, block, 0, 0), edges.strides[2] // 8, 6)
            will_store(u, (j, block + 3, 0, 0), WIDTH, 15)
            known = _shared_edges(edges, j, block, edges.strides[2] // 8)
            private = load(u, (j, block, 6, 0), WIDTH, 9) - product(matrix, (0, 0), 9, known)
            store(u, (j, block, 0, 0), WIDTH, stack(known[0:6], trimmed(private, cells, block)))
            if len(phi):
                depth = load(phi, (j, block, 0, 0), WIDTH, 6) - product(matrix, (9, 0), 6, known)
                store(phi, (j, block, 0, 0), WIDTH, trimmed(depth, cells, block))
