"""The spectral engine."""

import math
import warnings
from dataclasses import replace
from typing import Any

from gusto_triads.cases import paper
from gusto_triads.cases.case import Case
from gusto_triads.cases.loading import find_case
from gusto_triads.engines.base import EngineModel
from gusto_triads.engines.engine import Engine
from gusto_triads.schemes.model import BASIC, MODAL, SPLIT
from gusto_triads.schemes.scheme import Scheme
from gusto_triads.waves.eigenmodes import highest_wavenumber

_ROWS_PER_THREAD = 64  # with fewer, moving the fields between cores costs more than it saves
_FIELDS_AT_ONCE = 7
_BLOW_UP_TIME = 68.0
_NO_PART_OF_THE_FLOW = ("name", "end_time", "sample_interval")


class SpectralEngine(Engine):
    name = "spectral"
    elements = ("fourier",)
    operators = BASIC | SPLIT | MODAL
    default_schemes = ("rk4", "trapezoidal", "ab3", "tr-bdf2", "etd-rk2")
    own_settings = ("hyperviscosity", "dealias")
    pseudospectral = True

    def check_case(self, case: Case) -> Case:
        case.check_waves(case.dealias)
        return super().check_case(case)

    def case_for_sweep(self, case: Case, reference_dt: float | None) -> Case:
        reference_damps = reference_dt is not None and reference_dt >= paper.DAMPING_TIMESTEP
        papers = find_case("gaussian", {}, pseudospectral=True)
        is_the_papers = papers == replace(case, **{key: getattr(papers, key) for key in _NO_PART_OF_THE_FLOW})
        if reference_damps or not is_the_papers or case.end_time < _BLOW_UP_TIME:
            return case
        return _with_stable_hyperviscosity(case)

    def build_model(self, case: Case, element: str, comm: Any = None) -> EngineModel:
        from gusto_triads.engines.spectral.model import SpectralModel

        return SpectralModel(case)

    def highest_frequency(self, case: Case, element: str) -> float:
        k = 2 * math.pi / case.length * highest_wavenumber(case.cells, case.dealias)
        return float(case.physics.frequency(k, k))

    def highest_scored_wavenumber(self, cells: int) -> int:
        """Shorter waves are cut off, or else aliased."""
        return highest_wavenumber(cells, dealiased=True)

    def step_cost(self, scheme: Scheme) -> float:
        """Modes are 3 x 3 here, where schemes' costs count the embedded engine's 21 x 21."""
        return scheme.cost / 3 if scheme.needs & MODAL else scheme.cost

    def most_threads(self, case: Case) -> int:
        """Each takes whole fields through the FFTs."""
        return max(1, min(case.cells // _ROWS_PER_THREAD, _FIELDS_AT_ONCE))

    def grid_points(self, case: Case) -> int:
        return case.cells**2


def _with_stable_hyperviscosity(case: Case) -> Case:
    warnings.warn(
        f"with the paper's hyperviscosity, aliasing makes this case's reference blow up near t = {_BLOW_UP_TIME:g}. "
        f"The sweep uses {paper.TRIAD_HYPERVISCOSITY:g}, the paper's value for its other cases.",
        stacklevel=5,
    )
    return replace(case, hyperviscosity=paper.TRIAD_HYPERVISCOSITY)
