"""Kept results of a user's code: saying when they may be stale, and clearing them for a fresh run."""

import warnings
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from gusto_triads.runs.differences import change_of_variant
from gusto_triads.runs.driver import Task, locked
from gusto_triads.runs.folders import partial_folder
from gusto_triads.runs.jobs import Job
from gusto_triads.runs.runfile import read_header, settings_of
from gusto_triads.runs.settings import RunSettings, SchemeSettings
from gusto_triads.runs.spool import discard, unfinished_settings
from gusto_triads.support.errors import InputError
from gusto_triads.support.messages import option
from gusto_triads.support.parallel import Team


def variants_of(kept: RunSettings, tasks: Iterable[Task]) -> list[Task]:
    """A task of each scheme that has the same code of the user's as a kept run, with any options."""

    def is_variant(job: Job) -> bool:
        is_same_model = job.setup.engine.is_external and job.setup.engine.name == kept.engine
        return bool(kept.scheme.source and job.scheme.source) and (is_same_model or job.scheme.name == kept.scheme.name)

    return list({task.job.scheme.label: task for task in tasks if is_variant(task.job)}.values())


def warn_of_doubts(tasks: Sequence[Task], others: Iterable[Path] = ()) -> None:
    """Of the tasks' own kept results, and of `others` that will share their table."""
    own = {task.path: task for task in tasks}
    doubts: dict[str, Path] = {}
    for path in [*(path for path, task in own.items() if task.job.scheme.identity and not task.fresh), *others]:
        kept = _kept_settings(path)
        if not kept or not kept.scheme.source or (path in own and own[path].fresh):
            continue
        variants = variants_of(kept, [own[path]] if path in own else tasks)
        if not variants and path not in own:
            doubts.setdefault(f"this command does not name {kept.scheme.name}, so its code is not checked", path)
        for task in variants:
            if not change_of_variant(kept.scheme, task.job.settings.scheme) and (why := _doubt(task, kept.scheme)):
                doubts.setdefault(why, path)
    for task in tasks:
        if not task.fresh and (changed := task.job.scheme.identity and task.spool().progress().get("unsaved")):
            why = f"the scheme changed its own state as it ran ({changed}), and only its memory is checkpointed"
            doubts[why] = task.path
    for why, path in doubts.items():
        cure = f"To run it again, name it in a command with {option('fresh', True)}."
        warnings.warn(f"{path} is used again, though {why}. {cure}", stacklevel=2)


def _kept_settings(path: Path) -> RunSettings | None:
    with suppress(InputError):
        return settings_of(read_header(path))
    return unfinished_settings(path)


def _doubt(task: Task, kept: SchemeSettings) -> str:
    identity = task.job.scheme.identity
    if not identity:  # a tableau is all in its digest
        return ""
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
        if path.exists() or partial_folder(path).exists():
            with locked(path, Team()):
                discard(path)
