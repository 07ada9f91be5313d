"""A case in Gusto's terms: its parameters, its initial state, and φ."""

from typing import Any

import firedrake as fd
import gusto

from gusto_triads.cases.case import Case
from gusto_triads.engines.firedrake.initial import project_case
from gusto_triads.engines.firedrake.sampler import phi_of


def parameters(case: Case, mesh: Any) -> Any:
    """A case's physics for Gusto's equations.

    Args:
        case: It gives f, g and H.
        mesh: The mesh of the equations' domain.

    Returns:
        `ShallowWaterParameters` on the f-plane.
    """
    physics = case.physics
    return gusto.ShallowWaterParameters(
        mesh, g=physics.g, H=physics.H, rotation=gusto.CoriolisOptions.fplane, f0=physics.f
    )


def initialise(stepper: Any, case: Case) -> None:
    u, depth = stepper.fields("u"), stepper.fields("D")
    project_case(case, u, depth)
    resting = fd.Function(depth.function_space()).assign(case.physics.H)
    stepper.set_reference_profiles([("D", resting)])


def departure(case: Case, u: Any, depth: Any) -> float:
    """A cheap norm of the departure from rest. The velocity's unknowns are fluxes."""
    phi = case.physics.phi_per_depth * (depth.dat.data_ro - case.physics.H)
    local = ((u.dat.data_ro / case.spacing) ** 2).sum() + (phi**2).sum()
    return u.comm.allreduce(float(local)) ** 0.5


class Phi(gusto.DiagnosticField):
    """The diagnostic field φ = √(g/H)(D − H), in the depth's space.

    Args:
        case: It gives g and H.
    """

    name = "phi"

    def __init__(self, case: Case) -> None:
        super().__init__(required_fields=("D",))
        self.case = case

    def setup(self, domain: Any, state_fields: Any) -> None:
        self.expr = phi_of(self.case, state_fields("D"))
        super().setup(domain, state_fields, space=domain.spaces("L2"))
