"""A case: the domain, the initial state, and how long and how often to watch it."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, get_args, get_type_hints

import numpy as np

from gusto_triads.cases.components import Component, DoubleVortex, Expression, Gaussian, Maths, Waves
from gusto_triads.cases.flow import Flow
from gusto_triads.cases.global_flows import Galewsky, RossbyHaurwitz
from gusto_triads.cases.noise import CALIBRATION_INTERVALS, CALIBRATION_SPEED, SINGLE_PRECISION_SPEED, Noise
from gusto_triads.cases.times import is_whole, run_times
from gusto_triads.support.checks import (
    MOST_CELLS,
    MOST_MASS_SWEEPS,
    MOST_SAMPLES,
    MOST_STEPS,
    MOST_WAVES,
    check_fields,
    choice,
    finite,
    flag,
    not_negative,
    positive,
    whole,
)
from gusto_triads.support.errors import InputError, option
from gusto_triads.support.types import Array
from gusto_triads.waves import harmonics
from gusto_triads.waves.eigenmodes import highest_wavenumber
from gusto_triads.waves.physics import Physics, is_in_papers_units, without_f
from gusto_triads.waves.plane import Plane, Wave
from gusto_triads.waves.sphere import EARTHS_GRAVITY, Globe, HoughWave, Sphere

TRANSPORT_FORMS = ("vector-invariant", "vector-advection", "circulation")
OF_THE_PLANE = ("length", "gaussian", "double_vortex", "wind_u", "wind_v", "mass_sweeps")
OF_THE_SPHERE = ("galewsky", "rossby_haurwitz")
"""The fields of a case that the other domain refuses."""
UNUSED_ON_A_SPHERE = (*OF_THE_PLANE, "dealias")
ON_EARTH = {"g": EARTHS_GRAVITY, "H": 10_000.0}
_PAPER_LENGTH, _PAPER_CELLS = 10.0, 64
_MOST_SEARCHED_LATITUDES = 256
_DEGREES_PER_CELL = 2.5  # an icosahedral mesh has 5 panels round the equator, and a wave needs two cells
_MOST_LOST = 0.1  # of the energy, on a sphere's mesh


@dataclass(frozen=True, kw_only=True)
class Case:
    """What to solve, on a doubly periodic square or on a sphere.

    Args:
        waves: The initial state's waves: each a `Wave`, or on a sphere a `HoughWave`.
        gaussian: A bump to add to its depth.
        double_vortex: Two balanced vortices to add to it.
        galewsky: On a sphere, an unstable jet to add to it.
        rossby_haurwitz: On a sphere, that wave to add to it.
        flow: A state of your own to add to it.
        noise: Noise to add to it.
        physics: f, g and H. By default they are the paper's, or on a sphere Earth's g and a depth of 10 km.
        sphere: Takes the place of the square, and so of f and `length`.
        cells: The number of squares or grid points along each side. By default it is 64. On a sphere it is
            the cells along a panel's edge, by default 0.4 of the truncation, which only finite elements read.
        length: The domain's side, in metres. With physics near the paper's, it is 10 by default.
        end_time: The length of the run, in seconds. It is a multiple of `sample_interval`, and by default 50.
        sample_interval: The time between samples. Every timestep must divide it. By default it is 0.1. Far from
            the paper's scales, the defaults of these two follow the case's own.
        linear: Turn the nonlinear terms off.
        wind_u: A uniform mean wind along x, in m/s, which a steady pressure gradient keeps from turning. The rest of
            the case is the departure from it. The Gusto engine and other models cannot take one.
        wind_v: The same along y.
        viscosity: The ν of −νK², which damps every field, in m²/s. Of our engines, the spectral and the
            sphere take it.
        hyperviscosity: The μ of −μK⁸. Only the spectral and sphere engines read it.
        dealias: Use the two-thirds rule. Only the spectral engine reads it.
        mass_sweeps: Copy this many Chebyshev sweeps of LFRic's mass solves. It takes 20, and 0 solves exactly.
            Only the c-grid engine reads it.
        transport: The form of the velocity's transport: "vector-invariant", "vector-advection" or "circulation".
            Only the Gusto engine reads it.
        calibration: Make it the case's calibration: faint noise in place of its initial state, for 16 sampling
            intervals. Its run is kept with the finished run that it calibrates, which gives that run a `skill`.
        single_precision: Make a calibration's noise strong enough for a model that works or writes in single precision.
        name: For titles and folders. It decides no result.

    Example:
        >>> Case(waves=[Wave(2, 1, "+")], physics=Physics(f=-5), cells=16, end_time=1).samples
        10
    """

    waves: Sequence[Wave | HoughWave] = ()
    gaussian: Gaussian | None = None
    double_vortex: DoubleVortex | None = None
    galewsky: Galewsky | None = None
    rossby_haurwitz: RossbyHaurwitz | None = None
    flow: Flow | None = None
    noise: Noise | None = None
    physics: Physics = None  # type: ignore[assignment]  # once it is made, it has all these that its domain takes
    sphere: Sphere | None = None
    cells: int = None  # type: ignore[assignment]
    length: float = None  # type: ignore[assignment]
    end_time: float = None  # type: ignore[assignment]
    sample_interval: float = None  # type: ignore[assignment]
    linear: bool = False
    wind_u: float = 0.0
    wind_v: float = 0.0
    viscosity: float = 0.0
    hyperviscosity: float = 0.0
    dealias: bool = True
    mass_sweeps: int = 0
    transport: str = "vector-invariant"
    calibration: bool = False
    single_precision: bool = False
    name: str = "custom"

    def __post_init__(self) -> None:
        check_fields(self, linear=flag, viscosity=not_negative, hyperviscosity=not_negative, dealias=flag)
        check_fields(self, wind_u=finite, wind_v=finite)
        check_fields(self, mass_sweeps=partial(whole, least=0, most=MOST_MASS_SWEEPS))
        form = str(self.transport).lower().replace("_", "-").removesuffix("-form")  # Gusto's own spellings will do
        vars(self).update(transport=choice("transport", form, TRANSPORT_FORMS))
        vars(self).update(waves=tuple(self.waves), name=str(self.name))
        for name, kind in TABLES.items():
            if getattr(self, name) is not None and not isinstance(getattr(self, name), kind):
                raise InputError(f"{name} must be a {kind.__name__}(…), not {getattr(self, name)!r}.")
        whole("the number of waves", len(self.waves), most=MOST_WAVES)
        self._settle_domain()
        if self.linear and self.has_wind:
            raise InputError("a linear case has no advection, so it can have no wind. Use small amplitudes instead.")
        self._settle_calibration()
        self._settle_times()
        self.check_waves(dealiased=False)
        if self.flow:
            vars(self).update(flow=self.flow.on_domain(self.domain))
        self._check_depth()

    @property
    def domain(self) -> Any:
        """Its square or sphere, with its resolution, physics, mean wind and viscosities."""
        if self.sphere:
            return Globe(self.physics, self.sphere, self.viscosity, self.hyperviscosity, self.cells)
        wind = self.wind_u, self.wind_v
        return Plane(self.physics, self.length, self.cells, wind, self.viscosity, self.hyperviscosity)

    @property
    def has_wind(self) -> bool:
        """Whether it has a mean wind."""
        return bool(self.wind_u or self.wind_v)

    @property
    def spacing(self) -> float:
        """The side of a square of the mesh, or on a sphere the grid's along the equator, or its mesh's."""
        return self.domain.spacing

    @property
    def samples(self) -> int:
        """The number of sample times after t = 0."""
        return round(self.end_time / self.sample_interval)

    def steps_per_sample(self, dt: float) -> int:
        """Check that a timestep divides the sampling interval.

        Args:
            dt: The timestep.

        Returns:
            The number of steps between samples.
        """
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
        """Refuse waves that the spectrum cannot hold.

        Args:
            dealiased: Count only the part that the two-thirds rule keeps.
        """
        domain = self.domain
        if self.sphere:
            for wave in sorted(self.waves, key=domain.highest_in)[-1:]:
                domain.index_of(wave)
            return
        highest = highest_wavenumber(self.cells, dealiased)
        if outside := [wave for wave in self.waves if domain.highest_in(wave) > highest]:
            spectrum, points = ("dealiased spectrum", 3) if dealiased else ("spectrum", 2)
            raise InputError(
                f"the wave {outside[0]} lies outside the {spectrum} of {self.cells} cells, which holds |k|, |l| ≤ "
                f"{highest}. Use at least {points * Waves(self.waves).highest_wavenumber + 1} cells, or a longer wave."
            )

    def wave_terms(self) -> tuple[Array, Array, Array]:
        """The waves of a plane as a Fourier series.

        Returns:
            kx, ky and `a[component, wave]`, such that they add up to Re Σ a exp(i(kx x + ky y)).
        """
        return Waves(self.waves).terms(self.domain)

    def fields(self, x: Array, y: Array) -> Array:
        """The initial state on a grid, or on a stack of grids.

        Args:
            x: The columns' coordinates, along the last axis. On a sphere they are longitudes, in radians.
            y: The rows' coordinates, likewise. On a sphere they are latitudes.

        Returns:
            (u, v, φ) as `[component, ..., y, x]`.
        """
        across, up = x[..., None, :], y[..., None]
        shape = np.broadcast_shapes(across.shape, up.shape)
        return np.array([np.broadcast_to(values, shape) for values in initial_fields(self, Maths(), across, up)])

    def _settle_domain(self) -> None:
        refuse_other_domain([name for name, value in vars(self).items() if value], on_sphere=bool(self.sphere))
        if not all(isinstance(wave, HoughWave if self.sphere else Wave) for wave in self.waves):
            raise InputError("waves must be a list of Wave(k, l, mode), or on a sphere of HoughWave(m, n, mode).")
        if self.sphere:
            if self.cells is not None:
                check_fields(self, cells=partial(whole, least=1, most=MOST_CELLS))
            return vars(self).update(physics=without_f(self.physics or Physics(**ON_EARTH)), length=None)
        cells = _PAPER_CELLS if self.cells is None else whole("cells", self.cells, 3, MOST_CELLS)
        vars(self).update(physics=self.physics or Physics(), cells=cells)
        if self.length is None and not is_in_papers_units(self.physics):
            raise InputError(
                f"give the domain's length too, since the paper's {_PAPER_LENGTH:g} m does not go with {self.physics}."
            )
        vars(self).update(length=_PAPER_LENGTH if self.length is None else positive("length", self.length))

    def _settle_times(self) -> None:
        given = [name for name in ("end_time", "sample_interval") if getattr(self, name) is not None]
        check_fields(self, **dict.fromkeys(given, positive))
        end_time, interval = run_times(self.end_time, self.sample_interval, self.domain.time_unit)
        if self.calibration:
            end_time = CALIBRATION_INTERVALS * interval
        vars(self).update(end_time=end_time, sample_interval=interval)
        if end_time / interval > MOST_SAMPLES:
            raise InputError(f"the run has more than {MOST_SAMPLES:,} samples. Use a longer sampling interval.")
        if not is_whole(end_time / interval):
            nearest = " or ".join(f"{count * interval:.12g}" for count in _counts_around(end_time / interval))
            raise InputError(
                f"the end time {end_time:.12g} is not a multiple of the sampling interval {interval:.12g}. "
                f"Use an end time of {nearest}, or another sampling interval."
            )

    def _settle_calibration(self) -> None:
        check_fields(self, calibration=flag, single_precision=flag)
        if self.calibration:
            share = SINGLE_PRECISION_SPEED if self.single_precision else CALIBRATION_SPEED
            vars(self).update(dict.fromkeys(COMPONENT_FIELDS), waves=(), noise=Noise(share * self.physics.c))
        elif self.single_precision:
            raise InputError(f"{option('single_precision')} belongs to {option('calibration')}.")

    def _check_depth(self) -> None:
        parts = components(self).keys()
        if self.sphere:
            n, _ = harmonics.degrees_and_orders(self.sphere.truncation)
            phi = 2 * np.sqrt(2 * n + 1) * Waves(self.waves).harmonics(self.domain)[2]
            y = np.linspace(-np.pi / 2, np.pi / 2, min(8 * max(len(n), 16), _MOST_SEARCHED_LATITUDES) + 1)
            x = harmonics.longitudes(2 * len(y) - 2)
        else:
            _, _, (_, _, phi) = self.wave_terms()
            points = min(64 * max(Waves(self.waves).highest_wavenumber, 8), 2048)
            x = y = np.linspace(0, self.length, points, endpoint=False)
        if (parts <= {"waves"} and abs(phi).sum() < self.physics.c) or self.calibration:
            return  # even their troughs together are too shallow, so there is no need to search
        trough = -self.fields(x, y)[2].min() / self.physics.phi_per_depth
        if trough >= self.physics.H:
            raise InputError(
                f"the initial depth falls to {self.physics.H - trough:.4g}, and must be positive everywhere. "
                f"Scale the amplitudes by less than {self.physics.H / trough:.3g}, or raise H."
            )


_OPTIONAL = {name: get_args(hint)[0] for name, hint in get_type_hints(Case).items() if type(None) in get_args(hint)}
COMPONENT_FIELDS: dict[str, type[Component]] = {name: x for name, x in _OPTIONAL.items() if issubclass(x, Component)}
"""The fields of a case that add to its waves."""
TABLES: dict[str, type] = {**COMPONENT_FIELDS, "physics": Physics, "sphere": Sphere}
"""Those that are tables in its file."""


def refuse_other_domain(names: Iterable[str], on_sphere: bool, spelt: Callable[[str], str] = str) -> None:
    """Of the settings that were given."""
    for name in names:
        if name in (OF_THE_PLANE if on_sphere else (*OF_THE_SPHERE, *vars(Sphere()))):
            raise misplaced(spelt(name), on_sphere)


def misplaced(what: str, on_sphere: bool) -> InputError:
    """For a setting of the other domain."""
    if on_sphere:
        return InputError(f"{what} belongs to the plane, and this case is on a sphere.")
    return InputError(f"{what} belongs to the sphere, and this case is on a plane.")


def components(case: Case) -> dict[str, Component]:
    """The parts of the initial state, by the field that holds each."""
    found: dict[str, Component] = {"waves": Waves(case.waves)} if case.waves else {}
    return found | {name: value for name, value in vars(case).items() if isinstance(value, Component)}


def with_waves_alone(case: Case, waves: Sequence[Any]) -> Case:
    """The same equations, from another start."""
    others: dict[str, Any] = dict.fromkeys(COMPONENT_FIELDS) | {"calibration": False, "single_precision": False}
    return replace(case, waves=waves, **others)


def with_amplitude(case: Case, factor: float, **changes: Any) -> Case:
    """With these changes, and then its departure from rest multiplied by a factor."""
    scaled = {name: changes.get(name, part).scaled(factor) for name, part in components(case).items()}
    if "waves" in scaled:
        scaled["waves"] = scaled["waves"].waves
    return replace(case, **changes | scaled)


def initial_fields(case: Case, maths: Maths, x: Expression, y: Expression) -> list[Expression]:
    """u, v and φ: the sum of the components."""
    parts = [component.fields(maths, x, y, case.domain) for component in components(case).values()]
    return [sum((part[n] for part in parts), maths.constant(0.0)) for n in range(3)]


def initial_harmonics(case: Case) -> Array:
    """On a sphere, the coefficients of the sum of the components."""
    return sum((part.harmonics(case.domain) for part in components(case).values()), Waves(()).harmonics(case.domain))


def with_mesh(case: Case) -> Case:
    """With the cells that a sphere has by default."""
    return case if case.cells else replace(case, cells=max(2, round(case.domain.highest / _DEGREES_PER_CELL)))


def without_mesh(case: Case) -> Case:
    """For a model of the sphere that has no cells."""
    return replace(case, cells=None) if case.sphere and case.cells else case  # type: ignore[arg-type]


def require_mesh_holds(case: Case, cells: int) -> None:
    """On a sphere, refuse a mesh that would miss the case's waves, or much of its flow. Noise may be cut."""
    if case.domain.highest <= _DEGREES_PER_CELL * cells:
        return
    quiet = replace(case, noise=None, calibration=False, single_precision=False)
    energies = case.domain.weighted(abs(initial_harmonics(quiet)) ** 2)
    held = energies.sum(axis=(0, 2))[1:].cumsum()
    degrees = [1 + np.count_nonzero(held < (1 - _MOST_LOST) * held[-1]), *map(case.domain.highest_in, case.waves)]
    if cells < (needed := math.ceil(max(degrees) / _DEGREES_PER_CELL)):
        raise InputError(
            f"the mesh would miss this case's waves of n = {max(degrees)}. "
            f"Use at least {needed} cells along a panel's edge, not {cells}."
        )


def point_values(case: Case, stagger: Sequence[tuple[float, float]]) -> Array:
    """`[component, j, i]` of (u, v, φ), each at its own x and y within a cell, which are in spacings."""
    corners = np.arange(case.cells)
    grids = [[(corners + shift) * case.spacing for shift in offset] for offset in stagger]
    return np.array([case.fields(x, y)[component] for component, (x, y) in enumerate(grids)])


def _counts_around(ratio: float) -> list[int]:
    return sorted({max(1, math.floor(ratio)), math.ceil(ratio)})
