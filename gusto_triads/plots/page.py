"""Filling in the report's template. Jinja escapes every name that a user chose."""

import base64
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import is_dataclass
from pathlib import Path
from typing import Any

import jinja2

from gusto_triads.cases.case import UNUSED_ON_A_SPHERE
from gusto_triads.cases.flow import Flow
from gusto_triads.plots.analysis import probe_figures
from gusto_triads.plots.style import Captioned, encoded
from gusto_triads.plots.sweeps import sweep_drawings
from gusto_triads.runs.folders import SUMMARY
from gusto_triads.schemes.scheme import spell
from gusto_triads.scores.columns import by_case
from gusto_triads.scores.display import FURTHER_COLUMNS, cell, for_reading, heading, messages
from gusto_triads.scores.measures import MEASURES
from gusto_triads.scores.notes import meanings, notes_of
from gusto_triads.scores.results import MEASURE_AGAIN, Results, reference_settings
from gusto_triads.support.errors import InputError
from gusto_triads.support.manifest import is_unchanged
from gusto_triads.support.text import in_words
from gusto_triads.support.types import Rows


def render(folder: Path, sweeps: Sequence[Results], paper: Any, probed: Rows = (), warnings: Sequence[str] = ()) -> str:
    """Of a reproduction's summary `paper`, or else of one sweep, with the probe's rows and warnings."""
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.globals.update(cell=cell, heading=heading, for_reading=for_reading, notes=_notes, settings=_settings)
    return environment.get_template("report.html").render(
        paper=paper,
        sweeps=sweeps,
        figures=_from_files(folder, paper["figures"]) if paper else _of_sweep(folder, sweeps[0]),
        probe_figures=_from_figures(probe_figures(probed, sweeps[0].title)) if probed else None,
        warnings=warnings,
        versions={name: version for sweep in sweeps for name, version in sweep.versions.items()},
        measures=[(measure.words, measure.meaning) for measure in MEASURES.values()],
        further_columns=FURTHER_COLUMNS,
        measure_again=MEASURE_AGAIN,
    )


def _notes(rows: Rows) -> list[tuple[str, str]]:
    noted = {note for row in rows for note in notes_of(row)}
    return [(note, meaning) for note, meaning in meanings().items() if note in noted] + messages(rows)


def _settings(sweep: Results) -> Iterator[tuple[str, str]]:
    settings = reference_settings(sweep)
    if (cases := sweep.reference.get("cases")) and (varied := cases[0]["values"]):
        yield "varied", f"{in_words(list(varied))}. The settings below are with {', '.join(spell(varied))}"
    for name, value in vars(settings.case).items():
        if isinstance(value, Flow):
            yield name, value.name + (f" × {value.amplitude:g}" if value.amplitude != 1 else "")
        elif isinstance(value, tuple):
            if value:
                yield name, "; ".join(f"{wave} × {wave.amplitude:g} at phase {wave.phase:g}" for wave in value)
        elif is_dataclass(value):
            given = {key: entry for key, entry in vars(value).items() if entry is not None}
            yield name, ", ".join(f"{key} = {cell(key, entry)}" for key, entry in given.items())
        elif value is not None and not (settings.case.sphere and name in UNUSED_ON_A_SPHERE):
            yield heading(name), cell(name, value)
    yield "element", settings.element
    yield "spectrum", settings.sampling.spectrum
    yield "reference", f"{settings.scheme.label} at dt = {cell('dt', settings.dt) or 'unknown'}, {settings.engine}"
    for case, (row, *_) in by_case(sweep.rows).items():
        if row.get("reference_error") is not None:
            step = f", at dt = {cell('dt', row['reference_dt'])}" if case else ""
            yield f"reference's error {case}".strip(), f"{row['reference_error']:.1e} or less, as estimated{step}"
    yield "Ro, Fr", ", ".join(cell(name, sweep.reference[name]) or "inf" for name in ("Ro", "Fr"))
    yield from {row["scheme"]: row["options"] for row in sweep.rows if row["options"]}.items()


def _picture(format: str, contents: bytes, caption: str) -> tuple[str, str, str]:
    return format, base64.b64encode(contents).decode(), caption


def _from_figures(figures: Captioned) -> Iterator[tuple[str, str, str]]:
    for _, caption, figure in figures:
        yield _picture("png", encoded(figure, "png"), caption)


def _of_sweep(folder: Path, table: Results) -> Iterator[tuple[str, str, str]]:
    """A figure is drawn again unless its file is as we wrote it, and is of this table."""
    for name, caption, draw in sweep_drawings(table):
        path = folder / f"{name}.png"
        is_current = is_unchanged(path) and path.stat().st_mtime_ns > (folder / SUMMARY).stat().st_mtime_ns
        yield _picture("png", path.read_bytes() if is_current else encoded(draw(), "png"), caption)


def _from_files(folder: Path, captions: Mapping[str, str]) -> Iterator[tuple[str, str, str]]:
    for name, caption in captions.items():
        path = (folder / name).resolve()
        if path.suffix not in (".png", ".gif") or not path.is_relative_to(folder.resolve()):
            raise InputError(f"{name} is not a figure of the reproduction in {folder}.")
        yield _picture(path.suffix[1:], path.read_bytes(), caption)
