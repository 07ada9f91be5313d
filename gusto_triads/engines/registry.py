"""The engines, and what each can do. Each is imported only when it is used."""

import math
from dataclasses import dataclass
from typing import Any

from gusto_triads.cases.case import Case
from gusto_triads.elements import dispersion
from gusto_triads.engines.base import EngineModel
from gusto_triads.model import BASIC, MODAL, SPLIT
from gusto_triads.waves.eigenmodes import highest_wavenumber

_FOUR = ("siqn", "midpoint", "ssprk3", "rk4")


@dataclass(frozen=True)
class Engine:
    name: str
    operators: frozenset[str]
    elements: tuple[str, ...]
    """The first is the default."""
    schemes: tuple[str, ...]
    """Its default sweep."""
    splits_mesh: bool
    """Whether it runs on Firedrake, and so across MPI ranks."""


ENGINES = {
    engine.name: engine
    for engine in (
        Engine("embedded", BASIC | SPLIT | MODAL, ("bdm2",), _FOUR, False),
        Engine(
            "spectral", BASIC | SPLIT | MODAL, ("fourier",), ("rk4", "trapezoidal", "ab3", "tr-bdf2", "etd-rk2"), False
        ),
        Engine("firedrake", BASIC | SPLIT, ("bdm2", "rtcf1"), _FOUR, True),
        Engine("gusto", frozenset(), ("bdm2", "rtcf1"), _FOUR, True),
    )
}


def build_model(engine: str, case: Case, element: str = "bdm2", comm: Any = None) -> EngineModel:
    """The model of any engine but Gusto, which has steppers of its own."""
    model: EngineModel
    if engine == "embedded":
        from gusto_triads.engines.embedded.model import EmbeddedModel

        model = EmbeddedModel(case)
    elif engine == "spectral":
        from gusto_triads.engines.spectral.model import SpectralModel

        model = SpectralModel(case)
    else:
        from gusto_triads.engines.firedrake.model import FiredrakeModel

        model = FiredrakeModel(case, element, comm)
    if case.linear:
        model.linearise()
    return model


def highest_frequency(case: Case, element: str) -> float:
    """The frequency of the discretisation's fastest wave, which limits explicit schemes."""
    if element == "bdm2":
        return dispersion.highest_frequency(case.physics, case.length, case.cells)
    if element == "fourier":
        k = 2 * math.pi / case.length * highest_wavenumber(case.cells, case.dealias)
        return float(case.physics.frequency(k, k))
    # RTCF1 at its shortest wave, or at K = 0 if inertial oscillations are faster.
    sine = math.sin(math.pi * (case.cells // 2) / case.cells) ** 2
    mass, f = 1 - 2 * sine / 3, case.physics.f
    return max(abs(f), math.sqrt((f * (1 - sine) / mass) ** 2 + 8 * (case.physics.c / case.spacing) ** 2 * sine / mass))
