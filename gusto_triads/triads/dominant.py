"""The dominant set: the triads with |Ω| at or below a cut-off, with a weight for each."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from gusto_triads.support.errors import InputError
from gusto_triads.support.limits import MOST_DOMINANT_TRIADS
from gusto_triads.support.types import Array
from gusto_triads.triads.grid import Grid
from gusto_triads.triads.types import FAST_COMBINATIONS, Modes, detunings
from gusto_triads.waves.coefficients import strengths, waves_of
from gusto_triads.waves.eigenmodes import MODES


@dataclass(frozen=True)
class Group:
    """Triads of one combination of modes. Those of like waves are merged, and their weights added."""

    type: str
    modes: Modes
    waves: Array
    """`waves[3, triad]` index the distinct waves: incoming, incoming and outgoing."""
    weights: Array


def dominant_set(
    grid: Grid, cutoff: float, kinds: Array, by_coefficient: bool, amplitudes: Array | None
) -> tuple[list[Group], Counter[str]]:
    """The groups, and the number of triads of each type.

    `kinds[l, k]` numbers the distinct waves. With `amplitudes[mode + 1, l, k]`, a triad weighs
    |σ_a σ_b|, and those that weigh nothing are left out.
    """
    reach, base = grid.reach(cutoff), int(kinds.max()) + 1
    if amplitudes is None or np.count_nonzero(amplitudes) > 1000:
        _refuse_too_many(grid, reach)
    index = np.arange(grid.cells**2).reshape(kinds.shape)
    waves = [waves_of(grid.physics, grid.length, *np.meshgrid(grid.numbers, grid.numbers), mode) for mode in MODES]
    keys: list[list[Array]] = [[] for _ in FAST_COMBINATIONS]
    weights: list[list[Array]] = [[] for _ in FAST_COMBINATIONS]
    counts: Counter[str] = Counter()

    for first, partners, sums in grid.pairs():
        if amplitudes is not None and not amplitudes[:, first[0], first[1]].any():
            continue
        for n, sizes in enumerate(detunings(grid, first, partners, sums)):
            near, (name, modes) = sizes <= reach, FAST_COMBINATIONS[n]
            if not near.any():
                continue
            a, b, out = index[first][None], index[partners][near], index[sums][near]
            mirrors = np.ones((2, len(b)))
            if amplitudes is not None:
                mirrors *= [
                    amplitudes[1 + s * modes[0]].take(a) * amplitudes[1 + s * modes[1]].take(b) for s in (1, -1)
                ]
            counts[name] += int(np.count_nonzero(mirrors))
            weight = mirrors.sum(axis=0)
            if by_coefficient:
                picks = zip(modes, (a, b, out), strict=True)
                weight *= strengths(*(tuple(x.reshape(len(x), -1)[:, at] for x in waves[1 + m]) for m, at in picks))  # type: ignore[arg-type]
            # A slow wave's frequency is 0 wherever it lies, so all of them are alike.
            kind_a, kind_b, kind = (kinds.take(at) * abs(m) for m, at in zip(modes, (a, b, out), strict=True))
            keys[n].append((kind_a * base + kind_b) * base + kind)
            weights[n].append(weight)

    groups = []
    for (name, modes), key, weight_parts in zip(FAST_COMBINATIONS, keys, weights, strict=True):
        if key:
            distinct, merged = np.unique(np.concatenate(key), return_inverse=True)
            members = np.array(np.unravel_index(distinct, (base,) * 3), np.int32)
            groups.append(Group(name, modes, members, np.bincount(merged, np.concatenate(weight_parts))))
    return groups, +counts


def _refuse_too_many(grid: Grid, reach: float) -> None:
    """Estimate the set's size from a few first waves."""
    sample = np.random.default_rng(0).integers(grid.cells, size=(48, 2)).tolist()
    windows = [((j, i), *grid.windows(grid.numbers[i], grid.numbers[j])) for j, i in sample]
    found = sum(np.count_nonzero(sizes <= reach) for window in windows for sizes in detunings(grid, *window))
    if (estimate := 2 * found * grid.cells**2 / len(sample)) > MOST_DOMINANT_TRIADS:
        raise InputError(
            f"the dominant set would hold about {estimate:.1e} triads, and the limit is {MOST_DOMINANT_TRIADS:.0e}. "
            "Lower the cutoff or the number of cells."
        )
