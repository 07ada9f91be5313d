"""Exact solves with, and the eigenvectors of, a matrix that is the same on every square.

Eliminating each square's private unknowns leaves six per square, on its bottom and left edges.
An FFT turns their system into one 6 x 6 matrix for each wavenumber.
"""

import numpy as np

from gusto_triads.cases.case import Case
from gusto_triads.elements import bdm2
from gusto_triads.elements.bdm2 import SHARED
from gusto_triads.elements.dispersion import linear_form
from gusto_triads.elements.half_turn import WAVES, paired_waves, real_symbol
from gusto_triads.engines.compiled.blocked import blocks_for, in_columns
from gusto_triads.engines.compiled.fft import Transform
from gusto_triads.engines.compiled.jit import aligned
from gusto_triads.engines.compiled.lanes import WIDTH
from gusto_triads.engines.embedded import kernels
from gusto_triads.engines.embedded.blocks import make_blocks, multiply_edges, onto_waves, sum_waves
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


class Modes:
    """Between a spectrum of the unknowns, and the waves' amplitudes.

    LAPACK chooses the waves' phases, and may choose others on another machine. Then the `signature` differs.
    """

    def __init__(self, case: Case, transform: Transform) -> None:
        form = linear_form(case.physics, case.spacing)
        self.rates = np.zeros((WAVES, *transform.shape), complex)
        self.signature = 0.0

        def build(k: int, turn_x: Array, turn_y: Array) -> Array:
            frequencies, columns = paired_waves(form, turn_x, turn_y)
            self.rates[:, k, : len(turn_y)] = -1j * frequencies.T
            self.signature += float(np.sum(columns[:, -1].ravel() * np.cos(k + np.arange(WAVES * len(turn_y)))))
            return columns

        self._vectors = make_blocks(transform, WAVES, build)

    def analyse(self, weighted: Array, out: Array) -> None:
        """From the spectrum of the mass matrix times a state."""
        onto_waves(*self._vectors, weighted.view(float), out.view(float))

    def synthesise(self, amplitudes: Array, out: Array) -> None:
        sum_waves(*self._vectors, amplitudes.view(float), out.view(float))
