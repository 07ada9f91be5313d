"""What a reproduction has measured, and the form of a claim that is checked against it."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from gusto_triads.runs.runfile import Run, read_header
from gusto_triads.scores.notes import SATURATED, notes_of
from gusto_triads.scores.results import Results
from gusto_triads.support.errors import InputError
from gusto_triads.triads.analysis import SCHEMES, TriadicErrors, triadic_errors
from gusto_triads.triads.grid import make_grid
from gusto_triads.triads.types import count_types

CUTOFFS = (0.1, 5.0)
RUNGE_KUTTA = ("rk1", "rk2", "rk3", "rk4")
ALPHAS = ("alpha", *(f"alpha,alpha={alpha}" for alpha in (0.55, 0.6, 0.8, 1)))
RESONANT_TRIAD = ("5,0,+", "-5,5,slow", "0,5,+")
SPECTRAL, ELEMENTS, LFRIC = "pseudospectral", "finite element", "LFRic"

Claim = dict[str, str]


def claim(topic: str, statement: str, measured: str, agrees: bool, note: str = "") -> Claim:
    """`note` is what we know of the reason, should the claim differ."""
    return {
        "topic": topic,
        "claim": statement,
        "measured": measured,
        "verdict": "agrees" if agrees else "differs",
        "note": "" if agrees else note,
        "amplitude_measured": "",
        "amplitude_verdict": "",
    }


def with_second_verdict(printed: Claim, by_amplitude: Claim) -> Claim:
    """A comparison of schemes, judged by the paper's definition of the error and by the amplitude error."""
    return printed | {"amplitude_measured": by_amplitude["measured"], "amplitude_verdict": by_amplitude["verdict"]}


def as_printed(value: float, printed: str) -> bool:
    """Whether a value rounds to the paper's digits."""
    return f"{value:.{len(printed.partition('.')[2])}f}" == printed


@dataclass(frozen=True)
class Sweep:
    results: Results
    folder: Path

    @property
    def reference(self) -> Run:
        return read_header(self.folder / self.results.reference["file"])

    def error(self, scheme: str, dt: float, measure: str = "spectral_error") -> float:
        """Infinite for a run that stopped early."""
        value = self.results.row(scheme, dt)[measure]
        return math.inf if value is None else value

    def is_saturated(self, scheme: str, dt: float) -> bool:
        return SATURATED in notes_of(self.results.row(scheme, dt))

    def run(self, scheme: str, dt: float) -> Run:
        return read_header(self.folder / self.results.row(scheme, dt)["file"])

    def whole_run(self, scheme: str, dt: float) -> Run:
        run = self.run(scheme, dt)
        if run.status != "ok":
            raise InputError(
                f"{scheme} at dt = {dt:g} is {run.status} in {self.folder}, so the paper's figure cannot be drawn."
            )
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

    def flow_numbers(self, kind: str, case: str) -> dict[str, Any]:
        """Ro and Fr, always at the paper's own settings."""
        if (kind, case) == (SPECTRAL, "gaussian"):
            return self.damped_gaussian.attributes
        return self.sweeps[kind, case].results.reference

    @cached_property
    def types(self) -> list[dict[str, Any]]:
        return count_types(make_grid())

    @cached_property
    def triadic(self) -> dict[tuple[str, float], TriadicErrors]:
        """By family of schemes, and cut-off."""
        families = {"runge_kutta": RUNGE_KUTTA, "alpha": ALPHAS, "compared": (*SCHEMES, "etd-rk2")}
        return {
            (name, cutoff): triadic_errors(make_grid(), schemes, cutoff=cutoff)
            for name, schemes in families.items()
            for cutoff in CUTOFFS
        }

    @cached_property
    def one_triad(self) -> TriadicErrors:
        return triadic_errors(make_grid(), triad=RESONANT_TRIAD)
