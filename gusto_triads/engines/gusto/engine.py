"""The Gusto engine: Firedrake's discretisations, with Gusto's own steppers in place of our operators."""

from typing import Any

from gusto_triads.cases.case import Case
from gusto_triads.engines import availability
from gusto_triads.engines.base import Simulation, Stepper
from gusto_triads.engines.firedrake.engine import FiredrakeEngine
from gusto_triads.schemes.registry import SchemeLike
from gusto_triads.schemes.scheme import Scheme


class GustoEngine(FiredrakeEngine):
    name = "gusto"
    operators = frozenset()
    own_settings = ("transport",)
    repeatability = 1e-7  # its default solvers stop near there

    def require(self) -> None:
        super().require()
        availability.require_gusto("the gusto engine")
        availability.import_gusto_quietly()

    def version(self) -> str:
        return f"Gusto {availability.gusto_revision()} on {super().version()}"

    def explain_failure(self, error: Exception) -> str:
        return availability.why_gusto_fails(error)

    def find_scheme(self, wanted: SchemeLike) -> Scheme:
        from gusto_triads.engines.gusto.schemes import find_gusto_scheme

        return find_gusto_scheme(wanted)

    def start(self, case: Case, element: str, scheme: Scheme, dt: float, comm: Any = None) -> Simulation:
        from gusto_triads.engines.gusto.simulation import GustoSimulation

        return GustoSimulation(case, element, scheme, dt, comm)

    def stepper(self, model: Any, element: str, scheme: Scheme, dt: float, comm: Any = None) -> Stepper:
        from gusto_triads.engines.gusto.simulation import GustoStepper

        return GustoStepper(model, element, scheme, dt, comm)

    def memory(self, case: Case, scheme: Scheme) -> float:
        return 7e8 + 1.5e5 * case.cells**2
