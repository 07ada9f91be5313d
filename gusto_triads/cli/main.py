"""Running a command: its one error message, and its exit status."""

import contextlib
import io
import os
import pkgutil
import signal
import sys
import traceback
import warnings
from collections.abc import Sequence

from gusto_triads.cli.parser import parse, printer_of
from gusto_triads.support.errors import InputError, describe, for_command
from gusto_triads.support.parallel import ONE_THREAD, FailureChannel, Team, world
from gusto_triads.support.stopping import stop_requests

BAD_INPUT, FAILED = 2, 1


def main(arguments: Sequence[str] | None = None) -> int:
    os.environ.update(ONE_THREAD | os.environ)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    failures = FailureChannel(Team())
    try:
        with for_command():
            team = world()
            failures = FailureChannel(team)
            if team.rank:  # only the first speaks
                warnings.showwarning = lambda *_, **__: None
            with (
                contextlib.redirect_stdout(io.StringIO() if team.rank else sys.stdout),
                stop_requests(watched=True, speaks=team.rank == 0, deferred=False),
            ):
                command, given = parse(sys.argv[1:] if arguments is None else arguments)
                return pkgutil.resolve_name(":".join(printer_of(command)))(**given) or 0
    except BrokenPipeError:  # as in `… | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except KeyboardInterrupt as stop:
        status = 128 + getattr(stop, "signal_number", signal.SIGINT)
        message = str(stop) or "stopped."
    except Exception as error:
        if os.environ.get("GUSTO_TRIADS_TRACEBACK"):
            traceback.print_exc()
        status = BAD_INPUT if isinstance(error, InputError) else FAILED
        message = f"error: {describe(error)}"
        if isinstance(error, OSError):
            message += " Finished runs and checkpoints are kept."
    failures.abort_all(lambda: print(message, file=sys.stderr), status)
    return status
