"""Which equations a stepper solves as its step shrinks to nothing, term by term."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gusto_triads.datasheet.bench import Bench
from gusto_triads.support.errors import NotConverged
from gusto_triads.support.types import Array

_TERMS = (
    *("the Coriolis term", "the pressure gradient", "the compression of the resting depth"),
    *("the advection of velocity", "the nonlinear flux of depth"),
)
_GROUPS = {"the whole tendency": {0, 1, 2, 3, 4}, "the linear term": {0, 1, 2}, "the nonlinear term": {3, 4}}
_WINDOWS = {True: (4, 8), False: (12, 72)}
"""Steps, from past any start. On a mesh no truth can overrule them, so they hold whole cycles of a multirate scheme."""
_NO_STEP, _SHORT_RUN = 1e-9, 8e-3  # of the bench's time
_EXPLAINED = 0.1
_MOST_LEAK = {True: 1e-10, False: 2e-7}  # of the state, with our operators and with others' solvers
_ALLOWED = {True: (2e-5, 0.25), False: (0.2, 0.25)}
"""Exactly, and with a mesh's error: of a term's weight, and of what no weights explain."""


class Inconsistency(NamedTuple):
    words: str
    is_linear: bool
    """Whether the linear equations show it too."""


def inconsistencies(bench: Bench, least_error: float) -> list[Inconsistency]:
    """`least_error` is that of its best run against the truth, as a share of the state."""
    first, last = _WINDOWS[bench.is_exact]

    def change(share: float) -> Array:
        """In one step."""
        earlier, later = map(bench.read, bench.advanced(bench.stepper(share * bench.time), bench.start, first, last))
        return (later - earlier).ravel() / (last - first)

    most_weight, most_left = _ALLOWED[bench.is_exact]
    start = bench.smooth.project(bench.setup.case)
    terms = np.array([bench.smooth.fourier(term).ravel() for term in bench.smooth.terms(start)])
    tendency = terms.sum(axis=0)
    bench.failure, short = None, _SHORT_RUN / last
    leak = 2 * change(_NO_STEP) - change(2 * _NO_STEP)
    rates = [(change(n * short) - leak) / (n * short * bench.time) for n in (1, 2, 3)]
    excess = 3 * rates[0] - 3 * rates[1] + rates[2] - tendency  # at Δt = 0
    if not np.isfinite(excess).all():
        if bench.failure and not isinstance(bench.failure, NotConverged):
            raise bench.failure
        return [Inconsistency("it blows up, or its iteration fails, even at the smallest steps.", True)]
    if (share := np.linalg.norm(leak) / bench.size) > _MOST_LEAK[bench.has_operators]:
        return [Inconsistency(_leak_words(leak, bench.read(bench.start).ravel(), share), True)]

    if least_error < _EXPLAINED * np.linalg.norm(excess) * bench.time / bench.size:
        return []  # its runs do better than that tendency could, as when its steps take turns
    extras = np.linalg.lstsq(terms.view(float).T, excess.view(float))[0]
    left = np.linalg.norm(excess - extras @ terms)
    if left > most_left * np.linalg.norm(tendency):
        return [Inconsistency(f"its tendency is {left / np.linalg.norm(tendency):.0%} from the equations'.", False)]
    is_explained = not bench.is_exact or left < _EXPLAINED * np.linalg.norm(excess)  # and so is no solver's noise
    present = set(np.flatnonzero(abs(terms).max(axis=1)).tolist())
    return [*_wrong_terms(1 + extras, present, most_weight)] if is_explained else []


def _leak_words(leak: Array, state: Array, share: float) -> str:
    factor = np.vdot(state, leak).real / np.vdot(state, state).real
    if abs(factor) < 0.99 * share:
        return f"even a step of no length changes the state, by {share:.2g} of it, as a filter in every step would."
    weights = f"{1 + factor:.{max(3, 2 - int(np.log10(abs(factor))))}f}".rstrip("0")
    return f"even a step of no length multiplies the state by {weights}. Its weights on the states do not add up to 1."


def _wrong_terms(weights: Array, present: set[int], allowed: float) -> Iterator[Inconsistency]:
    wrong = {n for n in present if abs(weights[n] - 1) > allowed}
    doubted = {n for n in present if abs(weights[n] - 1) > allowed / 2}
    for name, members in (_GROUPS | {name: {n} for n, name in enumerate(_TERMS)}).items():
        own = weights[sorted(members & present)]
        if members & wrong and members & present <= doubted and np.ptp(own) < allowed:
            wrong, doubted = wrong - members, doubted - members
            verdicts = {-1: "has the wrong sign", 0: "is missing", 2: "is counted twice"}
            named = [words for weight, words in verdicts.items() if abs(own.mean() - weight) < allowed]
            size = f"{own.mean():.{6 if allowed < 0.01 else 2}g}"
            verdict = named[0] if named else f"is {size} times what it should be, so its weights do not add up to 1"
            yield Inconsistency(f"{name} {verdict}.", min(members) < 3)
