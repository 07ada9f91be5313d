"""Keeping sweeps of different cases out of one folder, before either has written a run that would show it."""

import json
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from uuid import uuid4

from gusto_triads.runs.settings import SHARED_SETTINGS, RunSettings, differences, read_settings
from gusto_triads.support.errors import Busy, InputError, option
from gusto_triads.support.locks import locked, try_lock
from gusto_triads.support.writing import writable_folder

_CLAIM = ".gusto-triads-claim-"


@contextmanager
def claimed(folder: Path, settings: RunSettings, varied: list[str]) -> Iterator[None]:
    """Any number of sweeps of one case may hold it. A folder that it made and that stays empty is removed."""
    claim = folder / f"{_CLAIM}{uuid4().hex}"
    with ExitStack() as stack:
        for new in reversed([each for each in (folder, *folder.parents) if not each.exists()]):
            stack.callback(_remove_if_empty, new)
        writable_folder(folder)
        stack.enter_context(locked(claim))
        stack.callback(claim.unlink, missing_ok=True)
        with locked(folder / "claims", waiting_for=f"another sweep, which is starting in {folder}"):
            for other in folder.glob(f"{_CLAIM}*"):
                _require_agreeing(other, settings, varied)
            claim.write_text(json.dumps([settings.to_dict(), varied]))
        yield


def _require_agreeing(claim: Path, settings: RunSettings, varied: list[str]) -> None:
    """Unless the sweep that made the claim has ended."""
    changes = "its settings cannot be read"
    with suppress(OSError, ValueError, InputError):
        theirs, keys = json.loads(claim.read_text())
        changes = differences(read_settings(theirs, claim), settings, only=SHARED_SETTINGS)
        if not changes and keys == varied:
            return
    if not (release := try_lock(claim)):
        cause = changes or "it varies other keys"
        raise Busy(f"a sweep of another case is running in {claim.parent}: {cause}. Choose another {option('out')}.")
    claim.unlink(missing_ok=True)
    release()


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
