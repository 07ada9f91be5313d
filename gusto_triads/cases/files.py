"""Case files in TOML. Their keys and tables follow from the fields of `Case`."""

import json
from dataclasses import MISSING, asdict, fields
from pathlib import Path
from typing import Any

from gusto_triads.cases.case import COMPONENT_FIELDS, Case
from gusto_triads.support.errors import InputError
from gusto_triads.support.reading import read_table, with_known_keys
from gusto_triads.support.user_code import names_code
from gusto_triads.waves.eigenmodes import MODE_NAMES
from gusto_triads.waves.physics import Physics
from gusto_triads.waves.plane import Wave

_TABLES = {**COMPONENT_FIELDS, "physics": Physics}
_PLAIN_KEYS = [field.name for field in fields(Case) if field.name not in (*_TABLES, "waves")]


def read_settings(path: Path) -> dict[str, Any]:
    """The arguments of `Case` that a file gives."""
    settings = {"name": path.stem} | with_known_keys(read_table(path), [*_PLAIN_KEYS, *_TABLES, "wave", "waves"])
    if isinstance(settings.get("flow"), str):  # its source alone stands for the whole table
        settings["flow"] = {"source": settings["flow"]}
    for key in _TABLES.keys() & settings.keys():
        settings[key] = _build(_TABLES[key], settings[key], f"[{key}]", path.parent)
    entries = settings.pop("wave", []), settings.pop("waves", [])
    waves = [wave for entry in entries for wave in (entry if isinstance(entry, list) else [entry])]
    return settings | {"waves": [_build(Wave, wave, f"wave {n}", path.parent) for n, wave in enumerate(waves, 1)]}


def _build(kind: Any, table: Any, place: str, folder: Path) -> Any:
    required = [field.name for field in fields(kind) if field.default is MISSING]
    if kind is Wave:  # a file that was cut short must not get a default
        required.append("amplitude")
    if kind is Physics and isinstance(table, dict) and [*table] != ["f"]:  # its own g or H means its own units
        required = [field.name for field in fields(kind)]
    values = with_known_keys(table, [field.name for field in fields(kind) if field.init], required, place)
    if source := str(values.get("source", "")):  # unless it is a module, it is named from the case file's folder
        is_module = names_code(source) and not source.rsplit(":", 1)[0].endswith(".py")
        if not is_module or (folder / source).exists():
            values["source"] = str(folder / Path(source).expanduser())
    try:
        return kind(**values)
    except InputError as error:
        raise InputError(f"in {place}, {error}") from None


def case_text(case: Case) -> str:
    """A file's text that reads back as this case."""
    values = asdict(case)
    sections = [_lines({key: values[key] for key in _PLAIN_KEYS})]
    sections += [f"[{key}]\n{_lines(values[key])}" for key in _TABLES if values[key]]
    sections += ["[[wave]]\n" + _lines(wave | {"mode": MODE_NAMES[wave["mode"]]}) for wave in values["waves"]]
    return "\n".join(sections)


def _lines(table: dict[str, Any]) -> str:
    return "".join(
        f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in table.items() if value is not None
    )
