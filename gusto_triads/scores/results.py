"""The table of a set of runs against one reference, and its files."""

import json
import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gusto_triads.cases.case import TRANSPORT_FORMS, Case
from gusto_triads.elements.families import ELEMENTS
from gusto_triads.engines.engine import NEVER_IGNORED
from gusto_triads.runs.folders import CASES, HISTORY, REFERENCE, RUNS, SUMMARY, TABLE_FILES
from gusto_triads.runs.runfile import read_header
from gusto_triads.runs.settings import RunSettings, read_settings
from gusto_triads.schemes.scheme import spell
from gusto_triads.scores import display
from gusto_triads.scores.columns import COLUMNS, FIRST_COLUMNS, NUMBER, case_keys, varied_keys
from gusto_triads.scores.findings import findings
from gusto_triads.scores.likeness import discretisation_of, unlikeness
from gusto_triads.scores.notes import NO_CALIBRATION, OTHER_MODEL, notes_of
from gusto_triads.support import writing
from gusto_triads.support.checks import choice, listed
from gusto_triads.support.errors import InputError, LaterRelease, option, unless_damaged
from gusto_triads.support.netcdf import netcdf_name
from gusto_triads.support.releases import FORMAT_VERSION, refuse_later_release
from gusto_triads.support.text import in_words, time_text
from gusto_triads.support.types import PathLike, Row

if TYPE_CHECKING:
    import pandas
    import xarray
_OF_A_REFERENCE = {"file": str} | dict.fromkeys(("Ro", "Fr", "seconds"), NUMBER)
MEASURE_AGAIN = "Run its sweep or comparison again: that adds every measure, and repeats no run."


@dataclass(frozen=True)
class Results:
    """The table of a sweep, or of any runs against one reference.

    Attributes:
        rows: Those of errors.csv, by scheme and then by Δt.
        folder: Where the table is kept, if anywhere. The rows' files are named relative to it.
        reference: Its `file`, `settings`, `Ro`, `Fr` and `seconds`. Empty while a shard waits for it.
            A sweep of several cases has the first's, and all of them with their `values` as `cases`.
        versions: Of the software that made the runs.
        commands: Those that made the table.
        history: Each measure against time, by `scheme` and `dt`, with the main waves' amplitudes and a map of
            the error. None in a folder that has only the spectral error, or several cases.
    """

    rows: list[Row]
    folder: Path | None = None
    reference: dict[str, Any] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    commands: list[str] = field(default_factory=list)
    history: "xarray.Dataset | None" = field(default=None, compare=False, repr=False)

    def row(self, scheme: str, dt: float, **varied: Any) -> Row:
        """Find one run.

        Args:
            scheme: Its label, with any options that are not at their defaults.
            dt: Its timestep.
            **varied: The values of any keys of the case that the sweep varied.

        Returns:
            Its row. There is a `KeyError` if it has none.
        """
        if missing := [key for key in case_keys(self.rows) if key not in varied]:
            raise KeyError(f"the sweep varied {missing[0]}, so give its value too")
        for row in self.rows:
            is_the_run = row["scheme"] == scheme and row["dt"] and math.isclose(row["dt"], dt)
            if is_the_run and all(row[key] == value for key, value in varied.items()):
                return row
        raise KeyError(", ".join([f"there is no row for {scheme} at dt = {dt:g}", *spell(varied)]))

    @property
    def title(self) -> str:
        """The case, the engines and the size, in a line."""
        settings = reference_settings(self)
        case = settings.case
        varied = varied_keys(self.rows)
        engines = list(dict.fromkeys(row["engine"] for row in self.rows))
        if isinstance(case, Case):  # the first of each list is the usual one
            unusual = [*list(ELEMENTS)[1:], *TRANSPORT_FORMS[1:]]
            chosen = {"element": settings.element, "transport": case.transport}
            engines += [name for key, name in chosen.items() if name in unusual and key not in varied]
        linear = ", linear" if isinstance(case, Case) and case.linear and "linear" not in varied else ""
        sizes = {"truncation" if case.sphere else "cells": case.domain.resolution}
        if case.sphere and case.cells and {"cells", "truncation"} & set(varied):  # the cells may follow the truncation
            sizes = {"truncation": f"T{case.sphere.truncation}"}
        sizes["end_time"] = f"{'to t' if case.sphere else 'T'} = {time_text(case.end_time)}"
        terms = {key: getattr(case, key, 0) for key in NEVER_IGNORED}
        sizes |= {key: f"{key} = {value:g}" for key, value in terms.items() if value}
        parts = [*engines, *(text for key, text in sizes.items() if key not in varied)]
        return f"{case.name}{linear}: {', '.join(parts)}" + (f", over {in_words(varied)}" if varied else "")

    @property
    def findings(self) -> list[str]:
        """The main results, in plain sentences."""
        return findings(self.rows)

    def to_dataframe(self) -> "pandas.DataFrame":
        """The table for pandas.

        Returns:
            The rows and columns of errors.csv. A missing number is NaN.
        """
        import pandas

        frame = pandas.DataFrame(self.rows)
        return frame.astype({column: float for column in frame if COLUMNS.get(column) == NUMBER})

    def to_latex(self, columns: Sequence[str] | None = None) -> str:
        """The table for a paper.

        Args:
            columns: Any of those of errors.csv. By default they are the main measures, the cost and the note.

        Returns:
            A `tabular` that needs no package.
        """
        shown = display.for_reading(self.rows)
        if columns is not None and self.rows:
            shown = display.for_reading(self.rows, display.ALL_COLUMNS)
            chosen = [choice("column", column, self.rows[0]) for column in listed("columns", columns)]
            whole = (row | read for row, read in zip(self.rows, shown, strict=True))
            shown = [{column: row[column] for column in chosen} for row in whole]
        return display.latex_table(shown)

    def _repr_html_(self) -> str:
        return display.html_table(
            display.for_reading(self.rows, display.ALL_COLUMNS), self.title if self.reference else ""
        )


def reference_settings(results: Results) -> RunSettings:
    return read_settings(results.reference["settings"], results.folder or "the table")


def replaceable_table(folder: Path) -> Results | None:
    """The table that a new one would replace, if it is whole. It refuses someone else's files, or a later release's."""
    table = None
    with unless_damaged():
        table = load_table(folder)
    writing.require_replaceable_in(folder, TABLE_FILES)
    return table


def require_room_to_compare(folder: Path, reference: Path, runs: Iterable[Path]) -> None:
    """A comparison may measure a sweep again in its own folder, but not leave out any of its runs."""
    if not (table := replaceable_table(folder)):
        return
    files = [Path(row["file"]) for row in table.rows if row["file"]]
    is_sweep = Path(table.reference["file"]).name == REFERENCE and all(file.parts[0] in (RUNS, CASES) for file in files)
    is_same = (folder / table.reference["file"]).resolve() == reference.resolve()
    is_whole = {(folder / file).resolve() for file in files} <= {run.resolve() for run in runs}
    if is_sweep and not (is_same and is_whole and len(files) == len(table.rows)):
        raise InputError(f"{folder} holds a sweep, whose table this would cut down. Choose another {option('out')}.")


def save_table(results: Results, folder: Path) -> None:
    """Write the table as CSV and LaTeX, and the history and summary that `open_sweep` reads."""
    earlier = replaceable_table(folder)
    results.commands[:] = dict.fromkeys([*(earlier.commands if earlier else ()), writing.command_line()])
    parts = {name: getattr(results, name) for name in ("reference", "versions", "commands", "rows")}
    writing.write_csv(folder / "errors.csv", results.rows)
    writing.write_latex(folder / "errors.tex", results.to_latex())
    if results.history is not None:
        with writing.replacing(folder / HISTORY) as draft, netcdf_name(folder.resolve()) as place:
            results.history.to_netcdf(place / draft.name, engine="netcdf4")
    writing.write_text(folder / SUMMARY, writing.to_json({"format_version": FORMAT_VERSION, **parts}))


def open_sweep(folder: PathLike) -> Results:
    """Load the table of a finished sweep, or of `compare` with `out`. It needs no run file.

    Args:
        folder: Its folder.

    Returns:
        What the sweep returned.
    """
    import xarray

    results, path = load_table(folder), Path(folder, HISTORY).expanduser()
    if not path.exists():
        return results
    try:
        with netcdf_name(path.resolve()) as name:
            history = xarray.load_dataset(name, engine="netcdf4", decode_timedelta=False)
    except (OSError, ValueError, RuntimeError):
        raise InputError(f"{path} is damaged. Run the sweep again to rewrite it.") from None
    if history.attrs.get("format_version") == 1:
        history = history.assign(amplitude_skill=history.skill, skill=history.skill * math.nan)
    return replace(results, history=history)


def load_table(folder: PathLike) -> Results:
    """The table without its history."""
    path = Path(folder, SUMMARY).expanduser()
    try:
        parts = json.loads(path.read_text(encoding="utf-8"))
        refuse_later_release(version := parts.pop("format_version"), path)
        if version == 1:
            parts["rows"] = list(map(_from_version_1, parts["rows"]))
            if "cases" not in parts["reference"]:  # or else each case's runs and reference were made alike
                _note_other_models(parts["rows"], path.parent, parts["reference"]["file"])
        results = Results(folder=path.parent, **parts)
        if _is_well_formed(results):
            return results
    except LaterRelease:
        raise
    except OSError:
        has_runs = any((path.parent / name).is_dir() for name in (RUNS, CASES))
        cure = " Run its sweep again to finish it." if has_runs else ""
        raise InputError(f"{folder} holds no finished sweep: there is no {SUMMARY} in it.{cure}") from None
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        pass
    raise InputError(f"{path} is damaged. Run the sweep again to rewrite it.")


def _from_version_1(row: Row) -> Row:
    """Its `skill`, if it has one, compared only amplitudes."""
    if "skill" not in row:
        return row
    notes = [*notes_of(row), NO_CALIBRATION] if row["skill"] is not None else notes_of(row)
    changes = {"skill": None, "amplitude_skill": row["skill"], "note": "; ".join(notes) or None}
    return dict.fromkeys(COLUMNS) | row | changes


def _note_other_models(rows: Sequence[Row], folder: Path, reference: str) -> None:
    """Version 1 scored them as any other run, so only their own files tell them apart."""
    with suppress(InputError):  # a table is often copied without its runs
        usual = discretisation_of(read_header(folder / reference))
        for row in [row for row in rows if row["status"] == "ok"]:
            with suppress(InputError):  # or with only some
                if unlikeness(usual, discretisation_of(read_header(folder / row["file"]))):
                    row["note"] = "; ".join([*notes_of(row), OTHER_MODEL])


def _is_well_formed(results: Results) -> bool:
    """Whether each value has its declared type. It may raise instead of returning False."""
    reference_settings(results)
    cases, texts = results.reference.get("cases", []), [*results.commands, *results.versions.values()]
    typed: list[tuple[Any, Any]] = [(results.rows, list), (results.commands, list), *((text, str) for text in texts)]
    typed += [(each[name], kind) for each in (results.reference, *cases) for name, kind in _OF_A_REFERENCE.items()]
    typed += [(each["values"], dict) for each in cases]
    columns = {name for row in results.rows for name in row} | FIRST_COLUMNS.keys()
    for row in results.rows:
        typed += [(row[name], COLUMNS.get(name, NUMBER | str)) for name in columns]
    are_scored = all(row["spectral_error"] is not None for row in results.rows if row["status"] == "ok")
    return are_scored and all(isinstance(value, kind) for value, kind in typed)
