"""State that a user's scheme keeps outside its `memory`, and would carry from one run into the next."""

from contextlib import suppress
from copy import deepcopy
from functools import partial
from inspect import isfunction
from typing import Any
from weakref import WeakValueDictionary

from gusto_triads.schemes.model import Model
from gusto_triads.schemes.scheme import Memory, Scheme
from gusto_triads.support.errors import InputError
from gusto_triads.support.types import Array

_TRIAL_STEPS = (3, 1, 1)  # so that each trial would find another history
_ALLOWED = 1e-9  # of the state, for a solver that starts from its last answer

_stepped: WeakValueDictionary[int, Any] = WeakValueDictionary()


def _holders(function: Any) -> list[Any]:
    """What a callable could keep state in, from the outside in."""
    if isinstance(function, partial):
        return [function, *_holders(function.func)]
    owner = getattr(function, "__self__", function)
    return [owner] if isfunction(owner) else [owner, type(owner)]


def note_stepped(scheme: Scheme) -> None:
    for holder in _holders(scheme.function):
        with suppress(TypeError):  # it takes no weak reference, and its class will show it
            _stepped[id(holder)] = holder


def has_stepped(scheme: Scheme) -> bool:
    """In this process."""
    return scheme.is_users_code and any(id(holder) in _stepped for holder in _holders(scheme.function))


def require_no_leak(scheme: Scheme, model: Model, y: Array, dt: float, cache: dict[Any, Any]) -> bool:
    """That a first step from y is the same whatever came before.

    A new object of a used class is tried in copies, which leaves it as new. Only then is the answer False.
    """
    holder = _holders(scheme.function)[-2:][0]
    is_new = hasattr(holder, "__weakref__") and id(holder) not in _stepped
    firsts = []
    with suppress(Exception):  # a scheme that fails is reported by its own run
        for steps in _TRIAL_STEPS:
            tried, state, memory = scheme, model.combine((1, y)), Memory(cache=cache)
            with suppress(TypeError):
                tried = deepcopy(scheme) if is_new else scheme
            for step in range(steps):
                state = tried(model, state, dt, memory)
                if not step:
                    firsts.append(model.combine((1, state)))
    gaps = [first - firsts[0] for first in firsts[1:]]
    if any(model.dot(gap, gap) > _ALLOWED**2 * model.dot(y, y) for gap in gaps):
        raise InputError(
            f"the scheme {scheme.name} keeps state outside its `memory`, so each run would start from what the last "
            "one left. Keep its history, and the seed of any random numbers, in `memory`."
        )
    return not is_new
