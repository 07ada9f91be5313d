"""The cases of Andrews, Shipton and Wingate, and the double vortex that LFRic and other dynamical cores share."""

import math
from typing import Any

from gusto_triads.cases.case import Case
from gusto_triads.cases.components import DoubleVortex, Gaussian
from gusto_triads.waves.physics import Physics
from gusto_triads.waves.plane import Wave

NAMES = ("gaussian", "triad-2a", "triad-2b")
ALIASES = {"1": "gaussian", "2a": "triad-2a", "2b": "triad-2b"}
TIMESTEPS = (5e-4, 1e-3, 5e-3, 1e-2, 2.5e-2, 5e-2)
LFRIC_TIMESTEPS = tuple(sorted((*TIMESTEPS, 2.5e-3)))
"""The paper has five results for RK4 on LFRic's Gaussian, and only four of its other timesteps are stable there."""
LFRIC_MASS_SWEEPS = 20
REFERENCE_TIMESTEP = 1e-4
TRIAD_HYPERVISCOSITY = 1e-10
DAMPING_TIMESTEP = 5e-3
"""The pseudospectral Gaussian is unstable through aliasing. RK4's own damping hides that from this Δt up."""

_WAVES = {
    "triad-2a": [Wave(5, 0, "+"), Wave(-5, 5, "slow")],
    "triad-2b": [Wave(5, 0, "+"), Wave(-3, 4, "+"), *(Wave(k, l, "slow") for k in (-1, 0, 1) for l in (-1, 0, 1))],
}
_DOUBLE_VORTEX = {"double_vortex": DoubleVortex(75.0), "physics": Physics(f=6.147e-5, g=9.80616, H=750.0)}


def paper_settings(name: str, spectral: bool) -> dict[str, Any]:
    """The arguments of `Case`, for the paper's pseudospectral or finite-element models."""
    if name == "double-vortex":
        return _DOUBLE_VORTEX | {"name": name, "length": 5e6, "cells": 32, "end_time": 432e3, "sample_interval": 7200.0}
    if name != "gaussian":
        extra = {"length": 2 * math.pi, "hyperviscosity": TRIAD_HYPERVISCOSITY} if spectral else {}
        return {"name": name, "waves": _WAVES[name], **extra}
    common = {"name": name, "cells": 32, "sample_interval": 0.05}
    if not spectral:
        return common | {"gaussian": Gaussian(0.1, 1.66)}
    domain = {"length": 2 * math.pi, "end_time": 100.0, "hyperviscosity": 4e-12, "dealias": False}
    return common | domain | {"gaussian": Gaussian(1.0, 0.656)}


def ridge_case(epsilon: float, end_time: float, samples: int, linear: bool) -> Case:
    """The paper's one-dimensional example, in the standard form, for the spectral engine."""
    return Case(
        name="ridge",
        gaussian=Gaussian(1.0, 2.0, ridge=True),
        physics=Physics.from_epsilon(epsilon),
        length=2 * math.pi,
        end_time=end_time,
        sample_interval=end_time / samples,
        linear=linear,
        hyperviscosity=1e-10,
    )
