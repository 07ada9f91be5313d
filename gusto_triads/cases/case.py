"""A case: the domain, the initial state, and how long and how often to watch it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gusto_triads.errors import InputError, finite, flag, not_negative, positive, whole
from gusto_triads.model import Array
from gusto_triads.waves.eigenmodes import MODE_NAMES, eigenvectors, highest_wavenumber, mode_number
from gusto_triads.waves.physics import Physics

MOST_CELLS = 2048
MOST_SAMPLES = 10**6
MOST_STEPS = 10**9


def _settle(instance: object, **checks: Any) -> None:
    """Check a frozen dataclass's fields, and give each its one type."""
    for name, check in checks.items():
        object.__setattr__(instance, name, check(name, getattr(instance, name)))


@dataclass(frozen=True)
class Wave:
    """amplitude × Re(r exp(i(2π(kx + ly)/L + phase))), where r is the mode's eigenvector.

    `mode` is "+", "-" or "slow", and is kept as 1, −1 or 0.
    """

    k: int
    l: int
    mode: Any
    amplitude: float = 0.1
    phase: float = 0.0

    def __post_init__(self) -> None:
        _settle(self, k=whole, l=whole, mode=lambda _, mode: mode_number(mode), amplitude=finite, phase=finite)

    def __str__(self) -> str:
        return f"({self.k}, {self.l}, {MODE_NAMES[self.mode]})"


@dataclass(frozen=True)
class Gaussian:
    """Extra depth height × exp(−r²/width) about the domain's centre. A `ridge` is uniform in y."""

    height: float
    width: float
    ridge: bool = False

    def __post_init__(self) -> None:
        _settle(self, height=finite, width=positive, ridge=flag)


@dataclass(frozen=True, kw_only=True)
class Case:
    """A doubly periodic square of side `length`, in `cells` x `cells` squares or grid points.

    `linear` turns the nonlinear terms off. Only the spectral engine reads `hyperviscosity` (the μ
    of −μK⁸) and `dealias` (the two-thirds rule).
    """

    waves: Sequence[Wave] = ()
    gaussian: Gaussian | None = None
    physics: Physics = field(default_factory=Physics)
    cells: int = 64
    length: float = 10.0
    end_time: float = 50.0
    sample_interval: float = 0.1
    linear: bool = False
    hyperviscosity: float = 0.0
    dealias: bool = True
    name: str = "custom"

    def __post_init__(self) -> None:
        _settle(self, cells=lambda name, cells: whole(name, cells, 3), waves=lambda _, waves: tuple(waves))
        _settle(self, length=positive, end_time=positive, sample_interval=positive)
        _settle(self, linear=flag, hyperviscosity=not_negative, dealias=flag, name=lambda _, name: str(name))
        if not all(isinstance(wave, Wave) for wave in self.waves):
            raise InputError("waves must be a list of Wave(k, l, mode, amplitude).")
        if self.cells > MOST_CELLS:
            raise InputError(f"cells must be at most {MOST_CELLS}, not {self.cells}.")
        self._check_times()
        self.check_waves(dealiased=False)
        self._check_depth()

    @property
    def spacing(self) -> float:
        return self.length / self.cells

    @property
    def samples(self) -> int:
        """The number of sample times after t = 0."""
        return round(self.end_time / self.sample_interval)

    def steps_per_sample(self, dt: float) -> int:
        """How many steps of `dt` make the sampling interval. They must be a whole number."""
        ratio = self.sample_interval / positive("dt", dt)
        if ratio * self.samples > MOST_STEPS:
            raise InputError(f"dt = {dt:g} takes more than {MOST_STEPS:.0e} steps. Use a larger one.")
        if not is_whole(ratio):
            nearest = " or ".join(f"{self.sample_interval / count:.12g}" for count in _counts_around(ratio))
            raise InputError(
                f"dt = {dt:.12g} does not divide the sampling interval {self.sample_interval:.12g}. "
                f"Use dt = {nearest}, or another sampling interval."
            )
        return round(ratio)

    def check_waves(self, dealiased: bool) -> None:
        """Refuse waves that the spectrum, or its dealiased part, cannot hold."""
        highest = highest_wavenumber(self.cells, dealiased)
        holder = f"the {'dealiased ' * dealiased}spectrum of {self.cells} cells"
        for wave in self.waves:
            if max(abs(wave.k), abs(wave.l)) > highest:
                needed = (2 + dealiased) * max(max(abs(w.k), abs(w.l)) for w in self.waves) + 1
                raise InputError(
                    f"the wave {wave} lies outside {holder}, which holds |k|, |l| ≤ {highest}. "
                    f"Use at least {needed} cells, or a longer wave."
                )

    def wave_terms(self) -> tuple[Array, Array, Array]:
        """kx, ky and `a[component, wave]`: the waves add up to Re Σ a exp(i(kx x + ky y))."""
        kx, ky = (2 * np.pi / self.length * np.array([getattr(w, name) for w in self.waves]) for name in "kl")
        modes = np.array([wave.mode + 1 for wave in self.waves], int)
        vectors = eigenvectors(self.physics, kx, ky)[modes, :, np.arange(len(modes))].T
        return kx, ky, vectors * np.array([wave.amplitude * np.exp(1j * wave.phase) for wave in self.waves])

    def fields(self, x: Array, y: Array) -> Array:
        """The initial (u, v, φ) as `[component, ..., y, x]`, on the grid of `x[..., :]` by `y[..., :]`."""
        kx, ky, terms = self.wave_terms()
        along_x, along_y = np.exp(1j * kx[:, None] * x[..., None, :]), np.exp(1j * ky * y[..., None])
        fields = np.array([((along_y * term) @ along_x).real for term in terms])
        if self.gaussian:
            across, up = (np.exp(-((z - self.length / 2) ** 2) / self.gaussian.width) for z in (x, y))
            bump = across[..., None, :] * (1.0 if self.gaussian.ridge else up[..., None])
            fields[2] += self.physics.phi_per_depth * self.gaussian.height * bump
        return fields

    def _check_times(self) -> None:
        ratio = self.end_time / self.sample_interval
        if ratio > MOST_SAMPLES:
            raise InputError(f"the run has more than {MOST_SAMPLES:,} samples. Use a longer sampling interval.")
        if not is_whole(ratio):
            nearest = " or ".join(f"{count * self.sample_interval:.12g}" for count in _counts_around(ratio))
            raise InputError(
                f"the end time {self.end_time:.12g} is not a multiple of the sampling interval "
                f"{self.sample_interval:.12g}. Use an end time of {nearest}, or another sampling interval."
            )

    def _check_depth(self) -> None:
        hollow = min(self.gaussian.height, 0) if self.gaussian else 0
        if abs(self.wave_terms()[2][2]).sum() / self.physics.phi_per_depth - hollow < self.physics.H:
            return
        shortest = max((max(abs(wave.k), abs(wave.l)) for wave in self.waves), default=1)
        x = np.linspace(0, self.length, min(64 * max(shortest, 8), 2048), endpoint=False)
        trough = -self.fields(x, x)[2].min() / self.physics.phi_per_depth
        if trough >= self.physics.H:
            raise InputError(
                f"the initial depth falls to {self.physics.H - trough:.4g}, and must be positive everywhere. "
                f"Scale the amplitudes by less than {self.physics.H / trough:.3g}, or raise H."
            )


def _counts_around(ratio: float) -> list[int]:
    return sorted({max(1, math.floor(ratio)), math.ceil(ratio)})


def is_whole(ratio: float) -> bool:
    """Whether a ratio of times is 1, 2, 3, … but for round-off."""
    return round(ratio) >= 1 and abs(ratio - round(ratio)) <= 1e-9 * ratio
