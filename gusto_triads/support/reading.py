"""Opening users' files as people really save them, with a clear error for any that cannot be read."""

import codecs
import json
import re
import tomllib
from collections.abc import Callable, Collection, Mapping
from itertools import accumulate
from pathlib import Path
from typing import Any

from gusto_triads.support.checks import unknown
from gusto_triads.support.errors import InputError
from gusto_triads.support.limits import MOST_NESTING

_LARGEST = 1 << 22
_STRING_OR_COMMENT = re.compile(r'"(?:[^"\\\n]|\\.)*+"?' r"|'[^'\n]*+'?|#.*")
_TYPOGRAPHY = str.maketrans({"“": '"', "”": '"', "‘": "'", "’": "'", "−": "-", "\u00a0": " "})


def read_text(path: Path) -> str:
    """Text in UTF-8, UTF-16 or Windows's Western encoding, with any line ends."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}.") from None
    try:
        text = data.decode("utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError("this is not a text file.")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def read_table(path: Path, check_text: Callable[[str], object] = len) -> dict[str, Any]:
    """The contents of a JSON file, by its suffix, or else of a TOML file. Parsing is slow, so a check comes first."""
    if path.is_file() and path.stat().st_size > _LARGEST:
        raise InputError(f"it is far too large to be a settings file, which has at most {_LARGEST >> 20} MB.")
    text = read_text(path)
    kind = "JSON" if path.suffix.lower() == ".json" else "TOML"
    parse = json.loads if kind == "JSON" else tomllib.loads
    check_text(text)
    _check_nesting(text)
    try:
        contents = parse(text)
    except ValueError:
        try:
            contents = parse(_with_slips_corrected(text))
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


def _with_slips_corrected(text: str) -> str:
    """Those that can only mean one thing: curly quotes, `True`, `.5`, `5.` and `mode = +`."""
    text = text.translate(_TYPOGRAPHY)
    end = r"(?=[ \t]*(?:#.*)?$)"
    text = re.sub(rf"(?im)(=[ \t]*)(true|false){end}", lambda match: match[1] + match[2].lower(), text)
    text = re.sub(rf"(?m)(=[ \t]*[-+]?)(\.\d+(?:[eE][-+]?\d+)?){end}", r"\g<1>0\2", text)
    text = re.sub(rf"(?m)(=[ \t]*[-+]?\d+\.)((?:[eE][-+]?\d+)?){end}", r"\g<1>0\2", text)
    return re.sub(rf"(?im)^([ \t]*mode[ \t]*=[ \t]*)([-+]|[a-z]+){end}", r'\1"\2"', text)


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
