"""Arithmetic that gives its own text, which Python and UFL read as it stands."""

from dataclasses import dataclass

import numpy as np

from gusto_triads.cases.maths import GridFunction, Maths
from gusto_triads.support.errors import InputError
from gusto_triads.support.messages import option

_SERIES_POINTS = 256
_MOST_TERMS = 2000
_NEGLIGIBLE = 1e-13  # of the largest term


@dataclass(frozen=True)
class Formula:
    """A sum of terms, each a coefficient and the text that it multiplies. A number's text is empty."""

    terms: tuple[tuple[float, str], ...]

    @classmethod
    def of(cls, value: "Formula | float | str") -> "Formula":
        if isinstance(value, Formula):
            return value
        if isinstance(value, str):
            return cls(((1.0, value),))
        return cls(((float(value), ""),) if value else ())

    def without_zeros(self) -> "Formula":
        return Formula(tuple((coefficient, factor) for coefficient, factor in self.terms if coefficient))

    def signed_terms(self) -> list[str]:
        """Each term's text, as in `- 0.5*cos(x)`."""
        texts = []
        for coefficient, factor in self.terms:
            size = repr(abs(coefficient))
            if factor:
                size = factor if abs(coefficient) == 1 else f"{size}*{factor}"
            texts.append(f"- {size}" if coefficient < 0 else f"+ {size}")
        return texts

    def __str__(self) -> str:
        text = " ".join(self.signed_terms()) or "+ 0.0"
        return f"-{text[2:]}" if text.startswith("-") else text[2:]

    def __add__(self, other: "Formula | float") -> "Formula":
        return Formula(self.terms + Formula.of(other).terms)

    def __radd__(self, other: float) -> "Formula":
        return Formula.of(other) + self

    def __neg__(self) -> "Formula":
        return self * -1.0

    def __sub__(self, other: "Formula | float") -> "Formula":
        return self + -other

    def __rsub__(self, other: float) -> "Formula":
        return other + -self

    def __mul__(self, other: "Formula | float") -> "Formula":
        if isinstance(other, Formula):
            return Formula.of(f"({self})*({other})")
        return Formula(tuple((float(coefficient * other), factor) for coefficient, factor in self.terms))

    __rmul__ = __mul__

    def __truediv__(self, other: "Formula | float") -> "Formula":
        divisor = f"({other})" if isinstance(other, Formula) else repr(float(other))
        return Formula.of(f"({self})/{divisor}")

    def __pow__(self, power: int) -> "Formula":
        return Formula.of(f"({self})**{power}")


class FormulaMaths(Maths):
    def cos(self, z: Formula) -> Formula:
        return Formula.of(f"cos({z})")

    def sin(self, z: Formula) -> Formula:
        return Formula.of(f"sin({z})")

    def exp(self, z: Formula) -> Formula:
        return Formula.of(f"exp({z})")

    def tabulated(self, function: GridFunction, x: Formula, y: Formula, length: float) -> list[Formula]:
        """As its Fourier series."""
        points = np.arange(_SERIES_POINTS) * length / _SERIES_POINTS
        series = np.fft.rfft2(function(points[None, :], points[:, None]), norm="forward")
        series[:, :, 1:] *= 2  # for their conjugates
        least = _NEGLIGIBLE * abs(series).max()
        series = np.where(abs(series.real) > least, series.real, 0) + 1j * np.where(
            abs(series.imag) > least, series.imag, 0
        )
        rows, columns = np.nonzero(series.any(axis=0))
        if len(rows) > _MOST_TERMS:
            raise InputError(
                f"as formulae, this flow takes {len(rows):,} waves, and the most is {_MOST_TERMS:,}. "
                f"Use {option('format', 'grid')}."
            )
        unit = 2 * np.pi / length
        numbers = np.fft.fftfreq(_SERIES_POINTS, 1 / _SERIES_POINTS)
        return self.harmonics(series[:, rows, columns], unit * columns, unit * numbers[rows], x, y)
