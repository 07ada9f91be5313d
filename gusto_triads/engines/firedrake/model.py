"""The Firedrake engine's operators. A state holds this rank's own unknowns."""

from collections.abc import Mapping, Sequence
from functools import lru_cache, partial
from typing import Any

import firedrake as fd
import numpy as np
from firedrake import Constant, TestFunctions, dot, dx
from firedrake.assemble import get_assembler

from gusto_triads.cases.case import Case
from gusto_triads.elements.families import ELEMENTS
from gusto_triads.engines.firedrake.compiler import guard_against_gcc_15
from gusto_triads.engines.firedrake.forms import (
    compression,
    coriolis_force,
    depth_transport,
    pressure,
    velocity_transport,
)
from gusto_triads.engines.firedrake.meshes import shared_mesh
from gusto_triads.engines.firedrake.projection import initial_expressions, phi_of
from gusto_triads.engines.firedrake.sampling import sampler_of
from gusto_triads.engines.firedrake.solvers import Mass, System, Waves
from gusto_triads.engines.model import EngineModel
from gusto_triads.engines.snapshot import Sampling, Snapshot
from gusto_triads.support.errors import InputError
from gusto_triads.support.types import Array


class FiredrakeModel(EngineModel):
    def __init__(self, case: Case, element: str, comm: Any) -> None:
        self.case, mesh = case, shared_mesh(case, element, comm)
        guard_against_gcc_15(mesh.comm)
        pair = ELEMENTS[element]
        edges = pair.edge_degree
        V = fd.FunctionSpace(mesh, pair.family, pair.degree)
        Q = fd.FunctionSpace(mesh, "DQ" if pair.on_squares else "DG", pair.degree - 1)
        self._spacing = case.spacing
        self._comm, self.velocity_size = mesh.comm, V.dof_dset.size
        self._u, self._wind, self._phi = u, wind, phi = fd.Function(V), fd.Function(V), fd.Function(Q)
        self._sampler = sampler_of(case, u, phi)

        f, c = Constant(case.domain.f_plane.f), Constant(case.physics.c)
        w, psi = fd.TestFunction(V), fd.TestFunction(Q)
        self._velocity_mass = System(dot(w, fd.TrialFunction(V)) * dx, Mass)
        self._depth_mass = System(psi * fd.TrialFunction(Q) * dx, Mass)
        self._coriolis, self._pressure = coriolis_force(w, u, f, mesh, edges), pressure(w, phi, c)
        self._forcing = self._coriolis + self._pressure
        self._compression = compression(psi, u, c)
        self._carry_velocity = velocity_transport(w, u, wind, mesh, edges)
        self._carry_phi = depth_transport(psi, phi, wind, mesh, edges)
        self._carry_depth = depth_transport(psi, phi + c, wind, mesh, edges)
        self._advect_depth = self._carry_phi - compression(psi, wind, phi)
        self._momentum = self._forcing + self._carry_velocity

        w, psi = TestFunctions(V * Q)
        self._weighted = (dot(w, u) + psi * phi) * dx
        self._weigh = get_assembler(self._weighted)
        self._implicit = lru_cache(maxsize=4)(partial(_implicit_system, V * Q, edges, f, c))

    # Firedrake's velocity unknowns are fluxes. Over the spacing, they are of the same size as φ.

    def _set_velocity(self, function: Any, velocity: Array) -> None:
        function.dat.data_wo[:] = velocity * self._spacing

    def _state(self, fluxes: Array, phi: Array) -> Array:
        return self.join(fluxes / self._spacing, phi)

    def _load(self, y: Array) -> None:
        velocity, self._phi.dat.data_wo[:] = self.split(y)
        self._set_velocity(self._u, velocity)
        self._set_velocity(self._wind, velocity)

    def _rates(self, y: Array, velocity_form: Any, depth_form: Any) -> Array:
        self._load(y)
        return self._state(*self._velocity_mass.solve(velocity_form), *self._depth_mass.solve(depth_form))

    def tendency(self, y: Array) -> Array:
        return self._rates(y, self._momentum, self._carry_depth)

    def linear(self, y: Array) -> Array:
        return self._rates(y, self._forcing, self._compression)

    def nonlinear(self, y: Array) -> Array:
        return self._rates(y, self._carry_velocity, self._carry_phi)

    def gravity(self, y: Array) -> Array:
        return self._rates(y, self._pressure, self._compression)

    def _force(self, y: Array, form: Any) -> Array:
        self._load(y)
        return self._state(self._velocity_mass.solve(form)[0], np.zeros_like(self.split(y)[1]))

    def forcing(self, y: Array) -> Array:
        return self._force(y, self._forcing)

    def coriolis(self, y: Array) -> Array:
        return self._force(y, self._coriolis)

    def transport_velocity(self, velocity: Array, wind: Array) -> Array:
        self._set_velocity(self._u, velocity)
        self._set_velocity(self._wind, wind)
        return self._velocity_mass.solve(self._carry_velocity)[0] / self._spacing

    def transport_depth(self, depth: Array, wind: Array) -> Array:
        return self._depth_rate(self._carry_depth, depth, wind)

    def advect_depth(self, depth: Array, wind: Array) -> Array:
        return self._depth_rate(self._advect_depth, depth, wind)

    def _depth_rate(self, form: Any, depth: Array, wind: Array) -> Array:
        self._phi.dat.data_wo[:] = depth
        self._set_velocity(self._wind, wind)
        return self._depth_mass.solve(form)[0].copy()

    def solve(self, a: float, r: Array, coriolis: bool = True, a_depth: float | None = None) -> Array:
        self._load(r)
        return self._state(*self._implicit(a, coriolis, a if a_depth is None else a_depth).solve(self._weighted))

    def dot(self, x: Array, y: Array) -> float:
        return self._comm.allreduce(float(np.dot(x, y)))

    def inner(self, x: Array, y: Array) -> float:
        return float(self.inners([x], y)[0])

    def inners(self, states: Sequence[Array], y: Array) -> Array:
        self._load(y)
        fluxes, phi = (part.dat.data_ro for part in self._weigh.assemble().subfunctions)
        weighted = self.join(fluxes * self._spacing, phi) / self.case.domain.area
        return self._comm.allreduce(np.array([np.dot(x, weighted) for x in states]))

    def write_to(self, y: Array, u: Any, depth: Any) -> None:
        """Into a velocity and a depth on this mesh, whose spaces hold the same polynomials."""
        self._load(y)
        physics = self.case.physics
        u.interpolate(self._u)
        depth.interpolate(self._phi)
        depth.dat.data_wo[:] = physics.H + depth.dat.data_ro / physics.phi_per_depth

    def read_from(self, u: Any, depth: Any) -> Array:
        """Undo `write_to`."""
        self._u.interpolate(u)
        self._phi.interpolate(phi_of(self.case, depth))
        return self._loaded()

    def _loaded(self) -> Array:
        return self._state(self._u.dat.data_ro, self._phi.dat.data_ro)

    def project(self, case: Case) -> Array:
        velocity, phi, degree = initial_expressions(case, self._u.function_space().mesh())
        w, psi = (fd.TestFunction(each.function_space()) for each in (self._u, self._phi))
        (fluxes,) = self._velocity_mass.solve_once(dot(w, velocity) * dx(degree=degree))
        return self._state(fluxes, *self._depth_mass.solve_once(psi * phi * dx(degree=degree)))

    def snapshot(self, y: Array, sampling: Sampling) -> Snapshot:
        self._load(y)
        return self._sampler.snapshot(self._u, self._phi, sampling)

    def pack(self, arrays: Mapping[str, Array]) -> dict[str, Array]:
        packed = {}
        for name, array in arrays.items():
            if self._comm.allreduce(array.shape == arrays["state"].shape, min):
                self._load(array)
                packed[f"lattice {name}"] = self._sampler.pack(self._u, self._phi)
            elif len({hash(x.tobytes()) for x in self._comm.allgather(array)}) > 1:
                raise InputError(f"under MPI, {name} must be shaped like a state, or be the same on every rank.")
            else:
                packed[name] = array
        return packed | self._sampler.shares(arrays)

    def unpack(self, packed: Mapping[str, Array]) -> dict[str, Array]:
        exact = self._sampler.own_share(packed)
        arrays = {**packed, **exact}
        for key, values in packed.items():
            name = key.removeprefix("lattice ")
            if name != key and name not in exact:
                self._sampler.unpack(values, self._u, self._phi)
                arrays[name] = self._loaded()
        return arrays


def _implicit_system(space: Any, edges: int, f: Any, c: Any, a: float, coriolis: bool, a_depth: float) -> System:
    (u, phi), (w, psi) = fd.TrialFunctions(space), TestFunctions(space)
    forcing = coriolis_force(w, u, Constant(float(coriolis)) * f, space.mesh().unique(), edges) + pressure(w, phi, c)
    linear = Constant(a) * forcing + Constant(a_depth) * compression(psi, u, c)
    return System((dot(w, u) + psi * phi) * dx - linear, Waves)
