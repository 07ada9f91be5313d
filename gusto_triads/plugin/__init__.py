"""For your own Gusto or Firedrake script. Using any of these imports Firedrake."""

import lazy_loader

from gusto_triads.engines import availability

_find, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    if name in __all__:
        availability.require_firedrake("the plugin")
    if name in ("initialise", "record", "parameters", "Phi"):
        availability.require_gusto("this part of the plugin")
    return _find(name)
