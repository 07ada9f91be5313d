"""The tables that plots take, as plain rows."""

from typing import TypeAlias

import pandas

from gusto_triads.scores.results import Results
from gusto_triads.support.types import Rows
from gusto_triads.support.writing import text_of_cell

TableLike: TypeAlias = Rows | Results | pandas.DataFrame


def as_rows(table: TableLike) -> Rows:
    if isinstance(table, Results):
        return table.rows
    if not isinstance(table, pandas.DataFrame):
        return list(table)
    frame = table.reset_index() if any(table.index.names) else table
    rows = frame.astype(object).where(frame.notna(), None).to_dict("records")
    return [row | {"scheme": text_of_cell(str(row["scheme"]))} if "scheme" in row else row for row in rows]
