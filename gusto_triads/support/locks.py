"""Keeping two processes from one file, whether or not the file system has `flock`."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock
import psutil

from gusto_triads.support.errors import Busy, option
from gusto_triads.support.parallel import Wait

LEASE = 20.0
"""Without `flock`: the seconds after which a marker that its holder has not touched is a dead job's."""
_POLL = 0.05
_LOCAL_LOCKS = {"localflock", "nolock", "local_lock=flock", "local_lock=all"}
"""Options of Lustre and NFS mounts, with which `flock` succeeds and no other node sees it."""


def try_lock(path: Path) -> Callable[[], None] | None:
    """Returns what releases it, or None if a live process holds it."""
    if _locks_only_locally(path.parent.resolve()):
        return _try_lease(path)
    name = path.with_name(f".{path.name}.lock")
    lock = filelock.FileLock(name, fallback_to_soft=False)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        return None
    except OSError:  # filelock's own fallback knows only Lustre's error, and its marker never expires
        name.unlink(missing_ok=True)
        return _try_lease(path)

    def release() -> None:
        with suppress(OSError):  # Windows removes no file that is open
            name.unlink()
        lock.release()

    return release


def _locks_only_locally(folder: Path) -> bool:
    mounts = {Path(mount.mountpoint): mount.opts for mount in psutil.disk_partitions(all=True)}
    options = next((mounts[each] for each in (folder, *folder.parents) if each in mounts), "")
    return not _LOCAL_LOCKS.isdisjoint(options.split(","))


def _try_lease(path: Path) -> Callable[[], None] | None:
    marker = path.with_name(f".{path.name}.lease")
    lease = filelock.SoftFileLease(marker, lease_duration=LEASE)
    wait = Wait(f"the job that last held {path}, for at most {LEASE:g} s")
    while time.monotonic() - wait.began < 1.1 * LEASE:
        with suppress(filelock.Timeout):
            lease.acquire(blocking=False)
            return lease.release
        wait.sleep(_POLL)
    if marker.exists() and not marker.stat().st_size:  # its job died as it made it, and such a marker never expires
        marker.unlink(missing_ok=True)
        return _try_lease(path)
    return None


@contextmanager
def locked(path: Path, waiting_for: str = "") -> Iterator[None]:
    """If another process holds it, it raises `Busy`, unless it is told what it would be `waiting_for`."""
    wait = Wait(waiting_for)
    while not (release := try_lock(path)):
        if not waiting_for:
            raise Busy(f"another process is writing {path}. Wait for it, or choose another {option('out')}.")
        wait.sleep(_POLL)
    try:
        yield
    finally:
        release()
