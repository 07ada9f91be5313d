"""Triadic errors against Δt, with stability limits and the points where schemes cross."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from itertools import combinations
from typing import Any

import numpy as np

from gusto_triads.cases.case import Case
from gusto_triads.cases.ranges import check_members, timesteps_in
from gusto_triads.elements import dispersion
from gusto_triads.engines.snapshot import initial_sigma
from gusto_triads.schemes.registry import SchemeLike, find_scheme
from gusto_triads.schemes.scheme import Scheme
from gusto_triads.schemes.users import distinct
from gusto_triads.support.checks import choice, listed, not_negative
from gusto_triads.support.errors import InputError
from gusto_triads.support.messages import option
from gusto_triads.support.types import Array
from gusto_triads.triads.dominant import Group, dominant_set
from gusto_triads.triads.grid import Grid
from gusto_triads.triads.propagator import TriadSet
from gusto_triads.triads.types import type_of
from gusto_triads.waves.plane import WaveLike, as_triad
from gusto_triads.waves.stability import stability_limit

SCHEMES = ("rk3", "rk4", "trapezoidal", "ab3", "tr-bdf2")
TIMESTEPS = tuple(np.geomspace(1e-3, 5e-2, 25).tolist())
_ROUND_OFF = 1e-13


@dataclass(frozen=True)
class TriadicErrors:
    rows: list[dict[str, Any]]
    """For each scheme and Δt: `triadic_error`, `linear_error`, `stable`, and each type's mean."""
    triads: int
    triads_by_type: dict[str, int]
    stability_limits: dict[str, float]
    crossovers: list[dict[str, Any]]
    """Each Δt within the range of the rows at which the better of two schemes changes."""
    mesh_detuning: float
    """The mean error in Ω that the mesh alone makes."""
    settings: dict[str, Any]


def triadic_errors(
    grid: Grid,
    schemes: SchemeLike | Iterable[SchemeLike] = SCHEMES,
    dts: float | str | Iterable[float | str] = TIMESTEPS,
    *,
    cutoff: float = 0.1,
    triad: Sequence[WaveLike] | None = None,
    weights: str | Sequence[str] = (),
    case: Case | None = None,
    mesh: bool = False,
) -> TriadicErrors:
    """The mean over the triads with |Ω| ≤ `cutoff`, or the error of one `triad`. A `case` gives amplitudes."""
    found = distinct(map(find_scheme, listed("schemes", schemes)))
    steps = sorted(set(timesteps_in(dts)))
    check_members(len(found), len(steps))
    asked = listed("weights", weights) if weights else []
    weights = [choice("weight", name, ("coefficient", "amplitude")) for name in asked]
    if "amplitude" in weights and case is None:
        raise InputError(f"weights by amplitude need a case: add {option('case', 'triad-2a')}, or a case file.")
    if triad is None:
        amplitudes = _amplitudes(case, grid) if case and "amplitude" in weights else None
        triads, counts = _dominant(grid, not_negative("cutoff", cutoff), "coefficient" in weights, amplitudes, mesh)
    else:
        triads, counts = _single(grid, triad, mesh)

    top = float(grid.frequencies.max())
    if mesh:
        top = dispersion.highest_frequency("bdm2", grid.physics, grid.length, grid.cells)
    limits = {scheme.label: stability_limit(scheme, grid.physics, top) for scheme in found}
    rows = [_row(triads, scheme, dt, limits[scheme.label]) for scheme in found for dt in steps]
    settings = {"cells": grid.cells, "length": grid.length, **asdict(grid.physics), "mesh": mesh}
    settings |= {"cutoff": cutoff, "weights": weights} if triad is None else {"triad": list(map(str, as_triad(triad)))}
    crossovers = _crossovers(triads, found, steps[0], steps[-1])
    return TriadicErrors(rows, counts.total(), dict(counts), limits, crossovers, triads.mean_detuning(), settings)


def _amplitudes(case: Case, grid: Grid) -> Array:
    """|σ| of the initial state, on the grid's wavenumbers."""
    sizes = abs(initial_sigma(case))
    nyquist = (grid.cells - sizes.shape[-1], 0)
    return np.pad(np.where(sizes > 1e-12 * sizes.max(), sizes, 0), ((0, 0), nyquist, nyquist))


def _mesh_frequencies(grid: Grid, k: Array, l: Array) -> Array:
    return dispersion.mesh_frequencies(grid.physics, grid.length, grid.cells, k, l)


def _dominant(
    grid: Grid, cutoff: float, by_coefficient: bool, amplitudes: Array | None, mesh: bool
) -> tuple[TriadSet, Counter[str]]:
    k, l = (numbers.ravel() for numbers in np.meshgrid(grid.numbers, grid.numbers))
    # Waves are alike if they lie on one ring or, on the mesh, are mirror images in its diagonals.
    signature = (k**2 + l**2) * 2 * grid.cells**2 + (k * l if mesh else 0)
    _, examples, kinds = np.unique(signature, return_index=True, return_inverse=True)
    groups, counts = dominant_set(grid, cutoff, kinds.reshape(grid.cells, -1), by_coefficient, amplitudes)
    largest_weight = 1 if amplitudes is None else amplitudes.max() ** 2
    if sum(group.weights.sum() for group in groups) <= _ROUND_OFF * largest_weight:
        which = "of the case's waves " if amplitudes is not None else ""
        raise InputError(
            f"the dominant set is empty: no triad {which}with |Ω| ≤ {cutoff:g} has any weight. Raise the cutoff."
        )
    exact = grid.frequency(k[examples], l[examples])
    modelled = _mesh_frequencies(grid, k[examples], l[examples]) if mesh else exact
    return TriadSet(grid.physics, exact, modelled, groups), counts


def _single(grid: Grid, triad: Sequence[Any], mesh: bool) -> tuple[TriadSet, Counter[str]]:
    a, b, out = waves = as_triad(triad)
    k, l = np.array([(wave.k, wave.l) for wave in waves]).T
    if not np.isin([k, l], grid.numbers).all():
        raise InputError(
            f"the triad does not fit {grid.cells} cells. Use at least {2 * abs(np.array([k, l])).max() + 1}."
        )
    modes = a.mode, b.mode, out.mode
    exact = grid.frequency(k, l)
    modelled = _mesh_frequencies(grid, k, l) if mesh else exact
    group = Group(type_of(modes), modes, np.arange(3)[:, None], np.ones(1))
    return TriadSet(grid.physics, exact, modelled, [group]), Counter([group.type])


def _row(triads: TriadSet, scheme: Scheme, dt: float, limit: float) -> dict[str, Any]:
    wave_errors = triads.wave_errors(scheme, dt)
    mean, by_type = triads.mean_errors(wave_errors)
    errors = {"triadic_error": mean, "linear_error": triads.mean_linear_error(wave_errors)}
    return {"scheme": scheme.label, "dt": dt, **errors, "stable": dt <= limit, **by_type}


def _crossovers(triads: TriadSet, schemes: Sequence[Scheme], first: float, last: float) -> list[dict[str, Any]]:
    if len(schemes) < 2 or first == last:
        return []
    from scipy.optimize import brentq

    def mean(scheme: Scheme, dt: float) -> float:
        return triads.mean_errors(triads.wave_errors(scheme, dt))[0]

    steps = np.geomspace(first, last, 25)
    curves = [np.array([mean(scheme, dt) for dt in steps]) for scheme in schemes]
    found = []
    for (one, a), (other, b) in combinations(zip(schemes, curves, strict=True), 2):
        distinct = np.flatnonzero(abs(a - b) > _ROUND_OFF * (1 + 1e4 * a))
        for low, high in zip(distinct, distinct[1:], strict=False):
            if (a[low] < b[low]) != (a[high] < b[high]):
                pair = (one, other) if a[low] < b[low] else (other, one)
                dt = brentq(lambda dt, x, y: mean(x, dt) - mean(y, dt), steps[low], steps[high], pair, 1e-12 * first)
                found.append({"better_below": pair[0].label, "better_above": pair[1].label, "dt": dt})
    return found
