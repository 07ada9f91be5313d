"""A user's model in a process of its own, under a supervisor that ends all that it starts."""

import math
import os
import pickle
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing import Pipe
from pathlib import Path
from typing import Any, Self

from gusto_triads.cases.case import Case
from gusto_triads.support.errors import RunFailed
from gusto_triads.support.parallel import ONE_THREAD, without_launcher
from gusto_triads.support.shipping import pack

_POLL = 0.25


class ModelFailed(RunFailed):
    """The model raised, died, or ran out of time."""


class ModelProcess:
    """A context manager. All that the model and its children print goes to `log`."""

    def __init__(self, function: Callable[..., Any], log: Path) -> None:
        self._function = function
        self._overhead = 0.0
        self.seconds = math.nan
        """Once it is closed: the processor time of the calls, with that of every process that they started."""
        self._channel, theirs = Pipe()
        self._lifeline, to_supervisor = Pipe()
        package = str(Path(__file__).parents[3])
        start = f"import sys; sys.path.append({package!r}); from gusto_triads.foreign.model.runner import main; main()"
        channel, lifeline = str(theirs.fileno()), str(to_supervisor.fileno())
        runner = [sys.executable, "-P", "-u", "-c", start, channel]
        with log.open("ab") as output, theirs, to_supervisor:
            self._supervisor = subprocess.Popen(
                [sys.executable, "-P", Path(__file__).with_name("supervisor.py"), lifeline, channel, *runner],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                pass_fds=(theirs.fileno(), to_supervisor.fileno()),
                env=ONE_THREAD | without_launcher(os.environ),
                start_new_session=True,  # so that a signal to the sweep's group cannot take it before its children
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def call(
        self,
        case: Case,
        word: str,
        dt: float,
        folder: Path,
        limit: float,
        while_waiting: Callable[[], None] = lambda: None,
    ) -> Any:
        """What the function returns. `limit` is in wall-clock seconds."""
        try:
            self._channel.send((sys.path, pack((self._function, case, word, dt, folder.resolve()), self._function)))
            self._receive(math.inf, limit, while_waiting)  # it has loaded, which is none of its time
            failure, output = pickle.loads(self._receive(time.monotonic() + limit, limit, while_waiting))
            self._overhead = self._channel.recv()
        except (EOFError, ConnectionError):
            status = self.close()
            cause = (
                f"was killed by {signal.Signals(-status).name}" if status < 0 else f"ended with exit status {status}"
            )
            raise ModelFailed(f"the model's process {cause}") from None
        if failure:
            raise ModelFailed(failure)
        return output

    def _receive(self, deadline: float, limit: float, while_waiting: Callable[[], None]) -> bytes:
        while not self._channel.poll(_POLL):
            while_waiting()
            if time.monotonic() > deadline:
                raise ModelFailed(f"it passed the time limit of {limit:g} s")
        return self._channel.recv_bytes()

    def close(self) -> int:
        """End the model and its children. Returns its exit status."""
        status = -int(signal.SIGKILL)
        if not self._lifeline.closed:
            with suppress(ConnectionError):
                self._lifeline.send(None)
            with suppress(EOFError, ConnectionError):
                status, seconds = self._lifeline.recv()
                self.seconds = max(seconds - self._overhead, 1e-6)
            self._lifeline.close()
            self._channel.close()
            self._supervisor.wait()
        return status
