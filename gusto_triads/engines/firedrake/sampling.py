"""The sampler that suits a case."""

from typing import Any

import firedrake as fd

from gusto_triads.cases.case import Case
from gusto_triads.engines.firedrake.plane_sampler import PlaneSampler
from gusto_triads.engines.firedrake.sampler import Sampler
from gusto_triads.engines.firedrake.sphere_sampler import SphereSampler
from gusto_triads.support.errors import InputError


def sampler_of(case: Case, u: Any, depth: Any) -> Sampler:
    """It refuses functions or a mesh that do not fit the case."""
    if not (isinstance(u, fd.Function) and isinstance(depth, fd.Function)):
        raise InputError("u and D must be Firedrake functions. Take a mixed function's `subfunctions`.")
    return (SphereSampler if case.sphere else PlaneSampler)(case, u, depth)
