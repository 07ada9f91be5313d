"""Running a command: its one error message, and its exit status."""

import contextlib
import io
import os
import signal
import sys
import traceback
import warnings
from collections.abc import Sequence

from gusto_triads.cli.parser import parse
from gusto_triads.support.errors import InputError, describe
from gusto_triads.support.messages import for_command
from gusto_triads.support.parallel import ONE_THREAD, FailureChannel, Team, world
from gusto_triads.support.stopping import watched_for_signals

BAD_INPUT, FAILED = 2, 1


def _show_warning(message: object, *_: object, **__: object) -> None:
    print(f"warning: {message}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    os.environ.update(ONE_THREAD | os.environ)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    failures = FailureChannel(Team())
    try:
        with for_command(), warnings.catch_warnings():
            warnings.showwarning = _show_warning
            team = world()
            failures = FailureChannel(team)
            return _run_command(sys.argv[1:] if arguments is None else arguments, speaks=team.rank == 0)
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
    failures.abort_all(lambda: print(message, file=sys.stderr), status)
    return status


def _run_command(arguments: Sequence[str], speaks: bool) -> int:
    """Under MPI only the first rank `speaks`."""
    if not speaks:
        warnings.showwarning = lambda *_, **__: None
    with contextlib.redirect_stdout(sys.stdout if speaks else io.StringIO()):
        given = parse(arguments)
        from gusto_triads.cli.commands import COMMANDS

        with watched_for_signals(speaks):
            return COMMANDS[given.pop("command")](**given) or 0
