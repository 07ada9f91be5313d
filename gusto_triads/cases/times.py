"""The length and the sampling of a run, where a case does not give them."""

import math

from gusto_triads.support.checks import Default

_CLOCK_FACE = (15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200)
_DAY = 86400
_FEWEST_SAMPLES = 20
_MOST_SAMPLES = 1000


def is_whole(ratio: float) -> bool:
    """Whether a ratio of times is 1, 2, 3, … but for round-off."""
    return round(ratio) >= 1 and abs(ratio - round(ratio)) <= 1e-9 * ratio


def run_times(end_time: float, interval: float, unit: float) -> tuple[float, float]:
    """Either may be a `Default`, which becomes a round time that suits the other. `unit` is the `time_unit`."""
    if unit == 1:
        return float(end_time), float(interval)
    if isinstance(interval, Default):
        interval = _interval_near(interval * unit, None if isinstance(end_time, Default) else end_time)
    if isinstance(end_time, Default):
        samples = float(f"{end_time * unit / interval:.1g}")
        end_time = float(f"{max(1, round(samples)) * interval:.15g}")
    return float(end_time), float(interval)


def _interval_near(wanted: float, end_time: float | None) -> float:
    if end_time is not None:
        wanted = min(max(wanted, end_time / _MOST_SAMPLES), end_time / _FEWEST_SAMPLES)
    fitting = [time for time in _round_times_near(wanted) if end_time is None or is_whole(end_time / time)]
    if fitting or end_time is None:
        return min(fitting, key=lambda time: abs(math.log(time / wanted)))
    return end_time / round(end_time / wanted)


def _round_times_near(wanted: float) -> list[float]:
    """Within a factor of 3: as a clock divides them, and in ones, twos and fives of seconds or of days."""
    unit = _DAY if wanted > _CLOCK_FACE[-1] else 1
    exponent = math.floor(math.log10(wanted / unit))
    decimal = [float(f"{lead}e{power}") * unit for power in (exponent, exponent + 1) for lead in (1, 2, 5)]
    on_a_clock = _CLOCK_FACE[0] <= wanted <= _CLOCK_FACE[-1]
    times = [*_CLOCK_FACE] if on_a_clock else decimal
    return [float(time) for time in times if 1 / 3 < time / wanted < 3]
