"""Run files from other models' output."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from gusto_triads.diagnostics.snapshot import Sampling
from gusto_triads.errors import InputError, choice, finite, positive
from gusto_triads.formats import lfric
from gusto_triads.formats.grid import ELEVATIONS, grid_source
from gusto_triads.formats.grid_files import fields_in_arrays, fields_in_file
from gusto_triads.formats.gusto_output import read_gusto
from gusto_triads.formats.source import Source
from gusto_triads.reading import open_netcdf
from gusto_triads.study.jobs import run_settings
from gusto_triads.study.runfile import PathLike, Run, read_header
from gusto_triads.study.spool import Spool
from gusto_triads.waves.physics import Physics
from gusto_triads.writing import writable_file


def import_run(
    path: PathLike,
    format: str,
    out: PathLike,
    *,
    f: float = 10.0,
    g: float = 50.0,
    H: float = 2.0,
    dt: float | None = None,
    scheme: str | None = None,
    seconds: float | None = None,
    names: Mapping[str, str] | None = None,
    length: float | None = None,
    origin: Sequence[float] | None = None,
    spectrum: str = "exact",
    fields: bool = False,
    overwrite: bool = False,
) -> Run:
    """Make a run file of another model's output, in the `format` "gusto", "lfric" or "grid".

    Such files do not hold f, g and H, whose defaults are the paper's. `scheme`, `dt` and `seconds`
    label the run in tables. `names`, `length` and `origin` settle what a grid file leaves open.
    """
    source, format = Path(path).expanduser(), choice("format", format, ("gusto", "lfric", "grid"))
    physics, sampling = Physics(f, g, H), Sampling(spectrum, fields)
    out = Path(out).expanduser()
    if source.exists() and out.exists() and source.samefile(out):
        raise InputError("--out is the file to import. Choose another name.")
    keep = _Keeper(out, overwrite, physics, sampling, format, source.stem, scheme, dt, seconds)
    if format == "grid":
        with open_netcdf(source) as file:
            return keep(
                grid_source(*fields_in_file(file, names or {}, physics), physics, sampling, *_domain(length, origin))
            )
    if names or length or origin:
        raise InputError(f"--names, --length and --origin belong to --format grid, not {format}.")
    return keep(
        read_gusto(source, physics, sampling)
        if format == "gusto"
        else lfric.read_lfric(source, physics, sampling, keep.dt)
    )


def import_arrays(
    u: Any,
    v: Any,
    *,
    x: Any,
    y: Any,
    out: PathLike,
    time: Any = 0.0,
    f: float = 10.0,
    g: float = 50.0,
    H: float = 2.0,
    dt: float | None = None,
    scheme: str | None = None,
    seconds: float | None = None,
    length: float | None = None,
    origin: Sequence[float] | None = None,
    overwrite: bool = False,
    **elevation: Any,
) -> Run:
    """As `import_run`, from arrays `[time, y, x]` of u, v and one of `depth`, `height`, `geopotential` or `phi`.

    On a staggered grid, `x` and `y` are dictionaries with the coordinates of each of the three.
    """
    physics = Physics(f, g, H)
    elevation = {choice("elevation", key, ELEVATIONS): z for key, z in elevation.items()}
    keep = _Keeper(out, overwrite, physics, Sampling(), "grid", "arrays", scheme, dt, seconds)
    found = fields_in_arrays({"u": u, "v": v, **elevation}, x, y, time)
    return keep(grid_source(*found, physics, Sampling(), *_domain(length, origin)))


def _domain(length: float | None, origin: Sequence[float] | None) -> tuple[float | None, list[float] | None]:
    if origin is not None and len(origin) != 2:
        raise InputError("the origin is the x and y of the domain's corner: two numbers.")
    corner = None if origin is None else [finite("origin", z) for z in origin]
    return None if length is None else positive("length", length), corner


class _Keeper:
    """Checks the output and the labels first, and writes a `Source` when it is called."""

    def __init__(
        self,
        out: PathLike,
        overwrite: bool,
        physics: Physics,
        sampling: Sampling,
        format: str,
        name: str,
        scheme: str | None,
        dt: float | None,
        seconds: float | None,
    ) -> None:
        self.dt = None if dt is None else positive("dt", dt)
        self.seconds = math.nan if seconds is None else positive("seconds", seconds)
        self.path = writable_file(out, overwrite)
        self.physics, self.sampling, self.format, self.name = physics, sampling, format, name
        self.label = scheme or self.path.stem

    def __call__(self, source: Source) -> Run:
        # To 12 digits, times that were summed step by step are whole again.
        times = [float(f"{time:.12g}") for time in source.times - source.times[0]]
        case = {
            "name": self.name,
            "physics": asdict(self.physics),
            "cells": source.cells,
            "length": source.length,
            "end_time": times[-1],
        }
        scheme: dict[str, Any] = {"name": self.label, "label": self.label, "options": {}, "source": None}
        spool = Spool(
            self.path, run_settings(case, f"imported {self.format}", source.element, self.sampling, scheme, self.dt)
        )
        if spool.has_checkpoint():
            raise InputError(f"{spool.folder} holds an unfinished run. Choose another --out.")
        with spool.tidied():
            spool.begin()
            for time, snapshot in zip(times, source.snapshots, strict=True):
                if not spool.count and abs(mean := snapshot.means[0] / self.physics.c) > 0.3:
                    raise InputError(
                        f"the mean depth is {1 + mean:.4g} times H = {self.physics.H:g}. Give the run's --g and --H."
                    )
                spool.append(time, snapshot)
            spool.finish("ok", times[-1], self.seconds, start_time=float(source.times[0]))
        return read_header(self.path)
