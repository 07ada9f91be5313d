"""The page of results, from the tables that the reproduction and the scripts wrote."""

import csv
from collections.abc import Sequence
from pathlib import Path

from gusto_triads.scores.display import cell, heading
from gusto_triads.support.writing import text_of_cell

from .markdown import page, prose, table

TABLES = Path(__file__).parents[2] / "docs/tables"


def _rows(name: str) -> list[dict[str, str]]:
    with (TABLES / f"{name}.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def _shown(column: str, text: str) -> str:
    if column == "scheme":
        return f"`{text}`"
    try:
        return cell(column, float(text))
    except ValueError:
        return prose(text_of_cell(text))


def _table(rows: list[dict[str, str]], columns: Sequence[str] = ()) -> str:
    columns = columns or list(rows[0])
    return table(list(map(heading, columns)), ([_shown(column, row[column]) for column in columns] for row in rows))


def results_page() -> str:
    differing = [row for row in _rows("claims") if row["verdict"] == "differs"]
    return page(
        "Results",
        "[The findings](../explanation/findings.md) and [the reproduction](../explanation/reproduction.md) give "
        "their methods. Seconds are of single runs, so differences under a half mean little.",
        "## Real models' schemes at equal cost",
        "The waves' `skill` and the balanced flow's `slow_skill`, at budgets in tendencies. Ranks are in brackets.",
        _table(_rows("equal_cost")),
        "## Exponential schemes against SIQN",
        _table(_rows("large_steps_exponential")),
        "## TR-BDF2 against SIQN",
        _table(_rows("large_steps_equal_cost")),
        "## The paper's Table 2",
        _table(_rows("table_2")),
        "[This table](../tables/errors.csv) has every run of its sweeps.",
        "## Claims that differ",
        _table(differing, ["topic", "claim", "measured", "amplitude_measured", "note"]),
    )
