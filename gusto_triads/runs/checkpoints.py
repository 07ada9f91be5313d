"""The two files of a run in progress: its samples so far, and the state from which it resumes."""

import json
import os
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from gusto_triads.runs.runfile import batch_size
from gusto_triads.runs.settings import RunSettings, read_settings
from gusto_triads.runs.version_0_1 import looks_whole, with_layout
from gusto_triads.support.errors import InputError, LaterRelease
from gusto_triads.support.releases import FORMAT_VERSION, require_this_release
from gusto_triads.support.types import Array
from gusto_triads.support.writing import drafting

SAMPLES, CHECKPOINT = "samples.bin", "checkpoint.npz"


@dataclass(frozen=True)
class Checkpoint:
    settings: RunSettings
    progress: Mapping[str, Any]
    record: np.dtype[Any]
    """Of one sample."""
    count: int
    crc: int | None
    """Of those samples. Version 0.1 kept none."""
    grid_offset: tuple[float, float]
    state: Mapping[str, Array] = field(default_factory=dict)


def write(checkpoint: Checkpoint, folder: Path) -> None:
    with (folder / SAMPLES).open("ab") as samples:
        os.fsync(samples.fileno())
    record = checkpoint.record
    header = {
        "format_version": FORMAT_VERSION,
        "settings": checkpoint.settings.to_dict(),
        "progress": checkpoint.progress,
        "arrays": list(checkpoint.state),
        "bytes": checkpoint.count * record.itemsize,
        "crc32": checkpoint.crc,
        "record": [(name, record[name].shape) for name in record.names or ()],
        "grid_offset": checkpoint.grid_offset,
    }
    with drafting(folder / CHECKPOINT) as draft, draft.open("wb") as file:
        np.savez(file, *checkpoint.state.values(), header=json.dumps(header))


@contextmanager
def _damage_named(folder: Path) -> Iterator[None]:
    try:
        yield
    except (LaterRelease, MemoryError, PermissionError):
        raise
    except Exception:  # a damaged archive can fail in almost any way
        raise InputError(f"the checkpoint in {folder} is damaged.") from None


def read(folder: Path) -> Checkpoint:
    """Without its state."""
    with _damage_named(folder), np.load(folder / CHECKPOINT) as file:
        header = json.loads(str(file["header"]))
        require_this_release(header["format_version"], f"the checkpoint in {folder}")
        record = np.dtype([(name, "<f8", tuple(shape)) for name, shape in header["record"]])
        settings = read_settings(header["settings"], folder)
        count, (x, y) = header["bytes"] // record.itemsize, header["grid_offset"]
        return Checkpoint(settings, header["progress"], record, count, header.get("crc32"), (x, y))


def verified(checkpoint: Checkpoint, folder: Path) -> Checkpoint:
    """With its state, once that and every sample prove to be as they were written."""
    crc = 0
    with _damage_named(folder):
        with zipfile.ZipFile(folder / CHECKPOINT) as archive:
            if archive.testzip():
                raise ValueError
        with np.load(folder / CHECKPOINT) as file:
            state = {name: file[f"arr_{n}"] for n, name in enumerate(json.loads(str(file["header"]))["arrays"])}
        for batch in batches(folder, checkpoint.record, checkpoint.count, checkpoint.crc):
            crc = zlib.crc32(batch.data, crc)
            if checkpoint.crc is None and not looks_whole(batch, checkpoint.settings.case).all():
                raise ValueError
    return replace(checkpoint, state=with_layout(state), crc=crc)


def batches(folder: Path, record: np.dtype[Any], count: int, crc: int | None = None) -> Iterator[Array]:
    """The first `count` samples. After the last, it raises unless they had this `crc`."""
    size = batch_size(record.itemsize)
    found = length = 0
    with (folder / SAMPLES).open("rb") as file:
        for first in range(0, count, size):
            batch = np.fromfile(file, record, min(size, count - first))
            found, length = zlib.crc32(batch.data, found), length + len(batch)
            yield batch
    if length < count or crc not in (None, found):
        raise InputError(f"the samples in {folder} are damaged.")
