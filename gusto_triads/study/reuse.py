"""Kept results of a user's code: saying when they may be stale, and clearing them for a fresh run."""

import warnings
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from gusto_triads.errors import InputError
from gusto_triads.parallel import Team
from gusto_triads.spelling import option
from gusto_triads.study.differences import change_of_source
from gusto_triads.study.driver import Task, locked
from gusto_triads.study.runfile import read_header, settings_of
from gusto_triads.study.settings import SchemeSettings
from gusto_triads.study.spool import discard, unfinished_settings


def warn_of_doubts(tasks: Sequence[Task], others: Iterable[Path] = ()) -> None:
    """Of the tasks' own kept results, and of `others` that will share their table."""
    own = {task.job.scheme.name: task for task in tasks if task.job.scheme.identity}
    if not own:
        return
    redone = {task.path for task in tasks if task.fresh}
    doubts: dict[str, Path] = {}
    for path in [path for path in dict.fromkeys([*(task.path for task in tasks), *others]) if path not in redone]:
        kept = _kept_scheme(path)
        for task in own.values():
            if kept and not change_of_source(kept, task.job.settings.scheme) and (why := _doubt(task, kept)):
                doubts.setdefault(why, path)
    for task in tasks:
        if not task.fresh and (changed := task.job.scheme.identity and task.spool().progress().get("unsaved")):
            why = f"the scheme changed its own state as it ran ({changed}), and only its memory is checkpointed"
            doubts[why] = task.path
    for why, path in doubts.items():
        cure = f"To run it again, name it in a command with {option('fresh', True)}."
        warnings.warn(f"{path} is used again, though {why}. {cure}", stacklevel=2)


def _kept_scheme(path: Path) -> SchemeSettings | None:
    with suppress(InputError):
        return settings_of(read_header(path)).scheme
    begun = unfinished_settings(path)
    return begun.scheme if begun else None


def _doubt(task: Task, kept: SchemeSettings) -> str:
    identity = task.job.scheme.identity
    assert identity
    if task.fresh:
        return "other runs of the same code are being made afresh"
    if identity.unseen:
        return f"a change would not be seen in {identity.unseen[0]}"
    if kept.inputs is None and identity.state:
        return f"the release that wrote it did not record {identity.state[0]}"
    return ""


def discard_unless_busy(paths: Sequence[Path]) -> None:
    """First, so that a fresh run that is stopped leaves nothing stale for the next command to find."""
    for path in paths:
        if path.exists() or Path(f"{path}.partial").exists():
            with locked(path, Team()):
                discard(path)
