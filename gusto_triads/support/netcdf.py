"""Opening NetCDF files, with a clear error for any that is not whole."""

import math
import re
import struct
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gusto_triads.support.errors import InputError
from gusto_triads.support.stopping import IS_POSIX

_HEAPS_WITHIN = 1 << 18  # bytes from a file's start


@contextmanager
def netcdf_name(path: Path) -> Iterator[Path]:
    """A name for a file or a folder that the NetCDF library can take.

    It reads a backslash as a slash, and fails on a letter that the locale lacks.
    """
    if not IS_POSIX or (str(path).isascii() and "\\" not in str(path)):  # on Windows, links need privileges
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        (link := Path(folder, "link")).symlink_to(path.absolute())
        yield link


def open_netcdf(path: Path) -> Any:
    import netCDF4

    if path.is_dir():
        raise InputError(f"{path} is a folder, not a NetCDF file.")
    try:
        _check_heaps(path)
        with netcdf_name(path.resolve(strict=True)) as name:  # resolved, so that it is never taken for a URL
            file = netCDF4.Dataset(name)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist.") from None
    except (OSError, RuntimeError, UnicodeError) as error:
        raise InputError(f"{path} is not a whole NetCDF file ({getattr(error, 'strerror', None) or error}).") from None
    if file.disk_format == "NETCDF3" and (short := _least_size(file) - path.stat().st_size) > 0:
        file.close()
        raise InputError(f"{path} is cut short: at least {short:,} bytes of the values that it declares are missing.")
    file.set_auto_mask(False)
    return file


def _check_heaps(path: Path) -> None:
    """HDF5 keeps no checksum of its global heaps, and loops for ever over one that has an entry of no size."""
    with path.open("rb") as file:
        start = file.read(_HEAPS_WITHIN)
    for heap in re.finditer(b"GCOL\x01\0\0\0", start) if start.startswith(b"\x89HDF") else ():
        end = min(len(start), heap.start() + int.from_bytes(start[heap.end() : heap.end() + 8], "little"))
        place = heap.end() + 8
        while place + 16 <= end:
            number, size = struct.unpack_from("<H6xQ", start, place)
            step = (16 + -(-size // 8) * 8 if number else size) % 2**64
            if not 0 < step < 2**40:
                raise OSError("its heap is damaged")
            place += step


def _least_size(file: Any) -> int:
    """Of a classic file, from its header. The library reads zeros for whatever lies past the end."""
    count = 8 if file.data_model == "NETCDF3_64BIT_DATA" else 4
    offset = 4 if file.data_model == "NETCDF3_CLASSIC" else 8

    def sized(value: Any) -> int:
        size = len(value) if isinstance(value, str | bytes) else value.nbytes
        return count + -(-size // 4) * 4

    def attributes(holder: Any) -> int:
        return 4 + count + sum(sized(name) + 4 + sized(holder.getncattr(name)) for name in holder.ncattrs())

    size = 4 + count + 2 * (4 + count) + attributes(file) + sum(sized(name) + count for name in file.dimensions)
    for name, variable in file.variables.items():
        size += sized(name) + count * (variable.ndim + 2) + attributes(variable) + 4 + offset
        size += math.prod(variable.shape) * variable.dtype.itemsize
    return size


@contextmanager
def new_netcdf(draft: Path, format: Any = "NETCDF4") -> Iterator[Any]:
    import netCDF4

    with (
        netcdf_name(draft.parent.resolve()) as folder,
        netCDF4.Dataset(folder / draft.name, "w", format=format) as file,
    ):
        yield file
