"""The paper's claims. The figures in quotation are its own. Where it gives none, a statement names our threshold."""

import math
from collections.abc import Iterator, Sequence
from itertools import chain, pairwise, product

import numpy as np

from gusto_triads.cases.paper import LFRIC_TIMESTEPS, NAMES, TIMESTEPS
from gusto_triads.engines.registry import ENGINES
from gusto_triads.paper.evidence import ALPHAS, CUTOFFS, ELEMENTS, LFRIC, RUNGE_KUTTA, SPECTRAL, Evidence
from gusto_triads.plots.runs import fast_difference
from gusto_triads.runs.runfile import Run
from gusto_triads.scores.main_waves import wave_history
from gusto_triads.scores.measures import measure_all
from gusto_triads.scores.notes import SATURATED, notes_of
from gusto_triads.scores.sums import sum_over_waves
from gusto_triads.support.text import in_words
from gusto_triads.support.types import Array
from gusto_triads.triads.analysis import SCHEMES, TriadicErrors, find
from gusto_triads.waves.eigenmodes import wavenumbers

_TABLE_1 = {  # permutations, and the least and greatest |Ω|
    "i": (1, "0", "0"),
    "ii-a": (2, "0", "216.5"),
    "ii-b": (4, "0", "216.5"),
    "iii-a": (2, "0.66", "421.77"),
    "iii-b": (4, "0.66", "442.99"),
    "iv-a": (2, "10", "226.50"),
    "iv-b": (4, "10", "226.50"),
    "v-a": (2, "20", "439.09"),
    "v-b": (4, "20", "452.50"),
    "vi": (2, "30", "547.12"),
}
_LIMITS = {"rk3": "0.00764", "rk4": "0.0125", "ab3": "0.00318"}
_CROSSOVERS = [
    (0.1, "rk4", "tr-bdf2", "0.0046"),
    (5.0, "rk4", "tr-bdf2", "0.0076"),
    (5.0, "tr-bdf2", "trapezoidal", "0.021"),
]
_TOPICS = {cutoff: f"Triadic error, cut-off {cutoff:g}" for cutoff in CUTOFFS}
_ROUND_OFF = 1e-12
_TABLE_2 = {  # Ro and Fr
    (SPECTRAL, "gaussian"): ("0.017", "0.11"),
    (ELEMENTS, "gaussian"): ("0.0012", "0.012"),
    (SPECTRAL, "triad-2a"): ("0.0025", "0.016"),
    (ELEMENTS, "triad-2a"): ("0.0016", "0.016"),
    (SPECTRAL, "triad-2b"): ("0.0073", "0.046"),
    (ELEMENTS, "triad-2b"): ("0.0040", "0.040"),
}
_SHARED_ENTRY = "The paper prints one entry for both finite-element models, and it fits Gusto's."
_LOST_PHASE = "The waves have lost their phase, so the error has saturated and damping lowers it."
_SIQN = "siqn-lfric"
_PHASE = "SIQN's error is mostly in the phase, and SSPRK3's in the amplitude."
_SECOND_VERDICT = {"amplitude_measured": "measured", "amplitude_verdict": "verdict"}
"""The columns of a comparison of schemes that is judged again by the amplitude error."""

Claim = dict[str, str]


def claim(topic: str, statement: str, measured: str, agrees: bool, note: str = "") -> Claim:
    """`note` is what we know of the reason, should the claim differ."""
    verdict = {"verdict": "agrees", "note": ""} if agrees else {"verdict": "differs", "note": note}
    return {"topic": topic, "claim": statement, "measured": measured} | verdict | dict.fromkeys(_SECOND_VERDICT, "")


def as_printed(value: float, printed: str) -> bool:
    """Whether a value rounds to the paper's digits."""
    return f"{value:.{len(printed.partition('.')[2])}f}" == printed


def _curve(result: TriadicErrors, scheme: str, column: str = "triadic_error") -> list[float]:
    return [row[column] for row in result.rows if row["scheme"] == scheme]


def _descending(
    topic: str, statement: str, result: TriadicErrors, schemes: Sequence[str], column: str = "triadic_error"
) -> Claim:
    values = [_curve(result, scheme, column)[0] for scheme in schemes]
    measured = "; ".join(f"{scheme} {value:.2e}" for scheme, value in zip(schemes, values, strict=True))
    return claim(topic, f"{statement} (at Δt = 0.001).", measured, all(a > b for a, b in pairwise(values)))


def paper_claims(evidence: Evidence, shortened: bool) -> Iterator[Claim]:
    counts = [len(evidence.reformations[linear]) for linear in (True, False)]
    statement = "In one dimension the linear bump re-forms 9 times while the nonlinear one does so 10 times."
    yield claim("1-D example", statement, f"{counts[0]} and {counts[1]}, at ε = 1 to T = 42", counts == [9, 10])
    yield from _table_1(evidence)
    yield from _triadic_rankings(evidence)
    yield from _limits_and_crossovers({cutoff: evidence.triadic["compared", cutoff] for cutoff in CUTOFFS})
    caveat = "The runs are shortened, and the paper's claim is for its full size."
    yield from (each | {"note": caveat} if shortened else each for each in _of_runs(evidence))


def _table_1(evidence: Evidence) -> Iterator[Claim]:
    note = "The maximum is twice the highest frequency, 2 × 226.495, so the printed figure is a slip."
    for row in evidence.table_1:
        count, low, high = _TABLE_1[row["type"]]
        statement = f"Type {row['type']} has {count} of the 27 permutations, and |Ω| from {low} to {high}."
        measured = "{permutations}, from {min_frequency:.2f} to {max_frequency:.2f}".format(**row)
        has_range = as_printed(row["min_frequency"], low) and as_printed(row["max_frequency"], high)
        yield claim("Table 1", statement, measured, row["permutations"] == count and has_range, note)
    for cutoff, wanted in zip(CUTOFFS, ({"ii"}, {"ii", "iii"}), strict=True):
        counts = evidence.triadic["compared", cutoff].triads_by_type
        statement = f"With the cut-off {cutoff:g}, the dominant set holds type {' and '.join(sorted(wanted))} alone."
        measured = ", ".join(f"{count:,} of {name}" for name, count in sorted(counts.items()))
        yield claim("Dominant set", statement, measured, {name.split("-")[0] for name in counts} == wanted)


def _triadic_rankings(evidence: Evidence) -> Iterator[Claim]:
    for cutoff, topic in _TOPICS.items():
        result = evidence.triadic["runge_kutta", cutoff]
        yield _descending(topic, "Each higher order of Runge-Kutta errs less", result, RUNGE_KUTTA)
        curves = [_curve(evidence.triadic["alpha", cutoff], scheme) for scheme in ALPHAS]
        ordered = [all(a < b for a, b in pairwise(errors)) for errors in zip(*curves, strict=True)]
        measured = f"at {sum(ordered)} of {len(ordered)} timesteps"
        yield claim(topic, "The error grows as α goes from ½ to 1, at every Δt.", measured, all(ordered))
    for scheme, cutoff in (("trapezoidal", 0.1), ("etd-rk2", 5.0)):
        worst = max(_curve(evidence.triadic["compared", cutoff], scheme))
        yield claim(_TOPICS[cutoff], f"{scheme} has no error.", f"at most {worst:.0e}", worst < _ROUND_OFF)
    one, topic, pair = evidence.one_triad, "One resonant triad", ("tr-bdf2", "rk3")
    yield _descending(topic, "For the fast waves alone, TR-BDF2 errs more than RK3", one, pair, "linear_error")
    yield _descending(topic, "For the triad, RK3 errs more than TR-BDF2", one, pair[::-1])


def _limits_and_crossovers(compared: dict[float, TriadicErrors]) -> Iterator[Claim]:
    for scheme, printed in _LIMITS.items():
        limit, statement = compared[0.1].stability_limits[scheme], f"{scheme} is stable up to Δt = {printed}."
        note = f"The printed figure is {1 - float(printed) / limit:.1%} low, as a rounded bound on ωΔt would make it."
        yield claim("Stability", statement, f"{limit:.7f}", as_printed(limit, printed), note)
    order = ("ab3", "rk3", "tr-bdf2", "rk4")
    yield _descending(_TOPICS[0.1], "From worst to best: AB3, RK3, TR-BDF2, RK4", compared[0.1], order)
    for cutoff, below, above, printed in _CROSSOVERS:
        dts = [c["dt"] for c in compared[cutoff].crossovers if (c["better_below"], c["better_above"]) == (below, above)]
        statement, measured = f"{above} overtakes {below} at Δt = {printed}.", ", ".join(f"{dt:.6f}" for dt in dts)
        yield claim(_TOPICS[cutoff], statement, measured or "never", any(as_printed(dt, printed) for dt in dts))
    best = min(SCHEMES, key=lambda scheme: _curve(compared[5.0], scheme)[0])
    yield claim(_TOPICS[5], "RK4 errs least of the five schemes at the smallest Δt.", f"{best} does", best == "rk4")
    statement = "AB3 errs most of the five schemes, at every Δt."
    note = "AB3's physical root stays bounded, while RK3's and RK4's polynomials grow. All three are unstable there."
    for cutoff, result in compared.items():
        passed = [crossing["dt"] for crossing in result.crossovers if crossing["better_above"] == "ab3"]
        worst = max(SCHEMES, key=lambda scheme: _curve(result, scheme)[0])
        measured = f"{worst} errs most only below Δt = {min(passed):.4f}" if passed else f"{worst} errs most"
        yield claim(_TOPICS[cutoff], statement, measured, worst == "ab3" and not passed, note)


def _number(error: float) -> str:
    return f"{error:.3g}" if math.isfinite(error) else "unstable"


class SweepJudge:
    """Judges claims about one sweep, by one measure."""

    def __init__(self, evidence: Evidence, kind: str, case: str, measure: str = "spectral_error") -> None:
        self.sweep = evidence.sweeps[kind, case]
        self.topic = f"{case}, {kind}"
        self.case, self.measure = case, measure
        self.schemes = ENGINES[self.sweep.results.rows[0]["engine"]].default_schemes

    def error(self, scheme: str, dt: float) -> float:
        """Infinite for a run that stopped early."""
        value = self.sweep.results.row(scheme, dt)[self.measure]
        return math.inf if value is None else value

    def reach(self, scheme: str) -> float:
        return max((dt for dt in TIMESTEPS if math.isfinite(self.error(scheme, dt))), default=0)

    def stable_to(self, schemes: Sequence[str], last: float) -> Claim:
        reach = [self.reach(scheme) for scheme in schemes]
        statement = f"The largest Δt of the six at which {in_words(schemes)} can run is {last:g}."
        return claim(self.topic, statement, in_words(reach), all(dt == last for dt in reach))

    def last_error_map(self, scheme: str, dt: float) -> Array:
        """Of the fast modes."""
        run = self.sweep.whole_run(scheme, dt)
        return fast_difference(self.sweep.reference, run, phases=self.measure == "spectral_error")

    def beats(self, winner: str, losers: Sequence[str], dts: Sequence[float], note: str = "") -> Claim:
        others = [scheme for scheme in losers if scheme != winner]
        pairs = [(self.error(winner, dt), min(self.error(other, dt) for other in others)) for dt in dts]
        statement = f"{winner} errs less than {in_words(others)} at Δt = {in_words(dts)}."
        measured = "; ".join(f"{_number(ours)} against {_number(theirs)}" for ours, theirs in pairs)
        if any(SATURATED in notes_of(self.sweep.results.row(winner, dt)) for dt in dts):
            note = f"{_LOST_PHASE} {note}".strip()
        return claim(self.topic, statement, measured, all(ours < theirs for ours, theirs in pairs), note)

    def ratio(
        self, words: str, one: str, other: str, dts: Sequence[float], low: float, high: float, note: str = ""
    ) -> Claim:
        ratios = [self.error(one, dt) / self.error(other, dt) for dt in dts]
        bounds = f"{low:g} to {high:g}" if math.isfinite(high) else f"at least {low:g}"
        statement = f"{words} at Δt = {in_words(dts)} (we ask a ratio of {bounds})."
        measured = f"{one} / {other} = {', '.join(map(_number, ratios))}"
        return claim(self.topic, statement, measured, all(low <= ratio <= high for ratio in ratios), note)


def _of_runs(evidence: Evidence) -> Iterator[Claim]:
    for row in evidence.table_2:
        kind, case = row["model"], row["case"]
        printed = _TABLE_2[SPECTRAL if kind == SPECTRAL else ELEMENTS, case]
        statement = f"{case}, {kind}: Ro = {printed[0]} and Fr = {printed[1]}."
        agrees = all(map(as_printed, (row["Ro"], row["Fr"]), printed))
        note = _SHARED_ENTRY if kind == LFRIC else ""
        yield claim("Table 2", statement, "{Ro:.4g} and {Fr:.4g}".format(**row), agrees, note)
    run, statement = evidence.fine_gaussian, "With μ = 4e-12 and no dealiasing, RK4 at a fine Δt reaches the end."
    note = (
        "Aliasing feeds the shortest waves. From Δt = 0.005 RK4 damps them, so Table 2 comes from that run. "
        "The sweep uses μ = 1e-10, the paper's value for its other cases."
    )
    measured = f"{run.status} at t = {run.stop_time:g}, with Δt = 0.001"
    yield claim(f"gaussian, {SPECTRAL}", statement, measured, run.status == "ok", note)
    by_each_error = (_comparisons(evidence, measure) for measure in ("spectral_error", "amplitude_error"))
    for by_spectrum, by_amplitude in zip(*by_each_error, strict=True):
        yield by_spectrum | {column: by_amplitude[source] for column, source in _SECOND_VERDICT.items()}
    yield from _stability(evidence)
    yield from _dynamics(evidence)


def _stability(evidence: Evidence) -> Iterator[Claim]:
    for case in NAMES:
        spectral, elements, lfric = (SweepJudge(evidence, kind, case) for kind in (SPECTRAL, ELEMENTS, LFRIC))
        explicit = 0.01 if case == "gaussian" else 0.005
        yield spectral.stable_to(["trapezoidal", "tr-bdf2"], 0.05)
        yield spectral.stable_to(["rk4"], explicit)
        yield elements.stable_to(["siqn", "midpoint"], 0.05)
        if case != "gaussian":
            yield spectral.stable_to(["ab3"], 0.001)
            yield elements.stable_to(["rk4", "ssprk3"], 0.001)
        yield lfric.stable_to(["rk4", "ssprk3"], explicit)
    yield SweepJudge(evidence, LFRIC, "triad-2b").stable_to([_SIQN], 0.01)
    in_2a, in_2b = (SweepJudge(evidence, LFRIC, case).reach(_SIQN) for case in NAMES[1:])
    statement = f"{_SIQN} is stable to a larger Δt in triad-2a than in 2b."
    yield claim(LFRIC, statement, f"{in_2a:g} against {in_2b:g}", in_2a > in_2b)


def _dynamics(evidence: Evidence) -> Iterator[Claim]:
    energies = abs(wave_history(evidence.sweeps[SPECTRAL, "triad-2a"].reference, ["5,0,+", "0,5,+"])) ** 2
    share = energies[-1, 1] / energies[0, 0]
    yield claim("triad-2a", "Most of the energy of (5, 0, +) ends in (0, 5, +).", f"{share:.0%} of it", share > 0.5)

    resonant = [*find("5,0,+", cutoff=0), *find("-3,4,+", cutoff=0)]
    direct = [str(each) for each in resonant if each.partner.mode == 0 and each.domain.highest_in(each.partner) <= 1]
    note = "(−3, 4) and (−4, 3) both lie on the ring K = 5, and differ by one of the nine slow waves."
    statement = "Its initial waves form no direct resonance."
    yield claim("triad-2b", statement, "; ".join(direct) or "none", not direct, note)


def _comparisons(evidence: Evidence, measure: str) -> Iterator[Claim]:
    """Of schemes, by one measure."""
    kinds = (SPECTRAL, ELEMENTS, LFRIC)
    spectral, elements, lfric = ([SweepJudge(evidence, kind, case, measure) for case in NAMES] for kind in kinds)
    yield from chain(*map(_spectral_rankings, spectral))
    yield from chain(*(_element_rankings(judge, evidence.older_siqn) for judge in elements))
    yield from _between_cases(spectral[1:])
    yield from _where_errors_lie(spectral[2], elements[1])
    yield from chain(*map(_lfric_rankings, lfric), _lfric_between_cases(*lfric[1:]))


def _spectral_rankings(judge: SweepJudge) -> Iterator[Claim]:
    rk4_limit = 3 if judge.case == "gaussian" else 2
    yield judge.beats("rk4", judge.schemes, TIMESTEPS[:rk4_limit])
    yield judge.beats("etd-rk2", ["rk4"], [TIMESTEPS[rk4_limit]])
    yield judge.beats("etd-rk2", ["trapezoidal", "tr-bdf2", "ab3"], TIMESTEPS[:2])
    yield judge.ratio("AB3 errs about as much as the trapezoidal rule", "ab3", "trapezoidal", TIMESTEPS[:2], 0.2, 5)
    yield judge.beats("tr-bdf2", ["trapezoidal"], TIMESTEPS[:3])
    yield judge.beats("trapezoidal", ["tr-bdf2"], TIMESTEPS[-2:])


def _element_rankings(judge: SweepJudge, older_siqn: Run) -> Iterator[Claim]:
    yield judge.beats("ssprk3", ["siqn", "midpoint"], TIMESTEPS[:2])
    yield judge.beats("rk4", judge.schemes, TIMESTEPS[:2])
    alike = TIMESTEPS[:-1] if judge.case == "gaussian" else TIMESTEPS[:3]
    yield judge.ratio("SIQN and midpoint err alike", "siqn", "midpoint", alike, 0.95, 1.05)
    if judge.case == "gaussian":
        older = measure_all(sum_over_waves(judge.sweep.reference, older_siqn))["amplitude_error"]
        yield judge.beats("midpoint", ["siqn"], [0.05], f"Gusto's older SIQN has an amplitude error of {older:.3g}.")
        return
    words = "RK4 beats SSPRK3 by some two orders of magnitude"
    note = "More of RK4's error is in the phase than of SSPRK3's, so its lead is greater in the amplitudes."
    yield judge.ratio(words, "ssprk3", "rk4", TIMESTEPS[:2], 30, math.inf, note)
    if judge.case == "triad-2a":
        yield judge.beats("siqn", ["midpoint"], TIMESTEPS[-2:])


def _between_cases(judges: list[SweepJudge]) -> Iterator[Claim]:
    in_2a, in_2b = (judge.error("tr-bdf2", 0.05) / judge.error("trapezoidal", 0.05) for judge in judges)
    statement = "At Δt = 0.05 the trapezoidal rule leads TR-BDF2 by more in triad-2a than in triad-2b."
    yield claim(SPECTRAL, statement, f"by factors of {in_2a:.3g} and {in_2b:.3g}", in_2a > max(1, in_2b), _LOST_PHASE)

    in_2a, in_2b = (judge.error("trapezoidal", 0.001) / judge.error("etd-rk2", 0.001) for judge in judges)
    statement = "ETD-RK2 does relatively better in triad-2a than in 2b (we take its lead on trapezoidal at Δt = 0.001)."
    yield claim(SPECTRAL, statement, f"by factors of {in_2a:.3g} and {in_2b:.3g}", in_2a > in_2b)


def _rings(error_map: Array) -> Array:
    """For each wavevector of a map, which of the rings K = 5, 10, … is nearest."""
    numbers = wavenumbers(len(error_map))
    return np.rint(np.hypot(numbers, numbers[:, None]) / 5).astype(int)


def _where_errors_lie(spectral_2b: SweepJudge, elements_2a: SweepJudge) -> Iterator[Claim]:
    maps = [spectral_2b.last_error_map(scheme, 0.005) for scheme in ("rk4", "etd-rk2")]
    rings = [_rings(each).item(each.argmax()) for each in maps]
    statement = "At Δt = 0.005, RK4's largest error lies in the second ring, and ETD-RK2's in the first."
    note = "RK4's error in the first ring is mostly in the phase."
    yield claim(spectral_2b.topic, statement, f"in rings {in_words(rings)}", rings == [2, 1], note)

    midpoint, siqn = (elements_2a.last_error_map(scheme, 0.005) for scheme in ("midpoint", "siqn"))
    gap = abs(midpoint - siqn).sum() / midpoint.sum()
    statement = "At Δt = 0.005 the maps of midpoint's and SIQN's errors look the same (we ask for 5%)."
    yield claim(elements_2a.topic, statement, f"they differ by {gap:.1%}", gap < 0.05)

    maps, centre = [elements_2a.last_error_map(scheme, 0.05) for scheme in ("midpoint", "siqn")], len(siqn) // 2
    most, spread = (each[centre, [centre - 5, centre + 5]].sum() / each.sum() for each in maps)
    statement = "At Δt = 0.05 most of midpoint's fast-mode error lies at (±5, 0), while SIQN's is spread."
    yield claim(elements_2a.topic, statement, f"{most:.0%} and {spread:.0%} lie there", most > 0.5 > spread)


def _lfric_rankings(judge: SweepJudge) -> Iterator[Claim]:
    dts = LFRIC_TIMESTEPS[: 5 if judge.case == "gaussian" else 4]  # at which the explicit schemes are stable
    yield judge.ratio("SSPRK3 errs much less than SIQN", _SIQN, "ssprk3", dts[:1], 5, math.inf)
    yield judge.ratio("SIQN and SSPRK3 err about alike", _SIQN, "ssprk3", dts[-1:], 0.5, 2, _PHASE)
    yield judge.beats("rk4", judge.schemes, dts)
    with np.errstate(all="ignore"):
        logarithms = np.log([[judge.error(scheme, dt) for dt in dts] for scheme in ("rk4", _SIQN, "ssprk3")])
        (first, *_, last), siqn, ssprk3 = np.diff(logarithms) / np.diff(np.log(dts))
    statement = "RK4's error turns up rapidly at its largest Δt (we ask a last slope above 3, and twice the first)."
    yield claim(judge.topic, statement, f"slopes of {first:.2f} and {last:.2f}", last > max(3, 2 * first))
    if judge.case == "gaussian":
        statement = "SIQN's and SSPRK3's errors rise steadily, SSPRK3's faster (we ask slopes within a factor of 2)."
        steady = all(slopes.max() < 2 * slopes.min() for slopes in (siqn, ssprk3))
        measured = "; and of ".join(in_words([f"{slope:.2f}" for slope in slopes]) for slopes in (siqn, ssprk3))
        yield claim(judge.topic, statement, f"slopes of {measured}", steady and ssprk3.mean() > siqn.mean())


def _lfric_between_cases(in_2a: SweepJudge, in_2b: SweepJudge) -> Iterator[Claim]:
    members = product(in_2a.schemes, LFRIC_TIMESTEPS[:4])
    ratios = [in_2b.error(*member) / in_2a.error(*member) for member in members]
    statement = "The errors are similar in triad-2a and 2b (we ask a factor of 10 at most, up to Δt = 0.005)."
    measured = f"2b / 2a = {min(ratios):.3g} to {max(ratios):.3g}"
    yield claim(LFRIC, statement, measured, all(0.1 <= ratio <= 10 for ratio in ratios))
    for dt, outer, inner in ((0.001, _SIQN, "rk4"), (0.005, "rk4", _SIQN)):
        maps = [in_2b.last_error_map(scheme, dt) for scheme in (outer, inner)]
        more, less = (each[_rings(each) > 1].sum() / each.sum() for each in maps)
        statement = f"At Δt = {dt:g}, more of {outer}'s fast-mode error lies beyond the first ring than of {inner}'s."
        yield claim(in_2b.topic, statement, f"{more:.0%} against {less:.0%}", more > less)
