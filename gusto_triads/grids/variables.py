"""One view of labelled arrays, whichever library holds them. Nothing is read until it is asked for."""

import posixpath
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from gusto_triads.support.types import Array

Index = tuple[int | slice, ...]
UNNAMED = "unnamed "
"""How the name of a dimension begins, if its file gives it none."""


@dataclass(frozen=True)
class Variable:
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    attrs: Mapping[str, Any]
    read: Callable[[Index], Array]
    """Unpacked values, masked where the file marks them as missing."""

    def text(self, attribute: str) -> str:
        return str(self.attrs.get(attribute, "")).strip()

    def whole(self) -> Array:
        return self.read((slice(None),) * len(self.dims))


@dataclass(frozen=True)
class Contents:
    variables: dict[str, Variable]
    """By their paths, as in "group/name"."""
    attrs: dict[str, Any] = field(default_factory=dict)

    def nearest(self, name: str, beside: str) -> str | None:
        """The path of a variable in the group of another, or else in a group above it."""
        group = posixpath.dirname(beside)
        while (path := posixpath.join(group, name)) not in self.variables:
            if not group:
                return None
            group = posixpath.dirname(group)
        return path


def of_array(values: Any, dims: tuple[str, ...], attrs: Mapping[str, Any] | None = None) -> Variable:
    array = np.asanyarray(values)
    return Variable(dims, array.shape, attrs or {}, array.__getitem__)


def plain_attrs(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """With bytes as text, and arrays of one value as that value."""
    found = {}
    for name, value in attrs.items():
        value = value.item() if isinstance(value, np.ndarray | np.generic) and value.size == 1 else value
        found[str(name)] = value.decode(errors="replace") if isinstance(value, bytes) else value
    return found


def netcdf_attrs(holder: Any) -> dict[str, Any]:
    return plain_attrs({name: holder.getncattr(name) for name in holder.ncattrs()})


def of_netcdf(file: Any) -> Contents:
    """The library applies the CF conventions for packed and missing values."""
    file.set_auto_maskandscale(True)
    variables = {
        posixpath.join(group.path, name).lstrip("/"): Variable(x.dimensions, x.shape, netcdf_attrs(x), x.__getitem__)
        for group in _groups(file)
        for name, x in group.variables.items()
    }
    return Contents(variables, netcdf_attrs(file))


def _groups(group: Any) -> Iterator[Any]:
    yield group
    for child in group.groups.values():
        yield from _groups(child)


def of_xarray(groups: Mapping[str, Any]) -> Contents:
    """From datasets by their groups' paths."""
    variables = {}
    for group, dataset in groups.items():
        for name, x in dataset.variables.items():
            attrs = plain_attrs(x.attrs)
            read = partial(_unpacked, partial(_values_at, x), attrs)
            variables[posixpath.join(group, str(name)).lstrip("/")] = Variable(
                tuple(map(str, x.dims)), x.shape, attrs, read
            )
    return Contents(variables, plain_attrs(groups["/"].attrs) if "/" in groups else {})


def _values_at(variable: Any, index: Index) -> Array:
    return variable[index].values


def _unpacked(read: Callable[[Index], Array], attrs: Mapping[str, Any], index: Index) -> Array:
    """For values that nothing has decoded yet."""
    values = np.asarray(read(index))
    if values.dtype.kind not in "fiu":
        return values
    marks = [mark for name in ("_FillValue", "missing_value") for mark in np.ravel(attrs.get(name, []))]
    masked = np.ma.masked_array(values, np.isin(values, np.array(marks).astype(values.dtype)))
    if "scale_factor" in attrs or "add_offset" in attrs:
        return masked * float(attrs.get("scale_factor", 1)) + float(attrs.get("add_offset", 0))
    return masked


def of_hdf5(file: Any) -> Contents:
    """A dimension is named by its label or its scale, and its first scale gives its coordinates."""
    variables: dict[str, Variable] = {}
    scales: dict[str, Variable] = {}

    def add(path: str, dataset: Any) -> None:
        if not hasattr(dataset, "dims") or dataset.shape is None:
            return
        dims = tuple(_hdf5_dimension(dataset, n) for n in range(dataset.ndim))
        variables[path] = _hdf5_variable(dataset, dims)
        for name, dimension in zip(dims, dataset.dims, strict=True):
            if len(dimension) and dimension[0].ndim == 1:
                scales[posixpath.join(posixpath.dirname(path), name)] = _hdf5_variable(dimension[0], (name,))

    file.visititems(add)
    return Contents(variables | scales, plain_attrs(file.attrs))


def _hdf5_dimension(dataset: Any, n: int) -> str:
    dimension = dataset.dims[n]
    return dimension.label or (posixpath.basename(dimension[0].name) if len(dimension) else f"{UNNAMED}{n}")


def _hdf5_variable(dataset: Any, dims: tuple[str, ...]) -> Variable:
    attrs = plain_attrs({name: dataset.attrs[name] for name in dataset.attrs if not name.endswith("_LIST")})
    return Variable(dims, dataset.shape, attrs, partial(_unpacked, dataset.__getitem__, attrs))
