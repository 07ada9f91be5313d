"""The list of engines. Each imports what it needs only when it is used."""

from collections.abc import Callable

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
