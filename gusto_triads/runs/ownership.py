"""Which run files may be replaced. A run file names its own format and holds its own checksums."""

import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from gusto_triads.runs.folders import withdraw_tables_of
from gusto_triads.runs.runfile import is_run_file, read_header, settings_of
from gusto_triads.runs.samples import is_as_written
from gusto_triads.support.errors import InputError, LaterRelease
from gusto_triads.support.manifest import has_contents, not_ours, require_not_an_input, set_aside
from gusto_triads.support.types import PathLike
from gusto_triads.support.writing import drafting, require_free, writable_folder


def require_run_replaceable(path: Path, inputs: Iterable[Any] = ()) -> None:
    """`inputs` are the files that the same command reads."""
    require_not_an_input(path, inputs)
    if not has_contents(path):
        return
    if not is_run_file(path):
        raise not_ours(path)
    try:
        settings_of(read_header(path))
    except LaterRelease:
        raise
    except InputError:
        return


def writable_run(path: PathLike, overwrite: bool = True, inputs: Iterable[Any] = ()) -> Path:
    """For a run file that the user named."""
    path = Path(path).expanduser()
    require_run_replaceable(path, inputs)
    require_free(path, overwrite)
    writable_folder(path.parent)
    return path


def retire(path: Path) -> None:
    """Before a run file is replaced or removed. One that is damaged may have been edited on purpose."""
    require_run_replaceable(path)
    if has_contents(path):
        withdraw_tables_of(path)
        if not is_as_written(path):
            set_aside(path)


@contextmanager
def replacing_run(path: Path, scratch: Path | None = None) -> Iterator[Path]:
    with drafting(path, scratch) as draft:
        yield draft
        retire(path)


def share_run(source: Path, path: Path) -> None:
    """Give a finished run a second name, or else copy it. We never edit a run file, so that is safe."""
    with suppress(FileNotFoundError):
        if path.samefile(source):
            return
    with replacing_run(path) as draft:
        try:
            draft.hardlink_to(source.resolve())
        except OSError:  # it is on another disk, or this one has no links
            shutil.copyfile(source, draft)
