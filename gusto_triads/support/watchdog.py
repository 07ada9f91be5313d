"""Watches a process that has been asked to stop. It is a script: PID SPEAKS FATAL_SIGNAL…

The signals that the process gets arrive on standard input, even while it is stuck in compiled code.
"""

import os
import select
import signal
import sys
import time

SAME_SIGNAL = 0.1
"""Seconds. A shell or a launcher may pass one signal on twice."""
SIGNALS = [number for number in signal.Signals if number.name in ("SIGINT", "SIGTERM", "SIGUSR1")]
_PATIENCE = 2.0
_GRACE = 3.0


def _next_signal(seconds: float | None) -> int:
    """0 if none comes in that time."""
    deadline = None if seconds is None else time.monotonic() + seconds
    while select.select([0], [], [], None if deadline is None else max(0, deadline - time.monotonic()))[0]:
        if not (number := os.read(0, 1)):  # the work is over
            sys.exit()
        if number[0] in SIGNALS:
            return number[0]
    return 0


def main(process: int, speaks: bool, fatal: list[int]) -> None:
    for number in SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    _next_signal(None)
    while _next_signal(SAME_SIGNAL):
        pass
    second = _next_signal(_PATIENCE)
    if speaks and not second:
        print("Waiting for the step in hand to end. A second signal stops at once.", file=sys.stderr, flush=True)
    while second not in fatal:
        second = _next_signal(None)
    deadline = time.monotonic() + _GRACE
    while _next_signal(max(0, deadline - time.monotonic())):
        pass
    os.kill(process, signal.SIGKILL)


if __name__ == "__main__":
    main(int(sys.argv[1]), bool(int(sys.argv[2])), [int(word) for word in sys.argv[3:]])
