"""Observed orders of convergence, where they mean something."""

import math
from collections.abc import Sequence
from itertools import groupby, pairwise

from gusto_triads.schemes.registry import SCHEMES
from gusto_triads.scores.notes import NEAR_REFERENCE, NO_SKILL, NO_START, SOME_TIMES, notes_of
from gusto_triads.support.types import Row

# As shares of Σ|σ|. Upwinding jumps where the wind turns, which adds an error that falls only as Δt.
ROUND_OFF = 1e-13
_UPWINDING_OFTEN_LEADS = 1e-7
UPWINDING_MAY_LEAD = 1e-4
_FLATTENED = 0.5
_HARMLESS = {NO_SKILL, NEAR_REFERENCE, SOME_TIMES, NO_START}  # the reference's error is only bounded


def add_orders(rows: Sequence[Row], size: float, upwinded: bool) -> None:
    """To rows that are sorted by scheme and then by Δt. `size` is the reference's Σ|σ|."""
    for label, group in groupby(rows, key=lambda row: row["scheme"]):
        expected = float(SCHEMES[label].order or 0) if label in SCHEMES else 0.0
        for row, finer in pairwise(reversed(list(group))):
            if not finer["dt"] or finer["dt"] == row["dt"] or not (_can_fall(row, size) and _can_fall(finer, size)):
                continue
            order = math.log(row["spectral_error"] / finer["spectral_error"]) / math.log(row["dt"] / finer["dt"])
            if upwinded and _is_on_the_floor(finer["spectral_error"] / size, order, expected):
                continue
            row["order"] = order
            if label not in SCHEMES:
                expected = order


def _can_fall(row: Row, size: float) -> bool:
    flaws = set(notes_of(row)) - _HARMLESS
    return not flaws and (row["spectral_error"] or 0) > ROUND_OFF * size


def _is_on_the_floor(share: float, order: float, expected: float) -> bool:
    """`expected` is the scheme's own order, or else the last one observed at larger steps, or else 0."""
    if not expected:
        return share < _UPWINDING_OFTEN_LEADS
    return share < UPWINDING_MAY_LEAD and order < expected - _FLATTENED
