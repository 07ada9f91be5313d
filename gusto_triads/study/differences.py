"""How two runs' settings differ, in words."""

import json
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any

from gusto_triads.study.settings import RunSettings

_DECIDE_NOTHING = ("case.name", "case.flow.name", "scheme.label")
_MOST_LISTED = 6


def differences(old: RunSettings, new: RunSettings, only: Collection[str] = ()) -> str:
    """Empty if they agree. `only` names settings as files nest them, as in "case.physics"."""
    old_scheme = replace(old.scheme, options={**new.scheme.defaults, **old.scheme.options})
    before = replace(old, scheme=old_scheme).to_dict()
    after = new.to_dict()
    if only:
        before = {path: _look_up(before, path) for path in only}
        after = {path: _look_up(after, path) for path in only}
    return changes_between(before, after)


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
    elif path == "scheme.source":
        yield "the source of the scheme has changed"
    else:
        yield f"{name} was {json.dumps(old)} and is now {json.dumps(new)}"


def _same(old: Any, new: Any) -> bool:
    both_real = isinstance(old, float) and isinstance(new, float)
    return old == new or (both_real and abs(old - new) <= 1e-11 * abs(old))
