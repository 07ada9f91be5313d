"""The claims of the paper's Part I. The figures in quotation are the paper's; the words are ours."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from gusto_triads.paper.evidence import ALPHAS, CUTOFFS, RUNGE_KUTTA, Claim, Evidence, as_printed, claim
from gusto_triads.triads.errors import SCHEMES, TriadicErrors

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


def _curve(result: TriadicErrors, scheme: str, column: str = "triadic_error") -> list[float]:
    return [row[column] for row in result.rows if row["scheme"] == scheme]


def _descending(
    topic: str, statement: str, result: TriadicErrors, schemes: Sequence[str], column: str = "triadic_error"
) -> Claim:
    values = [_curve(result, scheme, column)[0] for scheme in schemes]
    measured = "; ".join(f"{scheme} {value:.2e}" for scheme, value in zip(schemes, values, strict=True))
    return claim(topic, f"{statement} (at Δt = 0.001).", measured, all(a > b for a, b in pairwise(values)))


def triad_claims(evidence: Evidence) -> Iterator[Claim]:
    counts = [len(evidence.reformations[linear]) for linear in (True, False)]
    statement = "In one dimension the linear bump re-forms 9 times while the nonlinear one does so 10 times."
    yield claim("1-D example", statement, f"{counts[0]} and {counts[1]}, at ε = 1 to T = 42", counts == [9, 10])
    yield from _table_1(evidence)
    yield from _rankings(evidence)
    yield from _comparison({cutoff: evidence.triadic["compared", cutoff] for cutoff in CUTOFFS})


def _table_1(evidence: Evidence) -> Iterator[Claim]:
    note = "The maximum is twice the highest frequency, 2 × 226.495, so the printed figure is a slip."
    for row in evidence.types:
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


def _rankings(evidence: Evidence) -> Iterator[Claim]:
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


def _comparison(compared: dict[float, TriadicErrors]) -> Iterator[Claim]:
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
