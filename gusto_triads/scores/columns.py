"""The columns of errors.csv, in their order, each with the type of its values. A varied key adds one more."""

from typing import Any

from gusto_triads.scores.measures import MEASURES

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
COLUMNS = FIRST_COLUMNS | dict.fromkeys(MEASURES, NUMBER) | {"reference_error": NUMBER, "note": TEXT}
