"""What a reader must not miss: each row's notes and observed order, and a table's findings in plain sentences."""

import math
from collections.abc import Mapping, Sequence
from itertools import groupby, pairwise
from typing import Any

from gusto_triads.schemes.registry import SCHEMES
from gusto_triads.scores.display import by_case, cell, distinct_names
from gusto_triads.scores.measures import Sums
from gusto_triads.support.text import in_words
from gusto_triads.support.types import Row, Rows

SATURATED = "saturated"
DAMPED = "fast waves damped"
FAST_GROWN = "fast waves grown"
SLOW_GROWN = "slow flow grown"
NO_SKILL = "no skill"
NEAR_REFERENCE = "near the reference's error"
NEAR_SHARE = 0.1
ROUNDED = "limited by precision"
SOME_TIMES = "some times only"
NO_START = "reference lacks t = 0"

MEANINGS = {
    SATURATED: "the fast waves have lost their phase, so the spectral error cannot rank this run",
    DAMPED: "under half of the reference's fast energy is left",
    FAST_GROWN: "the fast energy is over twice the reference's",
    SLOW_GROWN: "the slow flow has grown to over twice the reference's, which may be an instability",
    NO_SKILL: "the amplitudes are hardly better, or are worse, than with no nonlinear terms",
    NEAR_REFERENCE: "the reference's own error may be over a tenth of one of this run's errors, so do not trust them",
    ROUNDED: "the precision in which the model wrote its output, single or less, sets the floor of this error",
    SOME_TIMES: "it is measured only at the times that it shares with the reference",
    NO_START: "skill needs the reference's first amplitudes, so it is left out",
}
_FACTOR = 2.0
_LEAST_SKILL = 0.1
_NOTICEABLE = 0.1  # of the whole flow, or the whole error


def notes_on_the_flow(values: Mapping[str, Any], sums: Sums) -> dict[str, bool]:
    """Whether each applies, from a finished run's measures."""
    fast_energy = values["fast_energy"]
    fast_error = values["spectral_error"] - values["slow_error"]
    # A reference with almost no slow flow is no yardstick for one.
    slow_yardstick = max(sums["reference_slow_size"].max(), _NOTICEABLE * sums["reference_size"].max())
    return {
        SATURATED: values["phase_lost_at"] is not None and fast_error > _NOTICEABLE * values["spectral_error"],
        DAMPED: fast_energy is not None and fast_energy < 1 / _FACTOR,
        FAST_GROWN: fast_energy is not None and fast_energy > _FACTOR,
        SLOW_GROWN: sums["slow_size"].max() > _FACTOR * slow_yardstick,
        NO_SKILL: values["skill"] is not None and values["skill"] < _LEAST_SKILL,
    }


def notes_of(row: Mapping[str, Any]) -> list[str]:
    return row["note"].split("; ") if row.get("note") else []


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


_GOOD_SKILL = 0.9
_ALIKE = 0.05  # errors within this share of each other are not ranked
_WARNINGS = {
    SATURATED: "The spectral error is saturated, and ranks nothing, for {}.",
    DAMPED: "Over half of the fast waves' energy is damped away by {}.",
    FAST_GROWN: "The fast waves' energy is more than doubled by {}.",
    SLOW_GROWN: "The slow flow grows far past the reference's with {}.",
    NO_SKILL: "The amplitudes are no better than without the nonlinear terms, or hardly so, for {}.",
    NEAR_REFERENCE: "The reference is not fine enough to trust the errors of {}.",
    ROUNDED: "The precision of the output, and not the timestep, sets the errors of {}.",
}


def findings(rows: Rows) -> list[str]:
    """Of several cases, each has only its ranking and any doubt of its reference."""
    cases = by_case(rows)
    if len(cases) < 2:
        return list(_of_one_case(rows).values())
    return [
        f"With {words}: {sentence[0].lower()}{sentence[1:]}"
        for words, group in cases.items()
        for place, (topic, sentence) in enumerate(_of_one_case(group).items())
        if place == 0 or topic == NEAR_REFERENCE
    ]


def _of_one_case(rows: Rows) -> dict[str, str]:
    """Each sentence under its topic, which may be a note or a status."""
    rows = [{**row, "scheme": name} for row, name in zip(rows, distinct_names(rows), strict=True)]
    finished = [row for row in rows if row["status"] == "ok" and row.get("amplitude_error") is not None]
    sentences = dict(zip(("ranking", "by spectral error"), _ranking(finished) if finished else (), strict=False))
    if timed := [row for row in finished if row["skill"] is not None and row["seconds"] is not None]:
        sentences["cost"] = _cheapest(timed)
    for note, sentence in _WARNINGS.items():
        if noted := [row for row in finished if note in notes_of(row)]:
            sentences[note] = sentence.format(_runs(noted, rows))
    for status in dict.fromkeys(row["status"] for row in rows if row["status"] != "ok"):
        stopped = [row for row in rows if row["status"] == status]
        sentences[status] = f"Stopped early ({status}): {_runs(stopped, rows)}."
    return sentences


def _ranking(finished: Rows) -> list[str]:
    """At the largest Δt where there is a choice of scheme."""
    if NO_START in notes_of(finished[0]):
        return ["The reference has no sample at t = 0, so there is no skill. Have the model write its initial state."]
    if all(row["skill"] is None for row in finished):
        return ["The reference's amplitudes hardly change, so these runs say little about nonlinear dynamics."]
    by_dt = [[row for row in finished if row["dt"] == dt] for dt in dict.fromkeys(row["dt"] for row in finished)]
    rivals = max(by_dt, key=lambda group: (len(group) > 1, group[0]["dt"] or 0))
    best, *others = sorted(rivals, key=lambda row: row["amplitude_error"])
    where = f"At Δt = {best['dt']:g}" if best["dt"] else "Among the runs of unknown Δt"
    skill = cell("skill", best["skill"])
    if not others:
        return [f"{where}, {best['scheme']} follows the exchange of energy with a skill of {skill}."]
    if others[-1]["amplitude_error"] <= (1 + _ALIKE) * best["amplitude_error"]:
        names = in_words([row["scheme"] for row in rivals])
        return [f"{where}, {names} follow the exchange of energy alike, with a skill near {skill}."]
    behind = in_words([f"{cell('skill', row['skill'])} for {row['scheme']}" for row in others])
    ranking = f"{where}, {best['scheme']} follows the exchange of energy best: its skill is {skill}, against {behind}."
    favourite = min(rivals, key=lambda row: row["spectral_error"])
    if favourite["amplitude_error"] > (1 + _ALIKE) * best["amplitude_error"]:
        return [ranking, f"The spectral error alone would put {favourite['scheme']} first there."]
    return [ranking]


def _cheapest(timed: Rows) -> str:
    if not (good := [row for row in timed if row["skill"] >= _GOOD_SKILL]):
        return f"No run reaches a skill of {_GOOD_SKILL:g}."
    row = min(good, key=lambda row: row["seconds"])
    cost = cell("seconds", row["seconds"])
    return f"The cheapest run with a skill of at least {_GOOD_SKILL:g} is {_runs([row], [])}, which took {cost} s."


def _runs(chosen: Rows, rows: Rows) -> str:
    """As "a and b from Δt = 0.01; c at Δt = 0.05"."""
    schemes_by_steps: dict[str, list[str]] = {}
    for scheme in dict.fromkeys(row["scheme"] for row in chosen):
        dts = sorted({row["dt"] for row in chosen if row["scheme"] == scheme and row["dt"]})
        tried = sorted({row["dt"] for row in rows if row["scheme"] == scheme and row["dt"]})
        if len(dts) > 1 and dts == tried[-len(dts) :]:
            steps = f" from Δt = {dts[0]:g} up"
        else:
            steps = f" at Δt = {in_words(dts)}" if dts else ""
        schemes_by_steps.setdefault(steps, []).append(scheme)
    return "; ".join(in_words(schemes) + steps for steps, schemes in schemes_by_steps.items())
