"""The door: whatever is to be read, be it a file, a model's own layout or an array, becomes lazy datasets."""

import glob
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import xarray
from xarray.core import indexing

from gusto_triads.grids.fields import NETCDF_FILL, SHARE_OF_DEPTH
from gusto_triads.grids.roles import UNNAMED, axes_of, axis_of
from gusto_triads.support.errors import InputError
from gusto_triads.support.netcdf import netcdf_name, open_netcdf
from gusto_triads.support.types import Array

Store = Path | xarray.Dataset | xarray.DataTree
Groups = dict[str, xarray.Dataset]
"""A file's datasets by their paths, from "/" down."""
LAYOUT = "gusto_triads layout"
"""The attribute that names the model, if its files needed rearranging."""
_SUFFIXES = (".nc", ".nc4", ".cdf", ".h5", ".hdf5", ".zarr")
_LABELS = ("units", "calendar", "cell_methods", "c_grid_axis_shift")
_ZARR_MARKS = ("zarr.json", ".zgroup", ".zmetadata")
# Decoding would make a missing value NaN, like a blow-up's. An index would read a coordinate of unchecked size.
_UNREAD: dict[str, Any] = dict.fromkeys(
    ("mask_and_scale", "decode_times", "decode_timedelta", "create_default_indexes", "cache"), False
)


def find_stores(given: Any) -> list[Store]:
    """From a path, a pattern, a folder or a dataset, or a list of those."""
    if isinstance(given, xarray.Dataset | xarray.DataTree):
        return [given]
    if isinstance(given, str | os.PathLike):
        return [*_paths(Path(given).expanduser())]
    if not isinstance(given, Iterable) or hasattr(given, "dtype") or isinstance(given, bytes | dict):
        raise InputError(f"a grid is a path or an xarray.Dataset, not {type(given).__name__}.")
    stores = [store for each in given for store in find_stores(each)]
    return list({store.resolve() if isinstance(store, Path) else id(store): store for store in stores}.values())


def _paths(path: Path) -> list[Path]:
    if not path.exists():
        if matches := glob.glob(str(path)):  # noqa: PTH207 (the pattern may be absolute)
            return [each for match in sorted(matches) for each in _paths(Path(match))]
        raise InputError(f"{path} does not exist.")
    if not path.is_dir() or any((path / mark).exists() for mark in _ZARR_MARKS):
        return [path]
    if inside := [each for each in path.glob("[!.]*") if each.suffix.lower() in _SUFFIXES]:
        return sorted(inside)
    raise InputError(f"the folder {path} holds no NetCDF, HDF5 or Zarr output.")


def open_groups(store: Store, stack: ExitStack) -> Groups:
    """The stack closes any file that this opens."""
    if not isinstance(store, Path):
        return store.to_dict() if isinstance(store, xarray.DataTree) else {"/": store}
    try:
        groups = _open_file(store, stack)
    except ImportError as error:
        raise InputError(f"reading {store} needs {error.name}: pip install {error.name}") from None
    except InputError:
        raise
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        cause = str(error).partition(". ")[0]
        raise InputError(f"{store} is damaged, or is no kind of file that xarray reads ({cause}).") from None
    if "/tasks" in groups and "sim_time" in groups.get("/scales", ()):
        return {"/": _of_dedalus(groups["/tasks"], groups["/scales"])}
    return {"/": _of_fluidsim(groups)} if "/state_phys" in groups else groups


def _open_file(path: Path, stack: ExitStack) -> Groups:
    if path.suffix.lower() in (".h5", ".hdf5", ".jld2", ".mat"):
        import h5py

        file = stack.enter_context(h5py.File(path, "r"))
        if "tasks" in file and "scales/sim_time" in file:
            _require_whole_set(path, file)
        return _hdf5_groups(file)
    if path.is_dir():
        return _zarr_groups(path)
    if not xarray.backends.NetCDF4BackendEntrypoint().guess_can_open(path.resolve()):
        return {"/": stack.enter_context(xarray.open_dataset(path.resolve(), **_UNREAD))}
    open_netcdf(path).close()  # xarray would read zeros past the end of a file that is cut short
    groups = xarray.open_groups(stack.enter_context(netcdf_name(path.resolve())), engine="netcdf4", **_UNREAD)
    stack.enter_context(groups["/"])
    return groups


def _require_whole_set(path: Path, file: Any) -> None:
    counts = {name: len(task) for name, task in {"sim_time": file["scales/sim_time"], **file["tasks"]}.items()}
    if len(set(counts.values())) > 1:
        raise InputError(
            f"{path} was cut short as Dedalus wrote its last record: the numbers of records are {counts}. "
            "Leave this set out, or resize each of its datasets to the least of those."
        )


def _zarr_groups(path: Path) -> Groups:
    """Version 2's fill value also marks missing values. But 0 is its default, and is a value like any other."""
    import zarr  # noqa: F401 (xarray would not say what it lacks)

    groups = xarray.open_groups(path.resolve(), engine="zarr", consolidated=False, **_UNREAD)
    for variable in (each for group in groups.values() for each in group.variables.values()):
        if "fill_value" not in variable.encoding and "_FillValue" in variable.attrs:
            variable.encoding["fill_value"] = variable.attrs["_FillValue"]
            if variable.attrs["_FillValue"] == 0:
                del variable.attrs["_FillValue"]
    return groups


class _Sliced(xarray.backends.BackendArray):
    """Anything that can be sliced, such as an open file's variable. Its masked values read as never written."""

    def __init__(self, array: Any) -> None:
        self.array, self.shape, self.dtype = array, array.shape, array.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Array:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def _read(self, index: tuple[int | slice, ...]) -> Array:
        values = self.array[index]
        return values.astype(float).filled(NETCDF_FILL) if np.ma.is_masked(values) else np.asarray(values)


def _lazy(dims: Sequence[str], array: Any, attrs: Mapping[str, Any]) -> xarray.Variable:
    return xarray.Variable(dims, indexing.LazilyIndexedArray(_Sliced(array)), attrs)


def _hdf5_groups(group: Any) -> Groups:
    """A dimension is named by its label or its first scale, which gives its coordinates."""
    groups: Groups = {}
    fields: dict[str, xarray.Variable] = {}
    coordinates: dict[str, xarray.Variable] = {}
    for name, item in group.items():
        if isinstance(item, Mapping):
            groups |= _hdf5_groups(item)
        elif getattr(item, "shape", None) is not None:
            for source in item.virtual_sources() if item.is_virtual else ():  # a missing one would read as zeros
                if source.file_name != "." and not Path(item.file.filename).parent.joinpath(source.file_name).exists():
                    raise InputError(f"{item.file.filename} keeps values in {source.file_name}, which is missing.")
            labels = [each.label or (Path(each[0].name).name if len(each) else "") for each in item.dims]
            dims = [x if x and labels.count(x) == 1 else f"{UNNAMED}{n}_{item.shape[n]}" for n, x in enumerate(labels)]
            (fields if item.ndim > 1 else coordinates).setdefault(name, _lazy(dims, item, _attributes(item)))
            for label, dimension in zip(dims, item.dims, strict=True):
                if len(dimension) and dimension[0].ndim == 1:
                    coordinates[label] = _lazy([label], dimension[0], _attributes(dimension[0]))
    return groups | {group.name: xarray.Dataset(fields, xarray.Coordinates(coordinates, {}), _attributes(group))}


def _attributes(item: Any) -> dict[str, Any]:
    """As text and numbers. A NetCDF variable unpacks itself, so only its labels are taken."""
    attrs = getattr(item, "attrs", {name: getattr(item, name) for name in _LABELS if hasattr(item, name)})
    values = {name: np.asarray(attrs[name]).squeeze()[()] for name in attrs if not name.endswith("_LIST")}
    return {name: x.decode(errors="replace") if isinstance(x, bytes) else x for name, x in values.items()}


def _of_fluidsim(groups: Groups) -> xarray.Dataset:
    """A file for each time, with no coordinates. It holds gH as `c2`, and its `eta` is D/H − 1."""
    state = groups["/state_phys"]
    if not {"ux", "uy", "eta"} <= state.variables.keys() or "/info_simul" not in groups:
        solver = groups["/"].attrs.get("name_solver", "another")
        raise InputError(f"this is from fluidsim's {solver} solver, and only a state of sw1l has ux, uy and eta.")
    settings, mesh, stepping = (groups[f"/info_simul/params{part}"].attrs for part in ("", "/oper", "/time_stepping"))
    if settings.get("beta"):
        raise InputError(f"fluidsim's output has beta = {settings['beta']:g}, and f must be constant.")
    attrs = {LAYOUT: "fluidsim", "f": settings["f"], "gH": settings["c2"], "length": mesh["Lx"]}
    if not stepping.get("USE_CFL", True):
        attrs["dt"] = stepping["deltat0"]
    sizes = dict(zip("yx", state["eta"].shape, strict=True))
    axes = {x: (x, np.arange(count) * mesh[f"L{x}"] / count, {"units": "m"}) for x, count in sizes.items()}
    names = {"u": "ux", "v": "uy", SHARE_OF_DEPTH: "eta"}
    fields = {role: _lazy(("y", "x"), state.variables[name], {}) for role, name in names.items()}
    return xarray.Dataset(fields, axes | {"time": state.attrs["time"]}, attrs)


def _of_dedalus(tasks: xarray.Dataset, scales: xarray.Dataset) -> xarray.Dataset:
    """One set of a file handler. A vector task's components follow the order of its axes."""
    fields = {name: task for name, task in tasks.data_vars.items() if np.all(task.attrs.get("grid_space", True))}
    for name in [name for name, task in fields.items() if task.shape[1:-2] == (2,)]:
        vector = fields.pop(name)
        fields |= {f"{name}_{axis}": vector[:, n] for n, axis in enumerate(vector.dims[-2:])}
    if not fields:
        raise InputError("Dedalus's output has no task on the grid. Give each one layout='g'.")
    steps = {float(step) for step in np.ravel(scales.get("timestep", [])) if step > 0}
    attrs = {LAYOUT: "dedalus", "dt": steps.pop() if len(steps) == 1 else None}
    return xarray.Dataset(fields, attrs=attrs).assign_coords(t=scales["sim_time"].values)


def dataset_of(name: str, values: Any, coordinates: Mapping[str, Any]) -> xarray.Dataset:
    """Of one array. A given "time", "y" or "x" replaces its own, and may map each field's name to its points."""
    own = {axis: x.get(name) if isinstance(x, Mapping) else x for axis, x in coordinates.items()}
    given = {axis: points for axis, points in own.items() if points is not None}
    dims = {axis: axis for axis in ("time", "y", "x")}
    if isinstance(values, xarray.DataArray) and "x" in (axis_of(x, values.coords.variables, {}) for x in values.dims):
        dataset = values.drop_vars(name, errors="ignore").to_dataset(name=name)
        dims |= axes_of(name, values.variable, dataset.variables, {})
    elif not {"x", "y"} <= given.keys():
        raise InputError(f"{name} has no labels for x and y, so they must be given.")
    else:
        array = values if hasattr(values, "shape") and not hasattr(values, "iloc") else np.ma.asarray(values)
        if len(array.shape) not in (2, 3):
            raise InputError(f"{name} has the shape {array.shape}, and must be [time, y, x] or [y, x].")
        dataset = xarray.Dataset({name: _lazy([*dims][-len(array.shape) :], array, _attributes(values))})
    for axis, points in given.items():
        along, size = np.ravel(points), dataset.sizes.get(dims[axis], 1)
        if along.shape != (size,):
            raise InputError(f"{name} has {size} values along {axis}, and {axis} has the shape {along.shape}.")
        dataset = dataset.assign_coords({dims[axis]: (dims[axis], along, _attributes(points))})
    return dataset
