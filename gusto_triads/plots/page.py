"""Filling in the report's template. Jinja escapes every name that a user chose."""

import base64
import io
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from gusto_triads.errors import InputError
from gusto_triads.plots.figures import sweep_figures
from gusto_triads.plots.tables import cell, heading, status_text
from gusto_triads.study.results import Results
from gusto_triads.waves.eigenmodes import MODE_NAMES


def render(folder: Path, sweeps: Sequence[Results], paper: Mapping[str, Any] | None) -> str:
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
    )


def _section(sweep: Results, with_figures: bool) -> dict[str, Any]:
    captions = {"errors": "Spectral error against the timestep.", "cost": "Spectral error against processor time."}
    drawn = sweep_figures(sweep) if with_figures else {}
    columns = ["scheme", "dt", "status", "spectral_error", "order", "seconds"]
    return {
        "title": sweep.title,
        "rows": [row | {"status": status_text(row)} for row in sweep.rows],
        "columns": columns + ["message"] * any(row["message"] for row in sweep.rows),
        "figures": [(_from_figure(figure), captions[name]) for name, figure in drawn.items()],
        "settings": list(_settings(sweep)),
    }


def _settings(sweep: Results) -> Iterator[tuple[str, str]]:
    settings = sweep.reference["settings"]
    for name, value in settings["case"].items():
        if name == "waves" and value:
            waves = (wave | {"mode": MODE_NAMES[wave["mode"]]} for wave in value)
            yield (
                name,
                "; ".join("({k}, {l}, {mode}) × {amplitude:g} at phase {phase:g}".format(**wave) for wave in waves),
            )
        elif isinstance(value, dict):
            yield name, ", ".join(f"{key} = {cell(key, entry)}" for key, entry in value.items())
        elif value not in (None, []):
            yield heading(name), cell(name, value)
    yield from ((name, settings[name]) for name in ("element", "spectrum"))
    yield (
        "reference",
        f"{settings['scheme']['label']} at dt = {cell('dt', settings['dt']) or 'unknown'}, {settings['engine']}",
    )
    yield "Ro, Fr", ", ".join(cell(name, sweep.reference[name]) or "inf" for name in ("Ro", "Fr"))
    yield from {row["scheme"]: row["options"] for row in sweep.rows if row["options"]}.items()


def _data_url(kind: str, data: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"


def _from_figure(figure: Figure) -> str:
    figure.savefig(picture := io.BytesIO(), format="png", dpi=130)
    return _data_url("png", picture.getvalue())


def _from_file(folder: Path, name: str) -> str:
    path = (folder / name).resolve()
    if path.suffix not in (".png", ".gif") or not path.is_relative_to(folder.resolve()):
        raise InputError(f"{name} is not a figure of the reproduction in {folder}.")
    return _data_url(path.suffix[1:], path.read_bytes())
