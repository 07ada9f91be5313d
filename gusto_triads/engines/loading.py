"""A case at the settings that suit an engine."""

from typing import Unpack

from gusto_triads.cases.case import Case
from gusto_triads.cases.changes import Changes
from gusto_triads.cases.loading import CaseLike, find_case
from gusto_triads.engines.registry import find_engine


def load_case(
    case: CaseLike,
    engine: str = "embedded",
    *,
    cells: int | None = None,
    end_time: float | None = None,
    sample_interval: float | None = None,
    **changes: Unpack[Changes],
) -> Case:
    """One of the paper's cases, or a case from a TOML file.

    Args:
        case: "gaussian", "triad-2a", "triad-2b" or "double-vortex", the path of a TOML file, or a `Case`.
        engine: The paper's cases have other settings for "spectral" than for finite elements.
        cells: Replaces the case's number of cells along each side.
        end_time: Replaces the length of its run.
        sample_interval: Replaces its time between samples.
        **changes: Replace any other field of `Case`.

    Returns:
        The case, checked.

    Example:
        >>> case = load_case("triad-2a", cells=32)
        >>> case.spacing, [str(wave) for wave in case.waves]
        (0.3125, ['(5, 0, +)', '(-5, 5, slow)'])
    """
    named = {"cells": cells, "end_time": end_time, "sample_interval": sample_interval}
    return find_case(case, {**named, **changes}, find_engine(engine).pseudospectral)
