"""A case's mesh: a periodic square, an icosahedral sphere or a cubed sphere."""

import gc
from collections.abc import Callable
from functools import wraps
from itertools import combinations, product
from typing import Any

import firedrake as fd
import numpy as np

from gusto_triads.cases.case import Case, with_mesh
from gusto_triads.elements.families import ELEMENTS
from gusto_triads.support.types import Array

CURVED_DEGREE = 2
"""Of a sphere's coordinates, as in Gusto's examples."""
_kept: dict[str, Any] = {}


def kept_with_the_mesh(function: Callable[..., Any]) -> Callable[..., Any]:
    """A cache by value would not do: meshes on different communicators may compare equal."""

    @wraps(function)
    def cached(mesh: Any, *arguments: Any) -> Any:
        results, key = vars(mesh).setdefault("_gusto_triads", {}), (function, *arguments)
        if key not in results:
            results[key] = function(mesh, *arguments)
        return results[key]

    return cached


def mesh_of(case: Case, element: str = "bdm2", comm: Any = None) -> Any:
    """Of whole squares for RTCF, or else of triangles, which on the plane are cut from top left to bottom right."""
    on_squares, comm = ELEMENTS[element].on_squares, comm or fd.COMM_WORLD
    if case.sphere:
        return _sphere(case.sphere.radius, with_mesh(case).cells, on_squares, comm)
    size = case.cells, case.cells, case.length, case.length
    return fd.PeriodicRectangleMesh(*size, quadrilateral=on_squares, comm=comm)


def shared_mesh(case: Case, element: str, comm: Any) -> Any:
    """One mesh for all the members of a sweep: each new one would use up MPI communicators."""
    comm = comm or fd.COMM_SELF
    key = (case.cells, case.length, case.domain.area, element, comm)
    if _kept.get("key") != key:
        _kept.update(key=key, mesh=mesh_of(case, element, comm))
    # In parallel, PETSc frees the last member's solvers only when all ranks ask together.
    gc.collect()
    fd.PETSc.garbage_cleanup(_kept["mesh"].topology_dm.comm)
    return _kept["mesh"]


def _sphere(radius: float, cells: int, on_squares: bool, comm: Any) -> Any:
    """Gusto's `GeneralIcosahedralSphereMesh` or `GeneralCubedSphereMesh`. PETSc takes it from the first rank."""
    corners, vertices = panels(cells if comm.rank == 0 else 1, on_squares)
    flat = fd.Mesh(fd.mesh.plex_from_cell_list(2, corners, radius * vertices, comm), dim=3, comm=comm)
    x = fd.SpatialCoordinate(flat)
    curved = fd.Function(fd.VectorFunctionSpace(flat, "CG", CURVED_DEGREE))
    mesh = fd.Mesh(curved.interpolate(fd.Constant(radius) * x / fd.sqrt(fd.dot(x, x))), comm=comm)
    upwards(mesh)
    return mesh


def panels(cells: int, on_squares: bool) -> tuple[Array, Array]:
    """The vertices of each cell, and where those lie on the unit sphere."""
    corners = _cube(cells) if on_squares else _icosahedron(cells)
    distinct, numbers = np.unique(corners.reshape(-1, corners.shape[-1]), axis=0, return_inverse=True)
    vertices = np.tan(np.pi / 2 * (distinct / cells - 0.5)) if on_squares else distinct @ _icosahedral_points()
    return numbers.reshape(corners.shape[:2]), vertices / np.linalg.norm(vertices, axis=1, keepdims=True)


def _cube(cells: int) -> Array:
    """`[cell, corner, axis]`, in equal steps of angle along the axes."""
    squares = np.indices((cells, cells)).reshape(2, -1, 1).T + np.array([(0, 0), (1, 0), (1, 1), (0, 1)])[:, None]
    faces = [np.insert(squares, axis, side, axis=2) for axis, side in product(range(3), (0, cells))]
    return np.concatenate(faces, axis=1).swapaxes(0, 1).astype(np.int16)


def _icosahedral_points() -> Array:
    golden = (1 + 5**0.5) / 2
    return np.array([np.roll((a, b * golden, 0), turn) for turn, a, b in product(range(3), (-1, 1), (-1, 1))])


def _icosahedron(cells: int) -> Array:
    """`[cell, corner, point]`, in whole shares of its twelve points."""
    shares = np.array([(i, j, cells - i - j) for i in range(cells) for j in range(cells - i)]) - (0, 0, 1)
    pointing_down = shares[shares[:, 2] > 0] + (1, 1, 0)
    triangles = np.concatenate([shares[:, None] + np.eye(3), pointing_down[:, None] - np.eye(3)]).astype(np.int16)
    are_neighbours = _icosahedral_points() @ _icosahedral_points().T > 0
    faces = [list(face) for face in combinations(range(12), 3) if are_neighbours[np.ix_(face, face)].all()]
    return np.concatenate([triangles @ np.eye(12, dtype=np.int16)[face] for face in faces])


def is_sphere(mesh: Any) -> bool:
    return bool(mesh.geometric_dimension == 3)


@kept_with_the_mesh
def upwards(mesh: Any) -> Any:
    """A sphere's outward normal, as Gusto has it. H(div) spaces need the cells oriented, so this does that too."""
    x, normal = fd.SpatialCoordinate(mesh), fd.CellNormal(mesh)
    if not hasattr(mesh, "_cell_orientations"):
        mesh.init_cell_orientations(x)
    space = fd.VectorFunctionSpace(mesh, "DG" if mesh.ufl_cell().is_simplex else "DQ", degree_of(mesh))
    return fd.Function(space).interpolate(fd.sign(fd.dot(normal, x)) * normal)


def degree_of(mesh: Any) -> int:
    return int(mesh.coordinates.ufl_element().degree())


@kept_with_the_mesh
def radius_of(mesh: Any) -> Any:
    lengths = np.linalg.norm(mesh.coordinates.dat.data_ro, axis=1)
    return fd.Constant(mesh.comm.allreduce(lengths.max(initial=0), max))
