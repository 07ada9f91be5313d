"""A run in progress, kept in `FILE.partial/` so that a kill at any moment leaves it usable.

Samples are appended to a flat file, which unlike HDF5 cannot be corrupted by stopping. The run
file appears under its own name only when it is whole.
"""

import json
import os
import shutil
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from gusto_triads.diagnostics.snapshot import Snapshot
from gusto_triads.errors import InputError
from gusto_triads.model import Array
from gusto_triads.spelling import option
from gusto_triads.study.differences import differences
from gusto_triads.study.runfile import (
    FORMAT_VERSION,
    Run,
    batch_size,
    read_header,
    sample_record,
    settings_of,
    write_run,
)
from gusto_triads.study.settings import RunSettings, read_settings
from gusto_triads.writing import replacing

_UNSTABLE_ENERGY = 10.0  # times the first sample's


def unfinished_settings(path: Path) -> RunSettings | None:
    """Those of the checkpoint from which a run file would be resumed."""
    try:
        with np.load(f"{path}.partial/checkpoint.npz") as file:
            return read_settings(json.loads(str(file["header"]))["settings"], path)
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return None


class Spool:
    """`updated` brings an earlier file's settings to this run's terms, before the two are compared."""

    def __init__(
        self, path: Path, settings: RunSettings, updated: Callable[[RunSettings], RunSettings] = lambda same: same
    ) -> None:
        self.path = path
        self.settings = settings
        self._updated = updated
        self.folder = Path(f"{path}.partial")
        self._samples = self.folder / "samples.bin"
        self._checkpoint = self.folder / "checkpoint.npz"
        self.count = 0
        self._record: np.dtype[Any] = np.dtype([])
        self._grid_offset = (0.0, 0.0)

    def finished(self, overwrite: bool) -> Run | None:
        """The run, if it is there already. Refuses work of other settings, unless `overwrite`."""
        try:
            run = read_header(self.path) if self.path.exists() else None
            if run:
                self._require_same(settings_of(run), f"{self.path} holds a run")
            elif self.has_checkpoint():
                self._matching_header()
            return run
        except InputError as error:
            if overwrite:
                return None
            cure = f"Choose another {option('out')}, or replace it with {option('overwrite', True)}."
            raise InputError(f"{error} {cure}") from None

    def changes_since(self, earlier: RunSettings) -> str:
        return differences(self._updated(earlier), self.settings)

    def _require_same(self, earlier: RunSettings, what: str) -> None:
        if changes := self.changes_since(earlier):
            raise InputError(f"{what} with other settings: {changes}.")

    def _matching_header(self) -> dict[str, Any]:
        """The checkpoint's header, if it is of this run."""
        header, _ = self._read_checkpoint()
        self._require_same(read_settings(header["settings"], self.folder), f"{self.folder} holds an unfinished run")
        return header

    def has_checkpoint(self) -> bool:
        return self._checkpoint.exists()

    def _read_checkpoint(self, with_state: bool = False) -> tuple[dict[str, Any], dict[str, Array]]:
        try:
            with np.load(self._checkpoint) as file:
                header = json.loads(str(file["header"]))
                state = {name: file[f"arr_{n}"] for n, name in enumerate(header["arrays"]) if with_state}
            whole = self._samples.stat().st_size >= header["bytes"]
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            whole = False
        if not whole:
            raise InputError(f"the checkpoint in {self.folder} is damaged.")
        if header["format_version"] > FORMAT_VERSION:
            raise InputError(f"the checkpoint in {self.folder} is from a later release of gusto_triads.")
        return header, state

    def progress(self) -> dict[str, Any]:
        """What the last usable checkpoint was given. Empty if there is none."""
        try:
            return self._matching_header()["progress"]
        except InputError:
            return {}

    def begin(self, afresh: bool = False) -> tuple[dict[str, Any], dict[str, Array]]:
        """Go back to the last checkpoint and return its progress and state, or start empty."""
        if afresh or not self.progress():
            self.count = 0
            shutil.rmtree(self.folder, ignore_errors=True)
            self.folder.mkdir(parents=True)
            return {}, {}
        header, state = self._read_checkpoint(with_state=True)
        os.truncate(self._samples, header["bytes"])
        self._record = np.dtype([(name, "<f8", tuple(shape)) for name, shape in header["record"]])
        self.count = header["bytes"] // self._record.itemsize
        self._grid_offset = tuple(header["grid_offset"])
        return header["progress"], state

    def rewind(self, time: float) -> None:
        """Drop the samples after `time`."""
        self.count = sum(int((batch["time"] <= time).sum()) for batch in self._batches())
        os.truncate(self._samples, self.count * self._record.itemsize)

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

    def checkpoint(self, progress: Mapping[str, Any], state: Mapping[str, Array]) -> None:
        with self._samples.open("ab") as samples:
            os.fsync(samples.fileno())
        header = {
            "format_version": FORMAT_VERSION,
            "settings": self.settings.to_dict(),
            "progress": progress,
            "arrays": list(state),
            "bytes": self.count * self._record.itemsize,
            "record": [(name, self._record[name].shape) for name in self._record.names or ()],
            "grid_offset": self._grid_offset,
        }
        with replacing(self._checkpoint) as draft, draft.open("wb") as file:
            np.savez(file, *state.values(), header=json.dumps(header))

    def finish(self, status: str, stop_time: float, seconds: float, **more: Any) -> None:
        outcome = {"status": status, "stop_time": stop_time, "seconds": seconds, **more}
        with replacing(self.path, self.folder) as draft:
            write_run(draft, self.settings, outcome, self.count, self._batches(), self._grid_offset)
        shutil.rmtree(self.folder)

    def _batches(self) -> Iterator[Array]:
        size = batch_size(self._record.itemsize)
        with self._samples.open("rb") as file:
            for first in range(0, self.count, size):
                yield np.fromfile(file, self._record, min(size, self.count - first))

    @contextmanager
    def removed_unless_resumable(self) -> Iterator[None]:
        """On the way out, remove the folder unless it has a checkpoint to resume from."""
        try:
            yield
        finally:
            if not self.has_checkpoint():
                shutil.rmtree(self.folder, ignore_errors=True)
