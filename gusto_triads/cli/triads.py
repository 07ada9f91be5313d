"""The `triads` commands. Each calls the function of its name, and prints what comes back."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gusto_triads
from gusto_triads.cli.probe import print_probe
from gusto_triads.cli.tables import print_table
from gusto_triads.probe.tables import Table, probe_table
from gusto_triads.support.checks import whole
from gusto_triads.triads.analysis import error_table, partner_table, type_table
from gusto_triads.triads.evolution import evolution_table


def triads(action: str, json: bool = False, **given: Any) -> None:
    table = _ACTIONS[action](not json, **given)
    if json:
        print(table.json())
    elif "out" in given:
        print(f"files: {Path(given['out']).expanduser() / table.name}.*")


def _table(in_words: bool, **given: Any) -> Table:
    rows = gusto_triads.triads.table(**given)
    if in_words:
        print_table(rows)
    return type_table(rows)


def _error(in_words: bool, **given: Any) -> Table:
    result = gusto_triads.triads.error(**given)
    if not in_words:
        return error_table(result)
    counts = ", ".join(f"{count:,} of type {name}" for name, count in sorted(result.triads_by_type.items()))
    print(f"{result.triads:,} triad{'s' * (result.triads > 1)}: {counts}")
    every = 1 if "dts" in given else 6  # of the default's 25 timesteps
    shown = sorted({row["dt"] for row in result.rows})[::every]
    print_table([row for row in result.rows if row["dt"] in shown])
    for scheme, limit in result.stability_limits.items():
        print(f"For linear waves, {scheme} is {_stability_text(limit)}")
    print("The wind may make a run unstable where its linear waves are stable. A sweep shows that.")
    for crossing in result.crossovers:
        print("{better_below} beats {better_above} below dt = {dt:.6g}".format(**crossing))
    if result.settings["mesh"]:
        print(f"The mesh alone moves these triads' frequencies by {result.mesh_detuning:.4g} on average.")
    return error_table(result)


def _stability_text(limit: float) -> str:
    if limit == 0:
        return "unstable at every dt"
    return "stable at every dt" if math.isinf(limit) else f"stable for dt < {limit:.6g}"


def _find(in_words: bool, wave: list[str], top: float = 20, **given: Any) -> Table:
    top = whole("top", top, 1)
    found = gusto_triads.triads.find(" ".join(wave), **given)
    table = partner_table(found)
    if not in_words:
        return table
    if found:
        ending = f", and these are the first {top}." if len(found) > top else "."
        print(f"{len(found)} triads take in {found[0].wave}{ending}")
        print_table(table.rows[:top])
    else:
        print("No triad of this wave is within the cut-off. Raise --cutoff.")
    if "write" in given:
        print(f"Row {given.get('pick', 1):g} is the case in {given['write']}.")
    return table


def _evolve(in_words: bool, **given: Any) -> Table:
    table = evolution_table(gusto_triads.triads.evolve(**given))
    if in_words:
        print_table(table.rows[:: max(1, (len(table.rows) - 1) // 10)])
    return table


def _probe(in_words: bool, **given: Any) -> Table:
    rows = gusto_triads.triads.probe(**given)
    if in_words:
        print_probe(rows)
    return probe_table(rows)


_ACTIONS: dict[str, Callable[..., Table]] = {
    "table": _table,
    "error": _error,
    "find": _find,
    "evolve": _evolve,
    "probe": _probe,
}
