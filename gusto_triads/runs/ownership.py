"""Which run files may be replaced. A run file names its own format and holds its own checksums."""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from gusto_triads.runs.folders import CASES, REPORT, SUMMARY, TABLE_FILES, sweep_folder, table_lock
from gusto_triads.runs.runfile import is_as_written, is_run_file, read_header, settings_of
from gusto_triads.support import writing
from gusto_triads.support.errors import unless_damaged
from gusto_triads.support.manifest import has_contents, is_listed, remove, require_replaceable, set_aside


def _is_ours(path: Path) -> bool:
    """It refuses a later release's."""
    with unless_damaged():
        settings_of(read_header(path))
    return is_run_file(path)


require_run_replaceable = partial(require_replaceable, is_ours=_is_ours)
writable_run = partial(writing.writable_file, is_ours=_is_ours)


def withdraw_tables_of(run: Path) -> None:
    """Before a run file is replaced: remove the table, figures and report around it that would go on quoting it."""
    run = run.absolute()
    own = sweep_folder(run)
    whole = own.parent.parent if own.parent.name == CASES else own
    for folder in {run.parent, own, whole}:
        quoted = f'"file": {json.dumps(str(run.relative_to(folder)))}'.encode()
        if not is_listed(folder / SUMMARY):
            continue
        with table_lock(folder):
            if is_listed(folder / SUMMARY) and quoted in (folder / SUMMARY).read_bytes():
                tables = [path for name in (*TABLE_FILES, REPORT) for path in folder.glob(name)]
                for path in list(filter(is_listed, tables)):
                    remove(path)


def retire(path: Path) -> None:
    """Before a run file is replaced or removed. One that is damaged may have been edited on purpose."""
    require_run_replaceable(path)
    if has_contents(path):
        withdraw_tables_of(path)
        if not is_as_written(path):
            set_aside(path)


@contextmanager
def replacing_run(path: Path, scratch: Path | None = None) -> Iterator[Path]:
    with writing.drafting(path, scratch) as draft:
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
