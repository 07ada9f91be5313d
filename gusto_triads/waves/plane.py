"""The doubly periodic square, and its waves."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from gusto_triads.support.checks import check_fields, finite, whole
from gusto_triads.support.errors import InputError
from gusto_triads.waves.eigenmodes import MODE_NAMES, mode_number


@dataclass(frozen=True, init=False)
class Wave:
    """amplitude × Re(r exp(i(2π(kx + ly)/L + phase))), where r is the mode's eigenvector.

    Args:
        k: Wavelengths across the domain in x.
        l: Wavelengths across the domain in y.
        mode: "+", "-" or "slow". It is kept as 1, −1 or 0.
        amplitude: In m/s. The wave's |σ| is half of it.
        phase: In radians.

    Example:
        >>> print(Wave(-5, 5, "slow"))
        (-5, 5, slow)
    """

    k: int
    l: int
    mode: int
    amplitude: float = 0.1
    phase: float = 0.0

    # Written out, because `mode` is given in more types than it is kept in.
    def __init__(self, k: int, l: int, mode: int | str, amplitude: float = 0.1, phase: float = 0.0) -> None:
        vars(self).update(k=k, l=l, mode=mode_number(mode), amplitude=amplitude, phase=phase)
        check_fields(self, k=whole, l=whole, amplitude=finite, phase=finite)

    def __str__(self) -> str:
        return f"({self.k}, {self.l}, {MODE_NAMES[self.mode]})"


WaveLike = Wave | str | Sequence[int | str]


def as_wave(wave: Any) -> Wave:
    """A `Wave`, a (k, l, mode) tuple, or text such as `5,0,+` or `(-5, 5, S)`."""
    if isinstance(wave, Wave):
        return wave
    try:
        k, l, mode = re.split(r"[\s,]+", wave.replace("−", "-").strip("() ")) if isinstance(wave, str) else wave
        numbers = float(k), float(l)
    except (TypeError, ValueError):
        raise InputError(f"cannot read the wave {wave!r}. Give k,l,mode as in 5,0,+ or -5,5,slow.") from None
    return Wave(whole("k", numbers[0]), whole("l", numbers[1]), mode)


def as_triad(waves: Any) -> tuple[Wave, Wave, Wave]:
    """Two incoming waves and the outgoing one."""
    if isinstance(waves, str) or len(waves) != 3:
        raise InputError("a triad is three waves: two that come in, and the one that they make.")
    a, b, out = map(as_wave, waves)
    if (a.k + b.k, a.l + b.l) != (out.k, out.l):
        raise InputError(f"{a} and {b} make a wave at ({a.k + b.k}, {a.l + b.l}), not at ({out.k}, {out.l}).")
    return a, b, out
