"""What a reproduction has measured."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from gusto_triads.cases.paper import NAMES
from gusto_triads.runs.runfile import Run, read_header
from gusto_triads.scores.results import Results
from gusto_triads.support.errors import InputError
from gusto_triads.support.types import Row
from gusto_triads.triads.analysis import SCHEMES, TriadicErrors, error, table

CUTOFFS = (0.1, 5.0)
RUNGE_KUTTA = ("rk1", "rk2", "rk3", "rk4")
ALPHAS = ("alpha", *(f"alpha,alpha={alpha}" for alpha in (0.55, 0.6, 0.8, 1)))
FAMILIES = {"runge_kutta": RUNGE_KUTTA, "alpha": ALPHAS, "compared": (*SCHEMES, "etd-rk2")}
RESONANT_TRIAD = ("5,0,+", "-5,5,slow", "0,5,+")
SPECTRAL, ELEMENTS, LFRIC = "pseudospectral", "finite element", "LFRic"


@dataclass(frozen=True)
class Sweep:
    results: Results
    folder: Path

    @property
    def reference(self) -> Run:
        return read_header(self.folder / self.results.reference["file"])

    def whole_run(self, scheme: str, dt: float) -> Run:
        run = read_header(self.folder / self.results.row(scheme, dt)["file"])
        if run.status != "ok":
            raise InputError(f"{scheme} at dt = {dt:g} is {run.status} in {self.folder}, so it has no figure.")
        return run


@dataclass(frozen=True)
class Evidence:
    sweeps: dict[tuple[str, str], Sweep]
    """By kind of model, and case."""
    linear_2a: Run
    fine_gaussian: Run
    damped_gaussian: Run
    """The pseudospectral Gaussian as printed, with RK4 at Δt = 0.001 and 0.005. Its sweep is more viscous."""
    older_siqn: Run
    """The finite-element Gaussian at Δt = 0.05, with SIQN as Gusto had it: no Coriolis term in its solve."""
    ridges: dict[tuple[float, float, bool], Run]
    """By ε, end time, and whether it is linear."""
    reformations: dict[bool, list[float]]
    """At ε = 1, by whether the run is linear."""

    @property
    def table_2(self) -> list[Row]:
        """Ro and Fr, always at the paper's own settings."""
        numbers = {key: sweep.results.reference for key, sweep in self.sweeps.items()}
        numbers[SPECTRAL, "gaussian"] = self.damped_gaussian.attributes
        order = [(kind, case) for case in NAMES for kind in (SPECTRAL, ELEMENTS)] + [(LFRIC, case) for case in NAMES]
        return [{"case": key[1], "model": key[0], "Ro": numbers[key]["Ro"], "Fr": numbers[key]["Fr"]} for key in order]

    @cached_property
    def table_1(self) -> list[Row]:
        return table()

    @cached_property
    def triadic(self) -> dict[tuple[str, float], TriadicErrors]:
        """By family of schemes, and cut-off."""
        return {(name, cutoff): error(FAMILIES[name], cutoff=cutoff) for name in FAMILIES for cutoff in CUTOFFS}

    @cached_property
    def one_triad(self) -> TriadicErrors:
        return error(triad=RESONANT_TRIAD)
