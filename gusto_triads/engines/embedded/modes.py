"""The eigenvectors of the embedded engine's linear operator: 21 for each wavenumber."""

import numpy as np

from gusto_triads.cases.case import Case
from gusto_triads.elements.dispersion import linear_form
from gusto_triads.elements.half_turn import MIRROR, WAVES, paired_waves
from gusto_triads.engines.compiled.fft import Transform
from gusto_triads.engines.embedded.blocks import Blocks, basis_of
from gusto_triads.model import Array

_UNKNOWNS = basis_of(MIRROR, on_the_mesh=True)
_PAIRS = basis_of(-np.eye(WAVES)[::-1], on_the_mesh=False)


class Modes:
    """Between a spectrum of the unknowns, and the waves' amplitudes."""

    def __init__(self, case: Case, transform: Transform) -> None:
        form = linear_form(case.physics, case.spacing)
        self.rates = np.zeros((WAVES, *transform.shape), complex)

        def build(k: int, turn_x: Array, turn_y: Array) -> Array:
            frequencies, columns = paired_waves(form, turn_x, turn_y)
            self.rates[:, k, : len(turn_y)] = -1j * frequencies.T
            return columns

        self._vectors = Blocks(transform, _PAIRS, _UNKNOWNS, build)

    def analyse(self, weighted: Array, out: Array) -> None:
        """From the spectrum of the mass matrix times a state."""
        self._vectors.multiply(weighted, out, adjoint=True)

    def synthesise(self, amplitudes: Array, out: Array) -> None:
        self._vectors.multiply(amplitudes, out)
