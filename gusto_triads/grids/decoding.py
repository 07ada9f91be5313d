"""Values, units and calendars as the CF conventions define them, read by xarray, cf_xarray and cftime."""

import math
import re
from datetime import timedelta
from functools import cache
from typing import Any

import cftime
import numpy as np
import xarray

from gusto_triads.grids.fields import missing_in
from gusto_triads.grids.roles import text
from gusto_triads.support.errors import InputError, option
from gusto_triads.support.types import Array

LENGTH, TIME, SPEED, TRANSPORT, GEOPOTENTIAL = "m", "s", "m s-1", "m2 s-1", "m2 s-2"
# A model that works in its case's own units says so, or gives only dimensions, as in L^2.T^-1.
_CASES_OWN = r"(?i:|1|-|none|n/?a|unitless|dimensionless|non-?dim\w*|rad(ians?)?)|([LT][-^*./\d ]*)+"
_DAYS_IN = {("360_day", "month"): 30, ("360_day", "year"): 360, ("365_day", "year"): 365, ("noleap", "year"): 365}


def decoded(name: str, variable: xarray.Variable) -> np.ma.MaskedArray:
    """Its unpacked values, masked where they are missing. A NaN in the file is not missing: it may be a blow-up's."""
    try:
        raw = xarray.Variable(variable.dims, variable.values, variable.attrs)
    except (OSError, RuntimeError) as error:
        raise InputError(f"{name} is damaged ({error}).") from None
    if raw.dtype.kind not in "fiu":
        raise InputError(f"{name} must hold real numbers, not {raw.dtype}.")
    values = xarray.conventions.decode_cf_variable(name, raw, decode_times=False, decode_timedelta=False).values
    return np.ma.masked_array(values, missing_in(raw.values) | (np.isnan(values) & ~np.isnan(raw.values)))


def packing_step(variable: xarray.Variable) -> float:
    """Between the values that its file can hold, if it is packed or rounded. Otherwise 0."""
    stored = variable.encoding | variable.attrs
    if "least_significant_digit" in stored:  # netCDF4 rounds to the power of 2 below that digit
        return 2.0 ** -math.ceil(float(stored["least_significant_digit"]) * math.log2(10))
    step = abs(float(stored.get("scale_factor", 1)))
    return 0.0 if step == 1 else step


def blank_chunks(variable: xarray.Variable) -> Array:
    """Where whole chunks of a Zarr array hold only its fill value, as one that was never written does."""
    fill, chunks = variable.encoding.get("fill_value"), variable.encoding.get("preferred_chunks")
    if fill is None or not chunks:
        return np.zeros(variable.shape, bool)
    is_fill = np.isclose(variable.values, fill, rtol=0, atol=0, equal_nan=True)
    for axis, (dimension, size) in enumerate(variable.sizes.items()):
        places = np.arange(size) // chunks.get(dimension, size)
        is_fill = np.logical_and.reduceat(is_fill, np.flatnonzero(np.diff(places, prepend=-1)), axis).take(places, axis)
    return is_fill


@cache
def _registry() -> Any:
    from cf_xarray.units import units

    units.define("@alias nautical_mile = nmile")  # as in UDUNITS. Pint would read a nano-mile
    return units


def in_si(name: str, units: str, *wanted: str) -> tuple[float, str | None]:
    """The factor to SI, and which of the `wanted` units that gives. None if the variable is in its case's own."""
    if re.fullmatch(_CASES_OWN, units):
        return 1.0, None
    if units in wanted:  # the registry takes a second to load
        return 1.0, units
    cure = f"If they are wrong, give the true ones with {option('units', {name: 'UNITS'})}."
    try:
        if re.search(r"\d\W*(\*\*|\^)", units):
            raise ValueError("a tower of powers would take for ever")
        # As in UDUNITS, the letter case of a name does not matter, but that of a symbol does.
        quantity: Any = _registry().Quantity(re.sub("[A-Za-z]{4,}", lambda name: name[0].lower(), units))
    except Exception:  # Pint's parser raises many kinds
        raise InputError(f"the units of {name}, {units!r}, are not understood. {cure}") from None
    for unit in filter(quantity.is_compatible_with, wanted):
        return float(f"{quantity.m_as(unit):.15g}"), unit
    raise InputError(f"the units of {name}, {units!r}, cannot be turned into {' or '.join(wanted)}. {cure}")


class Clock:
    """Counts the times of all a run's files from the first one's epoch."""

    def __init__(self) -> None:
        self.round_off = 0.0
        self._epoch: tuple[str, str] | None = None

    @property
    def is_dated(self) -> bool:
        """Whether its 0 is an epoch, which need not be the start of the run."""
        return bool(self._epoch and self._epoch[0])

    def seconds(self, name: str, variable: xarray.Variable) -> Array:
        """In extended precision, so that a distant epoch costs no digits. NaN for a record that was never written."""
        unwritten = variable.isnull().values
        if variable.ndim == 1:
            unwritten[1:] |= blank_chunks(variable)[1:]
        if variable.dtype.kind in "mMO":  # xarray has made them dates, to a nanosecond or a microsecond
            self.round_off = max(self.round_off, 1e-6 if variable.dtype.kind == "O" else 2e-9)
            dates = xarray.Variable(variable.dims, variable.values, encoding=variable.encoding)
            variable = xarray.conventions.encode_cf_variable(dates)
        values = np.ma.masked_where(unwritten, decoded(name, variable)).ravel()
        unit, *date = re.split(r"(?i)\s*\b(?:since|after)\b\s*", text(variable, "units"), maxsplit=1)
        calendar = text(variable, "calendar").lower() or "standard"
        if days := _DAYS_IN.get((calendar, unit.lower().removesuffix("s"))):
            unit = f"{days} days"
        elif re.search(r"(?i)\b(month|year|yr|a)s?$", unit):  # the registry's are averages, which no calendar's are
            raise InputError(f"{name} is in {unit}, which have no one length in its calendar. Write it in days.")
        factor = np.longdouble(repr(in_si(name, unit, TIME)[0]))
        if values.dtype.kind == "f" and values.count():
            self.round_off = max(self.round_off, float(np.spacing(abs(values).max()) * factor))
        return np.ma.filled(values.astype(np.longdouble), np.nan) * factor + self._offset(("".join(date), calendar))

    def _offset(self, epoch: tuple[str, str]) -> np.longdouble:
        first = self._epoch = self._epoch or epoch
        if epoch[0] == first[0]:
            return np.longdouble(0)
        try:
            later, earlier = (cftime.num2date(0, f"seconds since {date}", days) for date, days in (epoch, first))
            return np.longdouble((later - earlier) // timedelta(microseconds=1)) / 10**6
        except (ValueError, TypeError):
            raise InputError(f"times since {first} and since {epoch} cannot be put in order.") from None
