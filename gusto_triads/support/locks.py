"""Keeping two processes from one file, whether or not the file system has `flock`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

from gusto_triads.support.parallel import Wait

LEASE = 20.0
"""Without `flock`: the seconds after which a marker that its holder has not touched is a dead job's."""
_POLL = 0.05

Release = Callable[[], None]


def try_lock(path: Path) -> Release | None:
    """Returns what releases it, or None if a live process holds it."""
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
        name.unlink(missing_ok=True)
        lock.release()

    return release


def _try_lease(path: Path) -> Release | None:
    marker = path.with_name(f".{path.name}.lease")
    lease = filelock.SoftFileLease(marker, lease_duration=LEASE)
    wait = Wait(f"the job that last held {path}, for at most {LEASE:g} s")
    while wait.seconds < 1.1 * LEASE:
        with suppress(filelock.Timeout):
            lease.acquire(blocking=False)
            return lease.release
        wait.sleep(_POLL)
    if marker.exists() and not marker.stat().st_size:  # its job died as it made it, and such a marker never expires
        marker.unlink(missing_ok=True)
        return _try_lease(path)
    return None


@contextmanager
def waiting_for_lock(path: Path, doing: str) -> Iterator[None]:
    wait = Wait(f"another process, which is {doing}")
    while not (release := try_lock(path)):
        wait.sleep(_POLL)
    try:
        yield
    finally:
        release()
