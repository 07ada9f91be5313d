"""A run in progress, kept in `FILE.partial/` so that a kill at any moment leaves it usable.

Samples are appended to a flat file, which unlike HDF5 cannot be corrupted by stopping. The run
file appears under its own name only when it is whole.
"""

import os
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from gusto_triads.cases.case import Case
from gusto_triads.cases.flow import files_of
from gusto_triads.engines.snapshot import Snapshot
from gusto_triads.runs import checkpoints
from gusto_triads.runs.checkpoints import Checkpoint
from gusto_triads.runs.folders import partial_folder, withdraw_tables_of
from gusto_triads.runs.ownership import replacing_run, require_run_replaceable, retire
from gusto_triads.runs.runfile import Run, sample_record, settings_of, write_run
from gusto_triads.runs.samples import read_verified
from gusto_triads.runs.settings import RunSettings, differences
from gusto_triads.support.errors import InputError, LaterRelease, Protected, option
from gusto_triads.support.manifest import has_contents
from gusto_triads.support.types import Array
from gusto_triads.support.writing import DRAFTS

_UNSTABLE_ENERGY = 10.0  # times the first sample's


def unfinished_settings(path: Path) -> RunSettings | None:
    """Those of the checkpoint from which a run file would be resumed. It refuses a later release's."""
    try:
        return checkpoints.read(partial_folder(path)).settings
    except LaterRelease:
        raise
    except InputError:
        return None


def advice_to_replace(error: object) -> InputError:
    """For a result of ours that is in the way."""
    return InputError(f"{error} Choose another {option('out')}, or replace it with {option('overwrite', True)}.")


def _clear(folder: Path) -> None:
    """Of our own files. It goes too, unless it holds others."""
    for path in (folder / checkpoints.CHECKPOINT, folder / checkpoints.SAMPLES, *folder.glob(DRAFTS)):
        with suppress(FileNotFoundError, NotADirectoryError):
            path.unlink()
    with suppress(OSError):
        folder.rmdir()


class Spool:
    """`updated` brings an earlier file's settings to this run's terms, before the two are compared."""

    def __init__(
        self, path: Path, settings: RunSettings, updated: Callable[[RunSettings], RunSettings] = lambda same: same
    ) -> None:
        self.path = path
        self.settings = settings
        self._updated = updated
        self.folder = partial_folder(path)
        self._samples = self.folder / checkpoints.SAMPLES
        self.count = 0
        self._crc = 0
        self._record: np.dtype[Any] = np.dtype([])
        self._grid_offset = (0.0, 0.0)

    def finished(self, overwrite: bool) -> Run | None:
        """The run, if it is there already. Refuses work that is damaged or of other settings, unless `overwrite`."""
        try:
            if has_contents(self.path):
                run = read_verified(self.path)
                self._require_same(settings_of(run), f"{self.path} holds a run")
                return run
            if self.has_checkpoint():
                self.verified_checkpoint()
        except InputError as error:
            self.require_replaceable()
            if not overwrite:
                raise advice_to_replace(error) from None
        self.require_replaceable()
        return None

    def require_replaceable(self) -> None:
        """The run file, and its checkpoint."""
        case = self.settings.case
        require_run_replaceable(self.path, files_of(case.flow) if isinstance(case, Case) else ())
        if self.folder.exists() and not self.folder.is_dir():
            raise Protected(f"{self.folder} is a file, and a run in progress needs that name. Move it.")
        unfinished_settings(self.path)

    def discard(self) -> None:
        self.require_replaceable()
        retire(self.path)
        _clear(self.folder)
        self.path.unlink(missing_ok=True)

    def first_sigma(self) -> Array | None:
        """Of the checkpoint's first sample after t = 0, if it is whole and has one."""
        with suppress(InputError):
            kept = self.verified_checkpoint()
            if kept.count > 1:
                sample = np.fromfile(self._samples, kept.record, 2)[1]
                return sample["sigma_real"] + 1j * sample["sigma_imag"]
        return None

    def changes_since(self, earlier: RunSettings) -> str:
        return differences(self._updated(earlier), self.settings)

    def _require_same(self, earlier: RunSettings, what: str) -> None:
        if changes := self.changes_since(earlier):
            raise InputError(f"{what} with other settings: {changes}.")

    def _matching_checkpoint(self) -> Checkpoint:
        checkpoint = checkpoints.read(self.folder)
        self._require_same(checkpoint.settings, f"{self.folder} holds an unfinished run")
        return checkpoint

    def verified_checkpoint(self) -> Checkpoint:
        return checkpoints.verified(self._matching_checkpoint(), self.folder)

    def has_checkpoint(self) -> bool:
        return (self.folder / checkpoints.CHECKPOINT).exists()

    def progress(self) -> dict[str, Any]:
        """What this run's last checkpoint was given. Empty if there is none."""
        try:
            return dict(self._matching_checkpoint().progress)
        except InputError:
            return {}

    def begin(self, afresh: bool = False) -> tuple[dict[str, Any], dict[str, Array]]:
        """Go back to the last checkpoint, if it is whole, and return its progress and state. Or else start empty."""
        self.require_replaceable()
        if self.path.exists():
            withdraw_tables_of(self.path)
        kept = None
        with suppress(InputError):
            kept = None if afresh else self.verified_checkpoint()
        if kept is None:
            self.count = self._crc = 0
            _clear(self.folder)
            self.folder.mkdir(parents=True, exist_ok=True)
            return {}, {}
        self._record, self._grid_offset = kept.record, kept.grid_offset
        self.count, self._crc = kept.count, kept.crc or 0
        os.truncate(self._samples, self.count * self._record.itemsize)
        return dict(kept.progress), dict(kept.state)

    def rewind(self, time: float) -> None:
        """Drop the samples after `time`."""
        self.count = sum(int((batch["time"] <= time).sum()) for batch in self._batches())
        os.truncate(self._samples, self.count * self._record.itemsize)
        self._crc = 0
        for batch in checkpoints.batches(self.folder, self._record, self.count):
            self._crc = zlib.crc32(batch.data, self._crc)

    def append_if_stable(self, time: float, snapshot: Snapshot) -> bool:
        """Returns False, and keeps nothing, if the energy has run away.

        Upwinding can hold an unstable wave at a size that is finite, but is no solution.
        """
        record = sample_record(time, snapshot, self.settings)
        if self.count:
            first_energy = np.fromfile(self._samples, self._record, 1)["energy"][0]
            limit = _UNSTABLE_ENERGY * first_energy if first_energy else np.inf
            if not abs(record["energy"][0]) <= limit:
                return False
        self.append_records(record, snapshot.grid_offset)
        return True

    def append_records(self, records: Array, grid_offset: tuple[float, float]) -> None:
        self._record, self._grid_offset = records.dtype, grid_offset
        with self._samples.open("ab") as file:
            file.write(records.data)
        self.count += len(records)
        self._crc = zlib.crc32(records.data, self._crc)

    def checkpoint(self, progress: Mapping[str, Any], state: Mapping[str, Array]) -> None:
        kept = Checkpoint(self.settings, progress, self._record, self.count, self._crc, self._grid_offset, state)
        checkpoints.write(kept, self.folder)

    def finish(self, status: str, stop_time: float, seconds: float, **more: Any) -> None:
        outcome = {"status": status, "stop_time": stop_time, "seconds": seconds, **more}
        with replacing_run(self.path, self.folder) as draft:
            write_run(draft, self.settings, outcome, self.count, self._batches(), self._grid_offset)
        _clear(self.folder)

    def _batches(self) -> Iterator[Array]:
        return checkpoints.batches(self.folder, self._record, self.count, self._crc)

    @contextmanager
    def removed_unless_resumable(self) -> Iterator[None]:
        """On the way out, remove the folder unless it has a checkpoint to resume from."""
        try:
            yield
        finally:
            if not self.has_checkpoint():
                _clear(self.folder)
