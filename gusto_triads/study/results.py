"""The table of a set of runs against one reference, and what it advises."""

import json
import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gusto_triads.cases.case import Case
from gusto_triads.errors import InputError
from gusto_triads.schemes.scheme import spell
from gusto_triads.study.comparison import spectral_error
from gusto_triads.study.runfile import FORMAT_VERSION, PathLike, Run, settings_of
from gusto_triads.study.settings import RunSettings, read_settings
from gusto_triads.writing import command_line, to_json, write_csv, write_text

Row = dict[str, Any]
SUMMARY = "summary.json"


@dataclass(frozen=True)
class Results:
    """The table of a sweep, or of any runs against one reference.

    Attributes:
        rows: Those of errors.csv, by scheme and then by Δt.
        folder: Where the table is kept, if anywhere. The rows' files are named relative to it.
        reference: Its `file`, `settings`, `Ro`, `Fr` and `seconds`. Empty while a shard waits for it.
        versions: Of the software that made the runs.
        commands: Those that made the table.
    """

    rows: list[Row]
    folder: Path | None = None
    reference: dict[str, Any] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    commands: list[str] = field(default_factory=list)

    def row(self, scheme: str, dt: float) -> Row:
        """Find one run.

        Args:
            scheme: Its label, with any options that are not at their defaults.
            dt: Its timestep.

        Returns:
            Its row. There is a `KeyError` if it has none.
        """
        for row in self.rows:
            if row["scheme"] == scheme and row["dt"] and math.isclose(row["dt"], dt):
                return row
        raise KeyError(f"there is no row for {scheme} at dt = {dt:g}")

    @property
    def title(self) -> str:
        """The case, the engines and the size, in a line."""
        case = reference_settings(self).case
        engines = ", ".join(dict.fromkeys(row["engine"] for row in self.rows))
        linear = ", linear" if isinstance(case, Case) and case.linear else ""
        return f"{case.name}{linear}: {engines}, N = {case.cells}, T = {case.end_time:g}"


def reference_settings(results: Results) -> RunSettings:
    return read_settings(results.reference["settings"], results.folder or "the table")


def new_row(settings: RunSettings, status: str, **values: Any) -> Row:
    row: Row = {"scheme": settings.scheme.label, "dt": settings.dt, "status": status}
    row |= dict.fromkeys(("spectral_error", "order", "seconds", "stop_time"))
    row |= {"options": " ".join(spell(settings.scheme.options)), "engine": settings.engine}
    return row | dict.fromkeys(("reference_engine", "reference_dt", "file", "message")) | values


def tabulate(reference: Run, runs: Iterable[Run], folder: Path | None, failures: Sequence[Row] = ()) -> Results:
    """With a `folder`, files are named relative to it."""

    def name(run: Run) -> str:
        return os.path.relpath(run.path, folder) if folder else str(run.path)

    settings = settings_of(reference)
    source = {"reference_engine": settings.engine, "reference_dt": settings.dt}
    rows: list[Row] = [row | source for row in failures]
    versions = json.loads(reference.attributes["versions"])
    for run in runs:
        timing = {"seconds": run.seconds if math.isfinite(run.seconds) else None, "stop_time": run.stop_time}
        error = spectral_error(reference, run)
        rows.append(new_row(settings_of(run), run.status, spectral_error=error, file=name(run), **timing, **source))
        versions |= json.loads(run.attributes["versions"])
    rows.sort(key=lambda row: (row["scheme"], row["dt"] or 0))
    for finer, row in zip(rows, rows[1:], strict=False):
        pair = [finer["spectral_error"], row["spectral_error"], finer["dt"], row["dt"]]
        if finer["scheme"] == row["scheme"] and all(pair) and finer["dt"] != row["dt"]:
            row["order"] = math.log(pair[1] / pair[0]) / math.log(pair[3] / pair[2])
    numbers = {key: float(reference.attributes[key]) for key in ("Ro", "Fr", "seconds")}
    return Results(rows, folder, {"file": name(reference), "settings": reference.settings, **numbers}, versions)


def save(results: Results, folder: Path) -> None:
    """Write errors.csv, and the summary that `report` and `advise` read."""
    try:
        earlier = load(folder).commands
    except InputError:
        earlier = []
    results.commands[:] = dict.fromkeys([*earlier, command_line()])
    parts = {name: getattr(results, name) for name in ("reference", "versions", "commands", "rows")}
    write_csv(folder / "errors.csv", results.rows)
    write_text(folder / SUMMARY, to_json({"format_version": FORMAT_VERSION, **parts}))


def load(folder: PathLike) -> Results:
    path = Path(folder, SUMMARY).expanduser()
    try:
        parts = json.loads(path.read_text(encoding="utf-8"))
        version, results = parts.pop("format_version"), Results(folder=path.parent, **parts)
    except OSError:
        raise InputError(f"{folder} holds no finished sweep: there is no {SUMMARY} in it.") from None
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path} is damaged, or from a later release. Run the sweep again to rewrite it.") from None
    if version > FORMAT_VERSION:
        raise InputError(f"{path} is from a later release. Upgrade gusto_triads.")
    return results


def cheapest_within(rows: Sequence[Row], error: float) -> list[Row]:
    """Each scheme's cheapest run whose error is at most `error`, the cheapest first."""
    good = [
        row for row in rows if row["status"] == "ok" and row["spectral_error"] <= error and row["seconds"] is not None
    ]
    cheapest: dict[str, Row] = {}
    for row in sorted(good, key=lambda row: row["seconds"]):
        cheapest.setdefault(row["scheme"], row)
    return list(cheapest.values())
