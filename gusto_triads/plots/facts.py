"""A datasheet's main numbers in words, for its page and for the command."""

import math
from collections.abc import Mapping
from typing import Any

_LIMITS = {
    "waves": ("gravity waves", "omega dt"),
    "inertial": ("inertial waves", "f dt"),
    "damping": ("damping", "rate x dt"),
    "courant": ("gravity waves", "c dt/dx"),
}


def facts(sheet: Mapping[str, Any]) -> dict[str, object]:
    orders = {kind: sheet[f"{kind}_order"] for kind in ("declared", "linear", "nonlinear")}
    lines = {f"{kind} order": "none" if order is None else order for kind, order in orders.items()}
    lines |= {
        name.replace("_", " "): {True: "yes", False: "no"}.get(sheet[name], "unknown")
        for name in ("consistent", "conserves_mass")
    }
    for name, limit in sheet["stability_limits"].items():
        kind, number = _LIMITS[name]
        lines[f"stable for {kind}"] = {0: "at no step", math.inf: "at any step"}.get(limit, f"{number} < {limit:.4g}")
    if calls := sheet["operator_calls"]:
        lines["calls in a step"] = ", ".join(f"{count} {name}" for name, count in calls.items())
    return lines
