"""The length and the sampling of a run, where a case does not give them."""

import math

_PAPER_END_TIME, _PAPER_INTERVAL = 50.0, 0.1
_CLOCK_FACE = (15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200)
_DAY = 86400
_FEWEST_SAMPLES, _MOST_SAMPLES = 20, 1000


def is_whole(ratio: float) -> bool:
    """Whether a ratio of times is 1, 2, 3, … but for round-off."""
    return round(ratio) >= 1 and abs(ratio - round(ratio)) <= 1e-9 * ratio


def run_times(end_time: float | None, interval: float | None, time_unit: float) -> tuple[float, float]:
    """Either may be None, which becomes the paper's, or at other scales a round time that suits the other."""
    if time_unit == 1:
        return end_time or _PAPER_END_TIME, interval or _PAPER_INTERVAL
    interval = interval or _interval_near(_PAPER_INTERVAL * time_unit, end_time)
    samples = max(1, round(float(f"{_PAPER_END_TIME * time_unit / interval:.1g}")))
    return end_time or float(f"{samples * interval:.15g}"), interval


def _interval_near(wanted: float, end_time: float | None) -> float:
    """Within a factor of 3: as a clock divides them, or in ones, twos and fives of seconds or of days."""
    if end_time:
        wanted = min(max(wanted, end_time / _MOST_SAMPLES), end_time / _FEWEST_SAMPLES)
    unit = _DAY if wanted > _CLOCK_FACE[-1] else 1
    exponent = math.floor(math.log10(wanted / unit))
    decimal = [float(f"{lead}e{power}") * unit for power in (exponent, exponent + 1) for lead in (1, 2, 5)]
    times = [*map(float, _CLOCK_FACE)] if _CLOCK_FACE[0] <= wanted <= _CLOCK_FACE[-1] else decimal
    if end_time:
        times = [time for time in times if 1 / 3 < time / wanted < 3 and is_whole(end_time / time)]
        times = times or [end_time / round(end_time / wanted)]
    return min(times, key=lambda time: abs(math.log(time / wanted)))
