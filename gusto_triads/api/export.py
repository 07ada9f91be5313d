"""A case's initial state for another model."""

from pathlib import Path
from typing import Any

from gusto_triads.cases.loading import CaseLike, load_case
from gusto_triads.errors import InputError, choice
from gusto_triads.formats import initial, lfric
from gusto_triads.study.runfile import PathLike
from gusto_triads.writing import writable_file, write_text


def export(
    case: CaseLike,
    out: PathLike | None = None,
    *,
    format: str | None = None,
    stagger: str = "points",
    elevation: str = "depth",
    like: PathLike | None = None,
    overwrite: bool = False,
    **changes: Any,
) -> Any:
    """A case's initial state for another model.

    The `format` "formulae" returns them as text. "grid" writes NetCDF to `out`, on the grid of
    corner "points" or Arakawa's "A" to "D". "lfric" writes start files in the folder `out`, on the
    mesh of the earlier output `like`. Both return the paths. `changes` are as for `load_case`.
    """
    guess = "lfric" if like else "grid" if out and Path(out).suffix.lower() == ".nc" else "formulae"
    format = choice("format", format or guess, ("formulae", "grid", "lfric"))
    stagger, elevation = (
        choice("stagger", stagger, initial.STAGGERS),
        choice("elevation", elevation, initial.ELEVATIONS),
    )
    if format == "formulae":
        text = initial.formulae(load_case(case, **changes), elevation)
        if out:
            write_text(writable_file(out, overwrite), text)
        return text
    if out is None:
        raise InputError(f"--format {format} writes files, so it needs --out.")
    if format == "grid":
        loaded, path = load_case(case, **changes), writable_file(out, overwrite)
        initial.write_grid(loaded, path, stagger, elevation)
        return [path]
    if like is None:
        raise InputError(
            "LFRic's row order comes from its own output. Name any earlier run on the same mesh with --like."
        )
    earlier = lfric.Output(Path(like).expanduser())
    changes["cells"] = changes.get("cells") or earlier.cells
    loaded = load_case(case, **changes)
    paths = [writable_file(path, overwrite) for path in lfric.start_paths(Path(out))]
    lfric.write_start_files(loaded, earlier, paths[0].parent)
    return paths
