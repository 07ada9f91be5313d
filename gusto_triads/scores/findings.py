"""A table's main results, in a few plain sentences."""

from collections.abc import Mapping
from typing import Any

from gusto_triads.scores.columns import by_case
from gusto_triads.scores.display import cell, distinct_names
from gusto_triads.scores.measures import MEASURES, Measure
from gusto_triads.scores.notes import (
    CHAOTIC,
    DAMPED,
    ENERGY_GROWN,
    FAST_GROWN,
    INTERPOLATED,
    LEAST_SKILL,
    MISCALIBRATED,
    NEAR_REFERENCE,
    NO_CALIBRATION,
    NO_SKILL,
    NO_START,
    NOISE_BLOWS_UP,
    OTHER_ADVECTION,
    OTHER_MODEL,
    ROUNDED,
    SATURATED,
    SLOW_GROWN,
    can_be_advised,
    has_time_error,
    is_balanced,
    notes_of,
)
from gusto_triads.support.text import in_words, time_text
from gusto_triads.support.types import Rows

_GOOD_SKILL = 0.9
_ALIKE = 0.05  # errors within this share of each other are not ranked
_LEAST_LEAD = 1e-3  # of skill
_MOST_RIVALS = 5
_RIGHT_AMPLITUDES, _LOST_TO_PHASE = 0.7, 0.3  # of skill
_FOLLOWED = {"skill": "the nonlinear dynamics", "slow_skill": "the balanced flow"}
_WARNINGS = {
    SATURATED: "The spectral error is saturated, and ranks nothing, for {}.",
    DAMPED: "Over half of the fast waves' energy is damped away by {}.",
    FAST_GROWN: "The fast waves' energy is more than doubled by {}.",
    SLOW_GROWN: "The slow flow grows far past the reference's with {}.",
    ENERGY_GROWN: "The energy grows by over a quarter with {}.",
    NOISE_BLOWS_UP: "Faint noise blows up with {}, so a longer or rougher run would too.",
    NO_SKILL: "The result is no better than without the nonlinear terms, or hardly so, for {}.",
    MISCALIBRATED: "Skill was not measured for {}, whose calibration turns the waves otherwise than its run.",
    NEAR_REFERENCE: "The errors of {} are known only to within the reference's own.",
    INTERPOLATED: "Part of the error is that of interpolation, and not of the timestep, for {}.",
    ROUNDED: "The precision of the output, and not the timestep, sets the errors of {}.",
}


def findings(rows: Rows) -> list[str]:
    """Faults come first. Of several cases, each has only its ranking and any doubt of its reference."""
    faults = {row["scheme"]: f"{row['scheme']} has a fault. {row['fault']}" for row in rows if row.get("fault")}
    cases = by_case(rows)
    if len(cases) < 2:
        return [*faults.values(), *_of_one_case(rows).values()]
    return [*faults.values()] + [
        f"With {words}: {sentence[0].lower()}{sentence[1:]}"
        for words, group in cases.items()
        for place, (topic, sentence) in enumerate(_of_one_case(group).items())
        if place == 0 or topic in (NEAR_REFERENCE, CHAOTIC)
    ]


def _of_one_case(rows: Rows) -> dict[str, str]:
    """Each sentence under its topic, which may be a note or a status."""
    rows = [{**row, "scheme": name} for row, name in zip(rows, distinct_names(rows), strict=True)]
    finished = [row for row in rows if row["status"] == "ok" and "note" in row]
    carried_otherwise = [row for row in finished if OTHER_ADVECTION in notes_of(row)]
    differences = [row for row in finished if not has_time_error(row) and OTHER_ADVECTION not in notes_of(row)]
    finished = [row for row in finished if has_time_error(row)]
    sentences = _verdict(finished) if finished else {}
    if differences:
        why = "is another model" if any(OTHER_MODEL in notes_of(row) for row in differences) else "is no finer"
        sentences[OTHER_MODEL] = (
            f"The reference {why}, so the measures of {_runs(differences, rows)} are differences from it, "
            "and rank no timestepper."
        )
    if carried_otherwise:
        sentences[OTHER_ADVECTION] = (
            f"The reference advects otherwise than {_runs(carried_otherwise, rows)}, with errors of its own, "
            "so those are not ranked. Each needs its own scheme as the reference."
        )
    for note, sentence in _WARNINGS.items():
        if noted := [row for row in finished if note in notes_of(row)]:
            sentences[note] = sentence.format(_runs(noted, rows))
    if damped := [row for row in finished if {DAMPED, NO_SKILL} <= set(notes_of(row)) and not is_balanced(row)]:
        sentences["why"] = f"That damping may be why skill is low for {_runs(damped, rows)}. Read the slow skill too."
    for status in dict.fromkeys(row["status"] for row in rows if row["status"] != "ok"):
        stopped = [row for row in rows if row["status"] == status]
        sentences[status] = f"Stopped early ({status}): {_runs(stopped, rows)}."
    return sentences


def _verdict(finished: Rows) -> dict[str, str]:
    first = finished[0]
    measure = MEASURES["slow_skill" if is_balanced(first) else "skill"]
    scored = [row for row in finished if row.get(measure.name) is not None]
    uncalibrated = [row for row in finished if NO_CALIBRATION in notes_of(row) and measure.name == "skill"]
    sentences: dict[str, str] = {}
    if scored:
        sentences |= _ranking(scored, measure)
    elif NO_START in notes_of(first):
        sentences[NO_START] = "The reference has no sample at t = 0, so there is no skill. Have the model write one."
    elif not {NO_CALIBRATION, MISCALIBRATED, CHAOTIC} & set(notes_of(first)):
        sentences["steady"] = "The reference is linear or hardly changes, so there is no nonlinear flow to follow."
    if uncalibrated:
        sentences[NO_CALIBRATION] = f"Skill was not measured for {_runs(uncalibrated, finished)}, with no calibration."
    if CHAOTIC in notes_of(first):
        sentences[CHAOTIC] = (
            f"The flow is chaotic, so it is scored only until t = {time_text(first['scored_until'])}. "
            "After that the reference disagrees with a twin that starts one part in a million away."
        )
    if scored and is_balanced(first):
        share = f"{first['slow_share']:.1%}"
        sentences["balance"] = f"The slow mode holds {share} of the energy, so judge by the slow skill and slow error."
    if out_of_phase := [row for row in scored if _has_only_the_amplitudes(row) and not is_balanced(row)]:
        sentences["phase"] = f"The right energy is moved with the wrong phase by {_runs(out_of_phase, finished)}."
    if timed := [row for row in scored if row["seconds"] is not None and can_be_advised(row)]:
        sentences["cost"] = _cheapest(timed, measure)
    return sentences


def _has_only_the_amplitudes(row: Mapping[str, Any]) -> bool:
    amplitude_skill = row["amplitude_skill"] or 0
    return amplitude_skill > _RIGHT_AMPLITUDES and (row["skill"] or 0) < amplitude_skill - _LOST_TO_PHASE


def _ranking(scored: Rows, measure: Measure) -> dict[str, str]:
    """At the largest Δt where there is a choice of scheme."""
    name, followed = measure.name, _FOLLOWED[measure.name]
    by_dt = [[row for row in scored if row["dt"] == dt] for dt in dict.fromkeys(row["dt"] for row in scored)]
    rivals = max(by_dt, key=lambda group: (len(group) > 1, group[0]["dt"] or 0))
    best, *others = sorted(rivals, key=lambda row: -row[name])
    where = f"At Δt = {best['dt']:g}" if best["dt"] else "Among the runs of unknown Δt"
    skill = cell(name, best[name])
    if best[name] < LEAST_SKILL:
        return {"ranking": f"{where}, no scheme follows {followed}. The best {measure.words} is {skill}."}
    least_alike = best[name] - max(_ALIKE * (1 - best[name]), _LEAST_LEAD)
    leaders = [row["scheme"] for row in (best, *others) if row[name] >= least_alike]
    behind = [f"{cell(name, row[name])} for {row['scheme']}" for row in others if row[name] < least_alike]
    if len(behind) > _MOST_RIVALS:
        behind[_MOST_RIVALS - 1 :] = [f"less for {len(behind) - _MOST_RIVALS + 1} others"]
    if len(leaders) > 1:
        ranking = f"{in_words(leaders)} follow {followed} alike, with a {measure.words} near {skill}"
    else:
        ranking = f"{leaders[0]} follows {followed}{' best,' if behind else ''} with a {measure.words} of {skill}"
    against = f", against {in_words(behind)}" if behind else ""
    sentences = {"ranking": f"{where}, {ranking}{against}."}
    favourite = min(rivals, key=lambda row: row["spectral_error"])
    if favourite[name] < least_alike:
        sentences["by spectral error"] = f"The spectral error alone would put {favourite['scheme']} first there."
    return sentences


def _cheapest(timed: Rows, measure: Measure) -> str:
    if not (good := [row for row in timed if row[measure.name] >= _GOOD_SKILL]):
        return f"No run reaches a {measure.words} of {_GOOD_SKILL:g}."
    row = min(good, key=lambda row: row["seconds"])
    goal, cost = f"a {measure.words} of at least {_GOOD_SKILL:g}", cell("seconds", row["seconds"])
    return f"The cheapest run with {goal} is {_runs([row], [])}, which took {cost} s."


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
