"""Writing files so that a half-written one is never seen, and users' text stays text."""

import csv
import json
import math
import os
import shlex
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gusto_triads.support.errors import InputError, option
from gusto_triads.support.manifest import (
    Inputs,
    Owns,
    has_contents,
    is_listed,
    record,
    require_replaceable,
    require_replaceable_in,
    set_aside_if_changed,
)
from gusto_triads.support.releases import MARK
from gusto_triads.support.types import PathLike

DRAFTS = ".*.draft"


def writable_folder(folder: Path, files: Iterable[str] = ()) -> Path:
    """Make the folder, and prove before any long work that it can be written, and these `files` in it."""
    _require_nameable(folder)
    require_replaceable_in(folder, files)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"cannot write in the folder {folder}: {reason}. Choose another {option('out')}.") from None
    return folder


def writable_file(path: PathLike, overwrite: bool = True, inputs: Inputs = (), is_ours: Owns = is_listed) -> Path:
    """For a file that the user named."""
    path = Path(path).expanduser()
    _require_nameable(path)
    require_replaceable(path, inputs, is_ours)
    if has_contents(path) and not overwrite:
        raise InputError(f"{path} exists. Choose another name, or replace it with {option('overwrite', True)}.")
    writable_folder(path.parent)
    return path


def figure_files(*stems: str) -> list[str]:
    return [f"{stem}.{suffix}" for stem in stems for suffix in ("png", "pdf")]


def _require_nameable(path: Path) -> None:
    try:
        os.fsencode(path)
    except UnicodeEncodeError:
        raise InputError(f"this locale has no file name {path}. Set PYTHONUTF8=1, or choose another.") from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """As `drafting`, under the folder's manifest. Every file but a run's is written through this."""
    require_replaceable(path)
    with drafting(path) as draft:
        yield draft
        set_aside_if_changed(path)
        record(path, draft)


@contextmanager
def drafting(path: Path, scratch: Path | None = None) -> Iterator[Path]:
    """A draft to write, which becomes `path` only once it is whole and on disk."""
    draft = (scratch or path.parent) / DRAFTS.replace("*", os.urandom(6).hex())
    try:
        yield draft
        with draft.open("r+b") as file:  # Windows syncs only what is open for writing
            os.fsync(file.fileno())
        draft.replace(path)
    except RuntimeError as error:
        if "NetCDF" not in str(error):
            raise
        raise OSError(f"cannot write {path}: the disk may be full ({error})") from error
    finally:
        draft.unlink(missing_ok=True)


def as_text(words: str) -> str:
    """A name from the system may hold bytes that the locale could not read. They are likeliest to be UTF-8."""
    return words.encode("utf-8", "surrogateescape").decode("utf-8", "replace")


def write_files(folder: Path, contents: Mapping[str, bytes]) -> None:
    for name, content in contents.items():
        with replacing(folder / name) as draft:
            draft.write_bytes(content)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(as_text(text), encoding="utf-8")


def write_latex(path: Path, table: str) -> None:
    write_text(path, f"% {MARK}\n{table}")


def to_json(value: Any) -> str:
    """Strict JSON: a number that is not finite becomes null."""
    loose = json.dumps(value, default=lambda item: item.tolist() if hasattr(item, "tolist") else str(item))
    return json.dumps(json.loads(loose, parse_constant=lambda _: None), indent=2)


def write_csv(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    with replacing(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]) if rows else [], lineterminator="\n")
        writer.writeheader()
        writer.writerows({key: _cell(value) for key, value in row.items()} for row in rows)


def _is_formula(text: str) -> bool:
    return text.lstrip().startswith(("=", "+", "-", "@"))


def text_of_cell(cell: str) -> str:
    """What `write_csv` was given."""
    return cell[1:] if cell.startswith("'") and _is_formula(cell[1:]) else cell


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return as_text(f"'{value}" if _is_formula(value) else value)  # or a spreadsheet would run it as a formula
    return "" if isinstance(value, float) and math.isnan(value) else value


def command_line() -> str:
    """The command that is running, quoted so that it can be pasted into a shell."""
    program = Path(sys.argv[0]).name
    ours = program == "gusto-triads" or sys.argv[0].endswith(str(Path("gusto_triads", "__main__.py")))
    return shlex.join(["gusto-triads", *sys.argv[1:]] if ours else ["python", *filter(None, sys.argv)])
