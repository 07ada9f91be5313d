"""The process in which a user's model is called. Requests and replies pass through the channel that it is given."""

import os
import pickle
import sys
import time
import traceback
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import cloudpickle

from gusto_triads.support.errors import describe
from gusto_triads.support.shipping import unpack


def main() -> None:
    channel = Connection(int(sys.argv.pop()))
    os.set_inheritable(channel.fileno(), False)
    home = Path.cwd()
    in_calls = 0.0
    while True:
        try:
            sys.path[:], request = channel.recv()
        except EOFError:
            return
        function, *arguments = unpack(request)
        channel.send(None)
        began = time.process_time()
        try:
            output = function(*arguments)
            in_calls += time.process_time() - began
            reply = cloudpickle.dumps((None, _with_full_paths(output, arguments[-1])))
        except (Exception, SystemExit) as error:
            traceback.print_exc()
            reply = pickle.dumps((describe(error).removesuffix(" Finished runs and checkpoints are kept."), None))
        os.chdir(home)
        channel.send_bytes(reply)
        channel.send(time.process_time() - in_calls)


def _with_full_paths(output: Any, folder: Path) -> Any:
    """A relative path is from the model's own folder, or else from wherever the model was working."""
    if isinstance(output, list | tuple):
        return [_with_full_paths(each, folder) for each in output]
    if not isinstance(output, str | os.PathLike):
        return output
    return Path(output).absolute() if Path(output).exists() and not (folder / output).exists() else folder / output
