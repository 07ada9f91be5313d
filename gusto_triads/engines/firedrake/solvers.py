"""The linear solvers, which keep only each rank's share of a matrix.

The unknowns inside each cell are eliminated exactly. That leaves a system on the edges, as hybridisation does, for
PETSc's GMRES and overlapping Schwarz method. Its iterations depend on the Courant number, and not on the mesh.
"""

from functools import cache
from typing import Any, ClassVar

import firedrake as fd
import numpy as np
import petsctools
import scipy
from firedrake import PETSc, dmhooks
from firedrake.assemble import get_assembler

from gusto_triads.support.errors import NotConverged
from gusto_triads.support.types import Array

Parameters = dict[str, Any]
_TO_ROUND_OFF = {"ksp_type": "fgmres", "ksp_rtol": 1e-14, "ksp_atol": 0, "ksp_max_it": 1000}
_DIRECT = {"ksp_type": "preonly", "pc_type": "lu"}
_FEW_EDGES = 5000
"""On one rank, their whole factors are small and quick to make, so iterating would only add to the cost."""


def schwarz(overlap: int, **factors: Any) -> Parameters:
    """The overlap is in layers of neighbours in the matrix, which for edges are half a square each."""
    return {"pc_type": "asm", "pc_asm_overlap": overlap, "sub_pc": factors}


class Condensed(fd.PCBase):
    """The inverse of an assembled matrix of H(div) and discontinuous spaces, with no integrals along edges."""

    on_edges: ClassVar[Parameters]

    @classmethod
    def parameters(cls) -> Parameters:
        """For one of Firedrake's solvers."""
        name = f"{__name__}.{cls.__name__}"
        return {"mat_type": "aij", "ksp_type": "preonly", "pc_type": "python", "pc_python_type": name}

    def initialize(self, pc: Any) -> None:
        self.prepare(pc.getOperators()[1], dmhooks.get_function_space(pc.getDM()))

    def update(self, pc: Any) -> None:
        self.destroy()
        self.initialize(pc)

    def prepare(self, matrix: Any, space: Any) -> None:
        self._interior, self._edges = _unknowns(space)
        schur = self._eliminate(matrix)
        self._work = (*self._inverse.createVecs(), *schur.createVecs())
        self.ksp = PETSc.KSP().create(matrix.comm)
        if self._edges.shape[1]:
            blocked = _in_blocks(schur, self._edges.shape[1])
            self.ksp.setOperators(blocked)
            _free(schur, blocked)
            is_small = matrix.comm.size == 1 and len(self._edges) <= _FEW_EDGES
            options = petsctools.OptionsManager(
                _DIRECT if is_small else self.on_edges, f"{type(self).__name__.lower()}_"
            )
            options.set_from_options(self.ksp)
            with options.inserted_options():
                self.ksp.setUp()
                self.ksp.setUpOnBlocks()

    def destroy(self, pc: Any = None) -> None:
        if self.initialized or pc is None:
            _free(self.ksp, self._inverse, self._to_edges, self._from_edges, *self._work)

    def _eliminate(self, matrix: Any) -> Any:
        """Keep the matrices between the cells and the edges, and return the edges' own."""
        first, _ = matrix.getOwnershipRange()
        rows = ((first + each.ravel()).astype(PETSc.IntType) for each in (self._interior, self._edges))
        inside, edges = (PETSc.IS().createGeneral(each, matrix.comm) for each in rows)
        self._inverse = _inverse_of_blocks(matrix.createSubMatrix(inside, inside), self._interior.shape[1] or 1)
        self._to_edges, inwards = matrix.createSubMatrix(edges, inside), matrix.createSubMatrix(inside, edges)
        self._to_edges.scale(-1)
        self._from_edges = _product(self._inverse, inwards)
        _free(inwards)
        product = _product(self._to_edges, self._from_edges)
        self._from_edges.scale(-1)
        schur = matrix.createSubMatrix(edges, edges)
        schur.axpy(1, product, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
        _free(product)
        return schur

    def solve(self, x: Any, y: Any) -> bool:
        """Returns whether it converged."""
        inner_load, inner, edge_load, on_edges = self._work
        inner_load.array_w[:] = x.array_r[self._interior.ravel()]
        self._inverse.mult(inner_load, inner)
        if self._edges.shape[1]:
            edge_load.array_w[:] = x.array_r[self._edges.ravel()]
            self._to_edges.multAdd(inner, edge_load, edge_load)
            self.ksp.solve(edge_load, on_edges)
            self._from_edges.multAdd(on_edges, inner, inner)
            y.array_w[self._edges.ravel()] = on_edges.array_r
        y.array_w[self._interior.ravel()] = inner.array_r
        if self.ksp.getConvergedReason() == PETSc.KSP.ConvergedReason.DIVERGED_NANORINF:
            y.set(np.nan)  # the state has blown up, which is no failure of the solver's
            return True
        return not self.ksp.is_diverged

    def apply(self, pc: Any, x: Any, y: Any) -> None:
        if not self.solve(x, y):
            pc.setFailedReason(PETSc.PC.FailedReason.SUBPC_ERROR)

    def applyTranspose(self, pc: Any, x: Any, y: Any) -> None:
        raise NotImplementedError


class Mass(Condensed):
    """A mass matrix's inverse dies away within a few cells, so incomplete factors nearly hold it."""

    on_edges = _TO_ROUND_OFF | schwarz(8, type="ilu", factor_levels=6)


class RoughMass(Condensed):
    """To a few digits, for a preconditioner."""

    on_edges = {"ksp_type": "preonly"} | schwarz(4, type="ilu", factor_levels=2)


class Waves(Condensed):
    """An implicit step of the linear waves reaches as far as they travel, so each rank's factors are whole."""

    on_edges = _TO_ROUND_OFF | schwarz(24, type="lu")


def _unknowns(space: Any) -> tuple[Array, Array]:
    """This rank's, as `[cell, unknown]` and `[edge, unknown]`."""
    interiors, count, on_an_edge = [], 0, 0
    for part in space:
        of_entities = part.finat_element.entity_dofs()
        own = [unknown for entity in of_entities[max(of_entities)].values() for unknown in entity]
        interiors.append(count + part.cell_node_map().values[:, own])
        count += part.dof_dset.size
        on_an_edge += (part.finat_element.space_dimension() - len(own)) // part.mesh().ufl_cell().num_facets
    interior = np.hstack(interiors).astype(int)
    edges = np.delete(np.arange(count), interior.ravel())
    return interior, edges.reshape(len(edges) // (on_an_edge or 1), on_an_edge)


def _free(*objects: Any) -> None:
    """In parallel, PETSc keeps whatever Python merely drops."""
    for each in objects:
        each.destroy()


def _product(left: Any, right: Any) -> Any:
    """Without the work space and the factors that PETSc's own would keep."""
    product = left.matMult(right)
    bare = product.copy()
    _free(product)
    return bare


def _inverse_of_blocks(matrix: Any, size: int) -> Any:
    """It takes the place of the matrix, whose only entries are in blocks along the diagonal."""
    (starts, columns, values), (first, _) = matrix.getValuesCSR(), matrix.getOwnershipRange()
    blocks = scipy.sparse.csr_array((values, columns - first, starts), matrix.getLocalSize()).tobsr((size, size))
    blocks.data = np.linalg.inv(blocks.data)
    own = blocks.tocsr()
    own.eliminate_zeros()
    rows = own.indptr.astype(PETSc.IntType), (first + own.indices).astype(PETSc.IntType), own.data
    inverse = PETSc.Mat().createAIJ(matrix.getSizes(), csr=rows, comm=matrix.comm)
    _free(matrix)
    return inverse


def _in_blocks(matrix: Any, size: int) -> Any:
    """With one block for each pair of edges, its factors are twice as fast."""
    blocked = PETSc.Mat().createBAIJ(matrix.getSizes(), size, nnz=(7, 6), comm=matrix.comm)
    blocked.setValuesCSR(*matrix.getValuesCSR())
    blocked.assemble()
    return blocked


class System:
    """Solves `matrix x = form` for any form, with a solver that is set up once."""

    def __init__(self, matrix: Any, kind: type[Condensed]) -> None:
        space = matrix.arguments()[0].function_space()
        assembled = fd.assemble(matrix, mat_type="aij").petscmat
        self.inverse = kind()
        self.inverse.prepare(assembled, space)
        _free(assembled)
        self._solution, self._load = fd.Function(space), fd.Cofunction(space.dual())
        self._assembler = cache(get_assembler)  # `assemble` would analyse the form again at every call

    def solve(self, form: Any) -> list[Array]:
        """For a form that will come again. The next solve overwrites the result."""
        return self._solved(self._assembler(form).assemble(tensor=self._load))

    def solve_once(self, form: Any) -> list[Array]:
        return self._solved(fd.assemble(form, tensor=self._load))

    def _solved(self, load: Any) -> list[Array]:
        with load.dat.vec_ro as given, self._solution.dat.vec_wo as solution:
            has_converged = self.inverse.solve(given, solution)
        if not has_converged:
            raise NotConverged("a linear solve did not converge")
        return [part.dat.data_ro for part in self._solution.subfunctions]
