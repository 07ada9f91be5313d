"""The scale on which each kind of measure is drawn."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from gusto_triads.plots.style import LEVEL
from gusto_triads.plots.ticks import power_text, spaced_ticks
from gusto_triads.scores.measures import SKILLS, Measure

_SKILL_TICKS = (0, 0.9, 0.99, 1, -1, 0.5, -10, -100, -1e3, -1e4, -1e6, 0.999, 0.8, 0.95, 0.995, 0.998, -3, -30, 0.2)
_NEARLY_PERFECT = 1e-3
_ROUND_OFF = 1e-13
_DRIFT_DECADES = 5


def log_scale(axis: Axes) -> None:
    """For the vertical axis, once the data are drawn."""
    axis.set_yscale("log")
    least, most = axis.dataLim.intervaly
    if 0 < least <= most < 2 * least:  # Matplotlib would zoom in, past any round number
        axis.set_ylim(least / 2, 2 * most)
    low, high = np.log10(axis.get_ylim())
    powers = range(math.floor(low) - 3, math.ceil(high) + 3, math.ceil((high - low) / 9))
    steps: Sequence[int] = (1, 2, 5) if high - low < 2 else (1,)
    if high - low < 1:
        steps = (1, 2, 5, 3, 7, 4)
    spaced_ticks(axis.yaxis, [step * 10.0**power for step in steps for power in powers], power_text)


def _skill_scale(axis: Axes) -> None:
    """Logarithmic in 1 − skill, so that 0.99 is told from 0.999, and a run at −50 leaves room for the rest."""
    top = 1 + _NEARLY_PERFECT

    def stretched(skill: Any) -> Any:
        return -np.log10(top - np.minimum(skill, top - 1e-9))

    axis.set_yscale("function", functions=(stretched, lambda height: top - 10.0**-height))
    # It reaches down to a round number, which is 0 unless every run is good.
    axis.update_datalim([(0, next((low for low in (0.99, 0.9) if low < axis.dataLim.y0), 0))], updatex=False)
    axis.autoscale_view(scalex=False)
    spaced_ticks(axis.yaxis, _SKILL_TICKS, lambda skill: f"{skill:g}".replace("-", "−"))


def _signed_scale(axis: Axes, peaks: Sequence[float]) -> None:
    """Linear up to about the least of the curves' `peaks`, and logarithmic beyond. Round-off lies flat."""
    highest = math.ceil(math.log10(max([*peaks, _ROUND_OFF])))
    lowest = max(math.floor(math.log10(max(min(peaks, default=0), _ROUND_OFF))), highest - _DRIFT_DECADES)
    if max(peaks, default=0) <= _ROUND_OFF:
        axis.set_ylim(-_ROUND_OFF, _ROUND_OFF)
    elif highest > lowest + 1:
        axis.set_yscale("symlog", linthresh=10.0**lowest)
        powers = range(highest, lowest - 1, -1)
        spaced_ticks(axis.yaxis, [0, *(step * 10.0**power for step in (1, -1) for power in powers)], power_text)


def label_measure(axis: Axes, measure: Measure, name: str) -> None:
    """The vertical axis of a measure, or of its history, once the data are drawn."""
    units = {"m s-1": " (m/s)", "s": " (s)"}.get(measure.units, "") if name == measure.name else ""
    axis.set_ylabel(name.replace("_", " ") + units)
    sizes = [abs(np.asarray(line.get_ydata(), float)) for line in axis.lines if line.get_clip_on()]
    peaks = [np.nanmax(each) for each in sizes if np.isfinite(each).any()]
    levels = () if units else measure.levels
    if not measure.levels:
        log_scale(axis)
    elif measure.name in SKILLS:
        _skill_scale(axis)
        levels = (0,) if axis.dataLim.y0 <= 0 else ()
    elif levels == (0,):
        _signed_scale(axis, peaks)
    elif levels == (1,) and max(peaks, default=0) > 10:
        _signed_scale(axis, [1, max(peaks)])
    for level in levels:
        axis.axhline(level, **LEVEL)
