"""The times of a model's records: their units, calendars and round-off, and what a restart repeats."""

import re
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from gusto_triads.grids.cf_units import seconds_in
from gusto_triads.grids.variables import Variable
from gusto_triads.support.errors import InputError
from gusto_triads.support.types import Array

_SAME_TIME = 1e-6  # of the longest interval
_CALENDARS = {"gregorian": "standard", "365_day": "noleap", "366_day": "all_leap"}


@dataclass(frozen=True)
class Times:
    seconds: Array
    """In extended precision, so that a distant epoch costs no digits. NaN for a record that was never written."""
    round_off: float = 0.0
    epoch: str = ""
    calendar: str = "standard"

    def since(self, other: "Times") -> Array:
        """On the other's clock."""
        if self.epoch == other.epoch:
            return self.seconds
        import cftime

        if not (self.epoch and other.epoch) or self.calendar != other.calendar:
            clocks = (
                f"since {each.epoch} ({each.calendar})" if each.epoch else "with no date" for each in (self, other)
            )
            raise InputError(f"some times are counted {' and some '.join(clocks)}, so they cannot be put in order.")
        try:
            ours, theirs = (cftime.num2date(0, f"seconds since {each.epoch}", self.calendar) for each in (self, other))
        except ValueError as error:
            raise InputError(f"cannot read the date {self.epoch!r} or {other.epoch!r}: {error}.") from None
        return self.seconds + np.longdouble((ours - theirs) // timedelta(microseconds=1)) / 10**6


def read_times(name: str, variable: Variable) -> Times:
    values = np.ma.atleast_1d(variable.whole())
    if values.dtype.kind in "mMO":
        return _of_dates(name, np.ma.getdata(values))
    if values.dtype.kind not in "fiu":
        raise InputError(f"{name} holds text, and times must be numbers.")
    unit, *dates = re.split(r"(?i)\s*\bsince\b\s*", variable.text("units"), maxsplit=1)
    epoch = "".join(dates)
    calendar = variable.text("calendar").lower() or "standard"
    factor = np.longdouble(repr(seconds_in(name, unit, calendar)))
    seconds = np.ma.filled(values.astype(np.longdouble), np.nan) * factor
    round_off = np.spacing(abs(values).max()) * factor if values.dtype.kind == "f" and values.count() else 0
    return Times(seconds, float(np.nan_to_num(round_off)), epoch, _CALENDARS.get(calendar, calendar))


def _of_dates(name: str, values: Array) -> Times:
    """As xarray decodes them. A date's clock has no natural zero, so it starts far from any."""
    if values.dtype.kind in "mM":
        nanoseconds = values.astype(f"{values.dtype.kind}8[ns]")
        seconds = np.where(np.isnat(values), np.nan, nanoseconds.astype(np.int64).astype(np.longdouble) / 10**9)
        return Times(seconds, 2e-9, "1970-01-01" if values.dtype.kind == "M" else "")
    import cftime

    try:
        calendar = getattr(values[0], "calendar", "standard")
        microseconds = cftime.date2num(list(values), "microseconds since 1970-01-01", calendar)
    except (AttributeError, TypeError, ValueError):
        raise InputError(f"{name} must hold numbers or dates.") from None
    return Times(np.asarray(microseconds, np.longdouble) / 10**6, 1e-6, "1970-01-01", calendar)


def tolerance(times: Array) -> float:
    """Times that are closer than this are one."""
    return _SAME_TIME * float(np.diff(np.sort(times)).max(initial=0))


def latest_records(times: Array) -> list[int]:
    """Their indices. A restarted run goes over its last stretch again, and its later values count."""
    close = tolerance(times)
    kept: list[int] = []
    for index, time in enumerate(times):
        if time < times[0] - close:
            raise InputError("the times must increase, but for a restart that goes over some of them again.")
        while kept and time <= times[kept[-1]] + close:
            kept.pop()
        kept.append(index)
    return kept


def elapsed(times: Array, round_off: float) -> Array:
    """From the first. Each is the shortest decimal within the round-off of the numbers that it came from."""
    exact = (times - times[0]).astype(float)
    if len(times) > 1 and round_off > 0.01 * np.diff(exact).min():
        raise InputError(
            f"the times are only good to {round_off:.2g} s, and some are {np.diff(exact).min():.2g} s apart. "
            "Write them in double precision, or from a nearer date."
        )
    tidy = exact.copy()
    for decimals in range(15, -10, -1):
        rounded = np.round(exact, decimals)
        tidy = np.where(abs(rounded - exact) <= round_off, rounded, tidy)
    return tidy
