"""Reading fields from a periodic square."""

from dataclasses import replace
from typing import Any

import firedrake as fd
import numpy as np

from gusto_triads.cases.case import Case
from gusto_triads.elements.bands import Bands
from gusto_triads.elements.polynomials import Piecewise, find_lattice
from gusto_triads.engines.firedrake.projection import project
from gusto_triads.engines.firedrake.sampler import Sampler
from gusto_triads.engines.snapshot import Sampling, Snapshot, snapshot_of_polynomials
from gusto_triads.support.errors import InputError
from gusto_triads.support.types import Array

_WANTED = "Use a doubly periodic square of N x N equal squares, whole or cut along one diagonal, as plugin.mesh gives."


class PlaneSampler(Sampler):
    """Both fields go through a discontinuous space that holds them exactly, with nodes inside the cells."""

    def __init__(self, case: Case, u: Any, depth: Any) -> None:
        mesh = u.function_space().mesh()
        _check_mesh(mesh, case)
        super().__init__(case, u, depth)
        family = "DG" if mesh.ufl_cell().is_simplex else "DQ"
        self._nodal = fd.Function(fd.VectorFunctionSpace(mesh, family, self._degree, dim=3, variant="spectral"))
        points = self._nodal.interpolate(fd.as_vector([*fd.SpatialCoordinate(mesh), 0])).dat.data_ro[:, :2]
        count = self.comm.allreduce(len(points))
        lattice = find_lattice(points, case.length, count, lambda part: np.concatenate(self.comm.allgather(part)))
        if lattice is None:
            raise InputError(f"the mesh is not a uniform lattice. {_WANTED}")
        self._note_mesh(lattice.cells, "a side", points)
        self._lattice, self._bands = lattice, Bands(self.comm if self.comm.size > 1 else None)
        if lattice.basis.shape == "right":
            self.element += " on right diagonals"

        nodes, rows, columns = lattice.places
        self._order = np.argsort(rows, kind="stable")
        self._ends = np.searchsorted(rows[self._order], self._bands.starts(self.cells)[1:-1])
        nodes, rows, columns = self._to_bands(np.column_stack([nodes, rows, columns]).astype(np.int16)).T
        self._places = nodes, rows - self._bands.own(self.cells).start, columns

    def _to_bands(self, values: Array) -> Array:
        """Send what each point has to the rank whose band holds its square."""
        return np.concatenate(self.comm.alltoall(np.split(values[self._order], self._ends)))

    def _values(self, u: Any, scalar: Any) -> Array:
        """`[component, node, j, i]`, in this rank's band."""
        values = np.empty((3, len(self._lattice.basis.nodes), len(self._bands.own(self.cells)), self.cells))
        nodal = self._nodal.interpolate(fd.as_vector([u[0], u[1], scalar]))
        values[:, *self._places] = self._to_bands(nodal.dat.data_ro).T
        return values

    def polynomials(self, u: Any, scalar: Any) -> list[Piecewise]:
        return [Piecewise(self._lattice.basis, each, self._bands) for each in self._values(u, scalar)]

    def snapshot(self, u: Any, phi: Any, sampling: Sampling) -> Snapshot:
        along_x, along_y, scalar = self.polynomials(u, phi)
        snapshot = snapshot_of_polynomials(along_x, along_y, scalar, sampling, self._vorticity_degree)
        enstrophy = snapshot.enstrophy(self.case.domain, self.case.linear)  # now, while every rank is here
        return replace(snapshot, enstrophy=lambda *_: enstrophy)

    def pack(self, u: Any, scalar: Any) -> Array:
        return self._bands.joined(self._values(u, scalar), axis=2)

    def unpack(self, values: Array, u: Any, scalar: Any) -> None:
        self._nodal.dat.data_wo[:] = values[:, *self._lattice.places].T
        project(fd.as_vector([self._nodal[0], self._nodal[1]]), u, 2 * self._degree)
        project(self._nodal[2], scalar, 2 * self._degree)


def _check_mesh(mesh: Any, case: Case) -> None:
    if mesh.extruded or mesh.coordinates.ufl_shape != (2,) or mesh.topology_dm.getDimension() != 2:
        raise InputError(f"the mesh is not a plane, or is extruded. {_WANTED}")
    if fd.assemble(1 * fd.ds(domain=mesh)) > 0:
        raise InputError(f"the mesh is not periodic in both directions. {_WANTED}")
    corners = mesh.coordinates.dat.data_ro
    extents = mesh.comm.allgather([corners.min(axis=0, initial=np.inf), corners.max(axis=0, initial=-np.inf)])
    low, high = np.min(extents, axis=0)[0], np.max(extents, axis=0)[1]
    if max(*abs(low), *abs(high - case.length)) > 1e-9 * case.length:
        raise InputError(
            f"the mesh covers [{low[0]:g}, {high[0]:g}] x [{low[1]:g}, {high[1]:g}], and the case the square "
            f"[0, {case.length:g}]². Change the mesh, or use load_case(…, length=…)."
        )
