"""A case's periodic mesh, and the direct solver that both Firedrake engines use."""

import gc
from typing import Any

import firedrake as fd

from gusto_triads.cases.case import Case
from gusto_triads.elements.families import ELEMENTS

_MOST_REPEATED = 2 * 128**2  # cells
_kept: dict[str, Any] = {}


def periodic_mesh(case: Case, element: str = "bdm2", comm: Any = None) -> Any:
    """Triangles cut from top left to bottom right, or whole squares for RTCF."""
    size, squares = (case.cells, case.cells, case.length, case.length), ELEMENTS[element].on_squares
    return fd.PeriodicRectangleMesh(*size, quadrilateral=squares, comm=comm or fd.COMM_WORLD)


def shared_mesh(case: Case, element: str, comm: Any) -> Any:
    """One mesh for all the members of a sweep: each new one would use up MPI communicators."""
    comm = comm or fd.COMM_SELF
    key = (case.cells, case.length, element, comm)
    if _kept.get("key") != key:
        _kept.update(key=key, mesh=periodic_mesh(case, element, comm))
    # In parallel, PETSc frees the last member's solvers only when all ranks ask together.
    gc.collect()
    fd.PETSc.garbage_cleanup(_kept["mesh"].topology_dm.comm)
    return _kept["mesh"]


def direct_solver(mesh: Any) -> dict[str, Any]:
    """LU factors.

    PETSc's own back-substitution is serial, but so much faster than MUMPS's that every rank
    repeats it, on any mesh whose factors are small enough to keep a copy each.
    """
    common = {"mat_type": "aij", "ksp_type": "preonly"}
    if mesh.comm.size == 1:
        return common | {"pc_type": "lu", "pc_factor_mat_solver_type": "petsc"}
    if mesh.comm.allreduce(mesh.unique().cell_set.size) <= _MOST_REPEATED:
        return common | {"pc_type": "redundant"}
    return common | {"pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
