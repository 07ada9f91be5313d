"""What a field's values show of its ends. A function of `values` looks along their first axis."""

from collections.abc import Sequence

import numpy as np

from gusto_triads.support.types import Array

_CUT = 1.25  # the step across the ends, over the largest step inside
_JUMP = 2.5


def _round_off(values: Array) -> float:
    with np.errstate(over="ignore"):
        single = (values == values.astype(np.float32)).all()
    return (3e-7 if single else 1e-13) * abs(values).max() + 1e-14


def _slope_at_ends(values: Array) -> float:
    return abs(values[[1, -2]] - values[[0, -1]]).max()


def may_repeat(values: Array) -> bool:
    """Whether the last point may be the first again."""
    return bool(abs(values[0] - values[-1]).max() <= 0.01 * _slope_at_ends(values) + _round_off(values))


def repeats(values: Array, period: int) -> bool:
    return len(values) <= period or bool(abs(values[period:] - values[:-period]).max() <= 10 * _round_off(values))


def varies(values: Array) -> bool:
    return len(values) > 1 and bool(np.ptp(values, axis=0).max() > 1000 * _round_off(values))


def is_mirrored(values: Array) -> bool:
    return bool(abs(values - values[::-1]).max() <= 1e-5 * np.ptp(values) + _round_off(values))


def is_flat_at_ends(values: Array) -> bool:
    return bool(_slope_at_ends(values) <= 10 * _round_off(values))


def roughness(plane: Array) -> float:
    """The largest step between neighbours."""
    return float(np.max([abs(np.diff(plane, axis=axis)).max() for axis in (0, 1)]))


def _steps(values: Array) -> tuple[float, float]:
    """The largest across the ends, and the largest inside."""
    return abs(values[0] - values[-1]).max(), abs(np.diff(values, axis=0)).max()


def is_cut(planes: Sequence[Array]) -> bool:
    """Whether, along one axis, every field that varies takes its largest step across the ends, by far."""
    for lines in (planes, [plane.T for plane in planes]):
        steps = [_steps(x) for x in lines if varies(x) and len(x) > 4]
        if len(steps) > 1 and all(across > _CUT * inside for across, inside in steps):
            return True
    return False


def jumps(plane: Array, planes: Sequence[Array]) -> bool:
    """Whether one field has a plain jump there, and is more than round-off beside the others."""
    least = 1e-6 * max(map(np.ptp, planes)) + 10 * _round_off(plane)
    return any(across > max(_JUMP * inside, least) for across, inside in map(_steps, (plane, plane.T)))
