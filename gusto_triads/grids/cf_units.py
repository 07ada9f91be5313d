"""Units as the CF conventions spell them, read by Pint."""

import re
from collections.abc import Sequence
from functools import cache
from typing import Any

from gusto_triads.support.errors import InputError
from gusto_triads.support.messages import option

LENGTH, TIME, SPEED, TRANSPORT, GEOPOTENTIAL = "m", "s", "m s-1", "m2 s-1", "m2 s-2"
_WORDS = {
    LENGTH: "a length",
    TIME: "a time",
    SPEED: "a speed",
    TRANSPORT: "a transport",
    GEOPOTENTIAL: "a geopotential",
}
# A model that works in its case's own units says so, or gives only dimensions, as in L^2.T^-1.
_CASES_OWN = re.compile(r"(?i:|1|-|none|n/?a|unitless|dimensionless|non-?dim\w*|rad(ians?)?)|([LT][-^*./\d ]*)+")
_SPELLING = re.compile(r"(\d+\.?\d*(e[-+]?\d{1,2})? *)?([a-zµμ_]++((\^|\*\*)?\(?-?\d\)?)?[ .*/]*){1,5}", re.IGNORECASE)
_UNEVEN = re.compile(r"months?|years?|yrs?|a", re.IGNORECASE)
_DAYS_IN = {"360_day": {"m": 30, "y": 360}, "365_day": {"y": 365}, "noleap": {"y": 365}, "366_day": {"y": 366}}


def is_cases_own(units: str) -> bool:
    return bool(_CASES_OWN.fullmatch(units))


def in_si(name: str, units: str, wanted: Sequence[str]) -> tuple[float, str | None]:
    """The factor to SI, and which of the `wanted` units that gives. None if the variable is in its case's own."""
    if is_cases_own(units):
        return 1.0, None
    if units in wanted:
        return 1.0, units
    # "ms-1" is the usual slip for "m s-1", and "Meters" for "meters".
    spellings = dict.fromkeys([units, units.lower(), re.sub(r"m(2?)s(?=[-^*])", r"m\1 s", units.lower())])
    understood = [quantity for each in spellings if (quantity := _quantity(each)) is not None]
    for quantity in understood:
        for unit in wanted:
            if quantity.is_compatible_with(_quantity(unit)):
                return float(f"{(quantity / _quantity(unit)).to('').magnitude:.15g}"), unit
    why = f"are not those of {' or '.join(_WORDS[unit] for unit in wanted)}" if understood else "are not understood"
    raise InputError(
        f"the units of {name}, {units!r}, {why}. If they are wrong, give the true ones with "
        f"{option('units', {name: 'UNITS'})}."
    )


def seconds_in(name: str, unit: str, calendar: str) -> float:
    """The length of a unit of time."""
    if not _UNEVEN.fullmatch(unit.rpartition(" ")[2]):
        return in_si(name, unit, [TIME])[0]
    if days := _DAYS_IN.get(calendar, {}).get(unit[0].lower()):
        return 86400.0 * days
    raise InputError(f"{name} is in {unit}, which have no one length in its calendar. Write it in days or seconds.")


def _quantity(text: str) -> Any:
    if len(text) > 60 or not _SPELLING.fullmatch(text):
        return None
    scale, unit = re.fullmatch(r"([\d.]+(?:[eE][-+]?\d+)?)? *(.*)", text).groups()  # type: ignore[union-attr]
    unit = re.sub(r"(?<=[^\W\d])(-?\d)", r"**\1", unit.replace(".", " "))
    try:
        return float(scale or 1) * _registry().parse_units(unit) if float(scale or 1) else None
    except Exception:  # Pint's parser raises many kinds
        return None


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    registry.define("geopotential_metre = meter = gpm")
    return registry
