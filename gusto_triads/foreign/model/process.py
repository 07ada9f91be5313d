"""A user's model in a process of its own, under a supervisor that ends all that it starts."""

import math
import os
import pickle
import signal
import subprocess
import sys
import time
from contextlib import suppress
from multiprocessing import Pipe
from pathlib import Path
from typing import Any, Self

from gusto_triads.cases.case import Case
from gusto_triads.schemes.scheme import Scheme
from gusto_triads.support.errors import RunFailed
from gusto_triads.support.parallel import ONE_THREAD, without_launcher
from gusto_triads.support.stopping import Interrupted, stop_requests
from gusto_triads.support.user_code import pack

_POLL = 0.25


class ModelFailed(RunFailed):
    """The model raised, died, or ran out of time."""


class ModelProcess:
    """A context manager, for the model and the word in a scheme. All that they print goes to `log`."""

    def __init__(self, scheme: Scheme, log: Path) -> None:
        self._scheme = scheme
        self._overhead = 0.0
        self.seconds = math.nan
        """Once it is closed: the processor time of the calls, with that of every process that they started."""
        self._channel, theirs = Pipe()
        self._lifeline, to_supervisor = Pipe()
        channel, lifeline = str(theirs.fileno()), str(to_supervisor.fileno())
        runner = [sys.executable, "-P", "-u", str(Path(__file__).with_name("runner.py")), channel]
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

    def call(self, case: Case, dt: float, folder: Path, limit: float) -> Any:
        """What the function returns. `limit` is in wall-clock seconds."""
        scheme = self._scheme
        request = pack((scheme.function, case, scheme.name, dt, folder.resolve()), may_import=bool(scheme.origin))
        try:
            self._channel.send((sys.path, request))
            self._receive(math.inf)  # it has loaded, which is none of its time
            failure, output, self._overhead = pickle.loads(self._receive(limit))
        except (EOFError, ConnectionError):
            status = self.close()
            if status < 0:
                raise ModelFailed(f"the model's process was killed by {signal.Signals(-status).name}") from None
            raise ModelFailed(f"the model's process ended with exit status {status}") from None
        if failure:
            raise ModelFailed(failure)
        return pickle.loads(output)

    def _receive(self, limit: float) -> bytes:
        deadline = time.monotonic() + limit
        with stop_requests() as request:
            while not self._channel.poll(_POLL):
                if request.signal_number:
                    raise Interrupted(request.signal_number)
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
