"""The tables that plots take, as plain rows, and what the notes in a probe's rows may say."""

from enum import StrEnum
from typing import TYPE_CHECKING, TypeAlias, Union

from gusto_triads.scores.results import Results
from gusto_triads.support.types import Rows
from gusto_triads.support.writing import text_of_cell

if TYPE_CHECKING:
    import pandas

TableLike: TypeAlias = Union[Rows, Results, "pandas.DataFrame"]
ROLES = ("a", "b", "out")
"""The endings of a probe's columns for the three waves of a triad."""


class ProbeNote(StrEnum):
    FALSE_RESONANCE = "false resonance"
    ALIASES = "aliases short waves"
    NO_RATIO = "no ratio"
    UNCOUPLED = "uncoupled"
    UNSTABLE = "unstable"
    MIXES_MODES = "mixes modes"
    DEPENDS_ON_AMPLITUDE = "depends on amplitude"


def as_rows(table: TableLike) -> Rows:
    import pandas

    if isinstance(table, Results):
        return table.rows
    if not isinstance(table, pandas.DataFrame):
        return list(table)
    frame = table.reset_index() if any(table.index.names) else table
    rows = frame.astype(object).where(frame.notna(), None).to_dict("records")
    return [row | {"scheme": text_of_cell(str(row["scheme"]))} if "scheme" in row else row for row in rows]
