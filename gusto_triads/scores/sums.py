"""The one pass over a run and its reference. It keeps sums over the wavenumbers, from which every measure follows."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

import numpy as np

from gusto_triads.cases.case import Case
from gusto_triads.runs.runfile import Run, settings_of
from gusto_triads.runs.samples import read_sigma
from gusto_triads.scores.alignment import Alignment, align
from gusto_triads.scores.comparison import highest_scored_wavenumber
from gusto_triads.scores.main_waves import pick_waves
from gusto_triads.scores.measures import Sums, terms_of
from gusto_triads.support.types import Array


def sum_over_waves(reference: Run, run: Run, waves: Sequence[Any] = (), alignment: Alignment | None = None) -> Sums:
    """It holds one batch of samples at a time."""
    alignment = alignment or align(reference, run)
    highest = highest_scored_wavenumber(reference, run)
    start = next(read_sigma(reference, [0]))
    case = settings_of(reference).case
    domain = case.domain
    times, places = np.asarray(run.times)[alignment.of_run], alignment.of_reference
    pairs: Iterable[tuple[Array, Array]] = zip(
        read_sigma(run, alignment.of_run), read_sigma(reference, places), strict=True
    )
    if times[0]:
        times, places = np.append(0, times), np.append(-1, places)
        pairs = chain([(start, start)], pairs)
    error_map = np.zeros(domain.within(start, highest).shape[-2:])
    batches: dict[str, list[Array]] = defaultdict(list)
    for sigma, truth in pairs:
        terms = terms_of(*(domain.within(each, highest) for each in (sigma, truth, start)))
        after_start = terms["amplitude_gap"] if batches else terms["amplitude_gap"][1:]
        error_map += domain.weighted(after_start).sum(axis=(0, 1)) / max(1, len(times) - 1)
        for name, values in terms.items():
            batches[name].append(domain.total(values))
        batches["amplitudes"].append(abs(pick_waves(sigma, waves, domain)))

    totals = {name: np.concatenate(parts) for name, parts in batches.items()}
    is_linear = isinstance(case, Case) and case.linear
    return Sums(
        times, places, not (is_linear or reference.times[0]), error_map, totals.pop("amplitudes"), totals, highest
    )
