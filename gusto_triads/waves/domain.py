"""All that the rest of the package may know of the surface on which a flow lives."""

import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Protocol

from gusto_triads.support.checks import whole
from gusto_triads.support.errors import InputError
from gusto_triads.support.text import in_words
from gusto_triads.support.types import Array
from gusto_triads.waves.physics import Physics, viscous_rate


class Axis(NamedTuple):
    values: Array
    units: str
    meaning: str


def labels_of(wave: Any, names: str, examples: str) -> tuple[int, int, Any]:
    """A wave's two numbers and its mode, from a tuple or from text such as `5,0,+` or `(-5, 5, S)`."""
    try:
        first, second, mode = (
            re.split(r"[\s,]+", wave.replace("−", "-").strip("() ")) if isinstance(wave, str) else wave
        )
        numbers = float(first), float(second)
    except (TypeError, ValueError):
        raise InputError(f"cannot read the wave {wave!r}. Give {','.join(names)},mode as in {examples}.") from None
    return whole(names[0], numbers[0]), whole(names[1], numbers[1]), mode


class Domain(Protocol):
    """A surface at one resolution, with its coordinates, its linear waves and their triads.

    A spectrum is `sigma[..., mode + 1, :, :]`, and the domain says what its last two axes are. A wave is a frozen,
    ordered dataclass of the domain's own, with a `mode`, an `amplitude`, a `phase` and a `str`. `highest` bounds how
    short the waves are, as a whole number.
    """

    physics: Physics
    grid_dimensions: tuple[str, str]
    """The names of a gridded field's two axes."""
    has_one_f: bool = True
    """Only then are its slow waves steady, and its `families` whole."""
    wind: tuple[float, float] = (0.0, 0.0)
    """A steady, uniform one, which carries every wave."""
    viscosity: float = 0.0
    hyperviscosity: float = 0.0

    @property
    def resolution(self) -> str:
        """For a title."""

    @property
    def f_plane(self) -> Physics:
        """The one on which the linear theory of a scheme's stability is worked out."""

    @property
    def area(self) -> float: ...

    @property
    def spacing(self) -> float:
        """The distance that a Courant number is measured by."""

    @property
    def size(self) -> int:
        """The number of cells or grid points, which a run's costs follow."""

    @property
    def time_unit(self) -> float:
        """The seconds that answer to one of the paper's. It is 1 for a flow of about the paper's scales."""

    @property
    def highest(self) -> int:
        """Of its whole spectrum."""

    def extent(self) -> dict[str, Axis]:
        """The two ends of each coordinate, the horizontal one first."""

    def points(self, across: Array, up: Array) -> tuple[Array, Array]:
        """The row and the column of coordinates that a flow's function takes, at these shares of the extent."""

    def grid_axes(self, shape: tuple[int, ...], offset: tuple[float, float]) -> dict[str, Axis]:
        """Of a gridded field of this shape, whose first point is `offset` spacings from the origin."""

    def attributes(self) -> dict[str, Any]:
        """The numbers that define it, for a run file."""

    def has_mesh_of(self, other: "Domain", tolerance: float) -> bool:
        """Whether the two have the same waves, whatever their physics."""

    def rossby_number(self, speed: float) -> float: ...

    def spectrum_axes(self, highest: int | None = None) -> dict[str, Axis]:
        """The last two axes of its spectrum, or of the part `within` a bound."""

    def within(self, sigma: Array, highest: int) -> Array:
        """A view of a spectrum, without its shorter waves."""

    def weighted(self, values: Array) -> Array:
        """Values over a spectrum, each times the number of waves for which it stands in a sum."""

    def total(self, values: Array) -> Array:
        """The sum of values over the modes and the spectrum."""
        return self.weighted(values).sum(axis=(-3, -2, -1))

    def project(self, coefficients: Array) -> Array:
        """σ, from a snapshot's coefficients of (u, v, φ)."""

    def coefficients_of(self, sigma: Array) -> Array:
        """The inverse of `project`."""

    def synthesise(self, sigma: Array, points: int) -> Array:
        """(u, v, φ) on a grid that has this many points across."""

    def vorticity(self, sigma: Array, points: int) -> Array:
        """The relative vorticity, on the grid of `synthesise`."""

    def total_wavenumbers(self) -> Array:
        """Over its whole spectrum, the whole number of wavelengths across the domain that is nearest each wave's."""

    def wavenumbers(self) -> Array:
        """Likewise K, in radians per metre."""

    def as_wave(self, wave: Any) -> Any:
        """A wave, from its labels or their text."""

    def wave_at(self, index: tuple[int, ...]) -> Any:
        """The wave at this place in its whole spectrum."""

    def index_of(self, wave: Any) -> tuple[int, int, int]:
        """The inverse of `wave_at`. It refuses a wave that the spectrum lacks."""

    def holds_conjugate_of(self, wave: Any) -> bool:
        """Whether the spectrum has that in the wave's place."""
        return False

    def conjugate(self, wave: Any) -> Any:
        """The wave whose σ is the conjugate of this one's, in a real flow."""

    def frequency(self, wave: Any) -> float:
        """It turns as exp(−i frequency t)."""

    def slow_frequencies(self, highest: int) -> Array | float:
        """Of the slow mode at rest, `within` a bound."""
        return 0.0

    def wavenumber(self, wave: Any) -> float:
        """K, in radians per metre."""

    def damping(self, wave: Any) -> float:
        """The rate at which the viscosities take its amplitude."""
        return viscous_rate(self.viscosity, self.hyperviscosity, self.wavenumber(wave) ** 2)

    def highest_in(self, wave: Any) -> int:
        """The least `highest` that holds this wave."""

    def bare(self, wave: Any) -> Any:
        """As `as_wave`, without an amplitude or phase of its own, so that it equals any other with its labels."""
        return self.as_wave(str(self.as_wave(wave)))

    @property
    def keeps_families_apart(self) -> bool:
        """Whether its symmetry stops a step from mixing the waves of two of its `families` at all."""
        return True

    def families(self, waves: Iterable[Any]) -> list[tuple[Any, ...]]:
        """The sets within which a linear step may mix these waves. Each stands for its conjugate too."""

    def forced_by(self, a: Any, b: Any) -> Sequence[Any]:
        """The waves with which two form a triad. The spectrum need not hold them."""

    def why_no_triad(self, a: Any, b: Any, out: Any) -> str:
        return f"{a} and {b} make only {in_words(self.forced_by(a, b))}, not {out}."

    def as_triad(self, waves: Any) -> tuple[Any, Any, Any]:
        """Two incoming waves and the outgoing one, each `bare`."""
        if isinstance(waves, str) or len(waves) != 3:
            raise InputError("a triad is three waves: two that come in, and the one that they make.")
        a, b, out = map(self.bare, waves)
        if out not in self.forced_by(a, b):
            raise InputError(self.why_no_triad(a, b, out))
        return a, b, out

    def triads_among(self, waves: Sequence[Any]) -> list[tuple[int, int, int]]:
        """The places in `waves` of each ordered pair, and of a wave that it forces."""

    def coefficients(self, waves: Sequence[Any], triads: Array) -> Array:
        """C of dσ_out/dt = Σ C σ_a σ_b, summed over ordered pairs. `triads[3, triad]` are places in `waves`."""

    def product_reaches(self, waves: Sequence[Any], powers: Sequence[int], out: Any) -> bool:
        """Whether the product of these powers can force `out`, even by aliasing. A power of −1 is the conjugate."""
