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
from gusto_triads.errors import InputError, describe
from gusto_triads.parallel import ONE_THREAD, Alarm, Team, world

BAD_INPUT, FAILED = 2, 1


def _show_warning(message: object, *_: object, **__: object) -> None:
    print(f"warning: {message}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    os.environ.update(ONE_THREAD | os.environ)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    alarm = Alarm(Team())
    try:
        team = world()
        alarm = Alarm(team)
        with warnings.catch_warnings(), contextlib.redirect_stdout(sys.stdout if team.rank == 0 else io.StringIO()):
            warnings.showwarning = _show_warning if team.rank == 0 else lambda *_, **__: None
            given = parse(sys.argv[1:] if arguments is None else arguments)
            from gusto_triads.cli.commands import COMMANDS

            return COMMANDS[given.pop("command")](**given) or 0
    except BrokenPipeError:  # as in `… | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except KeyboardInterrupt as stop:
        status, message = 128 + getattr(stop, "signal_number", signal.SIGINT), str(stop) or "stopped."
    except Exception as error:
        if os.environ.get("GUSTO_TRIADS_TRACEBACK"):
            traceback.print_exc()
        status, message = BAD_INPUT if isinstance(error, InputError) else FAILED, f"error: {describe(error)}"
    alarm.sound(lambda: print(message, file=sys.stderr), status)
    return status
