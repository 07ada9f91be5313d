"""A stepper's datasheet on standard output."""

from collections.abc import Mapping
from typing import Any

from gusto_triads.cli.tables import print_table, print_wrapped
from gusto_triads.plots.facts import facts

_SHOWN_TURNS = 0.1, 0.5, 1.0, 2.0


def print_datasheet(sheet: Mapping[str, Any]) -> None:
    print(f"{sheet['scheme']}, on the {sheet['engine']} engine", end="\n\n")
    print(*(f"{name:<27}{value}" for name, value in facts(sheet).items()), sep="\n", end="\n\n")
    if rows := [row for row in sheet["amplification"] if row["omega_dt"] in _SHOWN_TURNS] or sheet["amplification"]:
        print_table([{name: f"{round(value, 14) + 0:.3g}" for name, value in row.items()} for row in rows])
        print()
    for sentence in [*sheet["remarks"], *(f"FAULT: {fault}" for fault in sheet["faults"])]:
        print_wrapped(sentence)
    if not sheet["faults"]:
        print("No fault was found.")
