"""A sweep's worker process.

Pickled tasks arrive on standard input, and (kind, value) messages leave on standard output.
"""

import os
import pickle
import signal
import sys
from typing import Any

from gusto_triads.errors import describe
from gusto_triads.parallel import Team
from gusto_triads.spelling import for_command
from gusto_triads.study.driver import Busy, execute
from gusto_triads.study.stopping import Interrupted


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the sweep passes Ctrl-C on as SIGTERM
    channel = os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(2, 1)  # a scheme's own printing must not land in the channel

    def send(kind: str, value: Any) -> None:
        try:
            channel.write(pickle.dumps((kind, value)))
        except BrokenPipeError:  # the sweep was killed, so checkpoint and follow it
            os.kill(os.getpid(), signal.SIGTERM)

    while True:
        try:
            sys.path[:], used_command, engine, task = pickle.load(sys.stdin.buffer)
        except EOFError:
            return None
        try:
            with for_command(used_command):
                pickle.loads(engine).require()  # before the user's own code can import Gusto, noisily
                send("done", execute(pickle.loads(task), Team(), lambda fraction: send("progress", fraction)))
        except Interrupted as stop:
            return send("stopped", stop.signal_number)
        except Busy:
            send("busy", None)
        except Exception as error:
            send("failed", describe(error))
