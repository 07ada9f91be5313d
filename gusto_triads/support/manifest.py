"""Which files may be replaced.

Each folder that we write in has a manifest of our files, with their checksums.

| The file in the way | What happens |
| Listed, with that checksum | It is replaced |
| Listed, and changed since | It is set aside first |
| Not listed | It is someone else's, so the command is refused |

Run files carry their own checksums, and `runs/ownership.py` applies the same rule to them.
"""

import hashlib
import json
import os
import shutil
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from gusto_triads.support.errors import InputError
from gusto_triads.support.releases import files_before_manifests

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


def is_unchanged(path: Path) -> bool:
    return path.exists() and checksum(path) in _entries(path.parent).get(path.name, ())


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
    if has_contents(path) and not is_unchanged(path):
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
    warnings.warn(f"files that were in the way, and that you may still want, are kept in {folder}.", stacklevel=1)
