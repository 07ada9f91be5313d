"""Finding and opening what is to be read: NetCDF, HDF5, Zarr, and whatever else xarray opens."""

import glob
import importlib
import os
import re
from collections import OrderedDict
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from gusto_triads.grids import layouts
from gusto_triads.grids.variables import Contents, of_hdf5, of_netcdf, of_xarray
from gusto_triads.support.errors import InputError
from gusto_triads.support.netcdf import open_netcdf

Store = Path | Contents
_SUFFIXES = (".nc", ".nc4", ".cdf", ".h5", ".hdf5", ".zarr")
_ZARR_MARKS = ("zarr.json", ".zgroup", ".zmetadata")
_MOST_OPEN = 16


def is_dataset(given: object) -> bool:
    return hasattr(given, "data_vars")


def find_stores(given: Any) -> list[Store]:
    """From a path, a pattern, a folder or an xarray dataset, or a list of those."""
    if is_dataset(given):
        tree = hasattr(given, "subtree")
        return [of_xarray({node.path: node.to_dataset() for node in given.subtree} if tree else {"/": given})]
    if isinstance(given, Contents):
        return [given]
    if not isinstance(given, str | os.PathLike):
        if not isinstance(given, Iterable) or hasattr(given, "dtype") or isinstance(given, bytes | dict):
            raise InputError(f"a grid is a path or an xarray.Dataset, not {type(given).__name__}.")
        stores = [store for each in given for store in find_stores(each)]
        if not stores:
            raise InputError("no file is given.")
        return list({store.resolve() if isinstance(store, Path) else id(store): store for store in stores}.values())
    path = Path(given).expanduser()
    if not path.exists():
        if matches := glob.glob(str(path)):  # noqa: PTH207 (the pattern may be absolute)
            return find_stores(sorted(map(Path, matches), key=_natural_order))
        raise InputError(f"{path} does not exist.")
    if not path.is_dir() or _is_zarr(path):
        return [path]
    inside = [each for each in path.glob("[!.]*") if each.suffix.lower() in _SUFFIXES]
    if not inside:
        raise InputError(f"the folder {path} holds no NetCDF, HDF5 or Zarr output.")
    return [*sorted(inside, key=_natural_order)]


def _natural_order(path: Path) -> list[Any]:
    return [int(part) if n % 2 else part for n, part in enumerate(re.split(r"(\d+)", str(path)))]


def _is_zarr(path: Path) -> bool:
    return any((path / mark).exists() for mark in _ZARR_MARKS)


def store_name(store: Store) -> str:
    return str(store) if isinstance(store, Path) else "the dataset"


class OpenStores:
    """Keeps the last few open, so that any number of files takes the same memory."""

    def __init__(self) -> None:
        self._open: OrderedDict[Path, tuple[Contents, ExitStack]] = OrderedDict()

    def contents(self, store: Store) -> Contents:
        if isinstance(store, Contents):
            return store
        if store not in self._open:
            if len(self._open) == _MOST_OPEN:
                self._open.popitem(last=False)[1][1].close()
            closer = ExitStack()
            self._open[store] = closer.enter_context(_opened(store)), closer
        self._open.move_to_end(store)
        return self._open[store][0]

    def close(self) -> None:
        while self._open:
            self._open.popitem()[1][1].close()


@contextmanager
def _opened(path: Path) -> Iterator[Contents]:
    with ExitStack() as stack:
        try:
            contents = _open(path, stack)
        except InputError as error:
            raise (error if str(path) in str(error) else InputError(f"{path}: {error}")) from None
        except (OSError, ValueError, KeyError, RuntimeError) as error:
            raise InputError(f"{path} is damaged, or cannot be read ({error}).") from None
        yield contents


def _open(path: Path, stack: ExitStack) -> Contents:
    if path.is_dir():
        _require("zarr", "zarr", path)
        return _with_xarray(path, stack, "zarr")
    with path.open("rb") as file:
        start = file.read(8)
    if start.startswith(b"CDF"):
        return of_netcdf(stack.enter_context(open_netcdf(path)))
    if start.startswith(b"\x89HDF") or path.suffix.lower() in (".h5", ".hdf5", ".jld2", ".mat"):
        return _netcdf_4(path, stack) or _hdf5(path, stack)
    try:
        return _with_xarray(path, stack, None)
    except (OSError, ValueError):
        raise InputError(f"{path} is not a whole NetCDF file, nor any other kind that xarray reads.") from None


def _netcdf_4(path: Path, stack: ExitStack) -> Contents | None:
    """None for HDF5 that is not NetCDF."""
    with ExitStack() as own:
        try:
            file = own.enter_context(open_netcdf(path))
        except (InputError, AttributeError):
            if path.suffix.lower() in (".nc", ".nc4"):
                raise
            return None
        contents = layouts.of_fluidsim(file) if layouts.is_fluidsim(file) else of_netcdf(file)
        is_plain = any(name.startswith("phony_dim") for each in contents.variables.values() for name in each.dims)
        if is_plain or "scales/sim_time" in contents.variables:
            return None
        stack.enter_context(own.pop_all())
        return contents


def _hdf5(path: Path, stack: ExitStack) -> Contents:
    file = stack.enter_context(_require("h5py", "hdf5", path).File(path, "r"))
    file.visititems(lambda _, item: _check_sources(item, path))
    return layouts.of_dedalus(file) if layouts.is_dedalus(file) else of_hdf5(file)


def _check_sources(item: Any, path: Path) -> None:
    """HDF5 reads zeros for any part of a virtual dataset whose file has gone."""
    for source in item.virtual_sources() if getattr(item, "is_virtual", False) else ():
        if source.file_name != "." and not (path.parent / source.file_name).exists():
            raise InputError(f"{path} keeps some of its values in {path.parent / source.file_name}, which is missing.")


def _with_xarray(path: Path, stack: ExitStack, engine: str | None) -> Contents:
    import xarray

    options: dict[str, Any] = {"engine": engine, "decode_cf": False, "cache": False, "chunks": None}
    if engine:
        options["consolidated"] = False
    groups = None
    with suppress(NotImplementedError, AttributeError):  # not every format has groups, nor every xarray
        groups = xarray.open_groups(path.resolve(), **options)
    groups = groups or {"/": xarray.open_dataset(path.resolve(), **options)}
    for dataset in groups.values():
        stack.callback(dataset.close)
    return of_xarray(groups)


def _require(module: str, extra: str, path: Path) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(f"reading {path} needs {module}: pip install 'gusto_triads[{extra}]'.") from None
