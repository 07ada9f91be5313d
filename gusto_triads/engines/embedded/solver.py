"""Exact solves with a matrix that is the same on every square.

Eliminating each square's private unknowns leaves six per square, on its bottom and left edges.
An FFT turns their system into one 6 x 6 matrix for each wavenumber.
"""

import numpy as np

from gusto_triads.elements import bdm2
from gusto_triads.elements.bdm2 import SHARED
from gusto_triads.elements.half_turn import real_symbol
from gusto_triads.engines.compiled.blocked import blocks_for, in_columns
from gusto_triads.engines.compiled.fft import Transform
from gusto_triads.engines.compiled.jit import aligned
from gusto_triads.engines.compiled.lanes import WIDTH
from gusto_triads.engines.embedded import kernels
from gusto_triads.engines.embedded.blocks import make_blocks, multiply_edges
from gusto_triads.support.types import Array

NO_DEPTH = np.empty((0, 0, 0, 0))


class Workspace:
    """Scratch arrays that all of a model's solvers share, so that they stay in cache."""

    def __init__(self, cells: int) -> None:
        self.cells = cells
        self.transform = Transform(cells, cells // 2)
        self.shared = aligned(cells, blocks_for(cells), SHARED, WIDTH)  # only a few rows are ever touched
        self.edges = in_columns(cells, 6)
        self.spectrum = self.transform.new_spectrum(6)


class Solver:
    def __init__(self, matrix: Array, work: Workspace) -> None:
        self.condensation = bdm2.condensation(matrix)
        reduced = (self.condensation @ matrix)[:, :SHARED]
        self._substitution = np.ascontiguousarray(reduced[SHARED:])
        self._work = work

        def invert(_: int, turn_x: Array, turn_y: Array) -> Array:
            return np.linalg.inv(real_symbol(reduced[:SHARED], turn_x, turn_y)) / work.cells**2

        self._inverse = make_blocks(work.transform, 6, invert)

    def finish(self, u: Array, phi: Array = NO_DEPTH) -> None:
        """Complete, in place, the solve that a condensing kernel began."""
        work = self._work
        work.transform.forward(work.edges, work.spectrum)
        multiply_edges(*self._inverse, work.spectrum.view(float))
        work.transform.inverse(work.spectrum, work.edges)
        kernels.substitute(self._substitution, work.edges, u, phi)
