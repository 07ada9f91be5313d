"""A stepper's datasheet on standard output."""

import math
from collections.abc import Mapping
from typing import Any

from gusto_triads.cli.tables import print_table, print_wrapped

_LIMITS = {
    "waves": ("gravity waves", "omega dt"),
    "inertial": ("inertial waves", "f dt"),
    "damping": ("damping", "rate x dt"),
    "courant": ("gravity waves", "c dt/dx"),
}
_SHOWN_TURNS = 0.1, 0.5, 1.0, 2.0


def print_datasheet(sheet: Mapping[str, Any]) -> None:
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
    print(f"{sheet['scheme']}, on the {sheet['engine']} engine", end="\n\n")
    print(*(f"{name:<27}{value}" for name, value in lines.items()), sep="\n", end="\n\n")
    if rows := [row for row in sheet["amplification"] if row["omega_dt"] in _SHOWN_TURNS] or sheet["amplification"]:
        print_table([{name: f"{round(value, 14) + 0:.3g}" for name, value in row.items()} for row in rows])
        print()
    for sentence in [*sheet["remarks"], *(f"FAULT: {fault}" for fault in sheet["faults"])]:
        print_wrapped(sentence)
    if not sheet["faults"]:
        print("No fault was found.")
