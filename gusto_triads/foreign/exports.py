"""A case's initial state for another model."""

from pathlib import Path
from typing import Literal, Unpack, overload

from gusto_triads.cases.changes import ChangesWithTimes
from gusto_triads.cases.flow import files_of
from gusto_triads.cases.loading import CaseLike
from gusto_triads.engines.loading import load_case
from gusto_triads.foreign import initial, lfric
from gusto_triads.support.checks import choice
from gusto_triads.support.errors import InputError
from gusto_triads.support.messages import option
from gusto_triads.support.types import PathLike
from gusto_triads.support.writing import writable_file, write_text


class ExportOptions(ChangesWithTimes, total=False):
    stagger: str
    elevation: str
    like: PathLike | None
    overwrite: bool
    engine: str
    cells: int | None


@overload
def export(case: CaseLike, out: None = None, *, format: None = None, **options: Unpack[ExportOptions]) -> str: ...
@overload
def export(
    case: CaseLike, out: PathLike | None = None, *, format: Literal["formulae"], **options: Unpack[ExportOptions]
) -> str: ...
@overload
def export(
    case: CaseLike, out: PathLike, *, format: Literal["grid", "lfric"], **options: Unpack[ExportOptions]
) -> list[Path]: ...
@overload
def export(
    case: CaseLike, out: PathLike | None = None, *, format: str | None = None, **options: Unpack[ExportOptions]
) -> str | list[Path]: ...
def export(
    case: CaseLike,
    out: PathLike | None = None,
    *,
    format: str | None = None,
    stagger: str = "points",
    elevation: str = "depth",
    like: PathLike | None = None,
    overwrite: bool = False,
    engine: str = "embedded",
    cells: int | None = None,
    **changes: Unpack[ChangesWithTimes],
) -> str | list[Path]:
    """A case's initial state for another model.

    Args:
        case: "gaussian", "triad-2a", "triad-2b" or "double-vortex", the path of a TOML file, or a `Case`.
        out: The file to write, or the folder of LFRic's start files.
        format: "formulae", "grid" (NetCDF) or "lfric". By default `like` means LFRic, and FILE.nc a grid.
        stagger: The grid: "points" at the cells' corners, or Arakawa's "A" to "D".
        elevation: "depth" for D, "height" for D − H, or "geopotential" for gD.
        like: Earlier LFRic output on the same mesh, for its row order.
        overwrite: Replace an earlier export.
        engine: "spectral" takes the paper's pseudospectral settings.
        cells: Replaces the case's number of cells along each side.
        **changes: Replace any other field of `Case`.

    Returns:
        The formulae as text, or else the paths that were written.

    Example:
        >>> print(export("gaussian").splitlines()[-1])
        D = D + 0.1*exp(-((x - 5.0)**2 + (y - 5.0)**2)/1.66)
    """
    format = choice("format", format or _default_format(out, like), ("formulae", "grid", "lfric"))
    stagger = choice("stagger", stagger, initial.STAGGERS)
    elevation = choice("elevation", elevation, initial.ELEVATIONS)
    if format == "formulae":
        text = initial.formulae(load_case(case, engine, cells=cells, **changes), elevation)
        if out:
            write_text(writable_file(out, overwrite, [case]), text)
        return text
    if out is None:
        raise InputError(f"{option('format', format)} writes files, so it needs {option('out')}.")
    if format == "grid":
        loaded = load_case(case, engine, cells=cells, **changes)
        path = writable_file(out, overwrite, [case, *files_of(loaded.flow)])
        initial.write_grid(loaded, path, stagger, elevation)
        return [path]
    if like is None:
        raise InputError(
            f"LFRic's row order comes from its own output. Name any earlier run on the same mesh with {option('like')}."
        )
    earlier = lfric.Output(Path(like).expanduser())
    loaded = load_case(case, engine, cells=cells or earlier.cells, **changes)
    paths = [writable_file(path, overwrite) for path in lfric.start_paths(Path(out))]
    lfric.write_start_files(loaded, earlier, paths[0].parent)
    return paths


def _default_format(out: PathLike | None, like: PathLike | None) -> str:
    if like:
        return "lfric"
    return "grid" if out and Path(out).suffix.lower() == ".nc" else "formulae"
