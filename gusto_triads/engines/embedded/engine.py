"""The embedded engine."""

from typing import Any

from gusto_triads.cases.case import Case
from gusto_triads.engines.base import EngineModel
from gusto_triads.engines.engine import Engine
from gusto_triads.schemes.model import BASIC, MODAL, SPLIT
from gusto_triads.schemes.scheme import Scheme

_ROWS_PER_THREAD = 16  # with fewer, handing out the work costs more than it saves
_EIGENVECTOR_BYTES = 21 * 21 * 4  # for each square, which exponential schemes keep


class EmbeddedEngine(Engine):
    name = "embedded"
    elements = ("bdm2",)
    operators = BASIC | SPLIT | MODAL
    time_per_square = 6.0
    upwinded = True

    def build_model(self, case: Case, element: str, comm: Any = None) -> EngineModel:
        from gusto_triads.engines.embedded.model import EmbeddedModel

        return EmbeddedModel(case)

    def most_threads(self, case: Case) -> int:
        return max(1, case.cells // _ROWS_PER_THREAD)

    def memory(self, case: Case, scheme: Scheme) -> float:
        per_square = 7e3 + (_EIGENVECTOR_BYTES if scheme.needs & MODAL else 0)
        return 3e8 + per_square * case.cells**2
