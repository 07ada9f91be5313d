"""The run file, which is plain NetCDF-4. No sample is given out unless it is as it was written.

`crc32` holds each sample's checksum, as little-endian doubles, for each variable in its attribute `variables`.
Only some runs have `u`, `v` and `D`, or `linear_energy`. A linear case's `enstrophy` is the expansion to second order,
and on a sphere it has none. Another model's run may lack t = 0. These are the attributes:

- `format`, `format_version`: "gusto_triads run", and the version.
- `status`, `stop_time`, `message`: how the run ended, when, and sometimes why.
- `settings`, `versions`: JSON of all that decides the result, and of the software's versions.
- `case`, `engine`, `scheme`, `dt`, `cells`, `length`, `f`, `g`, `H`: the main settings again. A sphere has
  `truncation`, `radius` and `rotation` for `length` and `f`.
- `Ro`, `Fr`, `gravity_courant`: the flow's numbers.
- `seconds`: the processor time of the steps alone, on one thread of one rank. NaN if it is not known.
  A user's model is charged for its whole call, unless its output has the attribute `stepping_seconds`.
- `operator_calls`: JSON of a step's mean calls of each operator. Gusto's steppers and other models have none.
- `ranks`, `threads`: the most that shared the run, since it last resumed.
- `stepper`, `spatial_method`: JSON of a Gusto stepper's settings, and of what else tells discretisations apart.
- `start_time`, `rounding_error`, `model`: of another model's output, its first time, the spectral error that its
  precision alone gives, and the function that made it.
"""

import json
import platform
import sys
import zlib
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from importlib import metadata
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gusto_triads.engines.availability import gusto_revision
from gusto_triads.engines.snapshot import Snapshot
from gusto_triads.runs.folders import partial_folder
from gusto_triads.runs.settings import RunSettings, read_settings
from gusto_triads.support.errors import InputError, command
from gusto_triads.support.netcdf import new_netcdf, open_netcdf
from gusto_triads.support.releases import FORMAT_VERSION, RUN_FORMAT, looks_whole, refuse_later_release
from gusto_triads.support.types import Array, PathLike
from gusto_triads.support.writing import as_text
from gusto_triads.waves.domain import Axis, Domain
from gusto_triads.waves.eigenmodes import MODES

if TYPE_CHECKING:
    import xarray

CHECKSUMS = "crc32"
_SIGMA = ("sigma_real", "sigma_imag")
_SPECTRUM, _GRID = ("mode", "spectrum"), ("grid",)  # the domain says what the last of each is
VARIABLES: dict[str, tuple[tuple[str, ...], str, str]] = {  # dimensions after time, units, meaning
    "time": ((), "s", "time since the start"),
    "sigma_real": (_SPECTRUM, "m s-1", "real part of the spectral coefficient"),
    "sigma_imag": (_SPECTRUM, "m s-1", "imaginary part of the spectral coefficient"),
    "mass": ((), "m3", "integral of D"),
    "energy": ((), "m5 s-2", "integral of (D |u|^2 + g (D - H)^2) / 2"),
    "mode_energy": (("mode",), "m5 s-2", "H / 2 times the area and the sum of |sigma|^2"),
    "max_speed": ((), "m s-1", "spatial maximum of |u|"),
    "advective_courant": ((), "1", "spatial maximum of (|u| + |v|) dt / dx"),
    "enstrophy": ((), "m s-2", "potential enstrophy: integral of (zeta + f)^2 / (2 D)"),
    "linear_energy": ((), "m5 s-2", "integral of (H |u|^2 + g (D - H)^2) / 2"),
    "u": (_GRID, "m s-1", "velocity along x, or eastward"),
    "v": (_GRID, "m s-1", "velocity along y, or northward"),
    "D": (_GRID, "m", "depth"),
}
Indices = Sequence[int] | Array | None
_BATCH_BYTES = 1 << 22
_HEADER_BYTES = 1 << 20


def sample_record(time: float, snapshot: Snapshot, settings: RunSettings) -> Array:
    """One sample of every variable, as a structured array of length 1."""
    domain, physics = settings.case.domain, settings.case.physics
    dt = settings.dt or np.nan
    sigma = domain.project(snapshot.fourier)
    phi, speed_squared, phi_squared, cubic = snapshot.means
    volume = physics.H * domain.area
    values = {
        "time": time,
        "sigma_real": sigma.real,
        "sigma_imag": sigma.imag,
        "mass": volume * (1 + phi / physics.c),
        "energy": volume / 2 * (speed_squared + phi_squared + cubic / physics.c),
        "mode_energy": volume / 2 * domain.weighted(sigma.real**2 + sigma.imag**2).sum(axis=(1, 2)),
        "max_speed": snapshot.peaks[0],
        "advective_courant": snapshot.peaks[1] * dt / domain.spacing,
    }
    if domain.has_one_f or not settings.is_linear:  # linear Rossby waves conserve nothing like it
        values["enstrophy"] = domain.area * snapshot.enstrophy(domain, settings.is_linear)
    if settings.is_linear:
        values["linear_energy"] = volume / 2 * (speed_squared + phi_squared)
    if snapshot.grid is not None:
        u, v, gridded_phi = snapshot.grid
        values |= {"u": u, "v": v, "D": physics.H + gridded_phi / physics.phi_per_depth}
    return _as_record(values)


def _as_record(values: Mapping[str, Any]) -> Array:
    return np.array([tuple(values.values())], [(name, "<f8", np.shape(value)) for name, value in values.items()])


def batch_size(bytes_per_sample: int) -> int:
    """How many samples to hold at once."""
    return max(1, _BATCH_BYTES // bytes_per_sample)


def write_run(
    path: Path,
    settings: RunSettings,
    outcome: Mapping[str, Any],
    count: int,
    batches: Iterable[Array],
    grid_offset: tuple[float, float],
) -> None:
    """Write `count` records, which come in batches."""
    case, domain, physics = settings.case, settings.case.domain, settings.case.physics
    with new_netcdf(path) as file:
        file.set_fill_off()
        done = 0
        for batch in batches:
            if not done:
                _define(file, batch.dtype, count, domain, grid_offset)
            names = batch.dtype.names or ()
            for name in names:
                file[name][done : done + len(batch)] = batch[name]
            sums = [_crc_of_each(batch[name]) for name in names]
            file[CHECKSUMS][done : done + len(batch)] = np.stack(sums, axis=1)
            done += len(batch)
        speed = float(file["max_speed"][:].mean())
        dt = settings.dt or np.nan
        attributes = {
            "format": RUN_FORMAT,
            "format_version": FORMAT_VERSION,
            "settings": json.dumps(settings.to_dict()),
            "versions": json.dumps(_software_versions()),
            "case": case.name,
            "engine": settings.engine,
            "scheme": settings.scheme.label,
            "dt": dt,
            **domain.attributes(),
            **outcome,
            "Ro": domain.rossby_number(speed),
            "Fr": speed / physics.c,
            "gravity_courant": settings.gravity_courant or np.nan,
        }
        file.setncatts({key: as_text(value) if isinstance(value, str) else value for key, value in attributes.items()})


def _axes(domain: Domain, grid_shape: Any, offset: tuple[float, float] = (0, 0)) -> dict[str, Axis]:
    mode = Axis(np.array(MODES, "i4"), "1", "-1 and 1 are the fast modes, 0 the slow one")
    return {"mode": mode, **domain.spectrum_axes(), **(domain.grid_axes(grid_shape, offset) if grid_shape else {})}


def _define(file: Any, record: np.dtype[Any], count: int, domain: Domain, offset: tuple[float, float]) -> None:
    names = record.names or ()
    file.createDimension("time", count)
    grid_shape = record["u"].shape if "u" in names else None
    for name, (values, units, meaning) in _axes(domain, grid_shape, offset).items():
        file.createDimension(name, len(values))
        file.createVariable(name, values.dtype, (name,)).setncatts({"units": units, "long_name": meaning})
        file[name][:] = values
    dimensions_of = {"mode": ["mode"], "spectrum": list(domain.spectrum_axes()), "grid": list(domain.grid_dimensions)}
    for name in names:
        parts, units, meaning = VARIABLES[name]
        dimensions = ["time", *(dimension for part in parts for dimension in dimensions_of[part])]
        file.createVariable(name, "f8", dimensions).setncatts({"units": units, "long_name": meaning})
    file.createDimension("checked", len(names))
    sums = file.createVariable(CHECKSUMS, "i8", ("time", "checked"))
    sums.setncatts({"units": "1", "long_name": "CRC-32 of each sample", "variables": " ".join(names)})


def _software_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in ("gusto_triads", "numpy", "numba", "netCDF4", "firedrake", "petsc4py", "mpi4py"):
        if name in sys.modules:
            versions[name] = str(getattr(sys.modules[name], "__version__", None) or metadata.version(name))
    if "gusto" in sys.modules:
        versions["gusto"] = gusto_revision()
    return versions


@dataclass(frozen=True)
class Run:
    """A run file's header. It serves wherever the file's path does, as in `open_run(run)`.

    Attributes:
        path: The file.
        status: "ok", "unstable" or "not converged". A model of your own may also have "stopped".
        stop_time: When the run ended.
        seconds: Processor time spent stepping, on one rank. NaN if it is not known.
        times: The sample times.
        attributes: The file's attributes, such as `Ro` and `Fr`.
    """

    path: Path
    status: str
    stop_time: float
    seconds: float
    times: Array
    attributes: dict[str, Any]

    def __fspath__(self) -> str:
        return str(self.path)

    def __repr__(self) -> str:
        return f"Run({str(self.path)!r}, status={self.status!r}, stop_time={self.stop_time:g})"

    @property
    def settings(self) -> dict[str, Any]:
        """Everything that decided the result, with the default of any setting that is newer than the file."""
        return settings_of(self).to_dict()


def settings_of(run: Run) -> RunSettings:
    return read_settings(run.attributes["settings"], run.path)


@contextmanager
def _open_run_file(path: Path) -> Iterator[Any]:
    """Within it, whatever the library cannot read is named as damage."""
    try:
        file = open_netcdf(path)
    except InputError:
        if is_run_file(path):
            raise InputError(f"{path} is damaged or cut short, and is not a whole NetCDF file.") from None
        raise
    try:
        with file:
            yield file
    except InputError:
        raise
    except (OSError, RuntimeError, LookupError, AttributeError, ValueError) as error:
        raise InputError(f"{path} is damaged ({error}).") from None


def read_header(path: PathLike) -> Run:
    path = Path(path).expanduser()
    if not path.exists() and partial_folder(path).is_dir():
        raise InputError(f"{path} is not finished. Run its command again to resume it.")
    with _open_run_file(path) as file:
        attributes = {name: file.getncattr(name) for name in file.ncattrs()}
        if str(attributes.get("format")) != RUN_FORMAT:
            importer = command("import", "import_run")
            raise InputError(f"{path} is not a run file. Another model's output needs {importer} first.")
        refuse_later_release(attributes["format_version"], path)
        seconds, stop_time = float(attributes["seconds"]), float(attributes["stop_time"])
        times = file["time"][:]
        if not (np.isfinite(times).all() and (np.diff(times) > 0).all()):
            raise InputError(f"{path} is damaged: its times do not ascend.")
        return Run(path, attributes["status"], stop_time, seconds, times, attributes)


def is_run_file(path: Path) -> bool:
    """Even a damaged one. A user's own file that xarray made from one keeps its attributes, but gains fill values."""
    try:
        with open_netcdf(path) as file:
            if str(file.__dict__.get("format")) != RUN_FORMAT:
                return False
            is_later = file.__dict__.get("format_version", 0) > FORMAT_VERSION
            return is_later or ("sigma_real" in file.variables and "_FillValue" not in file["sigma_real"].ncattrs())
    except (InputError, OSError, RuntimeError, AttributeError, ValueError):
        if not path.is_file():
            return False
    with path.open("rb") as file:
        start = file.read(_HEADER_BYTES)
    traces = RUN_FORMAT, VARIABLES["sigma_real"][2]
    return start.startswith((b"\x89HDF", bytes(4))) and any(trace.encode() in start for trace in traces)


def _crc_of_each(samples: Array) -> Array:
    """Of little-endian doubles in C order, for each index of the first axis."""
    rows = np.ascontiguousarray(samples, "<f8").reshape(len(samples), -1)
    return np.array([zlib.crc32(row) for row in rows], "u4")


def _samples(run: PathLike, names: Collection[str], samples: Indices = None) -> Iterator[dict[str, Array]]:
    """In batches, so that a long run never has to fit in memory. `samples` ascend."""
    with _open_run_file(path := Path(run)) as file:
        case = read_settings(file.settings, path).case
        _check_axes(file, case.domain, path)
        wanted = [*names] if CHECKSUMS in file.variables else dict.fromkeys([*names, *_SIGMA, "mode_energy", "mass"])
        stored = {name: file[name] for name in wanted if name in file.variables}
        size = batch_size(sum(8 * int(np.prod(variable.shape[1:])) for variable in stored.values()))
        indices = np.arange(len(file["time"])) if samples is None else np.asarray(samples)
        for first in range(0, len(indices), size):
            batch = indices[first : first + size]
            values = {name: variable[batch] for name, variable in stored.items()}
            for name, is_wrong in _faults(file, values, batch, case):
                if len(wrong := batch[is_wrong]):
                    raise InputError(f"{path} is damaged: its {name} is not as it was written, in sample {wrong[0]}.")
            yield values


def _check_axes(file: Any, domain: Domain, path: Path) -> None:
    """They need no checksum, since the domain gives them. A grid may be shifted as a whole."""
    for name, axis in _axes(domain, file["u"].shape[1:] if "u" in file.variables else None).items():
        if not np.allclose(np.diff(file[name][:].astype(float)), np.diff(axis.values), rtol=1e-9, atol=0):
            raise InputError(f"{path} is damaged: its {name} is not as it was written.")


def _faults(file: Any, values: dict[str, Array], batch: Array, case: Any) -> Iterator[tuple[str, Array]]:
    """For each variable, which samples are wrong."""
    if (sums := file.variables.get(CHECKSUMS)) is not None:
        columns = dict(zip(sums.getncattr("variables").split(), sums[batch].T, strict=False))
        yield from ((name, _crc_of_each(values[name]) != columns[name]) for name in values if name in columns)
        return
    yield "σ", ~looks_whole(values, case)
    for name in values.keys() - {"advective_courant"}:  # which is NaN where Δt is not known
        yield name, np.array([not np.isfinite(sample).all() for sample in values[name]])


def read_verified(path: PathLike) -> Run:
    """The header, once every sample has been checked."""
    run = read_header(path)
    stat = run.path.stat()
    _verify(run.path, (stat.st_dev, stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns))
    return run


@lru_cache(maxsize=1 << 17)
def _verify(path: Path, version: tuple[int, ...]) -> None:
    for _ in _samples(path, VARIABLES):
        pass


def read_sigma(path: PathLike, samples: Indices = None) -> Iterator[Array]:
    """`sigma[time, mode, l, k]` in batches. `samples` ascend."""
    for values in _samples(path, _SIGMA, samples):
        yield values["sigma_real"] + 1j * values["sigma_imag"]


def each_sigma(path: PathLike) -> Iterator[Array]:
    """`sigma[mode, l, k]` of one sample at a time."""
    return chain.from_iterable(read_sigma(path))


def first_sigma(run: Run, number: int = 1) -> Array | None:
    """After t = 0, or else the one of this number there."""
    later = np.flatnonzero(run.times)[number - 1 : number]
    return next(read_sigma(run, later))[0] if len(later) else None


def read_series(path: PathLike, names: Collection[str]) -> dict[str, Array]:
    """At all times, those of these variables that the file has."""
    batches = list(_samples(path, names))
    return {name: np.concatenate([batch[name] for batch in batches]) for name in names if name in batches[0]}


def read_records(path: PathLike) -> Iterator[Array]:
    """A file's samples as `sample_record` made them."""
    for values in _samples(path, VARIABLES):
        for n in range(len(values["time"])):
            yield _as_record({name: each[n] for name, each in values.items()})


def open_run(path: PathLike, samples: slice | int | Sequence[int] | Array = slice(None)) -> "xarray.Dataset":
    """Load a run file.

    Args:
        path: The file, or its `Run`.
        samples: The indices of the sample times to load, for a file too large to load whole.

    Returns:
        A dataset with complex `sigma(time, mode, l, k)`, the energy, the mass, and any gridded fields.
        On a sphere it is `sigma(time, mode, n, m)`.

    Example:
        >>> from gusto_triads import run
        >>> sigma = open_run(run("triad-2a", "siqn", 0.05, "short.nc", cells=32, end_time=0.1)).sigma
        >>> round(abs(sigma.sel(time=0, k=5, l=0, mode=1)).item(), 3)
        0.05
    """
    import xarray

    header = read_header(path)
    chosen = xarray.DataArray(np.arange(len(header.times)), dims="time").isel(time=samples)
    for _ in _samples(header, VARIABLES, np.unique(chosen)):
        pass
    with _open_run_file(header.path) as file:
        stored = xarray.open_dataset(xarray.backends.NetCDF4DataStore(file), decode_timedelta=False)
        run = stored.drop_vars(CHECKSUMS, errors="ignore").isel(time=samples).load()
    run.set_close(None)
    sigma = run["sigma_real"] + 1j * run["sigma_imag"]
    sigma.attrs = {"units": "m s-1", "long_name": "spectral coefficient"}
    return run.drop_vars(["sigma_real", "sigma_imag"]).assign(sigma=sigma)


def is_as_written(path: Path) -> bool:
    """Whether every value passes its check, and nobody has turned the checks off or added a variable."""
    with suppress(InputError):
        read_verified(path)
        with _open_run_file(path) as file:
            added = file.variables.keys() - {*VARIABLES, *file.dimensions, CHECKSUMS}
            sums = file.variables.get(CHECKSUMS)
            return not (added or file.groups) and (sums is None or bool(sums.getncattr("variables")))
    return False
