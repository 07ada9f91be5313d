"""One self-contained HTML page for a sweep or a reproduction."""

import json
from pathlib import Path

from gusto_triads.errors import InputError
from gusto_triads.plots.page import render
from gusto_triads.probe.sweeps import probe_sweep
from gusto_triads.spelling import command
from gusto_triads.study import results
from gusto_triads.study.runfile import FORMAT_VERSION, PathLike
from gusto_triads.writing import writable_file, write_text

REPRODUCTION = "reproduction.json"


def report(folder: PathLike, out: PathLike | None = None) -> Path:
    """Write one self-contained HTML page.

    Args:
        folder: A finished sweep or reproduction.
        out: The page's file. By default it is report.html in the folder.

    Returns:
        The page's path.
    """
    folder = Path(folder).expanduser()
    if (folder / REPRODUCTION).exists():
        try:
            paper = json.loads((folder / REPRODUCTION).read_text(encoding="utf-8"))
            if paper["format_version"] > FORMAT_VERSION:
                raise InputError(f"{folder / REPRODUCTION} is from a later release. Upgrade gusto_triads.")
            page = render(folder, [results.load(folder / name) for name in paper["sweeps"]], paper)
        except (json.JSONDecodeError, KeyError, FileNotFoundError) as error:
            raise InputError(f"{folder} is not whole ({error}). Run {command('reproduce')} on it again.") from None
    else:
        table = results.open_sweep(folder)
        page = render(folder, [table], None, probe_sweep(table))
    path = writable_file(out or folder / "report.html")
    write_text(path, page)
    return path
