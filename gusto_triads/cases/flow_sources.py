"""The two sources of a user's flow. Once it is on a domain, each is a `GridFunction`."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import numpy as np

from gusto_triads.grids.elevations import to_phi
from gusto_triads.grids.series import Hints, open_series
from gusto_triads.support.errors import InputError, describe, exit_as_failure
from gusto_triads.support.types import Array
from gusto_triads.waves.physics import Physics

_FIELDS = ("u", "v", "D")
_CHECKED_POINTS = 61
_LEAST_JUMP = 1e-3  # of the flow's range


@dataclass(frozen=True)
class FunctionValues:
    function: Callable[[Array, Array], Any]
    name: str
    length: float = 0.0
    scale: float = 1.0
    shift: float = 0.0

    def on_domain(self, physics: Physics, length: float) -> Self:
        points = (np.arange(_CHECKED_POINTS) + 0.5) * length / _CHECKED_POINTS
        values = self._as_given(points[None, :], points[:, None])
        again = self._as_given(points[None, :1:-3], points[5::2, None])
        if not np.allclose(again, values[:, 5::2, :1:-3], rtol=1e-9, atol=1e-12 * abs(values).max()):
            raise InputError(
                f"the flow {self.name} gives different values at the same points when it is called again. Each value "
                "must depend on its own x and y alone. For noise, a mean or an FFT, write a grid file."
            )
        try:
            scale, shift = to_phi("height", "D", values[2].mean(), physics)
        except InputError:
            raise InputError(
                f"the depth of the flow {self.name} has the mean {values[2].mean():.6g}, and H is {physics.H:g}. "
                "It must return u, v and D, with a mean depth near H."
            ) from None
        return replace(self, length=length, scale=scale, shift=shift)

    def _as_given(self, x: Array, y: Array) -> Array:
        x, y = (np.array(each) for each in np.broadcast_arrays(x, y))
        try:
            with exit_as_failure("it"):
                returned = self.function(x, y)
        except Exception as error:
            hint = " It is given arrays, so write it with NumPy." * isinstance(error, TypeError | ValueError)
            raise InputError(f"the flow {self.name} failed: {describe(error)}.{hint}") from error
        try:
            values = np.array([np.broadcast_to(each, x.shape) for each in returned])
        except (TypeError, ValueError):
            values = np.zeros(0)
        if len(values) != 3 or values.dtype.kind not in "fiu":
            raise InputError(f"the flow {self.name} must return u, v and D: three real arrays like x, or numbers.")
        for name, field in zip(_FIELDS, values, strict=True):
            if not np.isfinite(field).all():
                where = np.flatnonzero(~np.isfinite(field))[0]
                raise InputError(
                    f"{name} of the flow {self.name} is not finite at x = {x.flat[where]:g}, y = {y.flat[where]:g}."
                )
        return values.astype(float)

    def __call__(self, x: Array, y: Array) -> Array:
        values = self._as_given(x, y)
        values[2] = self.scale * (values[2] - self.shift)
        return values

    def warn_unless_periodic(self) -> bool:
        """Returns whether it warned."""
        line = np.linspace(0, self.length, 4 * _CHECKED_POINTS + 1)
        values = self(line[None, :], line[:, None])
        jumps = np.array(
            [abs(values[..., 0] - values[..., -1]).max(axis=1), abs(values[:, 0] - values[:, -1]).max(axis=1)]
        )
        size = np.ptp(values, axis=(1, 2)).max()
        if jumps.max() <= _LEAST_JUMP * size + 1e-12 * abs(values).max():
            return False
        axis, field = np.unravel_index(jumps.argmax(), jumps.shape)
        jump = jumps.max() / (self.scale if field == 2 else 1)
        warnings.warn(
            f"the flow {self.name} is not periodic: {_FIELDS[field]} jumps by up to {jump:.3g} between "
            f"{'xy'[axis]} = 0 and {self.length:g}, and that will make short waves.",
            stacklevel=6,
        )
        return True


@dataclass(frozen=True)
class GridValues:
    """The Fourier series through a grid's values."""

    source: Any
    time: float
    names: Mapping[str, str] | None
    physics: Physics | None = None
    length: float = 0.0
    grid: Any = None
    offsets: Any = None

    def on_domain(self, physics: Physics, length: float) -> Self:
        """It is read again only for other physics or another length."""
        if (physics, length) == (self.physics, self.length):
            return self
        with open_series(self.source, Hints(asdict(physics), self.names, length=length)) as series:
            sample = int(abs(series.times - self.time).argmin())
            if abs(series.times[sample] - self.time) > 1e-6 * abs(self.time):
                raise InputError(
                    f"the flow has no record at t = {self.time:g}. The nearest is at {series.times[sample]:.9g}."
                )
            grid = series.read(sample)
        if not np.isfinite(grid).all():
            raise InputError(f"the flow has values that are not finite at t = {self.time:g}.")
        return replace(self, physics=physics, length=length, grid=grid, offsets=series.period.offsets)

    def __call__(self, x: Array, y: Array) -> Array:
        found = []
        for values, (along_x, along_y) in zip(self.grid, self.offsets, strict=True):
            rows, columns = self._weights(y[..., 0], along_y), self._weights(x[..., 0, :], along_x)
            found.append(rows @ values @ columns.swapaxes(-1, -2))
        return np.array(found)

    def _weights(self, points: Array, offset: float) -> Array:
        """`[..., point, node]`: the periodic sinc, with an even grid's shortest wave as a cosine."""
        count = len(self.grid[0])
        distinct, places = np.unique(points, return_inverse=True)
        numbers = np.arange(count // 2 + 1)
        phases = np.exp(-2j * np.pi * np.outer(distinct / self.length - offset / count, numbers))
        return np.fft.irfft(phases, count)[places.reshape(points.shape)]

    def warn_unless_periodic(self) -> bool:
        """Reading the grid has done so."""
        return False
