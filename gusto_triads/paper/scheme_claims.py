"""The paper's comparisons of schemes, by either measure. Where it gives no number, a statement names our threshold."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from gusto_triads.cases.paper import NAMES, TIMESTEPS
from gusto_triads.engines.registry import ENGINES
from gusto_triads.paper.evidence import ELEMENTS, SPECTRAL, Claim, Evidence, claim
from gusto_triads.plots.runs import fast_difference
from gusto_triads.scores.measures import measure_all
from gusto_triads.scores.sums import sum_over_waves
from gusto_triads.support.text import in_words
from gusto_triads.support.types import Array
from gusto_triads.waves.eigenmodes import wavenumbers

_SATURATED = "The waves have lost their phase, so the error has saturated and damping lowers it."


def _number(error: float) -> str:
    return f"{error:.3g}" if math.isfinite(error) else "unstable"


class SweepJudge:
    """Judges claims about one sweep, by one measure."""

    def __init__(self, evidence: Evidence, kind: str, case: str, measure: str) -> None:
        self.sweep = evidence.sweeps[kind, case]
        self.topic = f"{case}, {kind}"
        self.measure = measure
        self.schemes = ENGINES[self.sweep.results.rows[0]["engine"]].default_schemes

    def error(self, scheme: str, dt: float) -> float:
        return self.sweep.error(scheme, dt, self.measure)

    def last_error_map(self, scheme: str, dt: float) -> Array:
        """Of the fast modes."""
        run = self.sweep.whole_run(scheme, dt)
        return fast_difference(self.sweep.reference, run, phases=self.measure == "spectral_error")

    def beats(self, winner: str, losers: Sequence[str], dts: Sequence[float], note: str = "") -> Claim:
        others = [scheme for scheme in losers if scheme != winner]
        pairs = [(self.error(winner, dt), min(self.error(other, dt) for other in others)) for dt in dts]
        statement = f"{winner} errs less than {in_words(others)} at Δt = {in_words(dts)}."
        measured = "; ".join(f"{_number(ours)} against {_number(theirs)}" for ours, theirs in pairs)
        if any(self.sweep.is_saturated(winner, dt) for dt in dts):
            note = f"{_SATURATED} {note}".strip()
        return claim(self.topic, statement, measured, all(ours < theirs for ours, theirs in pairs), note)

    def ratio(
        self, words: str, one: str, other: str, dts: Sequence[float], low: float, high: float, note: str = ""
    ) -> Claim:
        ratios = [self.error(one, dt) / self.error(other, dt) for dt in dts]
        bounds = f"{low:g} to {high:g}" if math.isfinite(high) else f"at least {low:g}"
        statement = f"{words} at Δt = {in_words(dts)} (we ask a ratio of {bounds})."
        measured = f"{one} / {other} = {', '.join(map(_number, ratios))}"
        return claim(self.topic, statement, measured, all(low <= ratio <= high for ratio in ratios), note)


def scheme_claims(evidence: Evidence, measure: str) -> Iterator[Claim]:
    for case in NAMES:
        yield from _spectral_rankings(evidence, case, measure)
    for case in NAMES:
        yield from _element_rankings(evidence, case, measure)
    yield from _between_cases(evidence, measure)
    yield from _where_errors_lie(evidence, measure)


def _spectral_rankings(evidence: Evidence, case: str, measure: str) -> Iterator[Claim]:
    judge = SweepJudge(evidence, SPECTRAL, case, measure)
    rk4_limit = 3 if case == "gaussian" else 2
    yield judge.beats("rk4", judge.schemes, TIMESTEPS[:rk4_limit])
    yield judge.beats("etd-rk2", ["rk4"], [TIMESTEPS[rk4_limit]])
    yield judge.beats("etd-rk2", ["trapezoidal", "tr-bdf2", "ab3"], TIMESTEPS[:2])
    yield judge.ratio("AB3 errs about as much as the trapezoidal rule", "ab3", "trapezoidal", TIMESTEPS[:2], 0.2, 5)
    yield judge.beats("tr-bdf2", ["trapezoidal"], TIMESTEPS[:3])
    yield judge.beats("trapezoidal", ["tr-bdf2"], TIMESTEPS[-2:])


def _element_rankings(evidence: Evidence, case: str, measure: str) -> Iterator[Claim]:
    judge = SweepJudge(evidence, ELEMENTS, case, measure)
    yield judge.beats("ssprk3", ["siqn", "midpoint"], TIMESTEPS[:2])
    yield judge.beats("rk4", judge.schemes, TIMESTEPS[:2])
    alike = TIMESTEPS[:-1] if case == "gaussian" else TIMESTEPS[:3]
    yield judge.ratio("SIQN and midpoint err alike", "siqn", "midpoint", alike, 0.95, 1.05)
    if case == "gaussian":
        older = measure_all(sum_over_waves(judge.sweep.reference, evidence.older_siqn))["amplitude_error"]
        yield judge.beats("midpoint", ["siqn"], [0.05], f"Gusto's older SIQN has an amplitude error of {older:.3g}.")
        return
    yield judge.ratio("RK4 beats SSPRK3 by some two orders of magnitude", "ssprk3", "rk4", TIMESTEPS[:2], 30, math.inf)
    if case == "triad-2a":
        yield judge.beats("siqn", ["midpoint"], TIMESTEPS[-2:])


def _between_cases(evidence: Evidence, measure: str) -> Iterator[Claim]:
    judges = [SweepJudge(evidence, SPECTRAL, case, measure) for case in NAMES[1:]]

    in_2a, in_2b = (judge.error("tr-bdf2", 0.05) / judge.error("trapezoidal", 0.05) for judge in judges)
    statement = "At Δt = 0.05 the trapezoidal rule leads TR-BDF2 by more in triad-2a than in triad-2b."
    yield claim(SPECTRAL, statement, f"by factors of {in_2a:.3g} and {in_2b:.3g}", in_2a > max(1, in_2b), _SATURATED)

    in_2a, in_2b = (judge.error("trapezoidal", 0.001) / judge.error("etd-rk2", 0.001) for judge in judges)
    statement = "ETD-RK2 does relatively better in triad-2a than in 2b (we take its lead on trapezoidal at Δt = 0.001)."
    yield claim(SPECTRAL, statement, f"by factors of {in_2a:.3g} and {in_2b:.3g}", in_2a > in_2b)


def rings(error_map: Array) -> Array:
    """For each wavevector of a map, which of the rings K = 5, 10, … is nearest."""
    numbers = wavenumbers(len(error_map))
    return np.rint(np.hypot(numbers, numbers[:, None]) / 5).astype(int)


def _ring_of_most_error(error_map: Array) -> int:
    return rings(error_map).item(error_map.argmax())


def _where_errors_lie(evidence: Evidence, measure: str) -> Iterator[Claim]:
    judge = SweepJudge(evidence, SPECTRAL, "triad-2b", measure)
    found = [_ring_of_most_error(judge.last_error_map(scheme, 0.005)) for scheme in ("rk4", "etd-rk2")]
    statement = "At Δt = 0.005, RK4's largest error lies in the second ring, and ETD-RK2's in the first."
    yield claim(judge.topic, statement, f"in rings {in_words(found)}", found == [2, 1])

    judge = SweepJudge(evidence, ELEMENTS, "triad-2a", measure)
    midpoint, siqn = (judge.last_error_map(scheme, 0.005) for scheme in ("midpoint", "siqn"))
    gap = abs(midpoint - siqn).sum() / midpoint.sum()
    statement = "At Δt = 0.005 the maps of midpoint's and SIQN's errors look the same (we ask for 5%)."
    yield claim(judge.topic, statement, f"they differ by {gap:.1%}", gap < 0.05)

    shares = []
    for scheme in ("midpoint", "siqn"):
        error_map = judge.last_error_map(scheme, 0.05)
        centre = len(error_map) // 2
        shares.append(error_map[centre, [centre - 5, centre + 5]].sum() / error_map.sum())
    statement = "At Δt = 0.05 most of midpoint's fast-mode error lies at (±5, 0), while SIQN's is spread."
    yield claim(judge.topic, statement, "{:.0%} and {:.0%} lie there".format(*shares), shares[0] > 0.5 > shares[1])
