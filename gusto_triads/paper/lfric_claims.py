"""The paper's comparisons of LFRic's schemes, by either measure."""

import math
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from gusto_triads.cases.paper import LFRIC_TIMESTEPS, NAMES
from gusto_triads.paper.evidence import LFRIC, Claim, Evidence, claim
from gusto_triads.paper.scheme_claims import SweepJudge, rings
from gusto_triads.support.text import in_words
from gusto_triads.support.types import Array

SIQN = "siqn-lfric"
_PHASE = "SIQN's error is mostly in the phase, and SSPRK3's in the amplitude."


def lfric_claims(evidence: Evidence, measure: str) -> Iterator[Claim]:
    judges = {case: SweepJudge(evidence, LFRIC, case, measure) for case in NAMES}
    for case, judge in judges.items():
        explicit = LFRIC_TIMESTEPS[: 5 if case == "gaussian" else 4]
        yield from _rankings(judge, explicit)
        if case == "gaussian":
            yield _rise_steadily(judge, explicit)
    yield _cases_are_alike(judges["triad-2a"], judges["triad-2b"])
    yield from _where_errors_lie(judges["triad-2b"])


def _slopes(judge: SweepJudge, scheme: str, dts: Sequence[float]) -> Array:
    """Between each Δt and the next, on logarithmic axes."""
    with np.errstate(all="ignore"):
        return np.diff(np.log([judge.error(scheme, dt) for dt in dts])) / np.diff(np.log(dts))


def _figures(values: Sequence[float] | Array) -> str:
    return in_words([f"{value:.2f}" for value in values])


def _rankings(judge: SweepJudge, dts: Sequence[float]) -> Iterator[Claim]:
    """`dts` are those at which the explicit schemes are stable."""
    yield judge.ratio("SSPRK3 errs much less than SIQN", SIQN, "ssprk3", dts[:1], 5, math.inf)
    yield judge.ratio("SIQN and SSPRK3 err about alike", SIQN, "ssprk3", dts[-1:], 0.5, 2, _PHASE)
    yield judge.beats("rk4", judge.schemes, dts)
    first, *_, last = _slopes(judge, "rk4", dts)
    statement = "RK4's error turns up rapidly at its largest Δt (we ask a last slope above 3, and twice the first)."
    yield claim(judge.topic, statement, f"slopes of {_figures([first, last])}", last > max(3, 2 * first))


def _rise_steadily(judge: SweepJudge, dts: Sequence[float]) -> Claim:
    siqn, ssprk3 = (_slopes(judge, scheme, dts) for scheme in (SIQN, "ssprk3"))
    statement = "SIQN's and SSPRK3's errors rise steadily, SSPRK3's faster (we ask slopes within a factor of 2)."
    steady = all(slopes.max() < 2 * slopes.min() for slopes in (siqn, ssprk3))
    measured = f"slopes of {_figures(siqn)}; and of {_figures(ssprk3)}"
    return claim(judge.topic, statement, measured, steady and ssprk3.mean() > siqn.mean())


def _cases_are_alike(in_2a: SweepJudge, in_2b: SweepJudge) -> Claim:
    members = product(in_2a.schemes, LFRIC_TIMESTEPS[:4])
    ratios = [in_2b.error(*member) / in_2a.error(*member) for member in members]
    statement = "The errors are similar in triad-2a and 2b (we ask a factor of 10 at most, up to Δt = 0.005)."
    measured = f"2b / 2a = {min(ratios):.3g} to {max(ratios):.3g}"
    return claim(LFRIC, statement, measured, all(0.1 <= ratio <= 10 for ratio in ratios))


def _where_errors_lie(judge: SweepJudge) -> Iterator[Claim]:
    for dt, outer, inner in ((0.001, SIQN, "rk4"), (0.005, "rk4", SIQN)):
        maps = [judge.last_error_map(scheme, dt) for scheme in (outer, inner)]
        more, less = (each[rings(each) > 1].sum() / each.sum() for each in maps)
        statement = f"At Δt = {dt:g}, more of {outer}'s fast-mode error lies beyond the first ring than of {inner}'s."
        yield claim(judge.topic, statement, f"{more:.0%} against {less:.0%}", more > less)
