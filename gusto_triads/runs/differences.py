"""How two runs' settings differ, in words."""

import json
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any

from gusto_triads.runs.settings import RunSettings, SchemeSettings
from gusto_triads.support.user_code import OWN_FILE

_DECIDE_NOTHING = ("case.name", "case.flow.name", "scheme.label")
_MOST_LISTED = 6
SHARED_SETTINGS = ("case", "element", "spectrum")
"""Those in which the runs of one table agree."""


def differences(old: RunSettings, new: RunSettings, only: Collection[str] = ()) -> str:
    """Empty if they agree. `only` names settings as files nest them, as in "case.physics"."""
    source = change_of_source(old.scheme, new.scheme) if not only or "scheme" in only else ""
    options = {**new.scheme.defaults, **old.scheme.options}
    old_scheme = replace(old.scheme, options=options, source=new.scheme.source, inputs=new.scheme.inputs)
    before = replace(old, scheme=old_scheme).to_dict()
    after = new.to_dict()
    if only:
        before = {path: _look_up(before, path) for path in only}
        after = {path: _look_up(after, path) for path in only}
    return "; ".join(filter(None, [changes_between(before, after), source]))


def change_of_source(old: SchemeSettings, new: SchemeSettings) -> str:
    """Empty if the text of a user's scheme is as it was, as far as both runs recorded it."""
    words = "the source of the scheme has changed"
    if old.source is None or new.inputs is None:
        return "" if old.source == new.source else words
    before = {OWN_FILE: f"#{old.source}"} if old.inputs is None else old.inputs
    edited = [part for part, digest in new.inputs.items() if before.get(part, digest) != digest]
    return f"{words} ({', '.join(edited)})" if edited else ""


def changes_between(old: dict[str, Any], new: dict[str, Any], ignoring: Collection[str] = ()) -> str:
    changes = list(_changes(old, new, "", [*_DECIDE_NOTHING, *ignoring]))
    return "; ".join(changes[:_MOST_LISTED])


def _look_up(values: Any, path: str) -> Any:
    for key in path.split("."):
        values = values.get(key)
    return values


def _changes(old: Any, new: Any, path: str, ignoring: Collection[str]) -> Iterator[str]:
    if path in ignoring or _same(old, new):
        return
    name = path.removeprefix("case.")
    if path == "case.flow._signature":
        if len(old) != len(new) or not all(map(_same, old, new)):
            yield "the values of the flow have changed"
    elif isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            yield from _changes(old.get(key), new.get(key), f"{path}.{key}" if path else key, ignoring)
    elif isinstance(old, list) and isinstance(new, list):
        if len(old) != len(new):
            yield f"{name} numbered {len(old)} and now {len(new)}"
            return
        for number, (before, after) in enumerate(zip(old, new, strict=True), 1):
            yield from _changes(before, after, f"{path}[{number}]", ignoring)
    elif path == "case.flow":
        yield f"the flow {(new or old)['name']} was {'added' if new else 'taken away'}"
    else:
        yield f"{name} was {json.dumps(old)} and is now {json.dumps(new)}"


def _same(old: Any, new: Any) -> bool:
    both_real = isinstance(old, float) and isinstance(new, float)
    return old == new or (both_real and abs(old - new) <= 1e-11 * abs(old))
