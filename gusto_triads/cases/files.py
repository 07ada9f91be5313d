"""Case files in TOML. Their keys and tables follow from the fields of `Case`."""

import json
import re
from dataclasses import MISSING, asdict, fields, is_dataclass
from pathlib import Path
from typing import Any, get_args, get_type_hints

from gusto_triads.cases.case import Case
from gusto_triads.cases.flow import Flow
from gusto_triads.support.checks import whole
from gusto_triads.support.errors import InputError
from gusto_triads.support.limits import MOST_WAVES
from gusto_triads.support.reading import read_table, with_known_keys
from gusto_triads.support.user_code import names_code
from gusto_triads.waves.eigenmodes import MODE_NAMES
from gusto_triads.waves.plane import Wave

_WAVE_KEYS = ("wave", "waves")
_HINTS = {name: hint for name, hint in get_type_hints(Case).items() if name != "waves"}
_TABLES = {name: kind for name, hint in _HINTS.items() for kind in (hint, *get_args(hint)) if is_dataclass(kind)}
_PLAIN_KEYS = [name for name in _HINTS if name not in _TABLES]


def read_settings(path: Path) -> dict[str, Any]:
    """The arguments of `Case` that a file gives."""
    table = with_known_keys(read_table(path, _check_count_of_waves), [*_PLAIN_KEYS, *_TABLES, *_WAVE_KEYS])
    settings = {key: _number(table[key]) for key in _PLAIN_KEYS if key in table}
    settings["name"] = table.get("name", path.stem)
    if "flow" in table:
        table["flow"] = _beside(path, table["flow"])
    for key, kind in _TABLES.items():
        if key in table:
            settings[key] = _build(kind, table[key], f"[{key}]")
    entries = [table[key] for key in _WAVE_KEYS if key in table]
    waves = [wave for entry in entries for wave in (entry if isinstance(entry, list) else [entry])]
    # A file that was cut short must not get a default amplitude.
    settings["waves"] = [_build(Wave, wave, f"wave {n}", "amplitude") for n, wave in enumerate(waves, 1)]
    return settings


def _check_count_of_waves(text: str) -> None:
    """Each has a k."""
    whole("the number of waves", len(re.findall(r'(?m)(?:^|[{,])[ \t"]*k[ "]*[=:]', text)), most=MOST_WAVES)


def _keys(kind: Any) -> list[str]:
    return [field.name for field in fields(kind) if field.init]


def _beside(path: Path, flow: Any) -> dict[str, Any]:
    """A flow's file is named from the case file's folder. Its name alone stands for the whole table."""
    table = with_known_keys({"source": flow} if isinstance(flow, str) else flow, _keys(Flow), ["source"], "[flow]")
    source = str(table["source"])
    is_script = source.endswith(".py") or source.rpartition(":")[0].endswith(".py")
    is_module = names_code(source) and not is_script
    if is_module and not (path.parent / source).exists():
        return table
    return table | {"source": str(path.parent / Path(source).expanduser())}


def _build(kind: Any, table: Any, place: str, *also_required: str) -> Any:
    required = [field.name for field in fields(kind) if field.default is MISSING]
    values = with_known_keys(table, _keys(kind), [*required, *also_required], place)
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
    values = asdict(case)
    sections = [_lines({key: values[key] for key in _PLAIN_KEYS})]
    sections += [f"[{key}]\n{_lines(values[key])}" for key in _TABLES if values[key]]
    sections += ["[[wave]]\n" + _lines(wave | {"mode": MODE_NAMES[wave["mode"]]}) for wave in values["waves"]]
    return "\n".join(sections)


def _lines(table: dict[str, Any]) -> str:
    return "".join(f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in table.items())
