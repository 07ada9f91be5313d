"""Whether one run file can be measured against another, and over which waves."""

import json
import warnings
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from gusto_triads.cases.case import Case, components
from gusto_triads.engines.registry import ENGINES
from gusto_triads.errors import InputError
from gusto_triads.schemes.scheme import spell
from gusto_triads.study.differences import changes_between, differences
from gusto_triads.study.runfile import Run, settings_of
from gusto_triads.study.settings import ImportedCase
from gusto_triads.waves.eigenmodes import highest_wavenumber

_NOT_ALWAYS_KNOWN = ("mass_sweeps", "transport")  # an imported run does not say
_ROUND_OFF = 1e-6  # single precision, in which other models may keep their times and lengths


def highest_scored_wavenumber(*runs: Run) -> int:
    """The highest |k| and |l| that the engines of all these runs vouch for."""
    settings = [settings_of(run) for run in runs]
    cells = settings[0].case.cells
    engines = [ENGINES[each.engine] for each in settings if each.engine in ENGINES]
    return min((engine.highest_scored_wavenumber(cells) for engine in engines), default=highest_wavenumber(cells))


def is_upwinded(run: Run) -> bool:
    """As far as is known."""
    element = settings_of(run).element
    return any(engine.upwinded for engine in ENGINES.values() if element in engine.elements)


def status_beside(reference: Run, run: Run) -> str:
    """Another model's files do not say when it should have ended, so only the reference shows that it stopped."""
    is_imported = isinstance(settings_of(run).case, ImportedCase)
    return "stopped" if run.status == "ok" and is_imported and len(run.times) < len(reference.times) else run.status


def check_comparable(reference: Run, run: Run) -> None:
    if reference.status != "ok":
        raise InputError(f"the reference {reference.path} is {reference.status} at t = {reference.stop_time:g}.")
    ours, theirs = settings_of(reference), settings_of(run)
    names = f"{reference.path} and {run.path}"
    if ours.case.cells != theirs.case.cells or abs(theirs.case.length / ours.case.length - 1) > _ROUND_OFF:
        grids = " and ".join(f"{case.cells} cells over {case.length:g}" for case in (ours.case, theirs.case))
        raise InputError(f"{names} have different grids: {grids}.")
    shared = ["physics"]
    if isinstance(ours.case, Case) and isinstance(theirs.case, Case):
        shared += components(ours.case) | components(theirs.case)
    if changes := differences(ours, theirs, only=[f"case.{name}" for name in shared]):
        raise InputError(f"{names} solve different cases: {changes}.")
    wanted = reference.times if status_beside(reference, run) == "ok" else reference.times[: len(run.times)]
    if len(wanted) != len(run.times) or not np.allclose(run.times, wanted, rtol=_ROUND_OFF, atol=0):
        raise InputError(f"{names} have different sample times: {_times(reference)}, and {_times(run)}.")
    if len(reference.times) < 2:
        raise InputError(f"{names} have no sample after t = 0, so there is no error to measure.")


def _times(run: Run) -> str:
    times = [f"{time:.9g}" for time in run.times]
    return f"{len(times)} at t = {', '.join(times if len(times) < 6 else [*times[:3], '…', times[-1]])}"


def warn_if_unlike(reference: Run, run: Run) -> None:
    """Such runs can be compared, but their difference is not the timestepping's alone."""
    ours, theirs = _discretisation(reference), _discretisation(run)
    unknown = [name for name in _NOT_ALWAYS_KNOWN if name not in ours or name not in theirs]
    if changes := changes_between(ours, theirs, ignoring=unknown):
        warnings.warn(
            f"{run.path} differs from the reference in more than its timestepping, "
            f"so its error is not the timestep's alone: {changes}.",
            stacklevel=3,
        )


def distinct_labels(reference: Run, runs: Sequence[Run]) -> list[str]:
    """Where one label covers several discretisations, each run's has its departures from the reference's too."""
    labels = [settings_of(run).scheme.label for run in runs]
    usual, found = _discretisation(reference), [_discretisation(run) for run in runs]
    departures = [{key: value for key, value in each.items() if value != usual.get(key)} for each in found]
    pairs = [(label, ",".join([label, *spell(each)])) for label, each in zip(labels, departures, strict=True)]
    kinds = Counter(label for label, _ in set(pairs))
    return [in_full if kinds[label] > 1 else label for label, in_full in pairs]


def _discretisation(run: Run) -> dict[str, Any]:
    """Another model is taken to have no further terms."""
    settings = settings_of(run)
    terms: dict[str, Any] = {"linear": False, "hyperviscosity": 0.0, "dealias": False}
    if isinstance(settings.case, Case):
        terms = {name: getattr(settings.case, name) for name in (*terms, *_NOT_ALWAYS_KNOWN)}
    copied = (engine.elements[0] for engine in ENGINES.values() if settings.engine in engine.copies)
    terms |= {"element": next(copied, settings.element), "spectrum": settings.sampling.spectrum}
    return terms | json.loads(run.attributes.get("spatial_method", "{}"))
