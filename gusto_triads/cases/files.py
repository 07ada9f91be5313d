"""Case files in TOML."""

import json
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from gusto_triads.cases.case import Case, Gaussian, Wave
from gusto_triads.errors import InputError
from gusto_triads.reading import read_table, with_known_keys
from gusto_triads.waves.eigenmodes import MODE_NAMES
from gusto_triads.waves.physics import Physics

_PLAIN_KEYS = [f.name for f in fields(Case) if f.name not in ("waves", "gaussian", "physics")]


def read_settings(path: Path) -> dict[str, Any]:
    """The arguments of `Case` that a file gives."""
    table = with_known_keys(read_table(path), [*_PLAIN_KEYS, "physics", "wave", "waves", "gaussian"])
    settings = {key: _number(table[key]) for key in _PLAIN_KEYS if key in table}
    settings["name"] = table.get("name", path.stem)
    if "physics" in table:
        settings["physics"] = _build(Physics, table["physics"], (), "[physics]")
    if "gaussian" in table:
        settings["gaussian"] = _build(Gaussian, table["gaussian"], ("height", "width"), "[gaussian]")
    tables = [table[key] for key in ("wave", "waves") if key in table]
    waves = [wave for entry in tables for wave in (entry if isinstance(entry, list) else [entry])]
    required = ("k", "l", "mode", "amplitude")
    settings["waves"] = [_build(Wave, wave, required, f"wave {n}") for n, wave in enumerate(waves, 1)]
    return settings


def _build(kind: Any, table: Any, required: tuple[str, ...], place: str) -> Any:
    values = with_known_keys(table, [f.name for f in fields(kind)], required, place)
    try:
        return kind(**{key: _number(value) for key, value in values.items()})
    except InputError as error:
        raise InputError(f"in {place}, {error}") from None


def _number(value: Any) -> Any:
    """A number in quotes is that number."""
    try:
        return float(value) if isinstance(value, str) else value
    except ValueError:
        return value


def case_text(case: Case) -> str:
    """A file's text that reads back as this case."""

    def lines(table: dict[str, Any]) -> str:
        return "".join(f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in table.items())

    sections = [lines({key: getattr(case, key) for key in _PLAIN_KEYS}), "[physics]\n" + lines(asdict(case.physics))]
    if case.gaussian:
        sections.append("[gaussian]\n" + lines(asdict(case.gaussian)))
    sections += ["[[wave]]\n" + lines(asdict(wave) | {"mode": MODE_NAMES[wave.mode]}) for wave in case.waves]
    return "\n".join(sections)
