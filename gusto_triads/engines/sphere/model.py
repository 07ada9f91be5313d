"""The sphere's operators. A state is `y[component, n, m]` of (R, Y, φ), which is zero for n < m."""

from functools import cached_property

import numpy as np

from gusto_triads.cases.case import Case, initial_harmonics
from gusto_triads.engines.compiled.jit import checked, inlined, kernel
from gusto_triads.engines.compiled.sums import CompiledSums
from gusto_triads.engines.compiled.threads import Share, handed_out, portion, threaded
from gusto_triads.engines.model import EngineModel
from gusto_triads.engines.snapshot import Sampling, Snapshot, snapshot_of_sphere
from gusto_triads.engines.sphere.departures import Departures
from gusto_triads.engines.sphere.modes import Blocks, eigensystem
from gusto_triads.engines.sphere.transform import Transform, in_turn
from gusto_triads.schemes.model import INTERPOLATIONS
from gusto_triads.support.checks import choice
from gusto_triads.support.types import Array

_KEPT_FACTORS = 6


@inlined
def _times_i(real: float, z: complex) -> complex:
    return complex(-real * z.imag, real * z.real)


@threaded
def _take_slopes(share: Share, products: Array, K: Array) -> None:
    """In place, with the gradient of the energy and the divergence of the flux."""
    if handed_out(share):
        return
    for task in portion(share, len(K)):
        n = in_turn(task, len(K))
        for m in range(n + 1):
            products[1, n, m] += _times_i(K[n, m], products[3, n, m])
            products[2, n, m] = _times_i(K[n, m], products[2, n, m])


@threaded
def _add_linear(share: Share, y: Array, q: Array, p: Array, b: Array, decay: Array, out: Array) -> None:
    if handed_out(share):
        return
    size = len(q)
    for task in portion(share, size):
        n = in_turn(task, size)
        above = min(n + 1, size - 1)
        for m in range(n + 1):
            R, Y, phi = y[0, n, m], y[1, n, m], y[2, n, m]
            down, up = p[n, m], p[above, m] if above > n else 0.0
            of_R = _times_i(q[n, m], R) + _times_i(down, y[1, n - 1, m]) + _times_i(up, y[1, above, m])
            of_Y = _times_i(q[n, m], Y) + _times_i(down, y[0, n - 1, m]) + _times_i(up, y[0, above, m])
            out[0, n, m] -= of_R + decay[n, m] * R
            out[1, n, m] -= of_Y + _times_i(b[n, m], phi) + decay[n, m] * Y
            out[2, n, m] -= _times_i(b[n, m], Y) + decay[n, m] * phi


@kernel
def _solve(r: Array, pivots: Array, links: Array, push: Array, squeeze: Array, kept: Array, z: Array) -> None:
    """Without φ, R of each n is joined only to Y of its neighbours. That is two tridiagonal systems for each m."""
    size = len(links)
    for n in range(size):
        for m in range(n + 1):
            R = r[0, n, m] - _times_i(links[n, m], z[1, n - 1, m])
            Y = r[1, n, m] - _times_i(links[n, m], z[0, n - 1, m]) - _times_i(push[n, m], r[2, n, m])
            z[0, n, m], z[1, n, m] = pivots[0, n, m] * R, pivots[1, n, m] * Y
    for n in range(size - 1, -1, -1):
        for m in range(n + 1):
            if n + 1 < size:
                z[0, n, m] -= pivots[0, n, m] * _times_i(links[n + 1, m], z[1, n + 1, m])
                z[1, n, m] -= pivots[1, n, m] * _times_i(links[n + 1, m], z[0, n + 1, m])
            z[2, n, m] = kept[n, m] * r[2, n, m] - _times_i(squeeze[n, m], z[1, n, m])


class SphereModel(CompiledSums, EngineModel):
    velocity_size = 2

    def __init__(self, case: Case) -> None:
        self.case, self._globe = case, case.domain
        self._q, self._p, self._b = self._globe.terms.entries()
        self._K, self._decay = self._globe.wavenumbers(), self._globe.decay_rates()
        self._none = np.zeros_like(self._K)
        self._shape = (3, *self._K.shape)
        self._transform = Transform(self._globe)
        self._grid = self._transform.new_grid()
        self._factors: dict[tuple[float, bool, float], tuple[Array, ...]] = {}

    def _checked(self, y: Array) -> Array:
        return checked(y, self._shape, complex)

    def _linear(self, y: Array, *terms: Array) -> Array:
        out = np.zeros(self._shape, complex)
        _add_linear(self._checked(y), *terms, out)
        return out

    def linear(self, y: Array) -> Array:
        return self._linear(y, self._q, self._p, self._b, self._decay)

    def gravity(self, y: Array) -> Array:
        return self._linear(y, self._none, self._none, self._b, self._decay)

    def coriolis(self, y: Array) -> Array:
        return self._linear(y, self._q, self._p, self._none, self._none)

    def forcing(self, y: Array) -> Array:
        out = self.linear(y)
        out[2] = -self._decay * y[2]
        return out

    def solve(self, a: float, r: Array, coriolis: bool = True, a_depth: float | None = None) -> Array:
        key = a, coriolis, a if a_depth is None else a_depth
        if key not in self._factors:
            if len(self._factors) >= _KEPT_FACTORS:
                self._factors.clear()
            self._factors[key] = self._factorised(*key)
        z = np.zeros(self._shape, complex)
        _solve(self._checked(r), *self._factors[key], z)
        return z

    def _factorised(self, a: float, coriolis: bool, a_depth: float) -> tuple[Array, ...]:
        kept = 1 / (1 + a_depth * self._decay)
        links, squeeze = a * coriolis * self._p, a_depth * self._b * kept
        diagonal = 1 + a * (self._decay + 1j * coriolis * self._q)
        pivots = 1 / np.array([diagonal, diagonal + a * self._b * squeeze])
        for n in range(1, len(links)):
            pivots[:, n] = 1 / (1 / pivots[:, n] + links[n] ** 2 * pivots[::-1, n - 1])
        return pivots, links, a * self._b * kept, squeeze, kept

    def _products(self, y: Array, wind: Array | None = None) -> Array:
        """By default the wind is the state's own."""
        if wind is None:
            return self._transform.products(y, self._grid[:0])
        self._transform.to_grid(self._padded(wind), self._grid)
        return self._transform.products(y, self._grid)

    def _padded(self, velocity: Array) -> Array:
        return np.concatenate([checked(velocity, (2, *self._K.shape), complex), self._none[None]])

    def _carried(self, y: Array, wind: Array | None = None) -> Array:
        _take_slopes(products := self._products(y, wind), self._K)
        return products[:3]

    def nonlinear(self, y: Array) -> Array:
        return self._carried(y)

    advection = nonlinear

    def tendency(self, y: Array) -> Array:
        out = self._carried(y)
        _add_linear(self._checked(y), self._q, self._p, self._b, self._decay, out)
        return out

    def dissipation(self, y: Array) -> Array:
        return np.zeros_like(y)

    def transport(self, y: Array, wind: Array) -> Array:
        out = self._carried(y, wind[:2])
        out[2] -= 1j * self._b * wind[1]
        return out

    def transport_velocity(self, velocity: Array, wind: Array) -> Array:
        return self._carried(self._padded(velocity), wind)[:2]

    def transport_depth(self, depth: Array, wind: Array) -> Array:
        return self.transport(self.join(np.zeros_like(wind), depth), wind)[2:]

    def advect_depth(self, depth: Array, wind: Array) -> Array:
        """The last product is u·ū/2, so the depth's gradient takes the place of u."""
        gradient = np.zeros(self._shape, complex)
        gradient[1:2] = -1j * self._K * depth
        return -2 * self._products(gradient, wind)[3:]

    def _values(self, y: Array) -> Array:
        """u, v, φ and the vorticity, as `[field, latitude, longitude]`."""
        self._transform.to_grid(y, self._grid)
        return self._transform.plain(self._grid[:, :4])

    @cached_property
    def _departures(self) -> Departures:
        return Departures(self._globe.shape, self._globe.sphere.radius)

    def interpolate(self, y: Array, displacement: Array, method: str = "cubic", time: float | None = None) -> Array:
        whole, back = self._padded(y) if len(y) == 2 else y, self._values(self._padded(displacement))[:2]
        if choice("interpolation", method, INTERPOLATIONS) == "fourier":
            arrived = self._departures.exact(whole, back)
        else:
            arrived = self._departures.cubic(self._values(whole), back)
        return self._transform.from_grid(self._transform.blocked(arrived[[0, 1, 0, 1, 2]]))[[0, 1, 3][: len(y)]]

    def inner(self, x: Array, y: Array) -> float:
        return 2 * self.dot(x, y) - self.dot(x[..., 0], y[..., 0])  # m > 0 stands for −m too

    @cached_property
    def _modes(self) -> tuple[Array, Blocks, Blocks]:
        return eigensystem(self._globe)

    @cached_property
    def rates(self) -> Array:
        return self._modes[0]

    def to_modes(self, y: Array) -> Array:
        return self._modes[1](self._checked(y))

    def from_modes(self, amplitudes: Array) -> Array:
        return self._modes[2](self._checked(amplitudes))

    def project(self, case: Case) -> Array:
        return initial_harmonics(case)

    def of_snapshot(self, fourier: Array) -> Array:
        """The state that has a snapshot's coefficients."""
        return fourier.copy()

    def snapshot(self, y: Array, sampling: Sampling) -> Snapshot:
        values = self._values(y)
        return snapshot_of_sphere(y.copy(), values[:3], lambda: values[3], sampling)
