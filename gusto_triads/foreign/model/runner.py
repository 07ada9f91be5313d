"""The process in which a user's model is called. It is a script: CHANNEL, for requests and replies."""

import os
import pickle
import sys
import time
import traceback
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import cloudpickle


def main() -> None:
    channel = Connection(int(sys.argv.pop()))
    os.set_inheritable(channel.fileno(), False)
    home = Path.cwd()
    in_calls = 0.0
    reply: tuple[str | None, bytes]
    while True:
        try:
            sys.path[:], request = channel.recv()
        except EOFError:
            return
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
    main()
