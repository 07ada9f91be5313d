"""Telling values that were never written from those of a blow-up."""

import numpy as np

from gusto_triads.support.errors import InputError
from gusto_triads.support.types import Array

_NETCDF_FILL = 9.969209968386869e36
_USUAL_FILLS = np.array([-999, -9999, -99999, -999.9, -9999.9, -32767, -32768, -9.99e8, -9.99e33, _NETCDF_FILL])
_HUGE_FILLS = np.array([1e10, 1e15, 1e20, 1e30, 1e32, 1e33, 1e34, 1e35, 1e36, 1e37, 1e38])
_FILLS = np.concatenate([_USUAL_FILLS, _HUGE_FILLS, -_HUGE_FILLS])
_FILLS = np.concatenate([_FILLS, _FILLS.astype(np.float32)])


class MissingValues(InputError):
    """A sample was not written whole."""


def missing_in(values: Array) -> Array:
    """Where a file marks them, or they hold a usual fill value that is far from the rest. NaN is not missing."""
    plain = np.ma.getdata(values)
    marked = np.ma.getmaskarray(values) & ~np.isnan(plain)
    if not (abs(plain) >= abs(_FILLS).min()).any():
        return marked
    suspect = np.isin(plain, _FILLS)
    rest = abs(plain[~suspect & ~marked & np.isfinite(plain)]).max(initial=0)
    return marked | (suspect & (abs(plain) > 5 * rest))
