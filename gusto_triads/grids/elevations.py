"""From any kind of elevation to φ."""

from collections.abc import Mapping

from gusto_triads.grids.layouts import SHARE_OF_DEPTH
from gusto_triads.grids.roles import ELEVATIONS
from gusto_triads.support.errors import InputError
from gusto_triads.support.messages import option
from gusto_triads.waves.physics import Physics


def to_phi(kind: str, name: str, mean: float, physics: Physics) -> tuple[float, float]:
    """φ = scale × (value − shift). Whether a height counts from the bottom shows in its mean."""
    if kind in ("phi", SHARE_OF_DEPTH):
        return 1.0 if kind == "phi" else physics.c, 0.0
    unit = physics.g if kind == "geopotential" else 1.0
    rest = unit * physics.H
    if kind != "depth" and abs(mean) < 0.3 * rest:
        return physics.phi_per_depth / unit, 0.0
    if not 0.7 < mean / rest < 1.5:
        factors = {"g": physics.g, "1/g": 1 / physics.g, "1/H": 1 / physics.H}
        likely = [
            f" That is a factor of {key}." for key, factor in factors.items() if abs(mean / rest / factor - 1) < 0.02
        ]
        raise InputError(
            f"{name}, taken as {kind}, has the mean {mean:.6g}, but at rest it would be "
            f"{rest:g}{'' if kind == 'depth' else ' or 0'}.{''.join(likely[:1])} "
            f"Check {option('g')} and {option('H')}, or say what it is, as in {option('names', {'height': name})}."
        )
    return physics.phi_per_depth / unit, rest


def one_elevation(given: Mapping[str, object]) -> str:
    kinds = [kind for kind in ELEVATIONS if given.get(kind) is not None]
    if len(kinds) != 1:
        raise InputError(f"give exactly one of {', '.join(ELEVATIONS)}.")
    return kinds[0]
