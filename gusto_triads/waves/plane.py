"""The doubly periodic square, and its waves."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from gusto_triads.support.checks import check_fields, finite, whole
from gusto_triads.support.errors import InputError
from gusto_triads.support.types import Array
from gusto_triads.waves import eigenmodes
from gusto_triads.waves.domain import Axis, Domain, labels_of
from gusto_triads.waves.eigenmodes import MODE_NAMES, MODES, mode_number
from gusto_triads.waves.physics import Physics, require_f, time_unit
from gusto_triads.waves.sphere import HoughWave


@dataclass(frozen=True, order=True, init=False)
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


WaveLike = Wave | HoughWave | str | Sequence[int | str]


def as_wave(wave: Any) -> Wave:
    return wave if isinstance(wave, Wave) else Wave(*labels_of(wave, "kl", "5,0,+ or -5,5,slow"))


def name_of(wave: WaveLike) -> str:
    """On either domain."""
    return str(wave if isinstance(wave, HoughWave) else as_wave(wave))


@dataclass(frozen=True)
class Plane(Domain):
    """Its spectrum is indexed `[l, k]`, with the uniform wave at the centre."""

    physics: Physics
    length: float
    cells: int
    wind: tuple[float, float] = (0.0, 0.0)
    viscosity: float = 0.0
    hyperviscosity: float = 0.0

    grid_dimensions = ("y", "x")

    def __post_init__(self) -> None:
        require_f(self.physics)

    def __str__(self) -> str:
        return f"{self.cells} cells over {self.length:g}"

    @property
    def resolution(self) -> str:
        return f"N = {self.cells}"

    @property
    def f_plane(self) -> Physics:
        return self.physics

    @property
    def area(self) -> float:
        return self.length**2

    @property
    def spacing(self) -> float:
        return self.length / self.cells

    @property
    def size(self) -> int:
        return self.cells**2

    def extent(self) -> dict[str, Axis]:
        return dict.fromkeys("xy", Axis(np.array([0, self.length]), "m", "distance from the corner"))

    def points(self, across: Array, up: Array) -> tuple[Array, Array]:
        return self.length * across[None, :], self.length * up[:, None]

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
        centre = sigma.shape[-1] // 2
        inside = slice(centre - highest, centre + highest + 1)
        return sigma[..., inside, inside]

    def weighted(self, values: Array) -> Array:
        """The spectrum holds each wave's conjugate too, so each counts once."""
        return values

    def project(self, coefficients: Array) -> Array:
        return eigenmodes.project(coefficients, self.physics, self.length)

    def coefficients_of(self, sigma: Array) -> Array:
        return eigenmodes.to_fourier(sigma, self.physics, self.length)

    def synthesise(self, sigma: Array, points: int) -> Array:
        return _on_grid(self.coefficients_of(sigma), points)

    def vorticity(self, sigma: Array, points: int) -> Array:
        u, v, _ = self.coefficients_of(sigma)
        slopes = 2j * math.pi / self.length * eigenmodes.wavenumbers(sigma.shape[-1])
        return _on_grid(slopes * v - slopes[:, None] * u, points)

    def total_wavenumbers(self) -> Array:
        return (self.wavenumbers() * self.length / (2 * math.pi)).round().astype(int)

    def wavenumbers(self) -> Array:
        numbers = eigenmodes.wavenumbers(self.cells)
        return 2 * math.pi / self.length * np.hypot(numbers, numbers[:, None])

    def as_wave(self, wave: WaveLike) -> Wave:
        return as_wave(wave)

    def wave_at(self, index: tuple[int, ...]) -> Wave:
        mode, l, k = map(int, index)
        return Wave(k - self.highest, l - self.highest, mode - 1)

    def index_of(self, wave: Wave) -> tuple[int, int, int]:
        if self.highest_in(wave) > self.highest:
            raise InputError(f"a spectrum of {self.cells} cells holds only waves with |k|, |l| ≤ {self.highest}.")
        return wave.mode + 1, wave.l + self.highest, wave.k + self.highest

    def conjugate(self, wave: Wave) -> Wave:
        return Wave(-wave.k, -wave.l, -wave.mode)

    def frequency(self, wave: Wave) -> float:
        doppler = 2 * math.pi / self.length * (self.wind[0] * wave.k + self.wind[1] * wave.l)
        return wave.mode * float(self.frequencies(wave.k, wave.l)) + doppler

    def frequencies(self, k: Any, l: Any) -> Array:
        """Of `+` waves at rest. They come from the whole number K², so that those on one ring are the very same."""
        return self.physics.frequency(2 * math.pi / self.length * np.sqrt(k**2 + l**2), 0)

    def wavenumber(self, wave: Wave) -> float:
        return 2 * math.pi / self.length * math.sqrt(wave.k**2 + wave.l**2)

    def highest_in(self, wave: Wave) -> int:
        return max(abs(wave.k), abs(wave.l))

    def families(self, waves: Iterable[Wave]) -> list[tuple[Wave, ...]]:
        vectors = {max((wave.k, wave.l), (-wave.k, -wave.l)) for wave in waves}
        return [tuple(Wave(k, l, mode) for mode in MODES) for k, l in sorted(vectors)]

    def forced_by(self, a: Wave, b: Wave) -> list[Wave]:
        return [Wave(a.k + b.k, a.l + b.l, mode) for mode in MODES]

    def triads_among(self, waves: Sequence[Wave]) -> list[tuple[int, int, int]]:
        places = {(wave.k, wave.l, wave.mode): n for n, wave in enumerate(waves)}
        sums = ((a, b, (a[0] + b[0], a[1] + b[1], mode)) for a, b, mode in product(places, places, MODES))
        return [(places[a], places[b], places[out]) for a, b, out in sums if out in places]

    def coefficients(self, waves: Sequence[Wave], triads: Array) -> Array:
        vectors = self.vectors(*np.array([(wave.k, wave.l, wave.mode) for wave in waves], int).reshape(-1, 3).T)
        return advection(*(vectors[:, places] for places in triads))

    def product_reaches(self, waves: Sequence[Wave], powers: Sequence[int], out: Wave) -> bool:
        return not ((np.dot(powers, [(wave.k, wave.l) for wave in waves]) - (out.k, out.l)) % self.cells).any()

    def vectors(self, k: Array, l: Array, mode: Array | int) -> Array:
        """`[5, wave]`: each eigenvector (u, v, φ), and then its wavevector."""
        kx, ky = 2 * math.pi / self.length * np.array([k, l])
        return np.array([*np.choose(mode + 1, eigenmodes.eigenvectors(self.physics, kx, ky)), kx, ky])


def _on_grid(coefficients: Array, points: int) -> Array:
    """Real fields, from their Fourier coefficients `[..., l, k]`."""
    numbers = eigenmodes.wavenumbers(coefficients.shape[-1])
    padded = np.zeros((*coefficients.shape[:-2], points, points // 2 + 1), complex)
    padded[..., numbers, : numbers[-1] + 1] = coefficients[..., numbers >= 0]
    return np.fft.irfft2(padded, (points, points), norm="forward")


def advection(a: Array, b: Array, out: Array) -> Array:
    """C of an ordered pair, from `Plane.vectors`: the velocity of `a` advects that of `b`, and carries its φ."""
    of_velocity = (a[0] * b[3] + a[1] * b[4]) * (out[0].conj() * b[0] + out[1].conj() * b[1])
    return -1j * (of_velocity + (a[0] * out[3] + a[1] * out[4]) * out[2].conj() * b[2])
