"""Writing files so that a half-written one is never seen, and users' text stays text."""

import csv
import json
import math
import os
import shlex
import shutil
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gusto_triads.errors import InputError
from gusto_triads.spelling import option


def writable_folder(folder: Path) -> Path:
    """Make the folder, and prove that it can be written before any long work."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"cannot write in the folder {folder}: {reason}. Choose another {option('out')}.") from None
    return folder


def writable_file(path: str | os.PathLike[str], replace: bool = True) -> Path:
    path = Path(path).expanduser()
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file.")
    if path.exists() and not replace:
        raise InputError(f"{path} exists. Choose another name, or replace it with {option('overwrite', True)}.")
    writable_folder(path.parent)
    return path


@contextmanager
def replacing(path: Path, scratch: Path | None = None) -> Iterator[Path]:
    """A draft to write, which becomes `path` only once it is whole and on disk."""
    draft = _draft_of(path, scratch or path.parent)
    try:
        yield draft
        with draft.open("ab") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    except RuntimeError as error:
        if "NetCDF" not in str(error):
            raise
        raise OSError(f"cannot write {path}: the disk may be full ({error})") from error
    finally:
        draft.unlink(missing_ok=True)


def share_file(source: Path, path: Path) -> None:
    """Give a finished file a second name, or else copy it. Our files are replaced and never edited, so that is safe."""
    if path.exists() and path.samefile(source):
        return
    draft = _draft_of(path, path.parent)
    try:
        try:
            draft.hardlink_to(source.resolve())
        except OSError:  # it is on another disk, or this one has no links
            shutil.copyfile(source, draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _draft_of(path: Path, folder: Path) -> Path:
    return folder / f".{os.urandom(4).hex()}.{path.name}.draft"


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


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
    if isinstance(value, str) and _is_formula(value):
        return f"'{value}"  # or a spreadsheet would run it as a formula
    return "" if isinstance(value, float) and math.isnan(value) else value


def command_line() -> str:
    """The command that is running, quoted so that it can be pasted into a shell."""
    program = Path(sys.argv[0]).name
    ours = program == "gusto-triads" or sys.argv[0].endswith(str(Path("gusto_triads", "__main__.py")))
    return shlex.join(["gusto-triads", *sys.argv[1:]] if ours else ["python", *filter(None, sys.argv)])
