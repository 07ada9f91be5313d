"""The Firedrake engine."""

from importlib import metadata
from typing import Any

from gusto_triads.cases.case import Case
from gusto_triads.elements.families import ELEMENTS
from gusto_triads.engines import availability
from gusto_triads.engines.base import EngineModel
from gusto_triads.engines.engine import Engine
from gusto_triads.schemes.model import BASIC, SPLIT
from gusto_triads.schemes.scheme import Scheme


class FiredrakeEngine(Engine):
    name = "firedrake"
    elements = tuple(ELEMENTS)
    operators = BASIC | SPLIT
    splits_mesh = True
    slow_to_start = True
    time_per_square = 600.0
    upwinded = True
    wrong_answer_advice = "The compiler may be at fault: try GCC 14, or set PYOP2_CFLAGS=-fno-tree-loop-vectorize."

    def require(self) -> None:
        availability.require_firedrake(f"the {self.name} engine")

    def version(self) -> str:
        return f"firedrake {metadata.version('firedrake')}"

    def build_model(self, case: Case, element: str, comm: Any = None) -> EngineModel:
        from gusto_triads.engines.firedrake.model import FiredrakeModel

        return FiredrakeModel(case, element, comm)

    def memory(self, case: Case, scheme: Scheme) -> float:
        return 5e8 + 1e5 * case.cells**2
