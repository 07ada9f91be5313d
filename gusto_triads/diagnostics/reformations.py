"""When a dispersing bump gathers again."""

from gusto_triads.model import Array


def reformation_times(times: Array, lines: Array) -> Array:
    """The peaks in time of the likeness of `lines[time, x]` to the first of them.

    The likeness is the projection on the first line, with the means removed. A peak counts if it
    lies in the upper half of the likeness's range.
    """
    from scipy.signal import find_peaks

    shapes = lines - lines.mean(axis=1, keepdims=True)
    likeness = shapes @ shapes[0]
    return times[find_peaks(likeness, height=(likeness.min() + likeness.max()) / 2)[0]]
