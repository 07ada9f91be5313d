"""The claims of the paper's Part II. Where it gives no number, the statement names our threshold."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from gusto_triads.cases.paper import NAMES, TIMESTEPS
from gusto_triads.engines.registry import ENGINES
from gusto_triads.paper.evidence import ELEMENTS, SPECTRAL, Claim, Evidence, Sweep, as_printed, claim
from gusto_triads.plots.runs import fast_difference, wave_history
from gusto_triads.triads.grid import make_grid
from gusto_triads.triads.partners import partners_of
from gusto_triads.waves.eigenmodes import wavenumbers

TABLE_2 = {  # Ro and Fr
    (SPECTRAL, "gaussian"): ("0.017", "0.11"),
    (ELEMENTS, "gaussian"): ("0.0012", "0.012"),
    (SPECTRAL, "triad-2a"): ("0.0025", "0.016"),
    (ELEMENTS, "triad-2a"): ("0.0016", "0.016"),
    (SPECTRAL, "triad-2b"): ("0.0073", "0.046"),
    (ELEMENTS, "triad-2b"): ("0.0040", "0.040"),
}
_SATURATED = "The waves have lost their phase, so the error has saturated and damping lowers it."


def _number(error: float) -> str:
    return f"{error:.3g}" if math.isfinite(error) else "unstable"


def _against(pairs: Sequence[Sequence[float]]) -> str:
    return "; ".join(f"{_number(ours)} against {_number(theirs)}" for ours, theirs in pairs)


class SweepClaims:
    """Claims about one sweep."""

    def __init__(self, evidence: Evidence, kind: str, case: str) -> None:
        self.sweep, self.topic = evidence.sweeps[kind, case], f"{case}, {kind}"
        self.schemes = ENGINES["spectral" if kind == SPECTRAL else "embedded"].default_schemes

    def beats(self, winner: str, losers: Sequence[str], dts: Sequence[float], note: str = "") -> Claim:
        others = [scheme for scheme in losers if scheme != winner]
        pairs = [(self.sweep.error(winner, dt), min(self.sweep.error(other, dt) for other in others)) for dt in dts]
        statement = f"{winner} errs less than {_joined(others)} at Δt = {_joined(dts)}."
        return claim(self.topic, statement, _against(pairs), all(ours < theirs for ours, theirs in pairs), note)

    def beats_when_saturated(self, winner: str, loser: str, dts: Sequence[float]) -> Claim:
        """Also ranks them by |σ| alone, which fits the paper better at large steps."""
        sweep = self.sweep
        pairs = [[sweep.modulus_error(sweep.run(scheme, dt)) for scheme in (winner, loser)] for dt in dts]
        return self.beats(winner, [loser], dts, f"{_SATURATED} By |σ| alone the errors are {_against(pairs)}.")

    def ratio(
        self, words: str, one: str, other: str, dts: Sequence[float], low: float, high: float, note: str = ""
    ) -> Claim:
        ratios = [self.sweep.error(one, dt) / self.sweep.error(other, dt) for dt in dts]
        bounds = f"{low:g} to {high:g}" if math.isfinite(high) else f"at least {low:g}"
        statement = f"{words} at Δt = {_joined(dts)} (we ask a ratio of {bounds})."
        return claim(
            self.topic,
            statement,
            f"{one} / {other} = {', '.join(map(_number, ratios))}",
            all(low <= r <= high for r in ratios),
            note,
        )

    def stable_to(self, schemes: Sequence[str], last: float, note: str = "") -> Claim:
        reach = [
            max((dt for dt in TIMESTEPS if math.isfinite(self.sweep.error(scheme, dt))), default=0)
            for scheme in schemes
        ]
        statement = f"The largest Δt of the six at which {_joined(schemes)} can run is {last:g}."
        return claim(self.topic, statement, _joined(reach), all(dt == last for dt in reach), note)


def _joined(items: Sequence[object]) -> str:
    words = [f"{item:g}" if isinstance(item, float) else str(item) for item in items]
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def run_claims(evidence: Evidence) -> Iterator[Claim]:
    for (kind, case), printed in TABLE_2.items():
        values = [evidence.flow_numbers(kind, case)[name] for name in ("Ro", "Fr")]
        statement = f"{case}, {kind}: Ro = {printed[0]} and Fr = {printed[1]}."
        yield claim("Table 2", statement, "{:.4g} and {:.4g}".format(*values), all(map(as_printed, values, printed)))
    yield _gaussian_survives(evidence)
    for case in NAMES:
        yield from _spectral_rankings(evidence, case)
    for case in NAMES:
        yield from _element_rankings(evidence, case)
    yield from _dynamics(evidence)
    yield from _where_errors_lie(evidence)


def _gaussian_survives(evidence: Evidence) -> Claim:
    run, statement = evidence.fine_gaussian, "With μ = 4e-12 and no dealiasing, RK4 at a fine Δt reaches the end."
    note = (
        "Aliasing feeds the shortest waves. From Δt = 0.005 RK4 damps them, so Table 2 comes from that run. "
        "The sweep uses μ = 1e-10, the paper's value for its other cases."
    )
    measured = f"{run.status} at t = {run.stop_time:g}, with Δt = 0.001"
    return claim(f"gaussian, {SPECTRAL}", statement, measured, run.status == "ok", note)


def _spectral_rankings(evidence: Evidence, case: str) -> Iterator[Claim]:
    judge, gaussian = SweepClaims(evidence, SPECTRAL, case), case == "gaussian"
    smallest = 3 if gaussian else 2
    last = TIMESTEPS[smallest]
    yield judge.stable_to(["trapezoidal", "tr-bdf2"], 0.05)
    yield judge.stable_to(["rk4"], last)
    if not gaussian:
        yield judge.stable_to(["ab3"], 0.001)
    yield judge.beats("rk4", judge.schemes, TIMESTEPS[:smallest])
    yield judge.beats("etd-rk2", ["rk4"], [last])
    yield judge.beats("etd-rk2", ["trapezoidal", "tr-bdf2", "ab3"], TIMESTEPS[:2])
    yield judge.ratio("AB3 errs about as much as the trapezoidal rule", "ab3", "trapezoidal", TIMESTEPS[:2], 0.2, 5)
    yield judge.beats("tr-bdf2", ["trapezoidal"], TIMESTEPS[:3])
    yield judge.beats_when_saturated("trapezoidal", "tr-bdf2", TIMESTEPS[-2:])


def _element_rankings(evidence: Evidence, case: str) -> Iterator[Claim]:
    judge = SweepClaims(evidence, ELEMENTS, case)
    yield judge.stable_to(["siqn", "midpoint"], 0.05)
    yield judge.beats("ssprk3", ["siqn", "midpoint"], TIMESTEPS[:2])
    yield judge.beats("rk4", judge.schemes, TIMESTEPS[:2])
    alike = TIMESTEPS[:-1] if case == "gaussian" else TIMESTEPS[:3]
    yield judge.ratio("SIQN and midpoint err alike", "siqn", "midpoint", alike, 0.95, 1.05)
    if case == "gaussian":
        errors = [judge.sweep.modulus_error(run) for run in (judge.sweep.run("midpoint", 0.05), evidence.older_siqn)]
        note = f"{_SATURATED} By |σ| alone, with Gusto's older SIQN, the errors are {_against([errors])}."
        yield judge.beats("midpoint", ["siqn"], [0.05], note)
        return
    yield judge.stable_to(["rk4", "ssprk3"], 0.001)
    third, fourth = (judge.sweep.modulus_error(judge.sweep.run(scheme, 0.001)) for scheme in ("ssprk3", "rk4"))
    words, note = "RK4 beats SSPRK3 by some two orders of magnitude", f"By |σ| alone the last is {third / fourth:.3g}."
    yield judge.ratio(words, "ssprk3", "rk4", TIMESTEPS[:2], 30, math.inf, note)
    if case == "triad-2a":
        yield judge.beats_when_saturated("siqn", "midpoint", TIMESTEPS[-2:])


def _dynamics(evidence: Evidence) -> Iterator[Claim]:
    a, b = (evidence.sweeps[SPECTRAL, case] for case in NAMES[1:])
    energies = abs(wave_history(a.reference, ["5,0,+", "0,5,+"])) ** 2
    share = energies[-1, 1] / energies[0, 0]
    yield claim("triad-2a", "Most of the energy of (5, 0, +) ends in (0, 5, +).", f"{share:.0%} of it", share > 0.5)

    leads = [sweep.error("tr-bdf2", 0.05) / sweep.error("trapezoidal", 0.05) for sweep in (a, b)]
    statement = "At Δt = 0.05 the trapezoidal rule leads TR-BDF2 by more in triad-2a than in triad-2b."
    blind = [s.modulus_error(s.run("tr-bdf2", 0.05)) / s.modulus_error(s.run("trapezoidal", 0.05)) for s in (a, b)]
    note = f"{_SATURATED} By |σ| alone the factors are {blind[0]:.3g} and {blind[1]:.3g}."
    yield claim(
        SPECTRAL, statement, "by factors of {:.3g} and {:.3g}".format(*leads), leads[0] > max(1, leads[1]), note
    )

    leads = [sweep.error("trapezoidal", 0.001) / sweep.error("etd-rk2", 0.001) for sweep in (a, b)]
    statement = "ETD-RK2 does relatively better in triad-2a than in 2b (we take its lead on trapezoidal at Δt = 0.001)."
    yield claim(SPECTRAL, statement, "by factors of {:.3g} and {:.3g}".format(*leads), leads[0] > leads[1])

    direct = [
        t
        for wave in ("5,0,+", "-3,4,+")
        for t in partners_of(wave, make_grid(), 0)
        if max(abs(t.partner.k), abs(t.partner.l)) <= 1
    ]
    found = "; ".join(f"{t.wave} + {t.partner} → {t.outgoing}" for t in direct if t.partner.mode == 0)
    note = "(−3, 4) and (−4, 3) both lie on the ring K = 5, and differ by one of the nine slow waves."
    yield claim("triad-2b", "Its initial waves form no direct resonance.", found or "none", not found, note)


def _ring_of_most_error(sweep: Sweep, scheme: str, dt: float, phases: bool) -> int:
    """Which ring K = 5, 10, … holds the largest |Δσ| at the end."""
    errors = fast_difference(sweep.reference, sweep.whole_run(scheme, dt), phases=phases)
    l, k = wavenumbers(len(errors))[list(np.unravel_index(errors.argmax(), errors.shape))]
    return round(math.hypot(k, l) / 5)


def _where_errors_lie(evidence: Evidence) -> Iterator[Claim]:
    sweep = evidence.sweeps[SPECTRAL, "triad-2b"]
    rings, blind = (
        [_ring_of_most_error(sweep, s, 0.005, phases) for s in ("rk4", "etd-rk2")] for phases in (True, False)
    )
    note = "By |σ| alone they lie in rings {} and {}.".format(*blind)
    statement = "At Δt = 0.005, RK4's largest error lies in the second ring, and ETD-RK2's in the first."
    yield claim(f"triad-2b, {SPECTRAL}", statement, "in rings {} and {}".format(*rings), rings == [2, 1], note)

    sweep, shares = evidence.sweeps[ELEMENTS, "triad-2a"], []
    midpoint, siqn = (
        fast_difference(sweep.reference, sweep.whole_run(scheme, 0.005)) for scheme in ("midpoint", "siqn")
    )
    gap = abs(midpoint - siqn).sum() / midpoint.sum()
    statement = "At Δt = 0.005 the maps of midpoint's and SIQN's errors look the same (we ask for 5%)."
    yield claim(f"triad-2a, {ELEMENTS}", statement, f"they differ by {gap:.1%}", gap < 0.05)

    for scheme in ("midpoint", "siqn"):
        errors = fast_difference(sweep.reference, sweep.whole_run(scheme, 0.05))
        centre = len(errors) // 2
        shares.append(errors[centre, [centre - 5, centre + 5]].sum() / errors.sum())
    statement = "At Δt = 0.05 most of midpoint's fast-mode error lies at (±5, 0), while SIQN's is spread."
    yield claim(
        f"triad-2a, {ELEMENTS}", statement, "{:.0%} and {:.0%} lie there".format(*shares), shares[0] > 0.5 > shares[1]
    )
