"""The doubly periodic square, and its waves."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gusto_triads.support.checks import check_fields, finite, whole
from gusto_triads.support.errors import InputError
from gusto_triads.support.types import Array
from gusto_triads.waves import eigenmodes
from gusto_triads.waves.coefficients import coefficients, waves_of
from gusto_triads.waves.domain import Axis, Domain
from gusto_triads.waves.eigenmodes import MODE_NAMES, MODES, mode_number
from gusto_triads.waves.physics import Physics
from gusto_triads.waves.scales import time_unit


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


@dataclass(frozen=True)
class Plane(Domain):
    """Its spectrum is indexed `[l, k]`, with the uniform wave at the centre."""

    physics: Physics
    length: float
    cells: int

    grid_dimensions = ("y", "x")

    def __str__(self) -> str:
        return f"{self.cells} cells over {self.length:g}"

    @property
    def area(self) -> float:
        return self.length**2

    @property
    def spacing(self) -> float:
        return self.length / self.cells

    @property
    def size(self) -> int:
        return self.cells**2

    def grid_axes(self, shape: tuple[int, ...], offset: tuple[float, float]) -> dict[str, Axis]:
        return {
            name: Axis((np.arange(count) + shift) * self.length / count, "m", "distance from the corner")
            for name, count, shift in zip("xy", reversed(shape), offset, strict=True)
        }

    def attributes(self) -> dict[str, Any]:
        return {"cells": self.cells, "length": self.length, **vars(self.physics)}

    def has_mesh_of(self, other: Domain, tolerance: float) -> bool:
        has_cells = isinstance(other, Plane) and other.cells == self.cells
        return has_cells and abs(other.spacing / self.spacing - 1) <= tolerance

    def rossby_number(self, speed: float) -> float:
        return speed / (abs(self.physics.f) * self.length) if self.physics.f else math.inf

    @property
    def time_unit(self) -> float:
        return time_unit(self.physics, self.length)

    @property
    def highest(self) -> int:
        return eigenmodes.highest_wavenumber(self.cells)

    def spectrum_axes(self, highest: int | None = None) -> dict[str, Axis]:
        highest = self.highest if highest is None else highest
        numbers = np.arange(-highest, highest + 1, dtype="i4")
        return {
            "l": Axis(numbers, "1", "wavelengths across the domain in y"),
            "k": Axis(numbers, "1", "wavelengths across the domain in x"),
        }

    def within(self, sigma: Array, highest: int) -> Array:
        return eigenmodes.within(sigma, highest)

    def weighted(self, values: Array) -> Array:
        """The spectrum holds each wave's conjugate too, so each counts once."""
        return values

    def project(self, coefficients: Array) -> Array:
        return eigenmodes.project(coefficients, self.physics, self.length)

    def coefficients_of(self, sigma: Array) -> Array:
        return eigenmodes.to_fourier(sigma, self.physics, self.length)

    def synthesise(self, sigma: Array, points: int) -> Array:
        return eigenmodes.synthesise(sigma, self.physics, self.length, points)

    def as_wave(self, wave: WaveLike) -> Wave:
        return as_wave(wave)

    def wave_at(self, index: tuple[int, ...]) -> Wave:
        mode, l, k = map(int, index)
        return Wave(k - self.highest, l - self.highest, mode - 1)

    def index_of(self, wave: Wave) -> tuple[int, int, int]:
        if max(abs(wave.k), abs(wave.l)) > self.highest:
            raise InputError(f"a spectrum of {self.cells} cells holds only waves with |k|, |l| ≤ {self.highest}.")
        return wave.mode + 1, wave.l + self.highest, wave.k + self.highest

    def conjugate(self, wave: Wave) -> Wave:
        return Wave(-wave.k, -wave.l, -wave.mode)

    def frequency(self, wave: Wave) -> float:
        # From the whole number K², so that waves on one ring have the very same frequency.
        size = 2 * math.pi / self.length * math.sqrt(wave.k**2 + wave.l**2)
        return wave.mode * float(self.physics.frequency(size, 0))

    def forced_by(self, a: Wave, b: Wave) -> list[Wave]:
        return [Wave(a.k + b.k, a.l + b.l, mode) for mode in MODES]

    def coefficient(self, a: Wave, b: Wave, out: Wave) -> complex:
        waves = (waves_of(self.physics, self.length, wave.k, wave.l, wave.mode) for wave in (a, b, out))
        return complex(coefficients(*waves))


def interaction_coefficient(
    a: WaveLike, b: WaveLike, out: WaveLike, *, physics: Physics | None = None, length: float = 2 * math.pi
) -> complex:
    """C_ab in dσ/dt = −iωσ + Σ C_ab σ_a σ_b, where the sum is over ordered pairs of waves.

    Args:
        a: The wave that advects: a `Wave`, (k, l, mode), or text such as "5,0,+".
        b: The wave that is advected.
        out: The wave that they force, whose k and l are the sums of theirs.
        physics: f, g and H. By default they are the paper's.
        length: The domain's side.

    Returns:
        C_ab. Only C_ab + C_ba is physical.

    Example:
        >>> round(interaction_coefficient("5,0,+", "-5,5,slow", "0,5,+").real, 5)
        1.75035
    """
    return Plane(physics or Physics(), length, cells=1).coefficient(*as_triad((a, b, out)))
