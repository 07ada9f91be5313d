"""Timesteps given as a range: FIRST:LAST, or FIRST:LAST:COUNT."""

import math
from typing import Any

from gusto_triads.support.checks import MOST_IN_A_RANGE, MOST_MEMBERS, listed, positive, whole
from gusto_triads.support.errors import InputError


def is_range(entry: Any) -> bool:
    return isinstance(entry, str) and ":" in entry


def timesteps_in(dts: Any) -> list[float]:
    """From numbers and ranges. A range is even in the logarithm, and by default its steps about double."""
    found = []
    for entry in listed("dts", dts):
        found += _spread(entry) if is_range(entry) else [positive("dt", entry)]
        check_members(len(found))
    return found


def check_members(*counts: int) -> None:
    """Of schemes, timesteps and cases, whose every combination is to be run."""
    if math.prod(counts) > MOST_MEMBERS:
        raise InputError(f"this is {math.prod(counts):,} runs or more, and one command takes at most {MOST_MEMBERS:,}.")


def _spread(text: str) -> list[float]:
    try:
        first, last, *more = map(float, text.split(":"))
    except ValueError:
        first, last, more = math.nan, math.nan, []
    if len(more) > 1 or not (0 < first < math.inf and 0 < last < math.inf):
        raise InputError(f"cannot read the range {text!r}. Give FIRST:LAST or FIRST:LAST:COUNT, as in 60:3600:6.")
    first, last = sorted((first, last))
    doublings = math.log2(last) - math.log2(first)
    count = whole("a range's count", more[0] if more else max(1, round(doublings)) + 1, 2, MOST_IN_A_RANGE)
    return [float(f"{first * 2 ** (doublings * n / (count - 1)):.12g}") for n in range(count)]
