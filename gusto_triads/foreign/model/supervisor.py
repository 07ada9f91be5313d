"""Runs a command, and leaves none of its descendants alive. It is a script: LIFELINE CHANNEL COMMAND…

It ends them when the command ends, when it is told to, or when the lifeline breaks because its owner has died.
"""

import ctypes
import os
import resource
import signal
import subprocess
import sys
from contextlib import suppress
from multiprocessing.connection import Connection

import psutil

_PR_SET_CHILD_SUBREAPER = 36


def main(lifeline: Connection, channel: int, command: list[str]) -> None:
    if sys.platform == "linux":  # orphans, even daemons, then become its children and not the system's
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    child = subprocess.Popen(command, pass_fds=[channel])
    os.close(channel)
    try:
        while child.poll() is None and not lifeline.poll(0.05):
            pass
        with suppress(subprocess.TimeoutExpired):  # one that is dying has its own status to give
            child.wait(0.05)
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        status = child.poll()
        _end_descendants()
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        with suppress(ConnectionError):
            if lifeline.poll():  # or closing with it unread would reset the connection
                with suppress(EOFError):
                    lifeline.recv()
            lifeline.send((-signal.SIGKILL if status is None else status, usage.ru_utime + usage.ru_stime))


def _end_descendants() -> None:
    """Again and again, since one may start another as it is being killed."""
    while descendants := psutil.Process().children(recursive=True):
        for process in descendants:
            with suppress(psutil.Error):
                process.kill()
        with suppress(ChildProcessError):
            os.wait()


if __name__ == "__main__":
    main(Connection(int(sys.argv[1])), int(sys.argv[2]), sys.argv[3:])
