"""Whether another model's first sample is the initial state that it should be, and if not, the likely cause."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gusto_triads.cases.case import Case
from gusto_triads.engines.snapshot import grid_fourier
from gusto_triads.support.errors import option
from gusto_triads.support.types import Array
from gusto_triads.waves.eigenmodes import project, to_fourier, wavenumbers
from gusto_triads.waves.physics import Physics

# As shares of the state's size, beyond what a discretisation accounts for.
_NOTICEABLE, _WRONG = 2e-3, 0.02
_EXPLAINED = 0.25  # of the gap. What a cause leaves may be a nonlinear change, so it need not be small
_SHARP_ELEMENTS = ("grid", "fourier")
_MOST_POINTS = 1024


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
        explained = _EXPLAINED * self._gap(found)
        turned_back = [(self._gap(self._turned(found, -time)), time) for time in times if time > 0]
        left_by_time, time = min(turned_back, default=(np.inf, 0.0))
        left, cause = min((self._gap(guess), words) for guess, words in self._guesses(found))
        if left_by_time < explained and left_by_time <= left:
            return Mismatch(size, f"It is the flow at t = {time:g}, so the first record is missing.", is_later=True)
        sigma, truth = (project(each, self.physics, self.length) for each in (found, self.fourier))
        is_later = bool(np.linalg.norm(abs(sigma) - abs(truth)) < _EXPLAINED * np.linalg.norm(truth))
        if left < explained:
            # A model turns fast waves at its own speed, so time can look like a shift. A slow wave tells them apart.
            if is_later := is_later and bool(np.linalg.norm(sigma[1] - truth[1]) < explained):
                cause += " But only its fast waves differ, so check first that its first record is not missing."
        elif is_later and size > 5 * _WRONG:
            cause = "Only its waves' phases are wrong, so its origin may be shifted or its first record missing."
        else:
            cause = "It may be of another case, or lie on other points than its coordinates say."
        return Mismatch(size, cause, is_later)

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
        axes, winds = option("names", {"x": "DIM", "y": "DIM"}), option("names", {"u": "NAME", "v": "NAME"})
        yield found.swapaxes(1, 2), f"Its x and y axes are swapped. Name them with {axes}."
        yield found[[1, 0, 2]].swapaxes(1, 2), "Its x and y axes are swapped, and u and v with them."
        yield found[[1, 0, 2]], f"Its u and v are swapped. Name them with {winds}."
        for axis, name, component in ((2, "x", 0), (1, "y", 1)):
            sign = np.where(np.arange(3) == component, -1, 1)[:, None, None]
            for flipped in (np.flip(found, axis), sign * np.flip(found, axis)):
                yield self._best_shift(flipped)[0], f"Its {name} axis runs backwards."
        parts = {"elevation": (0, 0, 1), "velocity": (1, 1, 0), "u": (1, 0, 0), "v": (0, 1, 0), "amplitude": (1, 1, 1)}
        for name, part in parts.items():
            true = self.fourier * (is_scaled := np.reshape(part, (3, 1, 1)))
            if abs(factor := np.vdot(true, found).real / (np.vdot(true, true).real or np.inf)) > 1e-12:
                cause = f"Its {name} is {factor:.4g} times the true one{self._as_a_constant(factor)}."
                yield found / factor**is_scaled, cause
        shifted, (x, y) = self._best_shift(found)
        yield shifted, f"Its origin is shifted by x = {x:.6g}, y = {y:.6g}. Give its corner with {option('origin')}."

    def _as_a_constant(self, factor: float) -> str:
        g, H, c = self.physics.g, self.physics.H, self.physics.c
        constants = {"g": g, "H": H, "√(gH)": c, "√(g/H)": c / H, "(gH)": g * H, "Δx": self.length / self.cells}
        constants |= {f"1/{name}": 1 / size for name, size in constants.items()}
        likely = [name for name, size in constants.items() if abs(factor / size - 1) < 0.02 and abs(size - 1) > 0.1]
        return f", which is a factor of {likely[0]}" if likely else ""

    def _best_shift(self, found: Array) -> tuple[Array, Array]:
        """By half cells: the sample moved back, and the x and y by which it had been moved."""
        numbers, shifts = wavenumbers(found.shape[-1]), np.fft.fftfreq(2 * self.cells)
        cross = np.zeros((len(shifts), len(shifts)), complex)
        cross[np.ix_(numbers, numbers)] = (found * self.fourier.conj()).sum(axis=0)
        overlaps = np.fft.ifft2(cross).real
        # Of shifts that fit alike, as a few plane waves have, the shortest is the likeliest.
        overlaps -= 1e-9 * self.cells * abs(overlaps).max() * np.add.outer(abs(shifts), abs(shifts))
        y, x = shifts[[*np.unravel_index(overlaps.argmax(), overlaps.shape)]]
        return found * np.exp(2j * np.pi * (numbers * x + numbers[:, None] * y)), self.length * np.array([x, y])
