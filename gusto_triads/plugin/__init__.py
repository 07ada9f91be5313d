"""For your own Gusto or Firedrake script. Using any of these imports Firedrake."""

from gusto_triads.engines import availability
from gusto_triads.lazy import exports

__all__, _find, __dir__ = exports(__name__, __file__)


def __getattr__(name: str) -> object:
    if name in __all__:
        availability.require_firedrake("the plugin")
    if name in ("initialise", "record", "parameters", "Phi"):
        availability.require_gusto("this part of the plugin")
    return _find(name)
