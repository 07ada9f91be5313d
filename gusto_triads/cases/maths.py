"""The functions in which an initial state is written, so that one formula serves NumPy, UFL and text."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gusto_triads.support.types import Array

Expression = Any
"""An array, a UFL expression or a formula's text. It takes part in arithmetic with its kind and with numbers."""


GridFunction = Callable[[Array, Array], Array]
"""`[component, ..., row, column]` of (u, v, φ), from x shaped `[..., 1, column]` and y `[..., row, 1]`."""

_WAVES_AT_ONCE = 1000


class Maths:
    def constant(self, value: float) -> Expression:
        """A number of the case's own. UFL keeps these out of its kernels, so that like cases share them."""
        return value

    def cos(self, z: Expression) -> Expression:
        raise NotImplementedError

    def sin(self, z: Expression) -> Expression:
        raise NotImplementedError

    def exp(self, z: Expression) -> Expression:
        raise NotImplementedError

    def harmonics(self, weights: Array, kx: Array, ky: Array, x: Expression, y: Expression) -> list[Expression]:
        """Re Σ weight × exp(i(kx x + ky y)), for each row of `weights`."""
        sums = [self.constant(0.0) for _ in weights]
        for along_x, along_y, column in zip(kx.tolist(), ky.tolist(), weights.T.tolist(), strict=True):
            angle = self.constant(along_x) * x + self.constant(along_y) * y
            for row, weight in enumerate(column):
                in_phase = self.constant(weight.real) * self.cos(angle)
                in_quadrature = self.constant(weight.imag) * self.sin(angle)
                sums[row] = sums[row] + in_phase - in_quadrature
        return sums

    def tabulated(self, function: GridFunction, x: Expression, y: Expression, length: float) -> list[Expression]:
        """u, v and φ from a function that only NumPy can evaluate."""
        raise NotImplementedError


class GridMaths(Maths):
    """For arrays on a grid: x is shaped `[..., 1, column]`, and y `[..., row, 1]`."""

    def cos(self, z: Array) -> Array:
        return np.cos(z)

    def sin(self, z: Array) -> Array:
        return np.sin(z)

    def exp(self, z: Array) -> Array:
        return np.exp(z)

    def harmonics(self, weights: Array, kx: Array, ky: Array, x: Array, y: Array) -> list[Array]:
        """On a grid the sum is a product of matrices, which is many times faster."""
        if len(kx) > _WAVES_AT_ONCE:
            batches = (slice(first, first + _WAVES_AT_ONCE) for first in range(0, len(kx), _WAVES_AT_ONCE))
            return [*sum((np.array(self.harmonics(weights[:, n], kx[n], ky[n], x, y)) for n in batches), np.zeros(1))]
        along_x = np.exp(1j * kx[:, None] * x)
        along_y = np.exp(1j * ky * y)
        return [((along_y * row) @ along_x).real for row in weights]

    def tabulated(self, function: GridFunction, x: Array, y: Array, length: float) -> list[Array]:
        return list(function(x, y))
