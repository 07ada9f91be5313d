"""The probe's table: a row for each scheme, Δt and triad."""

import cmath
import math
from collections.abc import Sequence

import numpy as np

from gusto_triads.plots.rows import ROLES, ProbeNote
from gusto_triads.probe.bench import Bench
from gusto_triads.probe.choice import largest_response
from gusto_triads.probe.response import NoSteadyResponse, Response
from gusto_triads.probe.triad import Triad
from gusto_triads.runs import estimates
from gusto_triads.runs.jobs import Job
from gusto_triads.scores.notes import notes_of
from gusto_triads.support.errors import NotConverged
from gusto_triads.support.types import Row

MEANINGS: dict[str, str] = {
    ProbeNote.FALSE_RESONANCE: "this step brings the triad into resonance, or near it, which the equations do not",
    ProbeNote.ALIASES: "it keeps the phase of short waves that turn by π in a step. "
    "Those resonate falsely, and can blow up",
    ProbeNote.NO_RATIO: "ΩΔt is near a multiple of 2π, where the exact forcing over a step vanishes",
    ProbeNote.UNCOUPLED: "these waves do not force the third, so any forcing is the mesh's or the step's own",
    ProbeNote.UNSTABLE: "some of the mesh's linear waves grow at this step, so a long run may blow up",
    ProbeNote.MIXES_MODES: "the row is for the step's own waves, which mix the modes, "
    "as unconverged loops or a model's mesh do",
    ProbeNote.DEPENDS_ON_AMPLITUDE: "the coupling differs at 20 times the amplitude, "
    "so a solver's tolerance may be too loose",
}
_NEAR_A_TURN = 0.05 * 2 * math.pi
_FALSE_GAIN = 5.0  # over the exact response
_NOTICEABLE = 0.02  # of the incoming waves' amplitude
_MIXED = 1e-3
_SAME_COUPLING = 0.005

_OF_TRIAD = ("coupling", "frequency", "exact_frequency", "mesh_coupling", "timestep_coupling", "mesh_frequency")
_OF_WAVE = ("frequency", "damping", "frequency_error", "mesh_frequency_error")
_OF_FORCING = ("coefficient", "exact_coefficient")


def probe_rows(bench: Bench, job: Job, triads: Sequence[Triad], watched: Sequence[Triad]) -> list[Row]:
    """A `watched` triad gets a row only where it resonates falsely."""
    try:
        with np.errstate(all="ignore"):
            response = bench.response(job)
            suspects = [triad for triad in watched if _is_drawn_in(bench, response, triad)]
            rows = [_measured_row(bench, job, response, triad) for triad in (*triads, *suspects)]
    except (NoSteadyResponse, NotConverged) as error:
        why = str(error) if isinstance(error, NoSteadyResponse) else "not converged"
        return [_exact_row(bench, job, triad) | {"note": why} for triad in triads]
    return rows[: len(triads)] + [row for row in rows[len(triads) :] if ProbeNote.FALSE_RESONANCE in notes_of(row)]


def _exact_row(bench: Bench, job: Job, triad: Triad) -> Row:
    """With all that needs no step."""
    case, mesh = bench.case, bench.mesh
    row: Row = {"scheme": job.scheme.label, "dt": job.dt, "triad": str(triad)}
    row |= dict.fromkeys([*_OF_TRIAD, *_OF_FORCING, *(f"{name}_{role}" for role in ROLES for name in _OF_WAVE), "note"])
    exact = abs(triad.coefficient(case))
    row["exact_coefficient"] = exact
    row["exact_frequency"] = triad.frequency(case)
    row["mesh_frequency"] = mesh.frequency(triad.a) + mesh.frequency(triad.b) - mesh.frequency(triad.out)
    row["mesh_coupling"] = abs(bench.mesh_coefficient(triad)) / exact if exact else None
    for role, wave in zip(ROLES, triad.waves, strict=True):
        row[f"frequency_{role}"] = wave.frequency(case)
        row[f"mesh_frequency_error_{role}"] = mesh.frequency(wave) - wave.frequency(case)
    return row


def _measured_row(bench: Bench, job: Job, response: Response, triad: Triad) -> Row:
    dt = job.dt
    row = _exact_row(bench, job, triad)
    factors = [response.factor(wave) for wave in triad.waves]
    if min(map(abs, factors)) < 1e-9:
        return row | {"note": "it wipes out a wave in one step"}
    for role, factor in zip(ROLES, factors, strict=True):
        row[f"damping_{role}"] = -math.log(abs(factor)) / dt
        row[f"frequency_error_{role}"] = -cmath.phase(factor * cmath.exp(1j * row[f"frequency_{role}"] * dt)) / dt
    slip = slip_per_step(response, triad)
    # A step cannot tell frequencies 2π/Δt apart, so give the one nearest the truth.
    row["frequency"] = row["exact_frequency"] + _within_a_turn(slip - row["exact_frequency"] * dt) / dt

    forcing = response.forcing(triad)
    row["coefficient"] = abs(forcing / factors[2]) / dt
    aliased = _is_whole_turns(row["exact_frequency"] * dt)
    if row["exact_coefficient"] and not aliased:
        row["coupling"] = row["coefficient"] / (row["exact_coefficient"] * _sinc(row["exact_frequency"] * dt))
        if row["mesh_coupling"] and not _is_whole_turns(row["mesh_frequency"] * dt):
            on_mesh = row["mesh_coupling"] * row["exact_coefficient"] * _sinc(row["mesh_frequency"] * dt)
            row["timestep_coupling"] = row["coefficient"] / on_mesh

    strength = row["exact_coefficient"] or triad.scale(bench.case)
    change = response.change_when_larger(triad, forcing) / abs(factors[2]) / dt
    in_step_by_aliasing = aliased and abs(slip) < _NEAR_A_TURN and row["coefficient"] > _NOTICEABLE * strength
    applies = {
        ProbeNote.FALSE_RESONANCE: in_step_by_aliasing or _resonates_falsely(bench, response, triad, abs(forcing) / dt),
        ProbeNote.ALIASES: _aliases_short_waves(bench, row),
        ProbeNote.NO_RATIO: aliased and row["exact_coefficient"] > 0,
        ProbeNote.UNCOUPLED: not row["exact_coefficient"],
        ProbeNote.UNSTABLE: _is_unstable(job, factors),
        ProbeNote.MIXES_MODES: max(map(response.mixing, triad.waves)) > _MIXED,
        ProbeNote.DEPENDS_ON_AMPLITUDE: not change <= _SAME_COUPLING * max(strength, row["coefficient"]),
    }
    return row | {"note": "; ".join(note for note, holds in applies.items() if holds) or None}


def slip_per_step(response: Response, triad: Triad) -> float:
    """The angle by which the forcing gains on the wave that it forces."""
    a, b, out = map(response.factor, triad.waves)
    return -cmath.phase(a * b * out.conjugate())


def _aliases_short_waves(bench: Bench, row: Row) -> bool:
    """With ωΔt = π, a slow wave takes such a wave to its opposite at ΩΔt = 2π. Other steppers never turn one so far."""
    dt = row["dt"]
    fast = [role for role in ROLES if row[f"frequency_{role}"]]
    lags = [
        _within_a_turn((row[f"frequency_error_{role}"] - row[f"mesh_frequency_error_{role}"]) * dt) for role in fast
    ]
    turns = [abs(row[f"frequency_{role}"]) * dt for role in fast]
    keeps_phase = bool(fast) and all(abs(lag) < 1e-6 * turn**2 for lag, turn in zip(lags, turns, strict=True))
    return keeps_phase and bench.setup.engine.highest_frequency(bench.case, bench.setup.element) * dt > math.pi


def _is_unstable(job: Job, factors: Sequence[complex]) -> bool:
    limit = estimates.largest_stable_dt(job)
    return max(map(abs, factors)) > 1 + 1e-6 if limit is None else job.dt > limit


def _within_a_turn(angle: float) -> float:
    return math.remainder(angle, 2 * math.pi)


def _is_whole_turns(angle: float) -> bool:
    return abs(angle) > math.pi and abs(_within_a_turn(angle)) < _NEAR_A_TURN


def _sinc(angle: float) -> float:
    """|sin(x)/x| of half the angle: the share of a turning forcing that adds up over a step."""
    return abs(float(np.sinc(angle / (2 * math.pi))))


def _is_drawn_in(bench: Bench, response: Response, triad: Triad) -> bool:
    """Whether it would resonate falsely if the step kept all its coupling, and some more. This takes no steps."""
    return _resonates_falsely(bench, response, triad, 2 * abs(triad.coefficient(bench.case)))


def _resonates_falsely(bench: Bench, response: Response, triad: Triad, coefficient: float) -> bool:
    """Whether, at the case's amplitudes, the forced wave grows far larger than it should, and enough to matter."""
    case = bench.case
    a, b, out = map(response.factor, triad.waves)
    sizes = [bench.amplitude(wave) for wave in (triad.a, triad.b)]
    # Damping limits a resonance as detuning does.
    detuning = abs(a * b - out) / response.dt
    stepped = largest_response(coefficient * math.prod(sizes), detuning, case.end_time)
    exact_rate = abs(triad.coefficient(case)) * math.prod(sizes)
    exact = largest_response(exact_rate, triad.frequency(case), case.end_time)
    is_in_step = _FALSE_GAIN * detuning < abs(triad.frequency(case))
    return is_in_step and stepped > max(_FALSE_GAIN * exact, _NOTICEABLE * max(sizes))
