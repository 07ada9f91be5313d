"""How a table's headings and numbers are shown, at the terminal and in the report."""

import math
from collections.abc import Mapping
from typing import Any

from gusto_triads.study.estimates import size_text

_FORMATS = {"dt": ".6g", "order": ".2f", "min_frequency": ".2f", "max_frequency": ".2f", "detuning": ".4f"}
_HEADINGS = {"order": "observed order", "min_frequency": "min |Ω|", "max_frequency": "max |Ω|", "detuning": "Ω"}


def heading(column: str) -> str:
    return _HEADINGS.get(column, column.removesuffix("_bytes").replace("_", " "))


def cell(column: str, value: Any) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    if column.endswith("_bytes"):
        return size_text(value)
    if math.isinf(value):
        return "none" if column == "stability_limit" else "inf"
    if column == "seconds":
        return f"{value:,.{2 if value < 10 else 0}f}"
    return format(value, _FORMATS.get(column, ".3e" if "error" in column or column.startswith(("i", "v")) else ".5g"))


def status_text(row: Mapping[str, Any]) -> str:
    early = row["status"] != "ok" and row["stop_time"] is not None
    return f"{row['status']} at t = {row['stop_time']:g}" if early else row["status"]
