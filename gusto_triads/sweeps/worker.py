"""A sweep's worker process. Its one argument is its parent's process id.

Pickled tasks arrive on standard input, and (kind, value) messages leave on standard output.
Only "threads" has an answer: how many the run may use.
"""

import ctypes
import os
import pickle
import signal
import sys
import threading
import time
from typing import Any

from gusto_triads.runs.driver import Busy, execute
from gusto_triads.support.errors import describe
from gusto_triads.support.messages import for_command
from gusto_triads.support.parallel import Team
from gusto_triads.support.shipping import unpack
from gusto_triads.support.stopping import SIGNALS, Interrupted, leave_second_signals_to_parent

_PR_SET_PDEATHSIG = 1


def _end_with(parent: int) -> None:
    """Even in a step that never returns, so that its run is free for the next sweep."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os.kill(os.getpid(), signal.SIGKILL)

    if sys.platform == "linux":  # which needs no turn of the interpreter
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL, 0, 0, 0)
    if sys.platform != "linux" or os.getppid() != parent:
        threading.Thread(target=watch, daemon=True).start()


def main() -> None:
    _end_with(int(sys.argv.pop()))
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the sweep passes Ctrl-C on as SIGTERM
    signal.pthread_sigmask(signal.SIG_UNBLOCK, SIGNALS)
    leave_second_signals_to_parent()
    channel = os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(2, 1)  # a scheme's own printing must not land in the channel

    def send(kind: str, value: Any) -> None:
        channel.write(pickle.dumps((kind, value)))

    def threads() -> int:
        send("threads", None)
        try:
            return pickle.load(sys.stdin.buffer)
        except EOFError:  # the sweep is stopping, and the run should still reach its checkpoint
            return 1

    while True:
        try:
            sys.path[:], used_command, engine, task = pickle.load(sys.stdin.buffer)
        except EOFError:
            return None
        try:
            with for_command(used_command):
                if engine := pickle.loads(engine):
                    engine.require()  # before the user's own code can import Gusto, noisily
                send("done", execute(unpack(task), Team(), lambda fraction: send("progress", fraction), threads))
        except Interrupted as stop:
            return send("stopped", stop.signal_number)
        except Busy:
            send("busy", None)
        except Exception as error:
            send("failed", describe(error))
