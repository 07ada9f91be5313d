"""The `triads` commands."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import gusto_triads
from gusto_triads.cases.files import case_text
from gusto_triads.cli.tables import print_table
from gusto_triads.errors import InputError, whole
from gusto_triads.writing import to_json, writable_file, writable_folder, write_csv, write_text


class _Output:
    """Where a command's results go: JSON or words on the screen, and files in a folder."""

    def __init__(self, name: str, out: str | None, json: bool) -> None:
        self.name, self.json = name, json
        self.folder = writable_folder(Path(out).expanduser()) if out else None

    def keep(self, rows: list[dict[str, Any]], summary: dict[str, Any]) -> bool:
        """Returns whether the words are wanted."""
        text = to_json(summary | {"results": rows})
        if self.folder:
            write_csv(self.folder / f"{self.name}.csv", rows)
            write_text(self.folder / f"{self.name}.json", text)
        if self.json:
            print(text)
        return not self.json


def triads(action: str, out: str | None = None, json: bool = False, **given: Any) -> None:
    command, name = _ACTIONS[action]
    output = _Output(name, out, json)
    command(output, **given)
    if output.folder and not json:
        print(f"files: {output.folder / name}.*")


def _table(output: _Output, **given: Any) -> None:
    rows = gusto_triads.triads.table(**given)
    if output.keep(rows, {}):
        print_table(rows)


def _error(output: _Output, **given: Any) -> None:
    result = gusto_triads.triads.error(**given)
    summary = asdict(result)
    rows = summary.pop("rows")
    if output.folder:
        from gusto_triads.plots.figures import triad_figures
        from gusto_triads.plots.style import save

        for name, figure in triad_figures(result).items():
            save(figure, output.folder / name)
    if not output.keep(rows, ({"triadic_error": rows[0]["triadic_error"]} if len(rows) == 1 else {}) | summary):
        return
    counts = ", ".join(f"{count:,} of type {name}" for name, count in sorted(result.triads_by_type.items()))
    print(f"{result.triads:,} triad{'s' * (result.triads > 1)}: {counts}")
    every = 1 if "dts" in given else 6  # of the default's 25 timesteps
    shown = sorted({row["dt"] for row in rows})[::every]
    print_table([row for row in rows if row["dt"] in shown])
    for scheme, limit in result.stability_limits.items():
        words = {0.0: "unstable at every dt", float("inf"): "stable at every dt"}.get(
            limit, f"stable for dt < {limit:.6g}"
        )
        print(f"{scheme} is {words}")
    for crossing in result.crossovers:
        print("{better_below} beats {better_above} below dt = {dt:.6g}".format(**crossing))
    if result.settings["mesh"]:
        print(f"The mesh alone moves these triads' frequencies by {result.mesh_detuning:.4g} on average.")


def _find(
    output: _Output,
    wave: list[str],
    top: float = 20,
    write: str | None = None,
    pick: float = 1,
    amplitude: float = 0.1,
    overwrite: bool = False,
    **given: Any,
) -> None:
    found, top, pick = gusto_triads.triads.find(" ".join(wave), **given), whole("top", top, 1), whole("pick", pick, 1)
    if write:
        if pick > len(found):
            raise InputError(
                f"there is no row {pick}: {len(found)} triads were found. Pick a lower one, or raise --cutoff."
            )
        write_text(writable_file(write, overwrite), case_text(found[pick - 1].case(amplitude)))
    rows = [
        {
            "row": n,
            "partner": str(t.partner),
            "outgoing": str(t.outgoing),
            "type": t.type,
            "detuning": t.detuning,
            "coefficient": t.coefficient,
        }
        for n, t in enumerate(found, 1)
    ]
    if not output.keep(rows, {"triads": len(rows)}):
        return
    if rows:
        print(
            f"{len(rows)} triads take in {found[0].wave}"
            + (f", and these are the first {top}." if len(rows) > top else ".")
        )
        print_table(rows[:top])
    else:
        print("No triad of this wave is within the cut-off. Raise --cutoff.")
    if write:
        print(f"Row {pick} is the case in {write}.")


def _evolve(output: _Output, **given: Any) -> None:
    sigma = gusto_triads.triads.evolve(**given)
    names, sizes = [f"|σ{wave}|" for wave in sigma.wave.values], abs(sigma.values).tolist()
    rows = [
        {"time": time, **dict(zip(names, row, strict=True))}
        for time, row in zip(sigma.time.values.tolist(), sizes, strict=True)
    ]
    if output.folder:
        from gusto_triads.plots.runs import exchange
        from gusto_triads.plots.style import panels, save

        figure, (axis,) = panels()
        exchange(axis, None, prediction=sigma)
        save(figure, output.folder / output.name)
    if output.keep(rows, {}):
        print_table(rows[:: max(1, (len(rows) - 1) // 10)])


_ACTIONS: dict[str, tuple[Any, str]] = {
    "table": (_table, "triad_types"),
    "error": (_error, "triadic_error"),
    "find": (_find, "partners"),
    "evolve": (_evolve, "evolution"),
}
