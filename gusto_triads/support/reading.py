"""Reading a user's case or tableau file, with a clear error for any that cannot be read."""

import json
import re
import tomllib
from collections.abc import Collection, Mapping
from itertools import accumulate
from pathlib import Path
from typing import Any

from gusto_triads.support.checks import MOST_MEGABYTES, MOST_NESTING, unknown
from gusto_triads.support.errors import InputError

_STRING_OR_COMMENT = re.compile(r'"(?:[^"\\\n]|\\.)*+"?' r"|'[^'\n]*+'?|#.*")


def read_text(path: Path) -> str:
    """UTF-8, with or without a byte-order mark, and with any line ends."""
    try:
        return path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}.") from None
    except UnicodeDecodeError as error:
        raise InputError(f"this is not a text file in UTF-8 (see byte {error.start:,}). Save it as that.") from None


def read_table(path: Path) -> dict[str, Any]:
    """The contents of a JSON file, by its suffix, or else of a TOML file."""
    if path.is_file() and path.stat().st_size > MOST_MEGABYTES << 20:
        raise InputError(f"it is far too large to be a settings file, which has at most {MOST_MEGABYTES} MB.")
    text = read_text(path)
    kind = "JSON" if path.suffix.lower() == ".json" else "TOML"
    _check_nesting(text)
    try:
        contents = json.loads(text) if kind == "JSON" else tomllib.loads(text)
    except ValueError as error:
        raise InputError(f"this is not valid {kind}, or is cut short: {error}.") from None
    if not isinstance(contents, dict) or not contents:
        raise InputError("it holds no settings.")
    return contents


def _check_nesting(text: str) -> None:
    """The parsers recurse on brackets, and take quadratic time over a key with many dots."""
    bare = _STRING_OR_COMMENT.sub("_", text)
    depths = accumulate(1 if bracket in "[{" else -1 for bracket in re.findall(r"[]\[{}]", bare))
    longest_key = max(part.count(".") for part in re.split(r"[,=\n]", bare))
    if max(depths, default=0) > MOST_NESTING or longest_key > MOST_NESTING:
        raise InputError(f"it is nested more than {MOST_NESTING} deep, so it is not a settings file.")


def with_known_keys(
    table: Any, known: Collection[str], required: Collection[str] = (), place: str = ""
) -> dict[str, Any]:
    """The table with its keys spelt as in `known`, whatever their letter case or hyphens."""
    where = f" in {place}" if place else ""
    if not isinstance(table, Mapping):
        raise InputError(f"{place} must be a table of {', '.join(known)}.")
    names = {name.lower(): name for name in known}
    result = {}
    for key, value in table.items():
        name = names.get(re.sub(r"[- ]", "_", key.strip().lower()))
        if name is None:
            raise unknown(f"key{where}", key, known)
        if name in result:
            raise InputError(f"{name} is given twice{where}.")
        result[name] = value
    if missing := [name for name in required if name not in result]:
        raise InputError(f"{' and '.join(missing)} must be given{where}.")
    return result
