"""The rotating sphere, and its waves."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import product
from typing import Any

import numpy as np

from gusto_triads.support.checks import MOST_TRUNCATION, check_fields, finite, not_negative, positive, whole
from gusto_triads.support.errors import InputError, option
from gusto_triads.support.types import Array
from gusto_triads.waves import harmonics, hough
from gusto_triads.waves.domain import Axis, Domain, labels_of
from gusto_triads.waves.eigenmodes import MODE_NAMES, MODES, mode_number
from gusto_triads.waves.physics import Physics, time_unit, viscous_rate

EARTHS_GRAVITY = 9.80616
_TRIADS_AT_ONCE = 2000
_ORDERS_SEARCHED = 9
_MIXED_DEGREES = 4
_PANEL_EDGE = math.atan(2)  # of an icosahedron, in radians. A cubed sphere's shortest edges add up to as much


@dataclass(frozen=True)
class Sphere:
    """A planet, and the resolution of its spherical harmonics. By default it is Earth.

    Args:
        truncation: On the sphere, the highest degree n of the harmonics.
        radius: The sphere's, in metres.
        rotation: The sphere's Ω, in radians per second.
    """

    truncation: int = 21
    radius: float = 6.37122e6
    rotation: float = 7.292e-5

    def __post_init__(self) -> None:
        check_fields(self, radius=positive, rotation=not_negative)
        check_fields(self, truncation=partial(whole, least=2, most=MOST_TRUNCATION))


@dataclass(frozen=True, order=True, init=False)
class HoughWave:
    """A linear wave of the sphere: amplitude × Re(r exp(i(m × longitude + phase))), where r is its Hough mode.

    Args:
        m: Wavelengths round the equator. A negative one names the conjugate of (−m, n, −mode).
        n: It counts the waves of one mode, from |m| or from 1. (0, 0, slow) is the mean depth.
        mode: "+" for an eastward gravity wave, "-" for a westward one, or "slow" for a Rossby wave.
        amplitude: In m/s. The wave's |σ| is half of it, unless it is slow and zonal.
        phase: In radians.

    Example:
        >>> print(HoughWave(1, 1, "+"))  # the Kelvin wave
        (1, 1, +)
    """

    m: int
    n: int
    mode: int
    amplitude: float = 1.0
    phase: float = 0.0

    # Written out, because `mode` is given in more types than it is kept in.
    def __init__(self, m: int, n: int, mode: int | str, amplitude: float = 1.0, phase: float = 0.0) -> None:
        vars(self).update(m=m, n=n, mode=mode_number(mode), amplitude=amplitude, phase=phase)
        check_fields(self, m=whole, n=whole, amplitude=finite, phase=finite)
        if self.n < max(abs(self.m), abs(self.mode)):
            raise InputError(f"the sphere has no wave {self}: in (m, n, mode), n is at least |m|, and 1 if it is fast.")

    def __str__(self) -> str:
        return f"({self.m}, {self.n}, {MODE_NAMES[self.mode]})"


@lru_cache(maxsize=1 << 16)
def _bare(m: int, n: int, mode: int) -> HoughWave:
    return HoughWave(m, n, mode)


@dataclass(frozen=True)
class Globe(Domain):
    """Its spectrum is indexed `[n, m]` for m ≥ 0, and is zero where there is no wave."""

    physics: Physics
    sphere: Sphere
    viscosity: float = 0.0
    hyperviscosity: float = 0.0
    cells: int | None = None
    """Along the edge of a panel, if there is a mesh."""

    grid_dimensions = ("latitude", "longitude")
    has_one_f = False

    def __str__(self) -> str:
        return f"{self.resolution} on a sphere of radius {self.sphere.radius:g}"

    @property
    def resolution(self) -> str:
        return f"T{self.highest} with {self.cells} cells an edge" if self.cells else f"T{self.highest}"

    @property
    def area(self) -> float:
        return 4 * math.pi * self.sphere.radius**2

    @property
    def shape(self) -> tuple[int, int]:
        """Of its Gaussian grid."""
        return harmonics.grid_shape(self.highest)

    @property
    def spacing(self) -> float:
        """Of its grid along the equator, or about the shortest edge of its mesh."""
        if self.cells:
            return _PANEL_EDGE * self.sphere.radius / self.cells
        return 2 * math.pi * self.sphere.radius / self.shape[1]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def f_plane(self) -> Physics:
        """At the north pole."""
        return replace(self.physics, f=2 * self.sphere.rotation)

    @property
    def time_unit(self) -> float:
        return time_unit(self.f_plane, 2 * math.pi * self.sphere.radius)

    @property
    def highest(self) -> int:
        return self.sphere.truncation

    @property
    def terms(self) -> hough.Terms:
        return hough.Terms(self.highest, 2 * self.sphere.rotation, self.physics.c / self.sphere.radius)

    @property
    def highest_frequency(self) -> float:
        """It is that of a wave with n = T, whose frequency changes smoothly with m."""
        orders = np.unique(np.linspace(0, self.highest, _ORDERS_SEARCHED).round().astype(int)).tolist()
        return float(max(abs(hough.frequencies_of(self.terms, m)).max() for m in orders))

    def extent(self) -> dict[str, Axis]:
        return {
            "longitude": Axis(np.array([0.0, 360.0]), "degrees_east", "longitude"),
            "latitude": Axis(np.array([-90.0, 90.0]), "degrees_north", "latitude"),
        }

    def points(self, across: Array, up: Array) -> tuple[Array, Array]:
        return 2 * np.pi * across[None, :], np.pi * (up[:, None] - 0.5)

    def grid_axes(self, shape: tuple[int, ...], offset: tuple[float, float]) -> dict[str, Axis]:
        angles = harmonics.longitudes(shape[1]), harmonics.gaussian_latitudes(shape[0])[0]
        pairs = zip(self.extent().items(), angles, strict=True)
        return {name: axis._replace(values=np.degrees(values)) for (name, axis), values in pairs}

    def attributes(self) -> dict[str, Any]:
        mesh = {"cells": self.cells} if self.cells else {}
        return {**vars(self.sphere), **mesh, "g": self.physics.g, "H": self.physics.H}

    def has_mesh_of(self, other: Domain, tolerance: float) -> bool:
        has_waves = isinstance(other, Globe) and other.highest == self.highest
        return has_waves and abs(math.sqrt(other.area / self.area) - 1) <= tolerance

    def rossby_number(self, speed: float) -> float:
        return speed / (2 * self.sphere.rotation * self.sphere.radius) if self.sphere.rotation else math.inf

    def spectrum_axes(self, highest: int | None = None) -> dict[str, Axis]:
        numbers = np.arange((self.highest if highest is None else highest) + 1, dtype="i4")
        return {
            "n": Axis(numbers, "1", "number of the Hough mode, from m"),
            "m": Axis(numbers, "1", "wavelengths round the equator"),
        }

    def within(self, sigma: Array, highest: int) -> Array:
        return sigma[..., : highest + 1, : highest + 1]

    def has_wave(self, highest: int | None = None) -> Array:
        """Over a spectrum."""
        n, m = harmonics.degrees_and_orders(self.highest if highest is None else highest)
        return n >= np.maximum(m, np.abs(MODES)[:, None, None])

    def weighted(self, values: Array) -> Array:
        """Each m > 0 stands for −m too."""
        return values * np.where(np.arange(values.shape[-1]), 2, 1)

    def project(self, coefficients: Array) -> Array:
        return hough.applied(hough.modes_of(self.terms).projector, coefficients)

    def coefficients_of(self, sigma: Array) -> Array:
        missing = (0, self.highest + 1 - sigma.shape[-1])
        return hough.applied(hough.modes_of(self.terms).projector.T, np.pad(sigma, ((0, 0), missing, missing)))

    def coefficients_of_waves(self, waves: Sequence[HoughWave]) -> Array:
        """Of their real sum. It solves only for the m that they have."""
        total = np.zeros((3, self.highest + 1, self.highest + 1), complex)
        for wave in waves:
            sigma = wave.amplitude / 2 * np.exp(1j * wave.phase)
            for each, value in ((wave, sigma), (self.conjugate(wave), sigma.conjugate())):
                if each.m >= 0:
                    places, vector, _ = self._mode(each)
                    total.flat[places] += value * vector
        return total

    def _mode(self, wave: HoughWave) -> tuple[Array, Array, float]:
        """For its m ≥ 0: the flat places of its coefficients, their values, and its frequency."""
        index, size = self.index_of(wave), self.highest + 1
        if not wave.n:
            return np.array([2 * size**2]), np.ones(1), 0.0
        label = np.ravel_multi_index(index, (3, size, size))
        block = next(block for block in hough.blocks_of(self.terms, index[2]) if label in block.labels)
        column = np.flatnonzero(block.labels == label)[0]
        return block.places, block.vectors[:, column], float(block.frequencies[column])

    def synthesise(self, sigma: Array, points: int) -> Array:
        return harmonics.on_grid(self.coefficients_of(sigma), (points, 2 * points))

    def curl(self, coefficients: Array, shape: tuple[int, int]) -> Array:
        """The relative vorticity on a Gaussian grid."""
        scalar = np.zeros_like(coefficients)
        scalar[2] = -self.wavenumbers() * coefficients[0]
        return harmonics.on_grid(scalar, shape)[2]

    def vorticity(self, sigma: Array, points: int) -> Array:
        return self.curl(self.coefficients_of(sigma), (points, 2 * points))

    def total_wavenumbers(self) -> Array:
        return np.indices((self.highest + 1, self.highest + 1))[0]

    def wavenumbers(self) -> Array:
        n = self.total_wavenumbers()
        return np.sqrt(n * (n + 1)) / self.sphere.radius

    def decay_rates(self) -> Array:
        """Of the harmonics, by the viscosities."""
        return viscous_rate(self.viscosity, self.hyperviscosity, self.wavenumbers() ** 2)

    def as_wave(self, wave: Any) -> HoughWave:
        return wave if isinstance(wave, HoughWave) else HoughWave(*labels_of(wave, "mn", "4,6,- or 2,2,slow"))

    def wave_at(self, index: tuple[int, ...]) -> HoughWave:
        mode, n, m = map(int, index)
        return _bare(m, n, mode - 1)

    def index_of(self, wave: HoughWave) -> tuple[int, int, int]:
        """A negative m has its conjugate's place."""
        if wave.n > self.highest:
            raise InputError(f"the wave {wave} lies outside {self.resolution}. Give {option('truncation', wave.n)}.")
        return (-wave.mode if wave.m < 0 else wave.mode) + 1, wave.n, abs(wave.m)

    def holds_conjugate_of(self, wave: HoughWave) -> bool:
        return wave.m < 0

    def conjugate(self, wave: HoughWave) -> HoughWave:
        return _bare(-wave.m, wave.n, -wave.mode)

    def frequency(self, wave: HoughWave) -> float:
        return (-1 if wave.m < 0 else 1) * float(hough.modes_of(self.terms).frequencies[self.index_of(wave)])

    def slow_frequencies(self, highest: int) -> Array:
        return self.within(hough.modes_of(self.terms).frequencies[1], highest)

    def wavenumber(self, wave: HoughWave) -> float:
        return math.sqrt(wave.n * (wave.n + 1)) / self.sphere.radius

    def damping(self, wave: HoughWave) -> float:
        """To first order, since a wave has several n."""
        if not (self.viscosity or self.hyperviscosity):
            return 0.0
        places, vector, _ = self._mode(wave)
        return float(vector**2 @ self.decay_rates().take(places, mode="wrap"))

    def highest_in(self, wave: HoughWave) -> int:
        return wave.n

    @property
    def keeps_families_apart(self) -> bool:
        """A mesh lacks the symmetry about the axis."""
        return not self.cells

    def families(self, waves: Iterable[HoughWave]) -> list[tuple[HoughWave, ...]]:
        """A step may mix all the waves of one m and symmetry. Those of a distant n take too little part to count."""
        members: dict[tuple[int, bool], set[HoughWave]] = {}
        for wave in waves:
            m, is_odd = abs(wave.m), self.is_odd(wave)
            near = range(max(m, 1, wave.n - _MIXED_DEGREES), min(self.highest, wave.n + _MIXED_DEGREES) + 1)
            neighbours = (_bare(m, n, mode) for n, mode in product(near, MODES))
            members.setdefault((m, is_odd), set()).update(each for each in neighbours if self.is_odd(each) == is_odd)
        return sorted(tuple(sorted(each)) for each in members.values())

    def is_odd(self, wave: HoughWave) -> bool:
        """Whether its φ is, about the equator."""
        return bool(hough.modes_of(self.terms).is_odd[self.index_of(wave)])

    def forced_by(self, a: HoughWave, b: HoughWave) -> list[HoughWave]:
        """Those that the spectrum holds. Mass is conserved, so the mean depth is never one."""
        m = a.m + b.m
        if abs(m) > self.highest:
            return []
        is_odd = hough.modes_of(self.terms).is_odd[:: -1 if m < 0 else 1, :, abs(m)]
        places = np.argwhere(is_odd == (self.is_odd(a) != self.is_odd(b))).tolist()
        return [_bare(m, n, mode - 1) for mode, n in places if n >= max(abs(m), 1)]

    def why_no_triad(self, a: HoughWave, b: HoughWave, out: HoughWave) -> str:
        self.index_of(out)
        if a.m + b.m != out.m:
            return f"{a} and {b} make only waves with m = {a.m + b.m}, not {out}."
        cause = "they lack its symmetry about the equator" if out.n else "mass is conserved"
        return f"{a} and {b} do not make {out}: {cause}."

    def triads_among(self, waves: Sequence[HoughWave]) -> list[tuple[int, int, int]]:
        kinds = [(wave.m, self.is_odd(wave)) for wave in waves]
        outgoing: dict[tuple[int, bool], list[int]] = {}
        for place in [place for place, wave in enumerate(waves) if wave.n]:
            outgoing.setdefault(kinds[place], []).append(place)
        pairs = product(enumerate(kinds), repeat=2)
        return [(a, b, out) for (a, x), (b, y) in pairs for out in outgoing.get((x[0] + y[0], x[1] != y[1]), ())]

    def coefficients(self, waves: Sequence[HoughWave], triads: Array) -> Array:
        distinct: dict[HoughWave, int] = {}
        places = np.array([distinct.setdefault(wave, len(distinct)) for wave in waves], int)[triads]
        profiles, weights = self._profiles(list(distinct)), harmonics.gaussian_latitudes(self.shape[0])[1]
        parts = np.array_split(places, places.shape[1] // _TRIADS_AT_ONCE + 1, axis=1)
        return np.concatenate([_advection(*(profiles[:, each] for each in part)) @ weights for part in parts])

    def _profiles(self, waves: Sequence[HoughWave]) -> Array:
        """`[7, wave, latitude]`: u, v, φ, the vorticity, the divergence, and the gradient of φ."""
        size, latitudes = self.highest + 1, harmonics.gaussian_latitudes(self.shape[0])[0]
        m, columns = np.array([abs(wave.m) for wave in waves], int), np.zeros((3, size, len(waves), 1))
        for number, wave in enumerate(waves):
            places, vector, _ = self._mode(wave)
            columns[:, :, number, 0].flat[places // size] = vector
        profiles = np.zeros((7, len(waves), len(latitudes)))
        for n, tables in enumerate(harmonics.vector_legendre(self.highest, latitudes)):
            (R, Y, phi), K = columns[:, n], math.sqrt(n * (n + 1)) / self.sphere.radius
            P, V, W = (table.take(m, axis=0, mode="clip") for table in tables)  # a wave has nothing at n < m
            profiles += -V * Y - W * R, V * R + W * Y, P * phi, -K * P * R, -K * P * Y, K * V * phi, K * W * phi
        turns = np.where([[0], [1], [0], [0], [1], [1], [0]], [-1j if wave.m < 0 else 1j for wave in waves], 1)
        return profiles * turns[..., None]

    def product_reaches(self, waves: Sequence[HoughWave], powers: Sequence[int], out: HoughWave) -> bool:
        return bool(not self.keeps_families_apart or np.dot(powers, [wave.m for wave in waves]) == out.m)


def _advection(a: Array, b: Array, out: Array) -> Array:
    """C of an ordered pair along the latitudes, in which the velocity of `a` transports `b`."""
    u, v, _, _, divergence, along_x, along_y = out.conj()
    of_velocity = b[3] * (u * a[1] - v * a[0]) + divergence * (a[0] * b[0] + a[1] * b[1]) / 2
    return of_velocity + b[2] * (along_x * a[0] + along_y * a[1])
