"""Calls a user's model in a child process, and leaves none of its descendants alive. It is a script: LIFELINE CHANNEL

It ends them when the child ends, when it is told to, or when the lifeline breaks because its owner has died.
"""

import ctypes
import os
import pickle
import resource
import signal
import sys
import time
import traceback
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import cloudpickle
import psutil

_PR_SET_CHILD_SUBREAPER = 36
_STOPS = (signal.SIGTERM, signal.SIGUSR1)


def supervise(child: int, lifeline: Connection) -> None:
    """At the end it sends the child's exit status, and the processor time of all."""
    for number in _STOPS:
        signal.signal(number, lambda *_: sys.exit())
    process, status = psutil.Process(child), -signal.SIGKILL
    try:
        while process.status() != psutil.STATUS_ZOMBIE and not lifeline.poll(0.05):
            pass
        with suppress(psutil.TimeoutExpired):  # one that is dying has its own status to give
            status = process.wait(0.05)
    finally:
        signal.pthread_sigmask(signal.SIG_BLOCK, _STOPS)
        while descendants := psutil.Process().children(recursive=True):  # one may start another as it is killed
            for descendant in descendants:
                with suppress(psutil.Error):
                    descendant.kill()
            with suppress(ChildProcessError):
                os.wait()
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        with suppress(ConnectionError, EOFError):
            if lifeline.poll():  # or closing with it unread would reset the connection
                lifeline.recv()
            lifeline.send((int(status), usage.ru_utime + usage.ru_stime))


def serve(channel: Connection) -> None:
    """Each reply is why the call failed, its output, and the processor time so far that was spent outside calls."""
    os.set_inheritable(channel.fileno(), False)
    home, in_calls = Path.cwd(), 0.0
    reply: tuple[str | None, bytes]
    while True:
        sys.path[:], request = channel.recv()
        from gusto_triads.support.errors import describe  # only now is the path set

        function, *arguments = pickle.loads(request)
        channel.send(None)
        began = time.process_time()
        try:
            output = function(*arguments)
            in_calls += time.process_time() - began
            reply = None, cloudpickle.dumps(_with_full_paths(output, arguments[-1]))
        except (Exception, SystemExit) as error:
            traceback.print_exc()
            reply = describe(error), b""
        os.chdir(home)
        channel.send((*reply, time.process_time() - in_calls))


def _with_full_paths(output: Any, folder: Path) -> Any:
    """A relative path is from the model's own folder, or else from wherever the model was working."""
    if isinstance(output, list | tuple):
        return [_with_full_paths(each, folder) for each in output]
    if not isinstance(output, str | os.PathLike):
        return output
    return Path(output).absolute() if Path(output).exists() and not (folder / output).exists() else folder / output


if __name__ == "__main__":
    channel, lifeline = Connection(int(sys.argv.pop())), Connection(int(sys.argv.pop()))
    if sys.platform == "linux":  # orphans, even daemons, then become its children and not the system's
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    if child := os.fork():
        channel.close()
        supervise(child, lifeline)
    else:
        lifeline.close()
        with suppress(EOFError):
            serve(channel)
