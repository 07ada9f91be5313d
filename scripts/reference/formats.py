"""The page of file formats, from the modules that define them."""

from collections.abc import Mapping
from types import ModuleType

from gusto_triads.probe import rows
from gusto_triads.runs import folders, runfile
from gusto_triads.scores import columns, history, notes
from gusto_triads.scores.measures import MEASURES
from gusto_triads.support.errors import for_command
from gusto_triads.support.releases import FORMAT_VERSION

from .markdown import names, page, paragraphs, prose, table

_DIMENSIONS = {"mode": "mode", "spectrum": "l, k", "grid": "y, x"}


def _described(module: ModuleType) -> str:
    """Without its first line, for which a heading stands."""
    return paragraphs(str(module.__doc__).partition("\n")[2])


def _meanings(meanings: Mapping[str, str]) -> str:
    return "\n".join(f"- `{name}`: {prose(meaning)}." for name, meaning in meanings.items())


def formats_page() -> str:
    variables = [
        (f"`{name}`", ", ".join(["time", *map(_DIMENSIONS.get, parts)]), units, prose(meaning))
        for name, (parts, units, meaning) in runfile.VARIABLES.items()
    ]
    with for_command():
        of_a_row = notes.meanings()
    return page(
        "Formats",
        f"This is format version {FORMAT_VERSION}. Earlier versions open, and a later one is refused.",
        "## The run file",
        "It is plain NetCDF-4.",
        table(["Variable", "Dimensions", "Units", "Meaning"], variables),
        "`mode` is −1, 0 (slow) or 1. A sphere has n, m for l, k, and latitude, longitude in degrees for y, x.",
        _described(runfile),
        "## A sweep's folder",
        _described(folders),
        "## The table",
        "These are the measures in `errors.csv`:",
        _meanings({name: measure.meaning for name, measure in MEASURES.items()}),
        "These are its other columns, and each varied key adds one:",
        _described(columns),
        f"Their order is {names(columns.COLUMNS)}.",
        "### Notes",
        _meanings(of_a_row),
        "### A probe's notes",
        _meanings(rows.MEANINGS),
        "## The history",
        "`Results.history` has each measure over `scheme`, `dt` and `time`.",
        _described(history),
    )
