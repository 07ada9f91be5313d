"""Whether two runs differ only in their timestepping, so that their difference is a time error."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from gusto_triads.cases.case import Case
from gusto_triads.engines.engine import NEVER_IGNORED
from gusto_triads.engines.registry import ENGINES
from gusto_triads.runs.runfile import Run, settings_of
from gusto_triads.runs.settings import RunSettings, changes_between
from gusto_triads.schemes.scheme import spell
from gusto_triads.support.errors import InputError, option

Discretisation = dict[str, Any]
_FURTHER_TERMS = {"linear": False, "hyperviscosity": 0.0, "dealias": False} | dict.fromkeys(NEVER_IGNORED, 0.0)
_OF_A_CASE = (*_FURTHER_TERMS, "mass_sweeps", "transport")
_NOT_ALWAYS_KNOWN = (*_OF_A_CASE, "stagger", "layout", "model")


def discretisation(settings: RunSettings, spatial_method: Mapping[str, Any]) -> Discretisation:
    """A grid's model may have any further terms. The other models that we read have none."""
    terms = {} if settings.element == "grid" else dict(_FURTHER_TERMS)
    if isinstance(settings.case, Case):
        terms = {name: getattr(settings.case, name) for name in _OF_A_CASE}
    if settings.case.sphere and settings.case.cells:  # on the plane they decide the spectrum too
        terms["cells"] = settings.case.cells
    copied = (engine.elements[0] for engine in ENGINES.values() if settings.engine in engine.copies)
    return terms | {"element": next(copied, settings.element), "spectrum": settings.sampling.spectrum, **spatial_method}


def discretisation_of(run: Run) -> Discretisation:
    return discretisation(settings_of(run), json.loads(run.attributes.get("spatial_method", "{}")))


def unlikeness(reference: Discretisation, other: Discretisation) -> str:
    """Empty if they agree in all that is known of both."""
    unknown = [name for name in _NOT_ALWAYS_KNOWN if name not in reference or name not in other]
    return changes_between(reference, other, ignoring=unknown)


def require_alike(reference: Discretisation, other: Discretisation, name: object) -> None:
    if changes := unlikeness(reference, other):
        raise InputError(
            f"{name} differs from the reference in more than its timestepping: {changes}. Use a reference that has its "
            f"discretisation, or give {option('across_models', True)} to measure the whole difference."
        )


def distinct_labels(reference: Run, runs: Sequence[Run]) -> list[str]:
    """Where one label covers several discretisations, each run's has its departures from the reference's too."""
    labels = [settings_of(run).scheme.label for run in runs]
    usual, methods = discretisation_of(reference), list(map(discretisation_of, runs))
    methods = [each if unlikeness(usual, each) else usual for each in methods]
    departures = [{key: value for key, value in each.items() if value != usual.get(key)} for each in methods]
    pairs = [(label, ",".join([label, *spell(each)])) for label, each in zip(labels, departures, strict=True)]
    kinds = Counter(label for label, _ in set(pairs))
    return [in_full if kinds[label] > 1 else label for label, in_full in pairs]
