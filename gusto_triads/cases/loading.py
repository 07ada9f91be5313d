"""From a name, a file or a `Case` to the case that is run."""

import os
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from gusto_triads.cases import paper
from gusto_triads.cases.case import Case
from gusto_triads.cases.files import read_settings
from gusto_triads.errors import InputError, unknown

CaseLike = str | os.PathLike[str] | Case


def load_case(case: CaseLike, engine: str = "embedded", **changes: Any) -> Case:
    """One of the paper's cases, at its settings for `engine`, or a case from a TOML file.

    Keywords replace fields of the case, as in `load_case("triad-2a", cells=32)`.
    """
    changes = {key: value for key, value in changes.items() if value is not None}
    for key in changes.keys() - {f.name for f in fields(Case)}:
        raise unknown("setting", key, [f.name for f in fields(Case)])
    if isinstance(case, Case):
        return _with_waves(replace(case, **changes))
    text = str(case).strip()
    name = text.lower().replace("_", "-")
    name = paper.ALIASES.get(name, name)
    if name in paper.NAMES:
        return _with_waves(Case(**paper.paper_settings(name, engine == "spectral") | changes))
    path = Path(text).expanduser()
    if not path.is_file() and not path.suffix:
        raise unknown("case", text, paper.NAMES, ", or a TOML file")
    try:
        return _with_waves(Case(**read_settings(path) | changes))
    except InputError as error:
        raise InputError(f"{text}: {error}") from None


def _with_waves(case: Case) -> Case:
    if not np.any(case.wave_terms()[2]) and not (case.gaussian and case.gaussian.height):
        raise InputError("the case is at rest. Give it a [[wave]] or a [gaussian] that is not zero.")
    return case
