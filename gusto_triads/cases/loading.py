"""From a name, a file or a `Case` to the case that is run."""

import os
from collections.abc import Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from gusto_triads.cases import paper
from gusto_triads.cases.case import Case, components, misplaced, refuse_other_domain
from gusto_triads.cases.files import read_settings
from gusto_triads.cases.global_flows import GLOBAL_CASES, global_settings
from gusto_triads.support.checks import unknown
from gusto_triads.support.errors import InputError, option
from gusto_triads.waves.sphere import Sphere

CaseLike = str | os.PathLike[str] | Case
NAMED = (*paper.NAMES, "double-vortex", *GLOBAL_CASES)


def find_case(case: CaseLike, changes: Mapping[str, Any], pseudospectral: bool = False) -> Case:
    """`changes` replace its fields or its sphere's, unless they are None.

    The paper has `pseudospectral` settings of its own.
    """
    changes = {key: value for key, value in changes.items() if value is not None}
    known = [field.name for field in (*fields(Case), *fields(Sphere))]
    for key in changes.keys() - known:
        raise unknown("setting", key, known)
    if isinstance(case, Case):
        return _changed(vars(case), changes, pseudospectral, type(case))
    text = str(case).strip()
    path, name = Path(text).expanduser(), paper.ALIASES.get(text.lower(), text.lower().replace("_", "-"))
    if name in paper.NAMES or (name in NAMED and not path.is_file()):
        settings = global_settings(name) if name in GLOBAL_CASES else paper.paper_settings(name, pseudospectral)
        return _changed(settings, changes, pseudospectral)
    if not path.is_file() and not path.suffix:
        raise unknown("case", text, NAMED, ", or a TOML file")
    try:
        if "sphere" in (settings := read_settings(path)) and "dealias" in settings:
            raise misplaced("dealias", on_sphere=True)
        return _changed(settings, changes, pseudospectral)
    except InputError as error:
        raise InputError(f"{text}: {error}") from None


def _changed(settings: Mapping[str, Any], changes: Mapping[str, Any], pseudospectral: bool, kind: type = Case) -> Case:
    settings = {**settings, **changes}
    on_sphere = isinstance(settings.get("sphere"), Sphere)
    refuse_other_domain(changes, on_sphere, option)
    if on_sphere:
        if "dealias" in changes:  # it always is
            raise misplaced(option("dealias"), on_sphere)
        own = {key: settings.pop(key) for key in vars(settings["sphere"]) if key in changes}
        settings["sphere"] = replace(settings["sphere"], **own)
    return _worth_running(kind(**settings), pseudospectral)


def _worth_running(case: Case, pseudospectral: bool) -> Case:
    if all(component.is_zero() for component in components(case).values()):
        parts = "a [[wave]] or a [flow]" if case.sphere else "a [[wave]], a [gaussian] or a [flow]"
        raise InputError(f"the case is at rest. Give it {parts} that is not zero.")
    for component in components(case).values():
        component.check_mesh(case.domain, pseudospectral and case.dealias)
    return case
