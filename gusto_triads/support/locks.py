"""Keeping two processes from one file, whether or not the file system has `flock`.

The system drops a `flock` when its holder dies. Without one, a marker file serves, which its holder keeps touching.
A marker whose process has gone, or that is no longer touched, is a dead job's.
"""

import errno
import fcntl
import os
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import psutil

from gusto_triads.support.messages import Wait

LEASE = 20.0
"""The seconds after which a marker that has not been touched is a dead job's."""
_BEAT = 0.5
_POLL = 0.05
_CLOCK_ERROR = 2.0  # seconds, in the time at which a process began

Release = Callable[[], None]


def try_lock(path: Path) -> Release | None:
    """Returns what releases it, or None if a live process holds it."""
    lock = path.with_name(f".{path.name}.lock")
    while True:
        descriptor = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            os.close(descriptor)
            if error.errno in (errno.EWOULDBLOCK, errno.EACCES):
                return None
            lock.unlink(missing_ok=True)
            return _try_marker(lock.with_suffix(".held"), path)
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), lock.stat()):  # or its last holder has just removed it
                return partial(_unlock, lock, descriptor)
        os.close(descriptor)


def _unlock(lock: Path, descriptor: int) -> None:
    lock.unlink(missing_ok=True)
    os.close(descriptor)


@contextmanager
def waiting_for_lock(path: Path, doing: str) -> Iterator[None]:
    wait = Wait(f"another process, which is {doing}")
    while not (release := try_lock(path)):
        wait.sleep(_POLL)
    try:
        yield
    finally:
        release()


def _machine() -> str:
    """Containers may share a host's name, and not its processes."""
    try:
        return f"{socket.gethostname()}/{Path('/proc/self/ns/pid').stat().st_ino}"
    except OSError:
        return socket.gethostname()


def _try_marker(marker: Path, path: Path) -> Release | None:
    ours = f"{_machine()} {os.getpid()} {os.urandom(4).hex()}"
    wait = Wait(f"a sign of life from the job that last held {path}, for at most {LEASE:g} s")
    first_touch = None
    while True:
        with suppress(FileExistsError), marker.open("x") as file:
            file.write(ours)
        try:
            holder, touched = marker.read_text(errors="replace"), marker.stat().st_mtime
            if holder == ours:
                if first_touch is not None:  # another may be clearing the same dead marker
                    time.sleep(4 * _POLL)
                if marker.read_text(errors="replace") == ours:
                    return _keep_touching(marker, ours)
            elif _is_dead(holder, touched):
                marker.unlink()
            elif first_touch not in (None, touched):
                return None
            else:
                wait.sleep(_POLL)
            first_touch = touched
        except FileNotFoundError:
            continue


def _is_dead(holder: str, touched: float) -> bool:
    machine, process, *_ = [*holder.split(), "", ""]
    if machine != _machine() or not process.isdigit():
        return abs(time.time() - touched) > LEASE
    try:
        found = psutil.Process(int(process))
        return found.status() == psutil.STATUS_ZOMBIE or found.create_time() > touched + _CLOCK_ERROR
    except psutil.NoSuchProcess:
        return True


def _keep_touching(marker: Path, ours: str) -> Release:
    done = threading.Event()

    def beat() -> None:
        while not done.wait(_BEAT):
            with suppress(OSError):
                os.utime(marker)

    def release() -> None:
        done.set()
        with suppress(OSError):
            if marker.read_text(errors="replace") == ours:
                marker.unlink()

    threading.Thread(target=beat, daemon=True).start()
    return release
