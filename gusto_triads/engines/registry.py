"""The list of engines, and a case at the settings that suit one. Each imports what it needs only when it is used."""

from collections.abc import Callable
from typing import Unpack

from gusto_triads.cases.case import Case
from gusto_triads.cases.changes import Changes
from gusto_triads.cases.loading import CaseLike, find_case
from gusto_triads.engines.c_grid.engine import CGridEngine
from gusto_triads.engines.embedded.engine import EmbeddedEngine
from gusto_triads.engines.engine import Engine
from gusto_triads.engines.firedrake.engine import FiredrakeEngine
from gusto_triads.engines.gusto.engine import GustoEngine
from gusto_triads.engines.spectral.engine import SpectralEngine
from gusto_triads.support.checks import choice

_ALL = [
    EmbeddedEngine(),
    SpectralEngine(),
    CGridEngine(),
    FiredrakeEngine(),
    GustoEngine(),
]
ENGINES: dict[str, Engine] = {engine.name: engine for engine in _ALL}


def find_engine(name: str) -> Engine:
    return ENGINES[choice("engine", name, ENGINES)]


def engines_that(suits: Callable[[Engine], bool]) -> list[str]:
    """The names of the engines that suit, to offer in place of one that does not."""
    return [name for name, engine in ENGINES.items() if suits(engine)]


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
