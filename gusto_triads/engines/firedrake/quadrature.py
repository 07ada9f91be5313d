"""A rank's own quadrature points on a sphere's mesh, through which fields go in and out of Firedrake."""

import math
from typing import Any

import firedrake as fd
import numpy as np

from gusto_triads.engines.firedrake.meshes import kept_with_the_mesh
from gusto_triads.support.types import Array

_LEAST_DEGREE, _MOST_DEGREE = 8, 30  # the least is exact for the energy of BDM3 on flat cells


def quadrature_space(mesh: Any, degree: int, size: int) -> Any:
    """Firedrake's rules have the cell's symmetry, so the points do not depend on how the mesh is numbered."""
    element = fd.FiniteElement("Quadrature", mesh.ufl_cell(), degree, quad_scheme="default")
    return fd.VectorFunctionSpace(mesh, element, dim=size)


class Points:
    def __init__(self, mesh: Any, degree: int) -> None:
        self.mesh, self.degree = mesh, degree
        self.places = self.values(*fd.SpatialCoordinate(mesh))
        x, y, z = self.places.T
        self.longitudes, self.latitudes = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
        areas = fd.assemble(fd.TestFunction(quadrature_space(mesh, degree, 1))[0] * fd.dx(degree=degree))
        self.weights = areas.dat.data_ro.ravel() / mesh.comm.allreduce(areas.dat.data_ro.sum())
        """Those of all the ranks add up to 1."""

    def values(self, *scalars: Any) -> Array:
        """`[point, scalar]`, of UFL expressions."""
        function = fd.Function(quadrature_space(self.mesh, self.degree, len(scalars)))
        return function.interpolate(fd.as_vector(scalars)).dat.data_ro

    def expressions(self, values: Array) -> tuple[Any, Any]:
        """A vector and a scalar in UFL, from `values[point, 4]`. They hold only in integrals of this degree."""
        function = fd.Function(quadrature_space(self.mesh, self.degree, 4))
        function.dat.data_wo[:] = values
        return fd.as_vector([function[0], function[1], function[2]]), function[3]

    def compass(self) -> Array:
        """`[2, point, axis]`: east and north."""
        along, across, height = np.cos(self.longitudes), np.sin(self.longitudes), np.sin(self.latitudes)
        east, north = (-across, along, 0 * along), (-height * along, -height * across, np.cos(self.latitudes))
        return np.swapaxes([east, north], 1, 2)


@kept_with_the_mesh
def points_for(mesh: Any, truncation: int) -> Points:
    """Enough for the shortest harmonic, however coarse the mesh. The degree is even, so that runs share kernels."""
    degree = _LEAST_DEGREE + 2 * math.ceil(truncation / cells_along_an_edge(mesh) / 2)
    return Points(mesh, min(degree, _MOST_DEGREE))


def cells_along_an_edge(mesh: Any) -> float:
    """Of a panel. It is whole for an icosahedral mesh of triangles, or a cubed sphere."""
    return math.sqrt(mesh.comm.allreduce(mesh.cell_set.size) / (20 if mesh.ufl_cell().is_simplex else 6))
