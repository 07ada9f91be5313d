"""From a name, a file or a `Case` to the case that is run."""

import os
from collections.abc import Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from gusto_triads.cases import paper
from gusto_triads.cases.case import Case, components
from gusto_triads.cases.files import read_settings
from gusto_triads.support.checks import unknown
from gusto_triads.support.errors import InputError

CaseLike = str | os.PathLike[str] | Case
_NAMED = (*paper.NAMES, "double-vortex")


def find_case(case: CaseLike, changes: Mapping[str, Any], pseudospectral: bool = False) -> Case:
    """`changes` replace its fields, unless they are None. The paper has `pseudospectral` settings of its own."""
    changes = {key: value for key, value in changes.items() if value is not None}
    known = [field.name for field in fields(Case)]
    for key in changes.keys() - known:
        raise unknown("setting", key, known)
    if isinstance(case, Case):
        return _worth_running(replace(case, **changes), pseudospectral)
    text = str(case).strip()
    path, name = Path(text).expanduser(), paper.ALIASES.get(text.lower(), text.lower().replace("_", "-"))
    if name in paper.NAMES or (name in _NAMED and not path.is_file()):
        return _worth_running(Case(**paper.paper_settings(name, pseudospectral) | changes), pseudospectral)
    if not path.is_file() and not path.suffix:
        raise unknown("case", text, _NAMED, ", or a TOML file")
    try:
        return _worth_running(Case(**read_settings(path) | changes), pseudospectral)
    except InputError as error:
        raise InputError(f"{text}: {error}") from None


def _worth_running(case: Case, pseudospectral: bool) -> Case:
    if all(component.is_zero() for component in components(case).values()):
        raise InputError("the case is at rest. Give it a [[wave]], a [gaussian] or a [flow] that is not zero.")
    for component in components(case).values():
        component.check_mesh(case.domain, pseudospectral and case.dealias)
    return case
