"""The columns of errors.csv, with their types. Beside the measures and any varied keys, they are these.

- `scheme`, `options`, `dt`, `engine`, `file`: the run. A name that a spreadsheet would run gets a leading `'`.
- `status`, `stop_time`, `message`: "ok", "unstable", "not converged", "stopped" for a model's run that ends early,
  or "failed" where code raised or a worker died. Then when, and why.
- `order`: the slope of the spectral error, from the next smaller Δt.
- `seconds`, `calls_per_time`, `cost_per_time`: processor time, and operator calls in a second of flow, then weighted.
- `reference_engine`, `reference_dt`, `reference_error`: the reference, with an estimate of its own spectral error.
- `scored_until`, `slow_share`: the last time that is scored, and the slow mode's share of the reference's energy.
- `gravity_courant`, `advective_courant`: for a run that blew up, from before it began to.
- `note`, `fault`: what qualifies the row, and what `check` found in a user's scheme.
"""

from typing import Any

from gusto_triads.schemes.scheme import spell
from gusto_triads.scores.measures import MEASURES
from gusto_triads.support.types import Rows

NUMBER, TEXT = int | float | None, str | None

FIRST_COLUMNS: dict[str, Any] = {
    "scheme": str,
    "dt": NUMBER,
    "status": str,
    "spectral_error": NUMBER,
    "order": NUMBER,
    "seconds": NUMBER,
    "stop_time": NUMBER,
    "options": str,
    "engine": str,
    "reference_engine": TEXT,
    "reference_dt": NUMBER,
    "file": TEXT,
    "message": TEXT,
}
"""Every release's tables begin with these."""
_NUMBERS = "amplitude_error", "slow_error", "fast_energy", "skill", "phase_lost_at", "reference_error"
_AFTER_THE_NOTE = (
    *("nonlinear_error", "slow_skill", "amplitude_skill", "scored_until", "mass_drift", "energy_drift"),
    *("enstrophy_drift", "mean_fast_energy", "gravity_courant", "advective_courant", "slow_share"),
)
COSTS = {"calls_per_time": "operator calls", "cost_per_time": "cost in tendencies"}
"""For each second of the flow. No machine changes them."""
COLUMNS = FIRST_COLUMNS | dict.fromkeys(_NUMBERS, NUMBER) | {"note": TEXT}
COLUMNS |= dict.fromkeys((*_AFTER_THE_NOTE, *MEASURES), NUMBER)
COLUMNS |= {"fault": TEXT} | dict.fromkeys(COSTS, NUMBER)
"""They keep their places from one release to the next, and a new measure comes last."""
OF_SCHEME = "scheme."
"""Before an option whose name is also a key of the case, or a column of the table."""


def varied_keys(rows: Rows) -> list[str]:
    is_a_sweeps = bool(rows) and rows[0].keys() >= FIRST_COLUMNS.keys()
    return [column for column in rows[0] if column not in COLUMNS] if is_a_sweeps else []


def case_keys(rows: Rows) -> list[str]:
    """Those that tell apart the rows of one scheme. An option shows in the scheme's label already."""
    schemes = {row["scheme"] for row in rows}
    return [key for key in varied_keys(rows) if len({(row["scheme"], row[key]) for row in rows}) > len(schemes)]


def by_case(rows: Rows) -> dict[str, list[Any]]:
    """The rows of each case, under words for its values. The one case of a plain table has none."""
    keys = case_keys(rows)
    groups: dict[str, list[Any]] = {}
    for row in rows:
        words = ", ".join(spell({key: row[key] for key in keys})).replace("=", " = ")
        groups.setdefault(words, []).append(row)
    return groups


def with_case_in_label(rows: Rows) -> Rows:
    """So that no curve joins runs of different cases."""
    keys = case_keys(rows)
    return [{**row, "scheme": ",".join([row["scheme"], *spell({key: row[key] for key in keys})])} for row in rows]
