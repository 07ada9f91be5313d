"""Filling in the report's template. Jinja escapes every name that a user chose."""

import base64
import io
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import is_dataclass
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from gusto_triads.cases.flow import Flow
from gusto_triads.plots.analysis import probe_figures
from gusto_triads.plots.style import FIGURE_DPI
from gusto_triads.plots.sweeps import sweep_figures
from gusto_triads.schemes.scheme import spell
from gusto_triads.scores.display import cell, for_reading, heading, messages
from gusto_triads.scores.measures import MEASURES
from gusto_triads.scores.notes import MEANINGS, notes_of
from gusto_triads.scores.results import MEASURE_AGAIN, Results, reference_settings
from gusto_triads.scores.varied_rows import by_case
from gusto_triads.support.errors import InputError
from gusto_triads.support.text import in_words
from gusto_triads.support.types import Row

_ONLY_SPECTRAL = f"This table has only the spectral error, which saturates at large steps. {MEASURE_AGAIN}"


def render(
    folder: Path,
    sweeps: Sequence[Results],
    paper: Mapping[str, Any] | None,
    probed: Sequence[Row] = (),
    warnings: Sequence[str] = (),
) -> str:
    """`probed` and `warnings` are the probe's, for a page of one sweep."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.globals.update(cell=cell, heading=heading)
    figures = [(_from_file(folder, name), caption) for name, caption in paper["figures"].items()] if paper else []
    versions = {name: version for sweep in sweeps for name, version in sweep.versions.items()}
    return environment.get_template("report.html").render(
        title=paper["title"] if paper else sweeps[0].title,
        paper=paper,
        figures=figures,
        sweeps=[_section(sweep, with_figures=not paper) for sweep in sweeps],
        commands=[paper["command"]] if paper else sweeps[0].commands,
        versions=versions,
        probe=_probe_section(probed, warnings, sweeps[0].title) if probed else None,
        measures=[(measure.words, measure.meaning) for measure in MEASURES.values()],
    )


def _section(sweep: Results, with_figures: bool) -> dict[str, Any]:
    drawn = sweep_figures(sweep) if with_figures else ()
    noted = {note for row in sweep.rows for note in notes_of(row)}
    return {
        "title": sweep.title,
        "findings": sweep.findings if all("note" in row for row in sweep.rows) else [_ONLY_SPECTRAL],
        "rows": for_reading(sweep.rows),
        "notes": [(note, meaning) for note, meaning in MEANINGS.items() if note in noted] + messages(sweep.rows),
        "figures": [(_from_figure(figure), caption) for _, caption, figure in drawn],
        "settings": list(_settings(sweep)),
    }


def _probe_section(rows: Sequence[Row], warnings: Sequence[str], title: str) -> dict[str, Any]:
    return {
        "warnings": warnings,
        "figures": [(_from_figure(figure), caption) for _, caption, figure in probe_figures(rows, title)],
    }


def _settings(sweep: Results) -> Iterator[tuple[str, str]]:
    settings = reference_settings(sweep)
    cases = sweep.reference.get("cases", [])
    varied = list(cases[0]["values"]) if cases else []
    if varied:
        yield "varied", f"{in_words(varied)}. The settings below are with {', '.join(spell(cases[0]['values']))}"
    for name, value in vars(settings.case).items():
        if isinstance(value, Flow):
            yield name, value.name + (f" × {value.amplitude:g}" if value.amplitude != 1 else "")
        elif isinstance(value, tuple):
            if value:
                yield name, "; ".join(f"{wave} × {wave.amplitude:g} at phase {wave.phase:g}" for wave in value)
        elif is_dataclass(value):
            yield name, ", ".join(f"{key} = {cell(key, entry)}" for key, entry in vars(value).items())
        elif value is not None:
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


def _data_url(kind: str, data: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"


def _from_figure(figure: Figure) -> str:
    figure.savefig(picture := io.BytesIO(), format="png", dpi=FIGURE_DPI)
    return _data_url("png", picture.getvalue())


def _from_file(folder: Path, name: str) -> str:
    path = (folder / name).resolve()
    if path.suffix not in (".png", ".gif") or not path.is_relative_to(folder.resolve()):
        raise InputError(f"{name} is not a figure of the reproduction in {folder}.")
    return _data_url(path.suffix[1:], path.read_bytes())
