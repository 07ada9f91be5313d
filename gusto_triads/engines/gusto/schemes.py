"""The Gusto engine's schemes: functions that build a Gusto stepper, with their options."""

from dataclasses import replace
from typing import Any

from gusto_triads.checks import unknown
from gusto_triads.engines.gusto import steppers
from gusto_triads.errors import InputError
from gusto_triads.model import MEAN_FLUX
from gusto_triads.schemes import users
from gusto_triads.schemes.registry import SCHEMES, SchemeLike, built_in_name, parse
from gusto_triads.schemes.scheme import Scheme, keyword_defaults
from gusto_triads.spelling import option

_ARGUMENTS = ("equation", "io")


def find_gusto_scheme(wanted: SchemeLike) -> Scheme:
    """One of ours that Gusto has too, a Gusto class by name, or a user's `build(equation, io)`."""
    if not isinstance(wanted, str):
        return _of_user(wanted, users.fingerprint(wanted))
    name, options = parse(wanted)
    if users.names_code(name):
        return _of_user(*users.load(name)).using(**options)
    classes = steppers.class_names()
    ours = steppers.OUR_NAMES.get(name, built_in_name(name))
    if ours in steppers.BUILDERS and (name in steppers.OUR_NAMES or name not in classes):
        build = steppers.BUILDERS[ours]
        found = replace(SCHEMES[ours], function=build, needs=frozenset(), defaults=keyword_defaults(build, _ARGUMENTS))
        return found.using(**options)
    spelt = {known.lower().replace("_", "-"): known for known in classes}.get(built_in_name(name))
    if spelt is None and ours in SCHEMES and SCHEMES[ours].needs & MEAN_FLUX:
        raise InputError(f"{ours} is LFRic's scheme, and needs its discretisation. Use {option('engine', 'c-grid')}.")
    if spelt is None and ours in SCHEMES:
        raise InputError(
            f"Gusto has no {ours} scheme. Use {option('engine', 'embedded')}, which has the same discretisation."
        )
    if spelt is None:
        raise unknown("Gusto scheme", name, [*steppers.BUILDERS, *classes], ", or your own as file.py:function")
    build, defaults = steppers.by_class(spelt)
    found = Scheme(spelt, build, defaults=defaults, cost=20).using(**options)
    if missing := [key for key, value in found.options.items() if value is None]:
        raise InputError(f"{spelt} needs a value for {missing[0]}, as in {spelt},{missing[0]}=….")
    return found


def _of_user(build: Any, source: str) -> Scheme:
    if isinstance(build, Scheme):
        raise InputError(
            f"{build.name} steps with a model's operators, and the gusto engine runs only Gusto's steppers. "
            f"Use {option('engine', 'firedrake')} or {option('engine', 'embedded')}, "
            "or give a function build(equation, io) that returns a stepper."
        )
    return Scheme(build.__name__, build, defaults=keyword_defaults(build, _ARGUMENTS), cost=20, source=source)
