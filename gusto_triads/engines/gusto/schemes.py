"""The Gusto engine's schemes: functions that build a Gusto stepper, with their options."""

from collections.abc import Collection
from dataclasses import replace
from functools import cache
from types import ModuleType
from typing import Any

import firedrake as fd

from gusto_triads.cases.case import Case
from gusto_triads.engines.firedrake.mesh import periodic_mesh
from gusto_triads.engines.gusto import steppers
from gusto_triads.engines.gusto.caveats import refuse_faults, warn_of_caveats
from gusto_triads.engines.gusto.classes import class_names, class_scheme
from gusto_triads.engines.gusto.simulation import build_stepper
from gusto_triads.schemes import users
from gusto_triads.schemes.model import MEAN_FLUX
from gusto_triads.schemes.registry import SCHEMES, SchemeLike, built_in_name, parse
from gusto_triads.schemes.scheme import Scheme, keyword_defaults
from gusto_triads.support.checks import unknown
from gusto_triads.support.errors import InputError
from gusto_triads.support.messages import option
from gusto_triads.support.user_code import load, names_code

_ARGUMENTS = ("equation", "io")
_SMALLEST = Case(cells=3)


def find_gusto_scheme(wanted: SchemeLike) -> Scheme:
    """One of ours that Gusto has too, a Gusto class by name, or a user's `build(equation, io)`."""
    if not isinstance(wanted, str):
        return _of_user(wanted)
    name, options = parse(wanted)
    if names_code(name):
        return _of_user(*load(name), name).using(**options)
    found = _by_name(name, options).using(**options)
    if missing := [key for key, value in found.options.items() if value is None]:
        raise InputError(f"{found.name} needs a value for {missing[0]}, as in {found.name},{missing[0]}=….")
    if found.name not in steppers.BUILDERS or found.options.get("subcycles", 1) > 1:
        _try_building(found)
    return found


def _by_name(name: str, options: Collection[str]) -> Scheme:
    classes = class_names()
    ours = steppers.OUR_NAMES.get(name, built_in_name(name))
    spelt = {built_in_name(known): known for known in classes}.get(built_in_name(name))
    is_a_class = name in classes and name not in steppers.OUR_NAMES
    if ours in steppers.BUILDERS and not is_a_class and not (spelt and "stages" in options):
        build = steppers.BUILDERS[ours]
        return replace(SCHEMES[ours], function=build, needs=frozenset(), defaults=keyword_defaults(build, _ARGUMENTS))
    if spelt:
        return class_scheme(spelt)
    if ours not in SCHEMES:
        raise unknown("Gusto scheme", name, [*steppers.BUILDERS, *classes], ", or your own as file.py:function")
    if SCHEMES[ours].needs & MEAN_FLUX:
        raise InputError(f"{ours} is LFRic's scheme, and needs its discretisation. Use {option('engine', 'c-grid')}.")
    raise InputError(
        f"Gusto has no {ours} scheme. {option('engine', 'embedded')} has it, for bdm2 in the vector-invariant form."
    )


def _try_building(scheme: Scheme) -> None:
    """On the smallest mesh, so that what Gusto refuses or gets wrong is told before any run."""
    try:
        stepper = build_stepper(_SMALLEST, "bdm2", _smallest_mesh(), scheme.function, scheme.options, 0.01)
    except (ValueError, NotImplementedError, AssertionError) as error:
        raise InputError(f"Gusto refuses {scheme.label}: {str(error).rstrip('.')}.") from None
    refuse_faults(stepper)
    warn_of_caveats(stepper)


@cache
def _smallest_mesh() -> Any:
    return periodic_mesh(_SMALLEST, comm=fd.COMM_SELF)


def _of_user(build: Any, module: ModuleType | None = None, origin: str = "") -> Scheme:
    if isinstance(build, Scheme):
        raise InputError(
            f"{build.name} steps with a model's operators, and the gusto engine runs only Gusto's steppers. "
            f"Use {option('engine', 'firedrake')}, or give a function build(equation, io) that returns a stepper."
        )
    if not callable(build):
        raise InputError(f"a scheme must be a name or a function, not {build!r}.")
    name = getattr(build, "__name__", "scheme")
    return users.as_users_code(
        Scheme(name, build, defaults=keyword_defaults(build, _ARGUMENTS), cost=20), module, origin
    )
