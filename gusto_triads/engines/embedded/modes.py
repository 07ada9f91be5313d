"""The eigenvectors of the embedded engine's linear operator: 21 for each wavenumber."""

import numpy as np

from gusto_triads.cases.case import Case
from gusto_triads.elements.dispersion import linear_form
from gusto_triads.elements.half_turn import WAVES, paired_waves
from gusto_triads.engines.compiled.fft import Transform
from gusto_triads.engines.embedded.blocks import make_blocks, onto_waves, sum_waves
from gusto_triads.support.types import Array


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
