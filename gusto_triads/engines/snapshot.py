"""What is kept of the fields at a sample time."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gusto_triads.cases.case import Case, initial_harmonics, misplaced
from gusto_triads.elements.bands import WHOLE, Bands
from gusto_triads.elements.polynomials import CellBasis, Piecewise, cell_rule, in_both_triangles, with_conjugates
from gusto_triads.elements.vorticity import made_continuous, weak_curl
from gusto_triads.support.checks import choice
from gusto_triads.support.errors import option
from gusto_triads.support.types import Array
from gusto_triads.waves.domain import Domain
from gusto_triads.waves.eigenmodes import wavenumbers
from gusto_triads.waves.harmonics import gaussian_latitudes
from gusto_triads.waves.physics import Physics

# The regular grid has 2N x 2N points. This offset, in its own spacings, keeps them off every edge
# and both diagonals, where a discontinuous field has no one value.
GRID_OFFSET = (0.4, 0.5)


@dataclass(frozen=True)
class Sampling:
    """`spectrum` is "exact" or "grid", and `fields` asks for the gridded fields too."""

    spectrum: str = "exact"
    fields: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "spectrum", choice("spectrum", self.spectrum, ("exact", "grid")))


def sampling_for(case: Case, spectrum: str, fields: bool = False) -> Sampling:
    sampling = Sampling(spectrum, bool(fields))
    if case.sphere and sampling.spectrum != "exact":
        raise misplaced(option("spectrum", spectrum), on_sphere=True)
    return sampling


@dataclass(frozen=True)
class Snapshot:
    """All of (u, v, φ)."""

    fourier: Array
    """Coefficients `[component, l, k]`, or on a sphere those of its harmonics."""
    means: Array
    """The means of φ, u² + v², φ² and φ(u² + v²)."""
    peaks: Array
    """The maxima of √(u² + v²) and |u| + |v|."""
    enstrophy: Callable[[Domain, bool], float]
    """The mean of `enstrophy_density`, given the domain and whether the equations are linear. It may be costly."""
    grid: Array | None = None
    """Values `[component, y, x]` on a regular grid."""
    grid_offset: tuple[float, float] = (0.0, 0.0)
    spreads: Array | None = None
    """Of another model's three fields, their standard deviations, where `fourier` does not keep them apart."""


def grid_fourier(values: Array, offset: tuple[float, float], cells: int, bands: Bands = WHOLE) -> Array:
    """Coefficients `[l, k]` of values whose first point is `offset` spacings from the origin."""
    size, numbers = values.shape[-1], wavenumbers(cells)
    along_x, along_y = (np.exp(-2j * np.pi * numbers * shift / size) / size for shift in offset)
    right = bands.joined(bands.spectrum(values, numbers[-1] + 1)[..., numbers, :], axis=-1)
    whole = with_conjugates(right)
    return whole * along_y[:, None] * along_x[: whole.shape[-1]]


def initial_sigma(case: Case) -> Array:
    """σ `[mode + 1, l, k]` of a case's values at its cells' corners, or of its harmonics."""
    if case.sphere:
        return case.domain.project(initial_harmonics(case))
    x = np.arange(case.cells) * case.spacing
    return case.domain.project(grid_fourier(case.fields(x, x), (0, 0), case.cells))


def _sums(u: Array, v: Array, phi: Array, weights: Array) -> Array:
    """Over the squares, of a snapshot's `means`, from values `[point, square]` and the points' weights."""
    speed = u * u + v * v
    sums = [phi.sum(axis=1), speed.sum(axis=1), np.einsum("ps,ps->p", phi, phi), np.einsum("ps,ps->p", phi, speed)]
    return np.array(sums) @ weights


def _peaks(u: Array, v: Array) -> Array:
    return np.array([np.sqrt((u * u + v * v).max(initial=0)), (abs(u) + abs(v)).max(initial=0)])


def enstrophy_density(
    curl: Array, f: Array | float, phi: Array, smooth_phi: Array, physics: Physics, is_linear: bool
) -> Array:
    """Dq²/2, as q(ζ + f) − Dq²/2. That is stationary at an element's own q, so a close one serves without a solve.

    `smooth_phi` is φ in the vorticity's space. Linear equations conserve the expansion to second order, so take that.
    """
    absolute, smooth_depth = curl + f, 1 + smooth_phi / physics.c
    if is_linear:
        return ((absolute - f * smooth_depth) ** 2 + f * (2 * absolute - f * smooth_depth)) / (2 * physics.H)
    q = absolute / smooth_depth
    return q * (2 * absolute - (1 + phi / physics.c) * q) / (2 * physics.H)


def snapshot_of_grid(fourier: Array, grid: Array, sampling: Sampling, offset: tuple[float, float]) -> Snapshot:
    """For a model of point values `grid[component, y, x]`."""
    u, v, phi = grid.reshape(3, 1, -1)

    def enstrophy(plane: Domain, is_linear: bool) -> float:
        curl = _curl_on_grid(fourier, grid.shape[1], offset) / plane.spacing
        return float(enstrophy_density(curl, plane.physics.f, grid[2], grid[2], plane.physics, is_linear).mean())

    means = _sums(u, v, phi, np.ones(1)) / phi.size
    return Snapshot(fourier, means, _peaks(u, v), enstrophy, grid if sampling.fields else None, offset)


def snapshot_of_sphere(coefficients: Array, grid: Array, curl: Callable[[], Array], sampling: Sampling) -> Snapshot:
    """From the harmonics, their values on a Gaussian grid, and the relative vorticity there."""
    (u, v, phi), (latitudes, weights) = grid, gaussian_latitudes(grid.shape[1])

    def enstrophy(globe: Domain, is_linear: bool) -> float:
        f = globe.f_plane.f * np.sin(latitudes)[:, None]
        return float(weights @ enstrophy_density(curl(), f, phi, phi, globe.physics, is_linear).mean(axis=1))

    means = _sums(u, v, phi, weights) / phi.shape[1]
    return Snapshot(coefficients, means, _peaks(u, v), enstrophy, grid if sampling.fields else None)


def _curl_on_grid(fourier: Array, size: int, offset: tuple[float, float]) -> Array:
    """Of the Fourier series, times the spacing."""
    numbers = wavenumbers(size)
    along_x = 2j * np.pi * numbers / size
    along_y = along_x[:, None]
    curl = (along_x * fourier[1] - along_y * fourier[0]) * np.exp(along_x * offset[0]) * np.exp(along_y * offset[1])
    half = np.zeros((size, numbers[-1] + 1), complex)
    half[numbers] = curl[:, numbers >= 0]
    return np.fft.irfft2(half, (size, size), norm="forward")


@lru_cache(maxsize=4)
def _tables(basis: CellBasis, count: int) -> dict[str, Array]:
    """Matrices to the quadrature points, the points searched for peaks, and the regular grid."""
    marks = np.array([(x, y) for x in (0, 0.5, 1) for y in (0, 0.5, 1)])
    searched = marks[None] if basis.shape == "square" else in_both_triangles(basis.shape, marks[marks.sum(1) <= 1])
    regular = (np.array([(0, 0), (1, 0), (0, 1), (1, 1)]) + GRID_OFFSET) / 2
    points, weights = cell_rule(basis.shape, count)
    tables = {"points": basis.in_each_cell(points), "peaks": basis.in_each_cell(searched), "grid": basis.at(regular)}
    return tables | {"weights": weights}


def snapshot_of_polynomials(
    u: Piecewise, v: Piecewise, phi: Piecewise, sampling: Sampling, vorticity_degree: int | None = None
) -> Snapshot:
    """For a finite-element model. By default the vorticity's space is BDM's on triangles, and RTCF's on squares."""
    fields, bands, (_, rows, cells) = (u, v, phi), u.bands, u.values.shape
    count = 2 + (3 * max(field.basis.degree for field in fields) - 1) // 2  # for the energy's cubic term

    def at(table: str, field: Piecewise, count: int = count) -> Array:
        return _tables(field.basis, count)[table] @ field.values.reshape(len(field.values), rows * cells)

    def enstrophy(plane: Domain, is_linear: bool) -> float:
        degree = vorticity_degree or max(1, u.basis.degree + (u.basis.shape != "square"))
        curl, smooth = weak_curl(u, v, degree, degree + 1) / plane.spacing, made_continuous(phi, degree, degree + 1)
        values = enstrophy_density(
            curl, plane.physics.f, at("points", phi, degree + 1), smooth, plane.physics, is_linear
        )
        return float(bands.total(_tables(phi.basis, degree + 1)["weights"] @ values.sum(axis=1))) / cells**2

    grid = None
    if sampling.fields or sampling.spectrum == "grid":
        quarters = np.array([at("grid", field) for field in fields]).reshape(3, 2, 2, rows, cells)
        grid = quarters.transpose(0, 3, 1, 4, 2).reshape(3, 2 * rows, 2 * cells)
    if grid is not None and sampling.spectrum == "grid":
        fourier = grid_fourier(grid, GRID_OFFSET, cells, bands)
    else:
        fourier = np.array([field.fourier() for field in fields])
    sums = _sums(at("points", u), at("points", v), at("points", phi), _tables(u.basis, count)["weights"])
    peaks = bands.largest(_peaks(at("peaks", u), at("peaks", v)))
    kept = bands.joined(grid, axis=1) if grid is not None and sampling.fields else None
    return Snapshot(fourier, bands.total(sums) / cells**2, peaks, enstrophy, kept, GRID_OFFSET)
