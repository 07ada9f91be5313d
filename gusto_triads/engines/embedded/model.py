"""The embedded engine's operators. A state is the blocked velocity, then the blocked φ, flat.

Eliminating each square's private unknowns leaves six per square, on its bottom and left edges.
An FFT turns their system into one 6 x 6 matrix for each wavenumber, so solves are exact.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, lru_cache, partial

import numpy as np

from gusto_triads.cases.case import Case
from gusto_triads.elements import bdm2
from gusto_triads.elements.polynomials import CellBasis, Piecewise, cell_rule, lagrange
from gusto_triads.engines.compiled.fft import Transform
from gusto_triads.engines.compiled.jit import aligned, blocks_for, checked, from_blocked, in_columns, to_blocked
from gusto_triads.engines.compiled.lanes import WIDTH
from gusto_triads.engines.compiled.sums import NO_STAGE, CompiledSums, Stage, stage_of
from gusto_triads.engines.embedded import kernels
from gusto_triads.engines.embedded.wave_kernels import Blocks, solve_edges, through_waves
from gusto_triads.engines.model import EngineModel
from gusto_triads.engines.snapshot import Sampling, Snapshot, snapshot_of_polynomials
from gusto_triads.schemes.model import Term
from gusto_triads.support.errors import InputError, Unresumable, option
from gusto_triads.support.types import Array

_VELOCITY_BASIS = CellBasis("left", np.vstack([bdm2.NODES, 1 - bdm2.NODES]))
_DEPTH_BASIS = CellBasis("left", np.vstack([bdm2.CORNERS, 1 - bdm2.CORNERS]))
_CARTESIAN = np.stack([bdm2.CARTESIAN @ bdm2.LOWER[:12, :21], -bdm2.CARTESIAN @ bdm2.UPPER[:12, :21]])
_COMPONENTS = _CARTESIAN.reshape(2, 2, 6, 21).swapaxes(0, 1).reshape(24, 21)  # u at 12 nodes, then v
_MODES = "modes"  # in a checkpoint: their signature, or NaN if no amplitudes are kept
_MOST_TERMS = 5
_NOTHING = np.empty(0)
_NO_DEPTH = np.empty((0, 0, 0, 0))


def _make_blocks(transform: Transform, size: int, build: Callable[[int, Array, Array], Array]) -> Blocks:
    """`build(k, turn_x, turn_y)` gives the real matrices of one k, so that all are never held twice."""
    cells, columns = transform.shape
    turns = 2 * np.pi * np.arange(max(cells, columns)) / cells
    entries, padded = aligned(columns // WIDTH, cells, size, size, WIDTH), np.zeros((columns, size, size))
    for k, place in enumerate(transform.places):
        padded[: cells // 2 + 1] = build(k, turns[k], turns[: cells // 2 + 1]) / 2
        entries[:, place] = np.moveaxis(padded.reshape(-1, WIDTH, size, size), 1, -1)
    half_turns = np.stack([np.cos(turns / 2), np.sin(turns / 2)])
    return entries, half_turns[:, np.argsort(transform.places)].copy(), half_turns


class Workspace:
    """Scratch arrays that all of a model's solvers share, so that they stay in cache."""

    def __init__(self, cells: int) -> None:
        self.cells = cells
        self.transform = Transform(cells, cells // 2)
        self.shared = aligned(cells, blocks_for(cells), bdm2.SHARED, WIDTH)  # only a few rows are ever touched
        self.edges = in_columns(cells, 6)
        self.half = self.transform.new_half(6)


class Solver:
    def __init__(self, matrix: Array, work: Workspace) -> None:
        self.condensation = bdm2.condensation(matrix)
        reduced = (self.condensation @ matrix)[:, : bdm2.SHARED]
        self._substitution = np.ascontiguousarray(reduced[bdm2.SHARED :])
        self._work = work

        def invert(_: int, turn_x: Array, turn_y: Array) -> Array:
            return np.linalg.inv(bdm2.real_symbol(reduced[: bdm2.SHARED], turn_x, turn_y)) / work.cells**2

        self._inverse = _make_blocks(work.transform, 6, invert)

    def finish(self, u: Array, phi: Array = _NO_DEPTH, stage: Stage = NO_STAGE) -> None:
        """Complete, in place, the solve that a condensing kernel began."""
        work = self._work
        work.transform.forward(work.edges, work.half)
        solve_edges(self._inverse, work.transform.plan, work.half)
        work.transform.inverse(work.half, work.edges)
        kernels.substitute(self._substitution, work.edges, u, phi, stage)


class Modes:
    """Between a state's fields and the waves' amplitudes.

    LAPACK chooses the waves' phases, and may choose others on another machine. Then the `signature` differs.
    """

    def __init__(self, case: Case, transform: Transform) -> None:
        form = bdm2.linear_form(case.physics, case.spacing)
        rates = np.zeros((bdm2.WAVES, *transform.shape), complex)
        self.signature = 0.0
        self._transform, self._half = transform, transform.new_half(bdm2.WAVES)

        def build(k: int, turn_x: Array, turn_y: Array) -> Array:
            frequencies, columns = bdm2.paired_waves(form, turn_x, turn_y)
            rates[:, k, : len(turn_y)] = -1j * frequencies.T
            self.signature += float(np.sum(columns[:, -1].ravel() * np.cos(k + np.arange(bdm2.WAVES * len(turn_y)))))
            return columns

        self._tables = _make_blocks(transform, bdm2.WAVES, build), transform.plan
        self._space = aligned(len(self._half[0]), 2 * bdm2.WAVES, WIDTH)
        self.rates = self.blocked(rates)

    def plain(self, amplitudes: Array) -> Array:
        """`[…, wave, k, l]`, from the kernel's `[…, block, place, wave, lane]`."""
        ordered = amplitudes[..., self._transform.places, :, :].swapaxes(-4, -2)
        return ordered.reshape(*ordered.shape[:-2], -1)[..., : len(self._transform.places) // 2 + 1]

    def blocked(self, plain: Array) -> Array:
        """The inverse of `plain`, whose l may run on with zeros."""
        cells, columns = self._transform.shape
        padded = np.zeros((*plain.shape[:-1], columns), plain.dtype)
        padded[..., self._transform.places, : cells // 2 + 1] = plain[..., : cells // 2 + 1]
        return padded.reshape(*plain.shape[:-1], -1, WIDTH).swapaxes(-4, -2).copy()

    def _flat(self, amplitudes: Array) -> Array:
        return checked(amplitudes, self.rates.shape, complex).ravel().view(float)

    def _through(self, found: Array, weights: Sequence[Array] = (), terms: Sequence[Array] = ()) -> None:
        """Each count of terms would be compiled separately, so empty arrays make up the number."""
        padded = ((*map(self._flat, each), *[_NOTHING] * (_MOST_TERMS - len(each))) for each in (weights, terms))
        through_waves(*self._tables, self._half, found, *padded, self._space)

    def _from_fields(self, u: Array, phi: Array) -> tuple[Array, Array]:
        """Returns room for their amplitudes, flat and in shape."""
        self._transform.forward(u, self._half[:15])
        self._transform.forward(phi, self._half[15:])
        found = aligned(2 * self.rates.size)
        return found, found.view(complex).reshape(self.rates.shape)

    def analyse(self, u: Array, phi: Array) -> Array:
        """From the fields of the mass matrix times a state."""
        found, amplitudes = self._from_fields(u, phi)
        self._through(found)
        return amplitudes

    def stage(self, u: Array, phi: Array, weight: Array, terms: Sequence[Term]) -> Array:
        """As `analyse`. Those fields then become the state of weight × their amplitudes + the terms."""
        found, amplitudes = self._from_fields(u, phi)
        self._through(found, *zip(*terms, (weight, amplitudes), strict=True))
        self._to_fields(u, phi)
        return amplitudes

    def synthesise(self, amplitudes: Array, u: Array, phi: Array) -> None:
        self._through(_NOTHING, terms=[np.reshape(amplitudes, self.rates.shape)])
        self._to_fields(u, phi)

    def _to_fields(self, u: Array, phi: Array) -> None:
        self._transform.inverse(self._half[:15], u)
        self._transform.inverse(self._half[15:], phi)


class EmbeddedModel(CompiledSums, EngineModel):
    def __init__(self, case: Case) -> None:
        self.case = case
        cells, physics = case.cells, case.physics
        self._lattice = (cells, blocks_for(cells), -1, WIDTH)
        self._squares = cells * blocks_for(cells) * WIDTH
        self.velocity_size = 15 * self._squares
        self._per_length, self._wave_terms = 1 / case.spacing, (physics.f * case.spacing, physics.c)
        self._work = Workspace(cells)
        self._mass = Solver(bdm2.MASS, self._work)
        self._linear = self._mass.condensation @ bdm2.linear_form(physics, case.spacing)
        forcing = physics.f * bdm2.CORIOLIS + physics.c / case.spacing * bdm2.PRESSURE
        self._forcing = self._mass.condensation @ forcing
        self._coriolis = self._mass.condensation @ (physics.f * bdm2.CORIOLIS)
        self._gravity = self._mass.condensation @ bdm2.linear_form(physics, case.spacing, coriolis=False)
        self._implicit = lru_cache(maxsize=4)(partial(_implicit_system, case, self._work))

    def _blocked(self, x: Array, fields: int) -> Array:
        return checked(x, (fields * self._squares,)).reshape(self._lattice)

    def _fields(self, y: Array) -> tuple[Array, Array]:
        return self._views(checked(y, (21 * self._squares,)))

    def _views(self, y: Array) -> tuple[Array, Array]:
        return y[: self.velocity_size].reshape(self._lattice), y[self.velocity_size :].reshape(self._lattice)

    def _new_state(self) -> tuple[Array, Array, Array]:
        y = aligned(21 * self._squares)
        return y, *self._views(y)

    def _apply(self, solver: Solver, condensed: Array, y: Array) -> Array:
        out, u, phi = self._new_state()
        kernels.condense_linear(condensed, *self._fields(y), self._work.shared, self._work.edges, u, phi)
        solver.finish(u, phi)
        return out

    def _rates(self, y: Array, f: float, c: float, stage: Stage = NO_STAGE) -> Array:
        (out, u, phi), work = self._new_state(), self._work
        kernels.tendency(*self._fields(y), f, c, stage[0] * self._per_length, True, work.shared, work.edges, u, phi)
        self._mass.finish(u, _NO_DEPTH if stage is NO_STAGE else phi, stage)
        return out

    def tendency(self, y: Array) -> Array:
        return self._rates(y, *self._wave_terms)

    def stage(self, y: Array, time: float, z: Array, weights: Array, others: Sequence[Array]) -> Array:
        return self._rates(z, *self._wave_terms, stage_of(checked(y, z.shape), time, weights, others))

    def nonlinear(self, y: Array) -> Array:
        return self._rates(y, 0.0, 0.0)

    def linear(self, y: Array) -> Array:
        return self._apply(self._mass, self._linear, y)

    def forcing(self, y: Array) -> Array:
        return self._apply(self._mass, self._forcing, y)

    def gravity(self, y: Array) -> Array:
        return self._apply(self._mass, self._gravity, y)

    def coriolis(self, y: Array) -> Array:
        return self._apply(self._mass, self._coriolis, y)

    def solve(self, a: float, r: Array, coriolis: bool = True, a_depth: float | None = None) -> Array:
        return self._apply(*self._implicit(a, coriolis, a if a_depth is None else a_depth), r)

    def transport_velocity(self, velocity: Array, wind: Array) -> Array:
        out = aligned(self.velocity_size)
        u, fields = out.reshape(self._lattice), (self._blocked(velocity, 15), self._blocked(wind, 15))
        kernels.condense_transport(*fields, self._per_length, self._work.shared, self._work.edges, u)
        self._mass.finish(u)
        return out

    def transport_depth(self, depth: Array, wind: Array) -> Array:
        return self._carry_depth(depth, wind, self.case.physics.c, advective=False)

    def advect_depth(self, depth: Array, wind: Array) -> Array:
        return self._carry_depth(depth, wind, 0.0, advective=True)

    def _carry_depth(self, depth: Array, wind: Array, rest: float, advective: bool) -> Array:
        out = aligned(depth.size)
        fields = self._blocked(depth, 6), self._blocked(wind, 15)
        kernels.transport_depth(*fields, rest, advective, self._per_length, out.reshape(self._lattice))
        return out

    def _weighted(self, y: Array) -> Array:
        """The mass matrix of a domain of unit area, times y."""
        out, u, phi = self._new_state()
        kernels.weigh(*self._fields(y), 1 / self.case.cells**2, u, phi)
        return out

    def inner(self, x: Array, y: Array) -> float:
        return self.dot(x, self._weighted(y))

    def inners(self, states: Sequence[Array], y: Array) -> Array:
        weighted = self._weighted(y)
        return np.array([self.dot(x, weighted) for x in states])

    @cached_property
    def _modes(self) -> Modes:
        return Modes(self.case, self._work.transform)

    @cached_property
    def rates(self) -> Array:
        return self._modes.rates

    def to_modes(self, y: Array) -> Array:
        return self._modes.analyse(*self._fields(self._weighted(y)))

    def _weighted_rates(self, y: Array, f: float, c: float) -> tuple[Array, Array, Array]:
        """Amplitudes come from the mass matrix times a state, so its solve can be left out."""
        (out, u, phi), scale = self._new_state(), self._per_length / self.case.cells**2
        kernels.tendency(*self._fields(y), f, c, scale, False, self._work.shared, u[:, :, :6], u, phi)
        return out, u, phi

    def modal_tendency(self, y: Array, linear: bool = True) -> Array:
        return self._modes.analyse(*self._weighted_rates(y, *(self._wave_terms if linear else (0.0, 0.0)))[1:])

    def modal_stage(self, z: Array, weight: Array, *terms: Term) -> tuple[Array, Array]:
        out, u, phi = self._weighted_rates(z, 0.0, 0.0)
        return self._modes.stage(u, phi, weight, terms), out

    def from_modes(self, amplitudes: Array) -> Array:
        y, u, phi = self._new_state()
        self._modes.synthesise(amplitudes, u, phi)
        return y

    def project(self, case: Case) -> Array:
        """The L2 projection of the case's fields."""
        cells, spacing = self.case.cells, self.case.spacing
        (points, _), weights = cell_rule("left", 12)
        quadratic, linear = (lagrange(at, points).T * weights[: len(points)] for at in (bdm2.NODES, bdm2.CORNERS))
        lattice = np.arange(cells)[:, None]
        local = np.zeros((27, cells, cells))
        for triangle, offsets, sign in ((bdm2.LOWER, points, 1), (bdm2.UPPER, 1 - points, -1)):
            for batch in np.split(np.arange(len(points)), 12):  # to bound the memory
                x, y = ((lattice + offsets[batch, axis]).T * spacing for axis in (0, 1))
                u, v, phi = case.fields(x, y)
                velocity = np.concatenate([np.tensordot(quadratic[:, batch], w, 1) for w in (u, v)])
                local += np.tensordot(sign * triangle[:12].T @ bdm2.CARTESIAN.T, velocity, 1)
                local += np.tensordot(triangle[12:].T @ linear[:, batch], phi, 1)
        condensed = np.tensordot(self._mass.condensation, local, 1)
        from_neighbours = np.concatenate([np.roll(condensed[6:9], 1, axis=1), np.roll(condensed[9:12], 1, axis=2)])
        state, u, phi = self._new_state()
        self._work.edges[:] = to_blocked(condensed[:6] + from_neighbours)
        u[:, :, 6:], phi[:] = to_blocked(condensed[12:21]), to_blocked(condensed[21:])
        self._mass.finish(u, phi)
        return state

    def pack(self, arrays: Mapping[str, Array]) -> dict[str, Array]:
        """The blocked layout depends on the processor, and a run may resume on another."""
        shapes, packed = [(fields * self._squares,) for fields in (21, 15, 6)], {}
        modes = vars(self).get("_modes")
        for name, array in arrays.items():
            if array.shape in shapes and array.dtype == float:
                parts = [from_blocked(part.reshape(self._lattice)) for part in self.split(array) if part.size]
                packed[f"lattice {name}"] = np.concatenate(parts)
            else:
                packed[name] = modes.plain(array) if modes and array.shape[-4:] == modes.rates.shape else array
        keeps_amplitudes = any(map(np.iscomplexobj, arrays.values()))
        packed[_MODES] = np.array(modes.signature if modes and keeps_amplitudes else np.nan)
        return packed

    def unpack(self, packed: Mapping[str, Array]) -> dict[str, Array]:
        arrays = dict(packed)
        if _MODES not in arrays and any(map(np.iscomplexobj, arrays.values())):
            raise Unresumable("its checkpoint holds the amplitudes of waves, and does not record their phases.")
        signature = float(arrays.pop(_MODES, np.nan))
        if np.isfinite(signature) and abs(self._modes.signature - signature) > 1e-6:
            raise InputError(
                "this run's scheme keeps the amplitudes of waves in its memory, and this machine gives those waves "
                f"other phases. Resume it where it began, or start again with {option('fresh')}."
            )
        for key, array in arrays.items():
            if array.shape[-3:-1] == (bdm2.WAVES, self.case.cells) and not key.startswith("lattice "):
                arrays[key] = self._modes.blocked(array)
        for key in [key for key in packed if key.startswith("lattice ")]:
            parts = [to_blocked(part).ravel() for part in np.split(arrays.pop(key), [15]) if part.size]
            arrays[key.removeprefix("lattice ")] = np.concatenate(parts)
        return arrays

    def polynomials(self, y: Array) -> tuple[Piecewise, Piecewise, Piecewise]:
        """u, v and φ."""
        owned, phi = map(from_blocked, self._fields(y))
        top, right = np.roll(owned[0:3], -1, axis=1), np.roll(owned[3:6], -1, axis=2)
        nodal = np.tensordot(_COMPONENTS, np.concatenate([owned[:6], top, right, owned[6:]]), 1)
        u, v = Piecewise(_VELOCITY_BASIS, nodal[:12]), Piecewise(_VELOCITY_BASIS, nodal[12:])
        return u, v, Piecewise(_DEPTH_BASIS, phi)

    def snapshot(self, y: Array, sampling: Sampling) -> Snapshot:
        return snapshot_of_polynomials(*self.polynomials(y), sampling)


def _implicit_system(case: Case, work: Workspace, a: float, coriolis: bool, a_depth: float) -> tuple[Solver, Array]:
    times = np.repeat([a, a_depth], [21, 6])[:, None]
    solver = Solver(bdm2.MASS - times * bdm2.linear_form(case.physics, case.spacing, coriolis), work)
    return solver, solver.condensation @ bdm2.MASS
