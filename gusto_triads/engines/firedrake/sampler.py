"""Firedrake functions as piecewise polynomials on the lattice, whatever the MPI partition."""

from typing import Any

import firedrake as fd
import numpy as np
from mpi4py import MPI

from gusto_triads.cases.case import Case
from gusto_triads.elements.families import Element
from gusto_triads.elements.lattice import Lattice, element_name, find_lattice
from gusto_triads.engines.firedrake.initial import project_exactly
from gusto_triads.engines.snapshot import Sampling, Snapshot, snapshot_of_polynomials
from gusto_triads.support.errors import InputError
from gusto_triads.support.types import Array

_FAMILIES = {"Brezzi-Douglas-Marini": "BDM", "Raviart-Thomas": "RT", "RTCF": "RTCF"}
_WANTED = "Use a doubly periodic square of N x N equal squares, whole or cut along one diagonal, as plugin.mesh gives."


class Sampler:
    """Reads a velocity and a depth in their own spaces, which must be on the case's mesh.

    Both go through a discontinuous space that holds them exactly, with nodes inside the cells.
    """

    def __init__(self, case: Case, u: Any, depth: Any) -> None:
        if not (isinstance(u, fd.Function) and isinstance(depth, fd.Function)):
            raise InputError("u and D must be Firedrake functions. Take a mixed function's `subfunctions`.")
        mesh = u.function_space().mesh()
        self.comm = mesh.comm
        _check_mesh(mesh, case)
        if (u.ufl_shape, depth.ufl_shape) != ((2,), ()) or depth.function_space().mesh() is not mesh:
            raise InputError("u must be a vector with two components, and D a scalar on the same mesh.")
        degree = max(function.ufl_element().embedded_superdegree for function in (u, depth))
        if degree > 4:
            raise InputError(f"the spaces have degree {degree}, and at most 4 is supported.")
        family = "DG" if mesh.ufl_cell().is_simplex else "DQ"
        self._nodal = fd.Function(fd.VectorFunctionSpace(mesh, family, degree, dim=3, variant="spectral"))
        self._degree, self._lattice = degree, self._locate(mesh, case)
        shape = self._lattice.basis.shape
        self.element = _name_of_spaces(u, depth) + (" on right diagonals" if shape == "right" else "")
        self.likeliest_element = element_name(shape, depth.function_space().finat_element.space_dimension())
        """From the depth's space alone, as the files of version 0.1 name it."""

    def _locate(self, mesh: Any, case: Case) -> Lattice:
        points = self._nodal.interpolate(fd.as_vector([*fd.SpatialCoordinate(mesh), 0])).dat.data_ro[:, :2]
        count = self.comm.allreduce(len(points))
        lattice = find_lattice(points, case.length, count, lambda part: np.concatenate(self.comm.allgather(part)))
        if lattice is None:
            raise InputError(f"the mesh is not a uniform lattice. {_WANTED}")
        if lattice.cells != case.cells:
            raise InputError(
                f"the mesh has {lattice.cells} cells a side, and the case {case.cells}. "
                f"Use load_case(…, cells={lattice.cells})."
            )
        return lattice

    def _fields(self, u: Any, scalar: Any) -> list[Any]:
        values = self._nodal.interpolate(fd.as_vector([u[0], u[1], scalar])).dat.data_ro
        return [self._lattice.field(component) for component in values.T]

    def snapshot(self, u: Any, phi: Any, sampling: Sampling) -> Snapshot:
        """Each rank transforms its own cells, so only the results travel."""
        along_x, along_y, scalar = self._fields(u, phi)
        part = snapshot_of_polynomials(along_x, along_y, scalar, sampling)
        grid = None if part.grid is None else self._reduced(part.grid)
        sums = self._reduced(part.fourier), self._reduced(part.means)
        return Snapshot(*sums, self._reduced(part.peaks, MPI.MAX), grid, part.grid_offset)

    def _reduced(self, part: Array, operation: Any = MPI.SUM) -> Array:
        total = np.zeros(part.shape, part.dtype)
        self.comm.Reduce(np.ascontiguousarray(part), total, operation)
        return total

    def pack(self, u: Any, scalar: Any) -> Array:
        """`values[component, node, j, i]`, whole on the first rank."""
        return self._reduced(np.array([field.values for field in self._fields(u, scalar)]))

    def unpack(self, values: Array, u: Any, scalar: Any) -> None:
        self._nodal.dat.data_wo[:] = values[(slice(None), *self._lattice.places)].T
        project_exactly(fd.as_vector([self._nodal[0], self._nodal[1]]), u, 2 * self._degree)
        project_exactly(self._nodal[2], scalar, 2 * self._degree)


def element_of(u: Any, depth: Any) -> Element | None:
    """None if the two spaces are not one of our pairs."""
    velocity, scalar = u.ufl_element(), depth.ufl_element()
    if velocity.family() not in _FAMILIES or scalar.sobolev_space.name != "L2":
        return None
    degree = velocity.degree()
    return Element(_FAMILIES[velocity.family()], degree) if scalar.degree() == degree - 1 else None


def _name_of_spaces(u: Any, depth: Any) -> str:
    if pair := element_of(u, depth):
        return pair.name
    return " with ".join(f"{each.family()} {each.degree()}" for each in (u.ufl_element(), depth.ufl_element()))


def phi_of(case: Case, depth: Any) -> Any:
    return fd.Constant(case.physics.phi_per_depth) * (depth - fd.Constant(case.physics.H))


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
