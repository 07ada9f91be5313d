"""A table's main results, in a few plain sentences."""

from gusto_triads.scores.columns import by_case
from gusto_triads.scores.display import cell, distinct_names
from gusto_triads.scores.notes import (
    DAMPED,
    FAST_GROWN,
    NEAR_REFERENCE,
    NO_SKILL,
    NO_START,
    ROUNDED,
    SATURATED,
    SLOW_GROWN,
    notes_of,
)
from gusto_triads.support.text import in_words
from gusto_triads.support.types import Rows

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
