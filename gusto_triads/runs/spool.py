"""A run in progress, kept in `FILE.partial/` so that a kill at any moment leaves it usable.

Samples are appended to a flat file, which unlike HDF5 cannot be corrupted by stopping. The run
file appears under its own name only when it is whole.
"""

import json
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.recfunctions import require_fields

from gusto_triads.cases.case import Case
from gusto_triads.cases.flow import files_of
from gusto_triads.engines.snapshot import Snapshot
from gusto_triads.runs.folders import partial_folder
from gusto_triads.runs.ownership import replacing_run, require_run_replaceable, retire, withdraw_tables_of
from gusto_triads.runs.runfile import batch_size, sample_record, write_run
from gusto_triads.runs.settings import RunSettings, differences, read_settings
from gusto_triads.support.errors import InputError, LaterRelease, unless_damaged
from gusto_triads.support.releases import FORMAT_VERSION, looks_whole, refuse_later_release, with_layout
from gusto_triads.support.types import Array
from gusto_triads.support.writing import DRAFTS, drafting

SAMPLES, CHECKPOINT = "samples.bin", "checkpoint.npz"
_UNSTABLE_ENERGY = 10.0  # times the first sample's


@contextmanager
def _damage_named(folder: Path) -> Iterator[None]:
    try:
        yield
    except (LaterRelease, MemoryError, PermissionError):
        raise
    except Exception:  # a damaged archive can fail in almost any way
        raise InputError(f"the checkpoint in {folder} is damaged.") from None


def _checkpoint_header(folder: Path) -> dict[str, Any]:
    with _damage_named(folder), np.load(folder / CHECKPOINT) as file:
        header = json.loads(str(file["header"]))
        refuse_later_release(header["format_version"], f"the checkpoint in {folder}")
        return header | {"settings": read_settings(header["settings"], folder), "progress": dict(header["progress"])}


def unfinished_settings(path: Path) -> RunSettings | None:
    """Those of the checkpoint from which a run file would be resumed. It refuses a later release's."""
    with unless_damaged():
        return _checkpoint_header(partial_folder(path))["settings"]
    return None


def _clear(folder: Path) -> None:
    """Of our own files. It goes too, unless it holds others."""
    for path in (folder / CHECKPOINT, folder / SAMPLES, *folder.glob(DRAFTS)):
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
        self._samples = self.folder / SAMPLES
        self.count = 0
        self._crc = 0
        self._record: np.dtype[Any] = np.dtype([])
        self._grid_offset = (0.0, 0.0)

    def require_replaceable(self) -> None:
        """The run file, and its checkpoint."""
        case = self.settings.case
        require_run_replaceable(self.path, files_of(case.flow) if isinstance(case, Case) else ())
        if self.folder.exists() and not self.folder.is_dir():
            raise InputError(f"{self.folder} is a file, and a run in progress needs that name. Move it.")
        unfinished_settings(self.path)

    def discard(self) -> None:
        self.require_replaceable()
        retire(self.path)
        _clear(self.folder)
        self.path.unlink(missing_ok=True)

    def first_sigma(self) -> Array | None:
        """Of the checkpoint's first sample after t = 0, if it is whole and has one."""
        with suppress(InputError):
            self.verified_checkpoint()
            if self.count > 1:
                return self.sigma(1)
        return None

    def sigma(self, index: int) -> Array:
        sample = np.fromfile(self._samples, self._record, index + 1)[index]
        return sample["sigma_real"] + 1j * sample["sigma_imag"]

    def changes_since(self, earlier: RunSettings) -> str:
        return differences(self._updated(earlier), self.settings)

    def require_same(self, earlier: RunSettings, what: str) -> None:
        if changes := self.changes_since(earlier):
            raise InputError(f"{what} with other settings: {changes}.")

    def _matching_header(self) -> dict[str, Any]:
        header = _checkpoint_header(self.folder)
        self.require_same(header["settings"], f"{self.folder} holds an unfinished run")
        return header

    def verified_checkpoint(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """Take up its samples, and return its progress and state, once all prove to be as they were written."""
        header = self._matching_header()
        with _damage_named(self.folder), zipfile.ZipFile(self.folder / CHECKPOINT) as archive:
            with np.load(self.folder / CHECKPOINT) as file:
                state = {name: file[f"arr_{n}"] for n, name in enumerate(header["arrays"])}
            self._record = np.dtype([(name, "<f8", tuple(shape)) for name, shape in header["record"]])
            self.count, self._grid_offset = header["bytes"] // self._record.itemsize, tuple(header["grid_offset"])
            self._crc = self._crc_on_disk()
            is_whole = self._crc == header.get("crc32")
            if "crc32" not in header:
                is_whole = all(looks_whole(batch, self.settings.case).all() for batch in self._batches())
            if archive.testzip() or not is_whole or self._samples.stat().st_size < header["bytes"]:
                raise ValueError
        return header["progress"], with_layout(state)

    def has_checkpoint(self) -> bool:
        return (self.folder / CHECKPOINT).exists()

    def progress(self) -> dict[str, Any]:
        """What this run's last checkpoint was given. Empty if there is none."""
        with suppress(InputError):
            return self._matching_header()["progress"]
        return {}

    def begin(self, afresh: bool = False) -> tuple[dict[str, Any], dict[str, Array]]:
        """Go back to the last checkpoint, if it is whole, and return its progress and state. Or else start empty."""
        self.require_replaceable()
        if self.path.exists():
            withdraw_tables_of(self.path)
        if not afresh:
            with suppress(InputError):
                progress, state = self.verified_checkpoint()
                os.truncate(self._samples, self.count * self._record.itemsize)
                return progress, state
        self.count = self._crc = 0
        _clear(self.folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        return {}, {}

    def rewind(self, time: float) -> None:
        """Drop the samples after `time`."""
        self._require_undamaged()
        self.count = sum(int((batch["time"] <= time).sum()) for batch in self._batches())
        os.truncate(self._samples, self.count * self._record.itemsize)
        self._crc = self._crc_on_disk()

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
        if self.count:  # a run that an earlier release began keeps the variables that it began with
            records = require_fields(records, self._record)
        self._record, self._grid_offset = records.dtype, grid_offset
        with self._samples.open("ab") as file:
            file.write(records.data)
        self.count += len(records)
        self._crc = zlib.crc32(records.data, self._crc)

    def checkpoint(self, progress: Mapping[str, Any], state: Mapping[str, Array]) -> None:
        with self._samples.open("ab") as samples:
            os.fsync(samples.fileno())
        header = {
            "format_version": FORMAT_VERSION,
            "settings": self.settings.to_dict(),
            "progress": progress,
            "arrays": list(state),
            "bytes": self.count * self._record.itemsize,
            "crc32": self._crc,
            "record": [(name, self._record[name].shape) for name in self._record.names or ()],
            "grid_offset": self._grid_offset,
        }
        with drafting(self.folder / CHECKPOINT) as draft, draft.open("wb") as file:
            np.savez(file, *state.values(), header=json.dumps(header))

    def finish(self, status: str, stop_time: float, seconds: float, **more: Any) -> None:
        outcome = {"status": status, "stop_time": stop_time, "seconds": seconds, **more}
        self._require_undamaged()
        with replacing_run(self.path, self.folder) as draft:
            write_run(draft, self.settings, outcome, self.count, self._batches(), self._grid_offset)
        _clear(self.folder)

    def series(self, name: str) -> Array:
        """A variable's values so far."""
        return np.concatenate([batch[name].copy() for batch in self._batches()])

    def _batches(self) -> Iterator[Array]:
        size = batch_size(self._record.itemsize)
        with self._samples.open("rb") as file:
            for first in range(0, self.count, size):
                yield np.fromfile(file, self._record, min(size, self.count - first))

    def _crc_on_disk(self) -> int:
        return reduce(lambda crc, batch: zlib.crc32(batch.data, crc), self._batches(), 0)

    def _require_undamaged(self) -> None:
        if self._crc_on_disk() != self._crc:
            raise InputError(f"the samples in {self.folder} are damaged.")

    @contextmanager
    def removed_unless_resumable(self) -> Iterator[None]:
        """On the way out, remove the folder unless it has a checkpoint to resume from."""
        try:
            yield
        finally:
            if not self.has_checkpoint():
                _clear(self.folder)
