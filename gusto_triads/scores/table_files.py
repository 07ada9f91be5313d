"""A table in its folder: writing it, reading it back, and withdrawing it once it is out of date."""

import json
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from gusto_triads.runs.folders import CASES, REFERENCE, REPORT, RUNS, SUMMARY, TABLE_FILES
from gusto_triads.scores.columns import COLUMNS, FIRST_COLUMNS, NUMBER
from gusto_triads.scores.history import load_history, save_history
from gusto_triads.scores.results import Results, reference_settings
from gusto_triads.support.errors import InputError, LaterRelease
from gusto_triads.support.manifest import require_replaceable_in
from gusto_triads.support.messages import option
from gusto_triads.support.releases import FORMAT_VERSION, require_this_release
from gusto_triads.support.types import PathLike
from gusto_triads.support.writing import command_line, to_json, write_csv, write_latex, write_text


def require_table_replaceable(folder: Path, with_report: bool = False) -> None:
    require_replaceable_in(folder, [*TABLE_FILES, REPORT] if with_report else TABLE_FILES)
    load_if_any(folder)


def load_if_any(folder: Path) -> Results | None:
    """None if it is missing or damaged. It still refuses a later release's."""
    try:
        return load(folder)
    except LaterRelease:
        raise
    except InputError:
        return None


def require_no_sweep_is_cut(folder: Path, reference: Path, runs: Iterable[Path]) -> None:
    """A comparison may measure a sweep again in its own folder, but not leave out any of its runs."""
    if not (table := load_if_any(folder)):
        return
    files = [Path(row["file"]) for row in table.rows if row["file"]]
    is_sweep = Path(table.reference["file"]).name == REFERENCE and all(file.parts[0] in (RUNS, CASES) for file in files)
    is_same = (folder / table.reference["file"]).resolve() == reference.resolve()
    is_whole = {(folder / file).resolve() for file in files} <= {run.resolve() for run in runs}
    if is_sweep and not (is_same and is_whole and len(files) == len(table.rows)):
        raise InputError(f"{folder} holds a sweep, whose table this would cut down. Choose another {option('out')}.")


def save(results: Results, folder: Path) -> None:
    """Write the table as CSV and LaTeX, and the history and summary that `open_sweep` reads."""
    earlier = load_if_any(folder)
    results.commands[:] = dict.fromkeys([*(earlier.commands if earlier else ()), command_line()])
    parts = {name: getattr(results, name) for name in ("reference", "versions", "commands", "rows")}
    write_csv(folder / "errors.csv", results.rows)
    write_latex(folder / "errors.tex", results.to_latex())
    if results.history is not None:
        save_history(results.history, folder)
    write_text(folder / SUMMARY, to_json({"format_version": FORMAT_VERSION, **parts}))


def open_sweep(folder: PathLike) -> Results:
    """Load the table of a finished sweep, or of `compare` with `out`. It reads no run file.

    Args:
        folder: Its folder.

    Returns:
        What the sweep returned.
    """
    results = load(folder)
    return replace(results, history=load_history(Path(folder).expanduser()))


def load(folder: PathLike) -> Results:
    """The table without its history."""
    path = Path(folder, SUMMARY).expanduser()
    try:
        parts = json.loads(path.read_text(encoding="utf-8"))
        require_this_release(parts.pop("format_version"), path)
        results = Results(folder=path.parent, **parts)
        if _is_well_formed(results):
            return results
    except LaterRelease:
        raise
    except OSError:
        is_begun = any((path.parent / name).is_dir() for name in (RUNS, CASES))
        cure = " Run its sweep again to finish it." if is_begun else ""
        raise InputError(f"{folder} holds no finished sweep: there is no {SUMMARY} in it.{cure}") from None
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        pass
    raise InputError(f"{path} is damaged. Run the sweep again to rewrite it.")


def _is_well_formed(results: Results) -> bool:
    """It may raise instead of returning False."""

    def fits(row: Any) -> bool:
        kinds = FIRST_COLUMNS | {name: COLUMNS.get(name, NUMBER | str) for name in row}
        is_scored = row["status"] != "ok" or row["spectral_error"] is not None
        are_right = all(isinstance(row[name], kind) for name, kind in kinds.items())
        return row.keys() == results.rows[0].keys() and is_scored and are_right

    reference_settings(results)
    references = [results.reference, *results.reference.get("cases", [])]
    return (
        all(isinstance(each, list) for each in (results.rows, results.commands))
        and all(map(fits, results.rows))
        and all(isinstance(text, str) for text in (*results.commands, *results.versions.values()))
        and all(isinstance(each[name], NUMBER) for each in references for name in ("Ro", "Fr", "seconds"))
        and all(isinstance(each["file"], str) for each in references)
        and all(isinstance(each["values"], dict) for each in references[1:])
    )
