"""The nonlinear weak forms on one triangle of unit size (the manual states them), and the loops.

Each loop over the mesh takes `WIDTH` squares of a row at a time, and each thread a band of rows.

A solve has three stages. A *condensing* kernel evaluates a right-hand side, eliminates each
square's private unknowns, and adds up the squares' `shared` parts on the `edges`. Those are then
solved for by FFT, and `substitute` finishes the private unknowns.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import block_diag

from gusto_triads.elements import bdm2 as e
from gusto_triads.engines.compiled.jit import east, inlined, trimmed, west
from gusto_triads.engines.compiled.lanes import (
    WIDTH,
    Pack,
    align_stack,
    load,
    product,
    stack,
    store,
    table,
    where,
    will_load,
    will_store,
)
from gusto_triads.engines.compiled.sums import Stage
from gusto_triads.engines.compiled.threads import Share, handed_out, portion, threaded
from gusto_triads.support.types import Array


def _symmetric(matrix: Array, times: int = 1) -> Pack:
    """The table of a matrix that has the triangle's symmetry, for each of several components, in half the operations.

    Its rows and columns come in threes, after any centre. Each block is a constant but for one entry in each row.
    """
    rows, columns = (np.eye(-(-size // 3))[(np.arange(size) + -size % 3) // 3] for size in matrix.shape)
    common = np.array([[np.median(matrix[r > 0][:, c > 0]) for c in columns.T] for r in rows.T])
    inputs, rest = np.eye(len(columns)), matrix - rows @ common @ columns.T
    factors = np.hstack([rows, rest]), block_diag(common, inputs), np.vstack([columns.T, inputs])
    return table(*(e.repeated(factor, times) for factor in factors))


CARTESIAN = table(e.CARTESIAN)
AT_POINTS = _symmetric(e.QUADRATIC, 2)
LINEAR_AT_POINTS = _symmetric(e.LINEAR)
VORTICITY = table(e.VORTICITY)
DIVERGENCE_AT_POINTS = table(e.LINEAR @ e.DIVERGENCE @ e.CARTESIAN)
LINEAR_MASS = table(e.LINEAR_MASS)
MOMENTS = _symmetric(e.LINEAR_TEST @ e.QUADRATIC, 2)
TANGENTIAL = table(e.TANGENTIAL)
AT_GAUSS = table(e.EDGE_QUADRATIC)
LEADING = table(e.EDGE_LEADING)
ENDS = table(e.EDGE_ENDS)
ENDS_AT_GAUSS = table(e.EDGE_LINEAR)

# The transposes, with quadrature weights: they multiply by a test function and integrate.
TEST_CARTESIAN = table(e.CARTESIAN.T)
PERP = table(np.kron([[0, 1], [-1, 0]], np.eye(7)))
TEST_QUADRATIC = _symmetric(e.QUADRATIC_TEST, 2)
TEST_LINEAR = _symmetric(e.LINEAR_TEST)
TEST_DIVERGENCE = table(e.DIVERGENCE.T)
TEST_GRADIENT = table(np.kron(e.LINEAR_GRADIENT.T, np.ones(3)))
TEST_TANGENTIAL = table(e.TANGENTIAL.T)
TEST_EDGES = table(
    np.hstack([e.EDGE_QUADRATIC.T * e.EDGE_WEIGHTS, e.EDGE_LEADING.T * e.GAUSS_DEFECT])
    / np.repeat(e.SQUARED_LENGTHS, 3)[:, None]
)
TEST_DEPTH_EDGES = table(e.EDGE_ENDS.T @ e.EDGE_LINEAR.T * e.EDGE_WEIGHTS)


@inlined
def momentum(u: Pack, wind: Pack, phi: Pack, bottom: Pack, left: Pack, diagonal: Pack, f: float, c: float) -> Pack:
    """∫ w·u_t for each test function w, given the velocities across the three edges.

    This is the vorticity form: Gusto's, integrated back by parts. Gusto's edge rule misses the
    leading term of a sixth-degree integrand, so that term is carried as a fourth point of each edge.
    """
    u_nodes, wind_nodes = CARTESIAN(u), CARTESIAN(wind)
    u_points, wind_points = AT_POINTS(u_nodes), AT_POINTS(wind_nodes)

    spin = LINEAR_AT_POINTS(VORTICITY(u_nodes) + f)
    energy = u_points[0:7] * wind_points[0:7] + u_points[7:14] * wind_points[7:14]
    bernoulli = 0.5 * TEST_LINEAR(energy) + c * LINEAR_MASS(phi)
    inside = TEST_QUADRATIC(stack(spin, spin) * PERP(wind_points)) + TEST_DIVERGENCE(bernoulli)

    own, along = TANGENTIAL(u_nodes), TANGENTIAL(wind_nodes)
    reversed_across = stack(  # the neighbours run along each edge the other way
        TANGENTIAL(CARTESIAN(bottom))[2::-1],
        TANGENTIAL(CARTESIAN(left))[5:2:-1],
        TANGENTIAL(CARTESIAN(diagonal))[8:5:-1],
    )
    outflow = AT_GAUSS(wind[0:9])
    upwind_is_across = where(outflow, 0.0, where(0.0 - outflow, 1.0, 0.5))
    slip = stack(upwind_is_across * AT_GAUSS(own + reversed_across), LEADING(own))
    tangential = TEST_EDGES(slip * stack(outflow, LEADING(wind[0:9])))
    normal = TEST_EDGES(slip * stack(AT_GAUSS(along), LEADING(along)))

    total = TEST_CARTESIAN(inside + TEST_TANGENTIAL(tangential))
    return stack(total[0:9] - normal, total[9:12])


@inlined
def continuity(phi: Pack, wind: Pack, bottom: Pack, left: Pack, diagonal: Pack, rest: float) -> Pack:
    """∫ ψ φ_t for each test function ψ, where `wind` carries φ + `rest`."""
    inside = TEST_GRADIENT(MOMENTS(CARTESIAN(wind)) * stack(phi + rest, phi + rest))
    across = stack(ENDS(bottom)[1::-1], ENDS(left)[3:1:-1], ENDS(diagonal)[5:3:-1])
    outflow = AT_GAUSS(wind[0:9])
    upwind = where(outflow, ENDS_AT_GAUSS(ENDS(phi)), ENDS_AT_GAUSS(across))
    return inside - TEST_DEPTH_EDGES(outflow * (upwind + rest))


@inlined
def expansion(phi: Pack, wind: Pack) -> Pack:
    """∫ ψ φ ∇·wind, by which the advective form differs from `continuity`."""
    return TEST_LINEAR(LINEAR_AT_POINTS(phi) * DIVERGENCE_AT_POINTS(wind))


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
            will_store(u_out, (j, block + 1, 6, 0), WIDTH, 9)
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
            will_store(u_out, (j, block + 1, 6, 0), WIDTH, 9)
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
            will_store(u_out, (j, block + 1, 6, 0), WIDTH, 9)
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


def _stage_sum(rows: int) -> Callable[[Stage, int], Pack]:
    """The function for all of a stage's sum but its slope, in so many rows from some place in a state."""

    @inlined
    def add_up(stage: Stage, at: int) -> Pack:
        _, weights, states = stage
        start = load(states[0], (at,), WIDTH, rows)
        if not len(weights):
            return start
        change = 0.0 * start
        for other in range(len(weights)):
            change += weights[other] * (load(states[1 + other], (at,), WIDTH, rows) - start)
        return start + change

    return add_up


_velocity_sum, _depth_sum = _stage_sum(15), _stage_sum(6)


@threaded
def substitute(share: Share, matrix: Array, edges: Array, u: Array, phi: Array, stage: Stage) -> None:
    """Put the solved edges into u, and correct the private unknowns. `phi` may be empty.

    After a stage's mass solve, in which the depth takes no part, it adds the rest of that stage's sum.
    """
    if handed_out(share):
        return
    cells, is_stage = len(u), len(stage[2][0]) > 0
    for j in portion(share, cells):
        for block in range(u.shape[1]):
            will_load(edges, (j + 2, block, 0, 0), edges.strides[2] // 8, 6)
            will_store(u, (j, block + 3, 0, 0), WIDTH, 15)
            known = _shared_edges(edges, j, block, edges.strides[2] // 8)
            private = load(u, (j, block, 6, 0), WIDTH, 9) - product(matrix, (0, 0), 9, known)
            velocity, before = stack(known[0:6], trimmed(private, cells, block)), WIDTH * (j * u.shape[1] + block)
            store(u, (j, block, 0, 0), WIDTH, velocity + _velocity_sum(stage, 15 * before) if is_stage else velocity)
            if is_stage:
                depth = load(phi, (j, block, 0, 0), WIDTH, 6) + _depth_sum(stage, u.size + 6 * before)
                store(phi, (j, block, 0, 0), WIDTH, depth)
            elif len(phi):
                depth = load(phi, (j, block, 0, 0), WIDTH, 6) - product(matrix, (9, 0), 6, known)
                store(phi, (j, block, 0, 0), WIDTH, trimmed(depth, cells, block))
