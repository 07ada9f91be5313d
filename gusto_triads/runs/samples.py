"""Reading a run file's samples. None is given out unless it is as it was written."""

import os
from collections.abc import Collection, Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gusto_triads.runs.runfile import (
    CHECKSUMS,
    VARIABLES,
    Run,
    as_record,
    batch_size,
    crc_of_each,
    open_run_file,
    read_header,
)
from gusto_triads.runs.settings import read_settings
from gusto_triads.runs.version_0_1 import looks_whole
from gusto_triads.support.errors import InputError
from gusto_triads.support.types import Array, PathLike
from gusto_triads.waves.domain import Domain
from gusto_triads.waves.eigenmodes import MODES

if TYPE_CHECKING:
    import xarray

_SIGMA = ("sigma_real", "sigma_imag")


def _samples(
    path: PathLike, names: Collection[str], samples: Sequence[int] | Array | None = None
) -> Iterator[dict[str, Array]]:
    """In batches, so that a long run never has to fit in memory. `samples` ascend."""
    with open_run_file(Path(path)) as file:
        case = read_settings(file.settings, os.fspath(path)).case
        _check_axes(file, case.domain, path)
        has_checksums = CHECKSUMS in file.variables
        wanted = [*names] if has_checksums else dict.fromkeys([*names, *_SIGMA, "mode_energy", "mass"])
        stored = {name: file[name] for name in wanted if name in file.variables}
        size = batch_size(sum(8 * int(np.prod(variable.shape[1:])) for variable in stored.values()))
        indices = np.arange(len(file["time"])) if samples is None else np.asarray(samples)
        for first in range(0, len(indices), size):
            batch = indices[first : first + size]
            values = {name: variable[batch] for name, variable in stored.items()}
            faults = _by_checksum(file, values, batch) if has_checksums else _by_sense(values, case)
            for name, is_wrong in faults:
                if is_wrong.any():
                    raise InputError(
                        f"{os.fspath(path)} is damaged: its {name} is not as it was written, "
                        f"in sample {batch[is_wrong][0]}."
                    )
            yield values


def _check_axes(file: Any, domain: Domain, path: PathLike) -> None:
    """They need no checksum, since the domain gives them. A grid may be shifted as a whole."""
    axes = {"mode": np.array(MODES)} | {name: axis.values for name, axis in domain.spectrum_axes().items()}
    if "u" in file.variables:
        axes |= {name: axis.values for name, axis in domain.grid_axes(file["u"].shape[1:], (0, 0)).items()}
    for name, values in axes.items():
        if not np.allclose(np.diff(file[name][:].astype(float)), np.diff(values), rtol=1e-9, atol=0):
            raise InputError(f"{os.fspath(path)} is damaged: its {name} is not as it was written.")


def _by_checksum(file: Any, values: dict[str, Array], batch: Array) -> Iterator[tuple[str, Array]]:
    stored = file[CHECKSUMS]
    columns = dict(zip(stored.getncattr("variables").split(), stored[batch].T, strict=False))
    for name in [name for name in values if name in columns]:
        yield name, crc_of_each(values[name]) != columns[name]


def _by_sense(values: dict[str, Array], case: Any) -> Iterator[tuple[str, Array]]:
    """All that can be told of a file with no checksums."""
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


def read_sigma(path: PathLike, samples: Sequence[int] | Array | None = None) -> Iterator[Array]:
    """`sigma[time, mode, l, k]` in batches. `samples` ascend."""
    for values in _samples(path, _SIGMA, samples):
        yield values["sigma_real"] + 1j * values["sigma_imag"]


def read_records(path: PathLike) -> Iterator[Array]:
    """A file's samples as `sample_record` made them."""
    for values in _samples(path, VARIABLES):
        for n in range(len(values["time"])):
            yield as_record({name: each[n] for name, each in values.items()})


def open_run(path: PathLike, samples: slice | int | Sequence[int] | Array = slice(None)) -> "xarray.Dataset":
    """Load a run file.

    Args:
        path: The file, or its `Run`.
        samples: The indices of the sample times to load, for a file too large to load whole.

    Returns:
        A dataset with complex `sigma(time, mode, l, k)`, the energy, the mass, and any gridded fields.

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
    with open_run_file(header.path) as file:
        stored = xarray.open_dataset(xarray.backends.NetCDF4DataStore(file), decode_timedelta=False)
        run = stored.drop_vars(CHECKSUMS, errors="ignore").isel(time=samples).load()
    run.set_close(None)
    sigma = run["sigma_real"] + 1j * run["sigma_imag"]
    sigma.attrs = {"units": "m s-1", "long_name": "spectral coefficient"}
    return run.drop_vars(["sigma_real", "sigma_imag"]).assign(sigma=sigma)


def is_as_written(path: Path) -> bool:
    """Whether every value passes its check, and nobody has turned the checks off or added a variable."""
    try:
        read_verified(path)
        with open_run_file(path) as file:
            added = file.variables.keys() - {*VARIABLES, *file.dimensions, CHECKSUMS}
            sums = file.variables.get(CHECKSUMS)
            return not added and (sums is None or bool(sums.getncattr("variables")))
    except InputError:
        return False
