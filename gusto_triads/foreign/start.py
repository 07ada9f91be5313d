"""Whether another model's first sample is the initial state that it should be, and if not, the likely cause."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gusto_triads.cases.case import Case
from gusto_triads.engines.snapshot import grid_fourier
from gusto_triads.support.messages import option
from gusto_triads.support.types import Array
from gusto_triads.waves.eigenmodes import project, to_fourier, wavenumbers
from gusto_triads.waves.physics import Physics

# As shares of the state's size, beyond what a discretisation accounts for.
_NOTICEABLE, _WRONG = 2e-3, 0.02
_EXPLAINED = 0.25  # of the gap. What a cause leaves may be a nonlinear change, so it need not be small
_SHARP_ELEMENTS = ("grid", "fourier")
_MOST_POINTS = 1024
_OR_LATER = " But only its fast waves differ, so check first that its first record is not missing."


@dataclass(frozen=True)
class Mismatch:
    size: float
    cause: str
    is_later: bool
    """Whether it may be the right flow at a later time."""

    @property
    def is_wrong(self) -> bool:
        """Otherwise it is only worth a warning."""
        return self.size > _WRONG

    def __str__(self) -> str:
        return f"by {self.size:.{0 if self.size > 0.1 else 1}%} of its size. {self.cause}"


@dataclass(frozen=True)
class Start:
    """A true initial state, as Fourier coefficients `[component, l, k]` of (u, v, φ)."""

    fourier: Array
    physics: Physics
    length: float
    cells: int

    @classmethod
    def of(cls, case: Case, cells: int) -> "Start":
        count = max(cells, min(2 * max(cells, case.cells), _MOST_POINTS))
        x = np.arange(count) * case.length / count
        return cls(grid_fourier(case.fields(x, x), (0, 0), cells), case.physics, case.length, cells)

    def mismatch(self, found: Array, elements: Sequence[str], times: Sequence[float]) -> Mismatch | None:
        """`elements` are the discretisations that took part, and `times` those at which `found` may really be."""
        size = self._misfit(found, 1 if set(elements) <= set(_SHARP_ELEMENTS) else 3)
        if size <= _NOTICEABLE:
            return None
        gap = self._gap(found)
        later = [(self._gap(self._turned(found, -time)), _missing_record(time)) for time in times if time > 0]
        left, cause = min([*later, *((self._gap(guess), words) for guess, words in self._guesses(found))])
        sigma, truth = (project(each, self.physics, self.length) for each in (found, self.fourier))
        has_the_waves = np.linalg.norm(abs(sigma) - abs(truth)) < _EXPLAINED * np.linalg.norm(truth)
        if left < _EXPLAINED * gap:
            if (left, cause) in later:
                return Mismatch(size, cause, True)
            # A model turns fast waves at its own speed, so time can look like a shift. A slow wave tells them apart.
            may_be_later = has_the_waves and np.linalg.norm(sigma[1] - truth[1]) < _EXPLAINED * gap
            return Mismatch(size, cause + _OR_LATER * bool(may_be_later), bool(may_be_later))
        if has_the_waves and size > 5 * _WRONG:
            cause = (
                "It has the right waves in the wrong phases, so its origin may be shifted or its first record missing."
            )
        else:
            cause = "It may be of another case."
        return Mismatch(size, cause, bool(has_the_waves))

    def _gap(self, found: Array) -> float:
        return float(np.linalg.norm(found - self.fourier))

    def _misfit(self, found: Array, blurs: int) -> float:
        """Each averaging over a cell shrinks a wave by its sinc. The shortest waves may be aliases."""
        sinc = np.sinc(wavenumbers(found.shape[-1]) / self.cells)
        sizes = np.maximum(np.linalg.norm(found, axis=0), np.linalg.norm(self.fourier, axis=0))
        beyond = np.maximum(abs(found - self.fourier) - (1 - np.outer(sinc, sinc) ** blurs) * sizes, 0)
        shortest = np.linalg.norm(self.fourier[:, [0, -1]]) + np.linalg.norm(self.fourier[:, :, [0, -1]])
        whole = np.linalg.norm(self.fourier) or np.linalg.norm(sizes) or 1
        return float((np.linalg.norm(beyond) - min(shortest, 0.1 * whole)) / whole)

    def _turned(self, fourier: Array, time: float) -> Array:
        """As linear waves move in that time."""
        k = 2 * np.pi / self.length * wavenumbers(fourier.shape[-1])
        turns = np.exp(-1j * np.array([-1, 0, 1])[:, None, None] * self.physics.frequency(k, k[:, None]) * time)
        return to_fourier(project(fourier, self.physics, self.length) * turns, self.physics, self.length)

    def _guesses(self, found: Array) -> Iterator[tuple[Array, str]]:
        """Each is the sample with one usual fault undone, and that fault."""
        names = option("names", {"x": "DIM", "y": "DIM"})
        yield found.swapaxes(1, 2), f"Its x and y axes are swapped. Name them with {names}."
        yield found[[1, 0, 2]].swapaxes(1, 2), "Its x and y axes are swapped, and u and v with them."
        yield (
            found[[1, 0, 2]],
            f"Its u and v are swapped. Name them with {option('names', {'u': 'NAME', 'v': 'NAME'})}.",
        )
        for axis, name, component in ((2, "x", 0), (1, "y", 1)):
            sign = np.where(np.arange(3) == component, -1, 1)[:, None, None]
            for flipped in (np.flip(found, axis), sign * np.flip(found, axis)):
                yield self._best_shift(flipped)[0], f"Its {name} axis runs backwards."
        for parts, name in (([2], "elevation"), ([0, 1], "velocity"), ([0], "u"), ([1], "v"), ([0, 1, 2], "amplitude")):
            true = self.fourier[parts]
            factor = np.vdot(true, found[parts]).real / (np.vdot(true, true).real or math.inf)
            if abs(factor) > 1e-12:
                mended = found.copy()
                mended[parts] /= factor
                yield mended, f"Its {name} is {factor:.4g} times the true one{self._as_a_constant(factor)}."
        shifted, (x, y) = self._best_shift(found)
        yield shifted, f"Its origin is shifted by x = {x:.6g}, y = {y:.6g}. Give its corner with {option('origin')}."
        staggered = np.array([self._best_shift(found, [n], reach=1)[0][n] for n in range(3)])
        # It has more freedom than a shift of the whole, so it must do clearly better.
        if self._gap(staggered) < 0.5 * self._gap(shifted) - 1e-9 * np.linalg.norm(found):
            cause = "Its fields lie on other points than their coordinates say, as on a staggered grid."
            yield staggered, f"{cause} Give each field its own x and y."
        level = found.copy()
        centre = found.shape[-1] // 2
        level[2, centre, centre] = self.fourier[2, centre, centre]
        excess = (found - level)[2, centre, centre].real / self.physics.phi_per_depth
        yield level, f"Its mean depth is {excess:.4g} more than it should be. Check {option('H')}."

    def _as_a_constant(self, factor: float) -> str:
        physics = self.physics
        constants = {"g": physics.g, "H": physics.H, "√(gH)": physics.c, "√(g/H)": physics.phi_per_depth}
        constants |= {"gH": physics.c**2, "Δx": self.length / self.cells}
        for name, value in constants.items():
            for words, size in ((name, value), (f"1/{name}".replace("/gH", "/(gH)"), 1 / value)):
                if abs(factor / size - 1) < 0.02 and abs(size - 1) > 0.1:
                    return f", which is a factor of {words}"
        return ""

    def _best_shift(
        self, found: Array, parts: Sequence[int] = (0, 1, 2), reach: float = math.inf
    ) -> tuple[Array, tuple[float, float]]:
        """By half cells, up to `reach` cells: the sample moved back, and how far it had been moved."""
        numbers = wavenumbers(found.shape[-1])
        count = 2 * self.cells
        cross = np.zeros((count, count), complex)
        cross[np.ix_(numbers, numbers)] = (found * self.fourier.conj())[list(parts)].sum(axis=0)
        shifts = np.fft.fftfreq(count, 1 / count) / 2
        distances = np.maximum.outer(abs(shifts), abs(shifts))
        overlaps = np.fft.ifft2(cross).real
        # Of shifts that fit alike, as a few plane waves have, the shortest is the likeliest.
        overlaps -= 1e-9 * abs(overlaps).max() * np.add.outer(abs(shifts), abs(shifts))
        row, column = np.unravel_index(np.where(distances <= reach, overlaps, -np.inf).argmax(), overlaps.shape)
        x, y = shifts[column] / self.cells, shifts[row] / self.cells
        moved = found * np.exp(2j * np.pi * (numbers * x + numbers[:, None] * y))
        return moved, (x * self.length, y * self.length)


def _missing_record(time: float) -> str:
    return f"It is the flow at t = {time:g}, so the first record is missing."
