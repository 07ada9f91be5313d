"""Which files may be replaced. Only one that this package wrote, that is not an input, and is of no later release.

A file is known by its contents, so that those of earlier releases and copies of them are known too.
"""

import json
import os
import re
import struct
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gusto_triads.support.errors import InputError, LaterRelease, Protected
from gusto_triads.support.netcdf import open_netcdf

FORMAT_VERSION = 1
MARK = "Written by gusto_triads"
FIGURE_DPI = 130
_SEARCHED = 1 << 20  # bytes at each end of a file


@dataclass(frozen=True)
class Kind:
    words: str
    is_ours: Callable[[Path], bool]
    """It raises `LaterRelease` for a file that is."""


def has_contents(path: Path) -> bool:
    """An empty file, as `mktemp` leaves, is as good as none."""
    return path.exists() and not (path.is_file() and path.stat().st_size == 0)


def require_replaceable(path: Path, kind: Kind | None = None, inputs: Iterable[Any] = ()) -> None:
    """Without a `kind`, the name is one that we chose, and tells it."""
    if not has_contents(path):
        return
    if path.is_dir():
        raise Protected(f"{path} is a folder. Name a file.")
    if any(isinstance(each, str | os.PathLike) and _is_same_file(path, Path(each)) for each in inputs):
        raise Protected(f"{path} is this command's own input, so it is kept. Write to another name.")
    kind = kind or _kind_of(path)
    if not (path.is_file() and kind.is_ours(path)):
        raise Protected(
            f"{path} exists, and does not look like {kind.words} that gusto_triads wrote, so it is kept. "
            "Write somewhere else, or move it."
        )


def require_replaceable_in(folder: Path, patterns: Iterable[str]) -> None:
    """Before any long work, for all that will be written in a folder."""
    for path in sorted({path for pattern in patterns for path in folder.glob(pattern)}):
        require_replaceable(path)


def figure_files(*stems: str) -> list[str]:
    return [f"{stem}.{suffix}" for stem in stems for suffix in ("png", "pdf")]


def is_ours(path: Path, kind: Kind | None = None) -> bool:
    try:
        return path.is_file() and (kind or _kind_of(path)).is_ours(path)
    except LaterRelease:
        return False


def require_this_release(version: Any, path: object) -> None:
    if version > FORMAT_VERSION:
        raise LaterRelease(
            f"{path} is from a later release: it has format version {version}, and this one reads up to "
            f"{FORMAT_VERSION}. Upgrade gusto_triads."
        )


def _is_same_file(path: Path, other: Path) -> bool:
    return os.path.exists(other := other.expanduser()) and path.samefile(other)  # noqa: PTH110 (it takes any text)


def _ends(path: Path) -> bytes:
    with path.open("rb") as file:
        start = file.read(_SEARCHED)
        file.seek(max(len(start), path.stat().st_size - _SEARCHED))
        return start + file.read()


def _begins(words: str, pattern: str) -> Kind:
    """An editor or a spreadsheet may have saved it again."""

    def matches(path: Path) -> bool:
        text = _ends(path)[:4096].decode("utf-8-sig", "replace").replace("\r\n", "\n")
        return bool(re.match(pattern, text)) or (not text.strip() and path.stat().st_size < 3)

    return Kind(words, matches)


def _netcdf(words: str, suits: Callable[[Any], bool], traces: tuple[bytes, ...] = ()) -> Kind:
    """One that no longer opens is known by its `traces`."""

    def matches(path: Path) -> bool:
        try:
            with open_netcdf(path) as file:
                is_like_ours = suits(file)
                version = int(file.__dict__.get("format_version", 0)) if is_like_ours else 0
        except (InputError, OSError, RuntimeError, AttributeError, ValueError):
            contents = _ends(path)
            return contents.startswith((b"\x89HDF", bytes(4))) and any(trace in contents for trace in traces)
        require_this_release(version, path)
        return is_like_ours

    return Kind(words, matches)


def _has_format(file: Any, name: str, variable: str) -> bool:
    """A file that a user made from one of ours keeps its attributes, but xarray adds fill values."""
    if str(file.__dict__.get("format")) != name:
        return False
    is_later = file.__dict__.get("format_version", 0) > FORMAT_VERSION
    return is_later or (
        variable in file.variables and (name != RUN_FORMAT or "_FillValue" not in file[variable].ncattrs())
    )


def _json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except (ValueError, RecursionError):
        return None


def _is_summary(path: Path, key: str) -> bool:
    contents = _json(path)
    if not isinstance(contents, dict):  # it may be cut short
        return bool(re.match(rb'\{\s*"format_version": \d+,\s*"(reference|title)"', _ends(path)))
    if type(contents.get("format_version")) is not int:
        return False
    require_this_release(contents["format_version"], path)
    return key in contents


def _is_json_table(path: Path) -> bool:
    contents = _json(path)
    rows = contents.get("results", contents.get("rows")) if isinstance(contents, dict) else None
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        return False
    return bool(re.match(_HEADERS[path.stem], ",".join(rows[0]))) if rows else contents.get("triads") == 0


def _is_figure(path: Path) -> bool:
    """The first release's have no mark. They lie with its other files, and their PNG has a resolution of our own."""
    contents = _ends(path)
    if MARK.encode() in contents:
        return True
    picture, folder = path.with_suffix(".png"), path.parent
    start = _ends(picture)[:200] if picture.is_file() else b""
    is_like_ours = b"pHYs" + struct.pack(">I", round(FIGURE_DPI / 0.0254)) in start and MARK.encode() not in start
    tables = [place / f"{stem}.csv" for place in (folder, folder.parent / "tables") for stem in _HEADERS]
    has_company = any(map(is_ours, tables)) or any(is_ours(run, RUN_FILE) for run in folder.glob("ridge_*.nc"))
    return is_like_ours and b"Matplotlib" in contents and has_company


RUN_FORMAT = "gusto_triads run"
RUN_FILE = _netcdf(
    "a run file",
    lambda file: _has_format(file, RUN_FORMAT, "sigma_real"),
    (RUN_FORMAT.encode(), b"part of the spectral coefficient"),
)
GRID = _netcdf(
    "an exported grid",
    lambda file: file.ncattrs() == ["case", "length", "f", "g", "H"] and file.data_model == "NETCDF3_64BIT_OFFSET",
)
LFRIC_START = _netcdf(
    "a start file",
    lambda file: list(file.dimensions) == ["field_size"] and len(file.variables) == 1 and not file.ncattrs(),
)
FORMULAE = _begins("a file of formulae", r"# 0 <= x, y < \S+, periodic\. ")
CASE_FILE = _begins(
    "a case file", r"cells = .*\nlength = .*\nend_time = .*\nsample_interval = .*\nlinear = .*\nhyperviscosity = "
)
REPORT = _begins("a report", r'(?s)\s*<!doctype html>\n<html lang="en-GB">.*img-src data:;.*max-width: 68rem')
ANIMATION = Kind("an animation", lambda path: _ends(path).startswith(b"GIF89a" + struct.pack("<2H", 660, 277)))
LOG = _begins("a log", f"# {MARK}")

_HEADERS = {
    "errors": r"(case,)?scheme,dt,status,spectral_error,order,seconds,stop_time,",
    "dispersion": r"k,l,exact,mesh,relative_error,",
    "triad_types": r"type,modes,permutations,triads,",
    "triadic_error": r"scheme,dt,triadic_error,linear_error,stable",
    "partners": r"row,partner,outgoing,type,detuning,",
    "evolution": r'time,"?\|σ\(',
    "probe": r"scheme,dt,triad,coupling,frequency,",
    "table_1": r"type,modes,permutations,triads,",
    "table_2": r"case,model,Ro,Fr\n",
    "claims": r"topic,claim,measured,verdict,",
    "triadic_errors": r"cutoff,scheme,dt,triadic_error,",
}
_BY_NAME = {
    "summary.json": Kind("a summary", lambda path: _is_summary(path, "rows")),
    "reproduction.json": Kind("a reproduction", lambda path: _is_summary(path, "claims")),
    "measures.nc4": _netcdf(
        "a history", lambda file: _has_format(file, "gusto_triads history", "error_map"), (b"gusto_triads history",)
    ),
    **{f"{stem}.csv": _begins("a table", header) for stem, header in _HEADERS.items()},
}
_FIGURE = Kind("a figure", _is_figure)
_BY_SUFFIX = {
    ".json": Kind("a table", _is_json_table),
    ".tex": _begins("a table", f"% {MARK}"),
    ".png": _FIGURE,
    ".pdf": _FIGURE,
    ".gif": ANIMATION,
    ".html": REPORT,
}


def _kind_of(path: Path) -> Kind:
    return _BY_NAME.get(path.name) or _BY_SUFFIX[path.suffix]
