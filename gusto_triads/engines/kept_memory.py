"""A state and a scheme's memory through a checkpoint: values, types, order, and which share their storage."""

import json
from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np

from gusto_triads.support.errors import InputError
from gusto_triads.support.types import Array

_KEPT = np.ndarray | np.number | np.bool_ | int | float | complex
_ALIGNMENT = 64


def check_memory(memory: Mapping[Any, Any], scheme: str) -> None:
    for key, value in memory.items():
        if not isinstance(key, str) or not isinstance(value, _KEPT):
            found = f"a {type(value).__name__}"
        elif isinstance(value, int) and not -(2**63) <= value < 2**64:
            found = "an integer of over 64 bits"
        elif isinstance(value, np.ndarray) and value.dtype.hasobject:
            found = "an array of objects"
        elif type(value).__name__ == "MaskedArray":
            found = "a masked array"
        else:
            continue
        raise InputError(
            f"the scheme {scheme} put {found} in memory[{key!r}]. Memory is checkpointed, so it holds only arrays "
            "and numbers, under names. Keep anything that can be built again in memory.cache."
        )


def layout_of(values: Mapping[str, Any]) -> Array:
    """What their arrays alone do not tell, as text."""
    arrays = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
    groups = {name: {name} for name in arrays}
    for one, other in combinations(arrays, 2):
        if np.may_share_memory(arrays[one], arrays[other]):
            joined = groups[one] | groups[other]
            groups.update(dict.fromkeys(joined, joined))
    layout: dict[str, dict[str, Any]] = {}
    for name, value in values.items():
        layout[name] = {"type": "array" if name in arrays else "numpy" if isinstance(value, np.generic) else "python"}
        if len(groups.get(name, ())) > 1:
            group = min(groups[name])
            offset = value.ctypes.data - arrays[group].ctypes.data
            layout[name] |= {"group": group, "offset": offset, "shape": value.shape, "strides": value.strides}
    return np.array(json.dumps(layout))


def restored(arrays: Mapping[str, Array], layout: Array | None) -> dict[str, Any]:
    """The values as `layout_of` saw them. The first release kept no layout."""
    if layout is None:
        return {name: array if array.ndim else array.item() for name, array in arrays.items()}
    entries = json.loads(str(layout))
    values = {name: _typed(arrays[name], entry["type"]) for name, entry in entries.items()}
    for group in {entry["group"] for entry in entries.values() if "group" in entry}:
        values |= _shared(values, {name: entry for name, entry in entries.items() if entry.get("group") == group})
    return values


def _typed(array: Array, kind: str) -> Any:
    return array if kind == "array" else array[()] if kind == "numpy" else array.item()


def _shared(values: Mapping[str, Array], places: Mapping[str, Any]) -> dict[str, Array]:
    """Views of one buffer, so that a scheme that writes in place still changes them all."""
    if any(list(values[name].shape) != place["shape"] for name, place in places.items()):
        # On other ranks a state has another size, and only an array that is the very same can be shared.
        first: dict[str, Array] = {}
        return {name: first.setdefault(json.dumps(place), values[name]) for name, place in places.items()}
    ends = []
    for name, place in places.items():
        spans = [(size - 1) * stride for size, stride in zip(place["shape"], place["strides"], strict=True)]
        ends.append(place["offset"] + sum(span for span in spans if span < 0))
        ends.append(place["offset"] + sum(span for span in spans if span > 0) + values[name].itemsize)
    buffer = np.zeros(max(ends) - min(ends) + _ALIGNMENT, np.uint8)
    origin = -buffer.ctypes.data % _ALIGNMENT - min(ends)
    views: dict[str, Array] = {}
    for name in sorted(places, key=lambda name: values[name].size):  # a whole state has the last word
        place = places[name]
        views[name] = np.ndarray(place["shape"], values[name].dtype, buffer, origin + place["offset"], place["strides"])
        views[name][...] = values[name]
    return views
