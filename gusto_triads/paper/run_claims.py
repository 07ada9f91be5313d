"""The claims of the paper's Part II."""

import math
from collections.abc import Iterator, Sequence

from gusto_triads.cases.paper import NAMES, TIMESTEPS
from gusto_triads.paper.evidence import (
    ELEMENTS,
    LFRIC,
    SPECTRAL,
    Claim,
    Evidence,
    Sweep,
    as_printed,
    claim,
    with_second_verdict,
)
from gusto_triads.paper.lfric_claims import SIQN, lfric_claims
from gusto_triads.paper.scheme_claims import scheme_claims
from gusto_triads.scores.main_waves import wave_history
from gusto_triads.support.text import in_words
from gusto_triads.triads.grid import make_grid
from gusto_triads.triads.partners import partners_of

TABLE_2 = {  # Ro and Fr
    (SPECTRAL, "gaussian"): ("0.017", "0.11"),
    (ELEMENTS, "gaussian"): ("0.0012", "0.012"),
    (SPECTRAL, "triad-2a"): ("0.0025", "0.016"),
    (ELEMENTS, "triad-2a"): ("0.0016", "0.016"),
    (SPECTRAL, "triad-2b"): ("0.0073", "0.046"),
    (ELEMENTS, "triad-2b"): ("0.0040", "0.040"),
}
TABLE_2 |= {(LFRIC, case): TABLE_2[ELEMENTS, case] for case in NAMES}
_SHARED_ENTRY = "The paper prints one entry for both finite-element models, and it fits Gusto's."


def run_claims(evidence: Evidence) -> Iterator[Claim]:
    for (kind, case), printed in TABLE_2.items():
        values = [evidence.flow_numbers(kind, case)[name] for name in ("Ro", "Fr")]
        statement = f"{case}, {kind}: Ro = {printed[0]} and Fr = {printed[1]}."
        agrees = all(map(as_printed, values, printed))
        yield claim("Table 2", statement, "{:.4g} and {:.4g}".format(*values), agrees, _SHARED_ENTRY * (kind == LFRIC))
    yield _gaussian_survives(evidence)
    for comparisons in (scheme_claims, lfric_claims):
        by_each_error = (comparisons(evidence, measure) for measure in ("spectral_error", "amplitude_error"))
        yield from map(with_second_verdict, *by_each_error)
    yield from _stability(evidence)
    yield from _dynamics(evidence)


def _gaussian_survives(evidence: Evidence) -> Claim:
    run, statement = evidence.fine_gaussian, "With μ = 4e-12 and no dealiasing, RK4 at a fine Δt reaches the end."
    note = (
        "Aliasing feeds the shortest waves. From Δt = 0.005 RK4 damps them, so Table 2 comes from that run. "
        "The sweep uses μ = 1e-10, the paper's value for its other cases."
    )
    measured = f"{run.status} at t = {run.stop_time:g}, with Δt = 0.001"
    return claim(f"gaussian, {SPECTRAL}", statement, measured, run.status == "ok", note)


def _stability(evidence: Evidence) -> Iterator[Claim]:
    for case in NAMES:
        gaussian = case == "gaussian"
        yield _stable_to(evidence, SPECTRAL, case, ["trapezoidal", "tr-bdf2"], 0.05)
        yield _stable_to(evidence, SPECTRAL, case, ["rk4"], 0.01 if gaussian else 0.005)
        yield _stable_to(evidence, ELEMENTS, case, ["siqn", "midpoint"], 0.05)
        if not gaussian:
            yield _stable_to(evidence, SPECTRAL, case, ["ab3"], 0.001)
            yield _stable_to(evidence, ELEMENTS, case, ["rk4", "ssprk3"], 0.001)
        yield _stable_to(evidence, LFRIC, case, ["rk4", "ssprk3"], 0.01 if gaussian else 0.005)
    yield _stable_to(evidence, LFRIC, "triad-2b", [SIQN], 0.01)
    in_2a, in_2b = (_reach(evidence.sweeps[LFRIC, case], SIQN) for case in NAMES[1:])
    statement = f"{SIQN} is stable to a larger Δt in triad-2a than in 2b."
    yield claim(LFRIC, statement, f"{in_2a:g} against {in_2b:g}", in_2a > in_2b)


def _reach(sweep: Sweep, scheme: str) -> float:
    return max((dt for dt in TIMESTEPS if math.isfinite(sweep.error(scheme, dt))), default=0)


def _stable_to(evidence: Evidence, kind: str, case: str, schemes: Sequence[str], last: float) -> Claim:
    reach = [_reach(evidence.sweeps[kind, case], name) for name in schemes]
    statement = f"The largest Δt of the six at which {in_words(schemes)} can run is {last:g}."
    return claim(f"{case}, {kind}", statement, in_words(reach), all(dt == last for dt in reach))


def _dynamics(evidence: Evidence) -> Iterator[Claim]:
    energies = abs(wave_history(evidence.sweeps[SPECTRAL, "triad-2a"].reference, ["5,0,+", "0,5,+"])) ** 2
    share = energies[-1, 1] / energies[0, 0]
    yield claim("triad-2a", "Most of the energy of (5, 0, +) ends in (0, 5, +).", f"{share:.0%} of it", share > 0.5)

    direct = [
        triad
        for wave in ("5,0,+", "-3,4,+")
        for triad in partners_of(wave, make_grid(), 0)
        if max(abs(triad.partner.k), abs(triad.partner.l)) <= 1 and triad.partner.mode == 0
    ]
    found = "; ".join(f"{triad.wave} + {triad.partner} → {triad.outgoing}" for triad in direct)
    note = "(−3, 4) and (−4, 3) both lie on the ring K = 5, and differ by one of the nine slow waves."
    yield claim("triad-2b", "Its initial waves form no direct resonance.", found or "none", not found, note)
