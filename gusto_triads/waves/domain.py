"""All that runs, scores and sweeps may know of the surface on which a flow lives."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from gusto_triads.support.types import Array
from gusto_triads.waves.physics import Physics


class Axis(NamedTuple):
    values: Array
    units: str
    meaning: str


class Domain(ABC):
    """A surface at one resolution, with its coordinates, its linear waves and their triads.

    A spectrum is `sigma[..., mode + 1, :, :]`, and the domain says what its last two axes are. A wave is an object
    of the domain's own, with a `mode` and a `str`. `highest` bounds how short the waves are, as a whole number.
    """

    physics: Physics
    grid_dimensions: tuple[str, str]
    """The names of a gridded field's two axes."""

    # Coordinates.

    @property
    @abstractmethod
    def area(self) -> float: ...

    @property
    @abstractmethod
    def spacing(self) -> float:
        """The distance that a Courant number is measured by."""

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of cells or grid points, which a run's costs follow."""

    @abstractmethod
    def grid_axes(self, shape: tuple[int, ...], offset: tuple[float, float]) -> dict[str, Axis]:
        """Of a gridded field of this shape, whose first point is `offset` spacings from the origin."""

    @abstractmethod
    def attributes(self) -> dict[str, Any]:
        """The numbers that define it, for a run file."""

    @abstractmethod
    def has_mesh_of(self, other: "Domain", tolerance: float) -> bool:
        """Whether the two have the same waves, whatever their physics."""

    @abstractmethod
    def rossby_number(self, speed: float) -> float: ...

    @property
    @abstractmethod
    def time_unit(self) -> float:
        """The seconds that answer to one of the paper's. It is 1 for a flow of about the paper's scales."""

    # Waves.

    @property
    @abstractmethod
    def highest(self) -> int:
        """Of its whole spectrum."""

    @abstractmethod
    def spectrum_axes(self, highest: int | None = None) -> dict[str, Axis]:
        """The last two axes of its spectrum, or of the part `within` a bound."""

    @abstractmethod
    def within(self, sigma: Array, highest: int) -> Array:
        """A view of a spectrum, without its shorter waves."""

    @abstractmethod
    def weighted(self, values: Array) -> Array:
        """Values over a spectrum, each times the number of waves for which it stands in a sum."""

    def total(self, values: Array) -> Array:
        """The sum of values over the modes and the spectrum."""
        return self.weighted(values).sum(axis=(-3, -2, -1))

    @abstractmethod
    def project(self, coefficients: Array) -> Array:
        """σ, from a snapshot's coefficients of (u, v, φ)."""

    @abstractmethod
    def coefficients_of(self, sigma: Array) -> Array:
        """The inverse of `project`."""

    @abstractmethod
    def synthesise(self, sigma: Array, points: int) -> Array:
        """(u, v, φ) on a grid that has this many points across."""

    @abstractmethod
    def as_wave(self, wave: Any) -> Any:
        """A wave, from its labels or their text."""

    @abstractmethod
    def wave_at(self, index: tuple[int, ...]) -> Any:
        """The wave at this place in its whole spectrum."""

    @abstractmethod
    def index_of(self, wave: Any) -> tuple[int, int, int]:
        """The inverse of `wave_at`. It refuses a wave that the spectrum lacks."""

    @abstractmethod
    def conjugate(self, wave: Any) -> Any:
        """The wave whose σ is the conjugate of this one's, in a real flow."""

    @abstractmethod
    def frequency(self, wave: Any) -> float:
        """It turns as exp(−i frequency t)."""

    # Triads.

    @abstractmethod
    def forced_by(self, a: Any, b: Any) -> list[Any]:
        """The waves with which two form a triad, whether or not the spectrum holds them."""

    @abstractmethod
    def coefficient(self, a: Any, b: Any, out: Any) -> complex:
        """C of dσ_out/dt = Σ C σ_a σ_b, where the sum is over ordered pairs."""
