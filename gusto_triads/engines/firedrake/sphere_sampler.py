"""Reading fields from an icosahedral or cubed-sphere mesh. Each rank sums over its own quadrature points."""

from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np
import scipy

from gusto_triads.cases.case import Case, require_mesh_holds
from gusto_triads.engines.firedrake import meshes
from gusto_triads.engines.firedrake.forms import perp
from gusto_triads.engines.firedrake.projection import project
from gusto_triads.engines.firedrake.quadrature import Points, cells_along_an_edge, points_for
from gusto_triads.engines.firedrake.sampler import Sampler
from gusto_triads.engines.snapshot import Sampling, Snapshot, enstrophy_density
from gusto_triads.support.errors import InputError
from gusto_triads.support.types import Array
from gusto_triads.waves import harmonics

_WANTED = "Use an icosahedral or cubed-sphere mesh about the origin, as plugin.mesh gives."
_SAME_RADIUS = 1e-9
_SCRAMBLING = (311.7, 523.1, 743.9)  # a wavevector far too short for any two meshes to sample alike
_SMOOTHING = {"ksp_type": "cg", "pc_type": "jacobi", "ksp_rtol": 1e-14, "ksp_atol": 0}


class SphereSampler(Sampler):
    def __init__(self, case: Case, u: Any, depth: Any) -> None:
        self._mesh = mesh = u.function_space().mesh()
        vertices = _checked_vertices(mesh, case)
        meshes.upwards(mesh)
        super().__init__(case, u, depth)
        self._points = points_for(mesh, case.domain.highest)
        self._note_mesh(round(cells_along_an_edge(mesh)), "along a panel's edge", self._points.places)
        require_mesh_holds(case, self.cells)
        self.element += self._how_the_mesh_differs(vertices)

    def _how_the_mesh_differs(self, vertices: Array) -> str:
        """From the engines' own. A sum over the vertices tells them apart, on any number of ranks."""
        mark, usual = self.comm.allreduce(np.sin(1 + vertices @ _SCRAMBLING).sum()), None
        if self.comm.rank == 0:
            usual = np.sin(1 + meshes.panels(self.cells, not self._mesh.ufl_cell().is_simplex)[1] @ _SCRAMBLING).sum()
        degree = meshes.degree_of(self._mesh)
        shape = "" if degree == meshes.CURVED_DEGREE else f" on cells of degree {degree}"
        return shape if abs(mark - self.comm.bcast(usual)) < 1e-4 else f"{shape} with other vertices ({mark:.3f})"

    def snapshot(self, u: Any, phi: Any, sampling: Sampling) -> Snapshot:
        points, globe = self._points, self.case.domain
        values = points.values(*u, phi, *self._smoothed(u, phi))
        velocity, (scalar, curl, smooth) = values[:, :3], values[:, 3:].T
        east, north = np.einsum("pa,cpa->cp", velocity, points.compass())
        weighted = points.weights * np.array([east, north, scalar])
        own = harmonics.analyse_points(weighted, points.longitudes, points.latitudes, globe.highest)
        coefficients = np.zeros_like(own)
        self.comm.Reduce(own, coefficients)

        speed, f = np.einsum("pa,pa->p", velocity, velocity), globe.f_plane.f * np.sin(points.latitudes)
        density = enstrophy_density(curl, f, scalar, smooth, globe.physics, self.case.linear)
        *means, enstrophy = self.comm.allreduce([scalar, speed, scalar**2, scalar * speed, density] @ points.weights)
        peaks = self.comm.allreduce(np.max([np.sqrt(speed), abs(east) + abs(north)], axis=1, initial=0), np.maximum)
        grid = harmonics.on_grid(coefficients, globe.shape) if sampling.fields and self.comm.rank == 0 else None
        return Snapshot(coefficients, np.array(means), peaks, lambda *_: enstrophy, grid)

    @cached_property
    def _continuous(self) -> tuple[Any, Any]:
        """The vorticity's test function, and the solver of its mass matrix."""
        space = fd.FunctionSpace(self._mesh, "CG", self._vorticity_degree or self._degree + 1)
        test = fd.TestFunction(space)
        return test, fd.LinearSolver(fd.assemble(test * fd.TrialFunction(space) * fd.dx), solver_parameters=_SMOOTHING)

    def _smoothed(self, u: Any, phi: Any) -> list[Any]:
        """The vorticity, and φ in its space."""
        test, solver = self._continuous
        loads = -fd.dot(perp(fd.grad(test), self._mesh), u), test * phi
        functions = [fd.Function(test.function_space()) for _ in range(2)]
        for function, load in zip(functions, loads, strict=True):
            values = fd.assemble(load * fd.dx(degree=self._points.degree))
            with values.dat.vec_ro as given, function.dat.vec_wo as solution:
                solver.ksp.solve(given, solution)  # a state that has blown up must not raise
        return functions

    @cached_property
    def _fewest_points(self) -> Points:
        """That determine both fields."""
        return Points(self._mesh, 2 * self._degree)

    def pack(self, u: Any, scalar: Any) -> Array:
        points = self._fewest_points
        return np.concatenate(self.comm.gather(np.hstack([points.places, points.values(*u, scalar)])) or [[]])

    def unpack(self, values: Array, u: Any, scalar: Any) -> None:
        points = self._fewest_points
        _, nearest = scipy.spatial.KDTree(values[:, :3]).query(points.places)
        for expression, target in zip(points.expressions(values[nearest, 3:]), (u, scalar), strict=True):
            project(expression, target, points.degree)


def _checked_vertices(mesh: Any, case: Case) -> Array:
    """This rank's, on the unit sphere."""
    assert case.sphere
    if mesh.extruded or (mesh.geometric_dimension, mesh.topological_dimension) != (3, 2):
        raise InputError(f"the case is on a sphere, and the mesh is not, or is extruded. {_WANTED}")
    corners = fd.Function(fd.VectorFunctionSpace(mesh, "CG", 1)).interpolate(fd.SpatialCoordinate(mesh)).dat.data_ro
    lengths = np.linalg.norm(corners, axis=1)
    least, most = mesh.comm.allreduce(np.max([-lengths, lengths], axis=1, initial=-np.inf), np.maximum) * (-1, 1)
    if most - least > _SAME_RADIUS * most or cells_along_an_edge(mesh) % 1:
        raise InputError(f"the mesh is not one of the sphere's. {_WANTED}")
    if abs(most / case.sphere.radius - 1) > _SAME_RADIUS:
        raise InputError(
            f"the mesh has a radius of {most:.10g}, and the case {case.sphere.radius:.10g}. "
            f"Change the mesh, or use load_case(…, radius={most:.10g})."
        )
    return corners / lengths[:, None]
