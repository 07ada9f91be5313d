"""The C-grid engine."""

from typing import Any

from gusto_triads.cases.case import Case
from gusto_triads.engines.base import EngineModel
from gusto_triads.engines.engine import Engine
from gusto_triads.schemes.model import BASIC, MEAN_FLUX, MODAL, SPLIT


class CGridEngine(Engine):
    name = "c-grid"
    elements = ("lfric",)
    operators = BASIC | SPLIT | MODAL | MEAN_FLUX
    default_schemes = ("siqn-lfric", "ssprk3", "rk4")
    own_settings = ("mass_sweeps",)
    copies = ("imported lfric",)
    time_per_square = 0.7
    upwinded = True

    def build_model(self, case: Case, element: str, comm: Any = None) -> EngineModel:
        from gusto_triads.engines.c_grid.model import CGridModel

        return CGridModel(case)
