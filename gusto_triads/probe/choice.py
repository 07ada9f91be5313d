"""Which triads of a case's own waves matter most."""

from itertools import combinations_with_replacement

import numpy as np

from gusto_triads.cases.case import Case
from gusto_triads.engines.snapshot import initial_sigma
from gusto_triads.probe.triad import MEAN_DEPTH, Mode, Triad
from gusto_triads.waves.eigenmodes import MODES

_MOST_WAVES = 48  # counting conjugates
_MOST_SHOWN = 4
_MOST_WATCHED = 24
_NEGLIGIBLE = 0.01  # of the largest


def own_waves(case: Case) -> dict[Mode, complex]:
    """σ of the initial state's largest waves, and of their conjugates."""
    sigma = initial_sigma(case)
    centre = sigma.shape[-1] // 2
    sizes = np.round(abs(sigma) / (abs(sigma).max() or 1), 9)  # so that round-off breaks no tie
    waves: dict[Mode, complex] = {}
    for index in np.argsort(-sizes, axis=None, kind="stable")[:_MOST_WAVES]:
        mode, l, k = map(int, np.unravel_index(index, sigma.shape))
        if sizes[mode, l, k] > _NEGLIGIBLE**2 and len(waves) < _MOST_WAVES:
            wave = Mode(k - centre, l - centre, mode - 1)
            waves[wave] = complex(sigma[mode, l, k])
            waves[wave.conjugate] = waves[wave].conjugate()
    return waves


def forcing_rates(case: Case, highest: int) -> dict[Triad, float]:
    """|C σ_a σ_b| of each triad in which two of the case's waves force another up to `highest`, the largest first."""
    waves = own_waves(case)
    named = [Mode.of(wave) for wave in case.waves]
    # Of a triad and its conjugate, the one that comes first is kept, so begin with the names that a user knows.
    ordered = sorted(waves, key=lambda wave: (named.index(wave) if wave in named else len(named), -wave.mode, wave))
    rates: dict[Triad, float] = {}
    seen = set()
    for a, b in combinations_with_replacement([wave for wave in ordered if wave != MEAN_DEPTH], 2):
        for mode in MODES:
            triad = Triad(a, b, Mode(a.k + b.k, a.l + b.l, mode))
            only_shifts_a_phase = triad.out in (a, b)
            if max(map(abs, triad.out.wavevector)) > highest or only_shifts_a_phase or triad.identity in seen:
                continue
            seen.add(triad.identity)
            if rate := abs(triad.coefficient(case) * waves[a] * waves[b]):
                rates[triad] = rate
    return dict(sorted(rates.items(), key=lambda item: -_rounded(item[1])))


def largest_response(rate: float, frequency: float, duration: float) -> float:
    """The largest amplitude that a forcing gives a wave, when it is out of step by `frequency`."""
    return rate * (duration if abs(frequency) * duration < 2 else 2 / abs(frequency))


def choose_triads(case: Case, highest: int) -> tuple[list[Triad], list[Triad]]:
    """Those that move the most amplitude in the run. Then the most strongly forced of the rest, which a step may
    bring into resonance."""
    rates = _without_mirror_images(case, forcing_rates(case, highest))
    responses = {triad: largest_response(rate, triad.frequency(case), case.end_time) for triad, rate in rates.items()}
    least = _NEGLIGIBLE * max(responses.values(), default=0)
    ranked = sorted((triad for triad in rates if responses[triad] > least), key=lambda t: -_rounded(responses[t]))
    # Resonances among slow waves would crowd out the fast ones, which large steps get most wrong.
    first_with_itself = [triad for triad in ranked if triad.a == triad.b][:1]
    first_fast = [triad for triad in ranked if triad.out.mode][:2]
    kept = list(dict.fromkeys([*ranked[:1], *first_fast, *first_with_itself, *ranked]))[:_MOST_SHOWN]
    watched = [triad for triad in rates if triad not in kept and abs(triad.frequency(case)) * case.end_time > 2]
    return [triad for triad in ranked if triad in kept], watched[:_MOST_WATCHED]


def _without_mirror_images(case: Case, rates: dict[Triad, float]) -> dict[Triad, float]:
    """A symmetric flow has each triad several times over."""
    first: dict[tuple[object, ...], Triad] = {}
    for triad, rate in rates.items():
        rings = [(wave.k**2 + wave.l**2, abs(wave.mode)) for wave in triad.waves]
        first.setdefault((*sorted(rings[:2]), rings[2], _rounded(rate), _rounded(abs(triad.frequency(case)))), triad)
    return {triad: rates[triad] for triad in first.values()}


def _rounded(value: float) -> float:
    return float(f"{value:.6g}")
