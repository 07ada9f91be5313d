"""Writing files so that a half-written one is never seen, and users' text stays text."""

import csv
import json
import math
import os
import shlex
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gusto_triads.support.errors import InputError
from gusto_triads.support.manifest import MARK, Kind, has_contents, require_replaceable, require_replaceable_in
from gusto_triads.support.messages import option
from gusto_triads.support.netcdf import netcdf_name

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


def writable_file(path: str | os.PathLike[str], kind: Kind, overwrite: bool = True, inputs: Iterable[Any] = ()) -> Path:
    """For a file that the user named. `inputs` are the files that the same command reads."""
    path = Path(path).expanduser()
    _require_nameable(path)
    require_replaceable(path, kind, inputs)
    if has_contents(path) and not overwrite:
        raise InputError(f"{path} exists. Choose another name, or replace it with {option('overwrite', True)}.")
    writable_folder(path.parent)
    return path


def _require_nameable(path: Path) -> None:
    try:
        os.fsencode(path)
    except UnicodeEncodeError:
        raise InputError(f"this locale has no file name {path}. Set PYTHONUTF8=1, or choose another.") from None


@contextmanager
def replacing(path: Path, kind: Kind | None = None, scratch: Path | None = None) -> Iterator[Path]:
    """A draft to write, which becomes `path` only once it is whole and on disk. Every file is written through this."""
    require_replaceable(path, kind)
    draft = (scratch or path.parent) / DRAFTS.replace("*", os.urandom(6).hex())
    try:
        yield draft
        with draft.open("rb") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    except RuntimeError as error:
        if "NetCDF" not in str(error):
            raise
        raise OSError(f"cannot write {path}: the disk may be full ({error})") from error
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def new_netcdf(draft: Path, format: Any = "NETCDF4") -> Iterator[Any]:
    import netCDF4

    with (
        netcdf_name(draft.parent.resolve()) as folder,
        netCDF4.Dataset(folder / draft.name, "w", format=format) as file,
    ):
        yield file


def share_file(source: Path, path: Path, kind: Kind) -> None:
    """Give a finished file a second name, or else copy it. Our files are replaced and never edited, so that is safe."""
    if path.exists() and path.samefile(source):
        return
    with replacing(path, kind) as draft:
        try:
            draft.hardlink_to(source.resolve())
        except OSError:  # it is on another disk, or this one has no links
            shutil.copyfile(source, draft)


def as_text(words: str) -> str:
    """A name from the system may hold bytes that the locale could not read. They are likeliest to be UTF-8."""
    return words.encode("utf-8", "surrogateescape").decode("utf-8", "replace")


def write_text(path: Path, text: str, kind: Kind | None = None) -> None:
    with replacing(path, kind) as draft:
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
        return "'" * _is_formula(value) + as_text(value)  # or a spreadsheet would run it as a formula
    return "" if isinstance(value, float) and math.isnan(value) else value


def command_line() -> str:
    """The command that is running, quoted so that it can be pasted into a shell."""
    program = Path(sys.argv[0]).name
    ours = program == "gusto-triads" or sys.argv[0].endswith(str(Path("gusto_triads", "__main__.py")))
    return shlex.join(["gusto-triads", *sys.argv[1:]] if ours else ["python", *filter(None, sys.argv)])
