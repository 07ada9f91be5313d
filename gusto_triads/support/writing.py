"""Writing files so that a half-written one is never seen, nobody's own is lost, and users' text stays text.

Each folder that we write in has a manifest of our files, with their checksums.

| The file in the way | What happens |
| Listed, with that checksum | It is replaced |
| Listed, and changed since | It is set aside first |
| Not listed | It is someone else's, so the command is refused |

Run files carry their own checksums, and `runs/ownership.py` applies the same rule to them.
"""

import csv
import hashlib
import json
import math
import os
import shlex
import shutil
import sys
import tempfile
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from gusto_triads.support.errors import InputError, option
from gusto_triads.support.releases import MARK, files_before_manifests
from gusto_triads.support.types import PathLike

DRAFTS = ".*.draft"
MANIFEST = ".gusto-triads-manifest"
SET_ASIDE = "set-aside"
_UNKNOWN = "unknown"
Inputs = Iterable[Any]
"""The files that the same command reads."""
Owns = Callable[[Path], bool]


def has_contents(path: Path) -> bool:
    """An empty file, as `mktemp` leaves, is as good as none."""
    return path.exists() and not (path.is_file() and path.stat().st_size == 0)


def checksum(path: Path) -> str:
    """Of a file, or of all that is in a folder."""
    if path.is_dir() and not path.is_symlink():
        contents = [(each.name, checksum(each)) for each in sorted(path.iterdir())]
        return hashlib.sha256(repr(contents).encode()).hexdigest()
    if not path.is_file():  # a pipe, or a broken link
        return "no contents"
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _entries(folder: Path) -> dict[str, set[str]]:
    """The checksums that each name has had."""
    if not (folder / MANIFEST).exists():
        return {name: {_UNKNOWN} for name in files_before_manifests(folder)}
    entries = defaultdict(set)
    for line in (folder / MANIFEST).read_bytes().splitlines():
        with suppress(ValueError, TypeError):  # a line that a full disk cut short
            name, digest = json.loads(line)
            entries[name].add(digest)
    return entries


def record(path: Path, contents: Path) -> None:
    """List `contents` under the name that it is about to take. Lines are only ever added, so that needs no lock."""
    manifest = path.parent / MANIFEST
    earlier = [] if manifest.exists() else [(name, _UNKNOWN) for name in files_before_manifests(path.parent)]
    with manifest.open("a") as file:
        file.write("".join(f"\n{json.dumps(entry)}" for entry in [*earlier, (path.name, checksum(contents))]))


def is_listed(path: Path) -> bool:
    return path.is_file() and path.name in _entries(path.parent)


def require_replaceable(path: Path, inputs: Inputs = (), is_ours: Owns = is_listed) -> None:
    files = [Path(each).expanduser() for each in inputs if isinstance(each, str | os.PathLike)]
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file.")
    if path.exists() and any(os.path.exists(file) and path.samefile(file) for file in files):  # noqa: PTH110
        raise InputError(f"{path} is this command's own input, so it is kept. Write to another name.")
    if has_contents(path) and not is_ours(path):
        cure = "Write somewhere else, or move it."
        raise InputError(f"{path} exists, and nothing shows that gusto_triads wrote it, so it is kept. {cure}")


def require_replaceable_in(folder: Path, patterns: Iterable[str]) -> None:
    """Before any long work, for all that will be written in a folder."""
    for path in sorted({path for pattern in patterns for path in folder.glob(pattern)}):
        require_replaceable(path)


def set_aside_if_changed(path: Path) -> None:
    """Before a file or a folder is replaced or removed."""
    if has_contents(path) and checksum(path) not in _entries(path.parent).get(path.name, ()):
        set_aside(path)


def remove(path: Path) -> None:
    """A file or a folder of ours, unless someone has changed it."""
    set_aside_if_changed(path)
    if path.is_dir():
        shutil.rmtree(path)
    path.unlink(missing_ok=True)


def set_aside(path: Path) -> None:
    """Move it out of the way, under a name that nothing has."""
    folder = path.parent / SET_ASIDE
    folder.mkdir(exist_ok=True)
    names = (folder / f"{path.stem}.{number}{path.suffix}" for number in count(1))
    path.rename(next(name for name in names if not os.path.lexists(name)))
    warnings.warn(f"files that may have changed since gusto_triads wrote them are kept in {folder}.", stacklevel=1)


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
        with draft.open("rb") as file:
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
