"""One self-contained HTML page for a sweep or a reproduction."""

import json
from pathlib import Path

from jinja2 import UndefinedError

from gusto_triads.probe.probe import probe_sweep
from gusto_triads.probe.tables import probe_warnings
from gusto_triads.runs.folders import REPORT, REPRODUCTION
from gusto_triads.scores.results import load_table, open_sweep
from gusto_triads.support.errors import InputError, command
from gusto_triads.support.manifest import require_replaceable
from gusto_triads.support.releases import refuse_later_release
from gusto_triads.support.types import PathLike
from gusto_triads.support.writing import writable_file, write_text


def report(folder: PathLike, out: PathLike | None = None) -> Path:
    """Write one self-contained HTML page.

    Args:
        folder: A finished sweep or reproduction.
        out: The page's file. By default it is report.html in the folder.

    Returns:
        The page's path.
    """
    from gusto_triads.plots.page import render  # a sweep need not wait for Matplotlib

    folder = Path(folder).expanduser()
    path = Path(out).expanduser() if out else folder / REPORT
    require_replaceable(path)
    if (folder / REPRODUCTION).exists():
        try:
            paper = json.loads((folder / REPRODUCTION).read_text(encoding="utf-8"))
            refuse_later_release(paper["format_version"], folder / REPRODUCTION)
            page = render(folder, [load_table(folder / name) for name in paper["sweeps"]], paper)
        except InputError:
            raise
        except (ValueError, LookupError, TypeError, AttributeError, FileNotFoundError, UndefinedError) as error:
            raise InputError(f"{folder} is not whole ({error}). Run {command('reproduce')} on it again.") from None
    else:
        table = open_sweep(folder)
        probed = probe_sweep(table)
        page = render(folder, [table], None, probed, probe_warnings(probed))
    write_text(writable_file(path), page)
    return path
