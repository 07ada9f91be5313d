"""The table of a set of runs against one reference, and its files."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gusto_triads.cases.case import TRANSPORT_FORMS, Case
from gusto_triads.elements.families import ELEMENTS
from gusto_triads.runs.settings import RunSettings, read_settings
from gusto_triads.schemes.scheme import spell
from gusto_triads.scores.columns import COLUMNS, NUMBER
from gusto_triads.scores.display import for_reading, html_table
from gusto_triads.scores.findings import findings
from gusto_triads.scores.latex import latex_table
from gusto_triads.scores.varied_rows import case_keys, varied_keys
from gusto_triads.support.checks import choice, listed
from gusto_triads.support.text import in_words, time_text
from gusto_triads.support.types import Row

if TYPE_CHECKING:
    import pandas
    import xarray

MEASURE_AGAIN = "Run its sweep or comparison again: that adds every measure, and takes no steps."


@dataclass(frozen=True)
class Results:
    """The table of a sweep, or of any runs against one reference.

    Attributes:
        rows: Those of errors.csv, by scheme and then by Δt.
        folder: Where the table is kept, if anywhere. The rows' files are named relative to it.
        reference: Its `file`, `settings`, `Ro`, `Fr` and `seconds`. Empty while a shard waits for it.
            A sweep of several cases has the first's, and all of them with their `values` as `cases`.
        versions: Of the software that made the runs.
        commands: Those that made the table.
        history: Each measure against time, by `scheme` and `dt`, with the main waves' amplitudes and a map of
            the error. None in a folder that has only the spectral error, or several cases.
    """

    rows: list[Row]
    folder: Path | None = None
    reference: dict[str, Any] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    commands: list[str] = field(default_factory=list)
    history: "xarray.Dataset | None" = field(default=None, compare=False, repr=False)

    def row(self, scheme: str, dt: float, **varied: Any) -> Row:
        """Find one run.

        Args:
            scheme: Its label, with any options that are not at their defaults.
            dt: Its timestep.
            **varied: The values of any keys of the case that the sweep varied.

        Returns:
            Its row. There is a `KeyError` if it has none.
        """
        if missing := [key for key in case_keys(self.rows) if key not in varied]:
            raise KeyError(f"the sweep varied {missing[0]}, so give its value too")
        for row in self.rows:
            is_the_run = row["scheme"] == scheme and row["dt"] and math.isclose(row["dt"], dt)
            if is_the_run and all(row[key] == value for key, value in varied.items()):
                return row
        raise KeyError(", ".join([f"there is no row for {scheme} at dt = {dt:g}", *spell(varied)]))

    @property
    def title(self) -> str:
        """The case, the engines and the size, in a line."""
        settings = reference_settings(self)
        case = settings.case
        varied = varied_keys(self.rows)
        engines = list(dict.fromkeys(row["engine"] for row in self.rows))
        if isinstance(case, Case):  # the first of each list is the usual one
            unusual = [*list(ELEMENTS)[1:], *TRANSPORT_FORMS[1:]]
            chosen = {"element": settings.element, "transport": case.transport}
            engines += [name for key, name in chosen.items() if name in unusual and key not in varied]
        linear = ", linear" if isinstance(case, Case) and case.linear and "linear" not in varied else ""
        sizes = {"cells": f"N = {case.cells}", "end_time": f"T = {time_text(case.end_time)}"}
        parts = [*engines, *(text for key, text in sizes.items() if key not in varied)]
        return f"{case.name}{linear}: {', '.join(parts)}" + (f", over {in_words(varied)}" if varied else "")

    @property
    def findings(self) -> list[str]:
        """The main results, in plain sentences."""
        return findings(self.rows)

    def to_dataframe(self) -> "pandas.DataFrame":
        """The table for pandas.

        Returns:
            The rows and columns of errors.csv. A missing number is NaN.
        """
        import pandas

        frame = pandas.DataFrame(self.rows)
        return frame.astype({column: float for column in frame if COLUMNS.get(column) == NUMBER})

    def to_latex(self, columns: Sequence[str] | None = None) -> str:
        """The table for a paper.

        Args:
            columns: Any of those of errors.csv. By default they are the measures, the cost and the note.

        Returns:
            A `tabular` that needs no package.
        """
        shown = for_reading(self.rows)
        if columns is not None and self.rows:
            chosen = [choice("column", column, self.rows[0]) for column in listed("columns", columns)]
            whole = (row | read for row, read in zip(self.rows, shown, strict=True))
            shown = [{column: row[column] for column in chosen} for row in whole]
        return latex_table(shown)

    def _repr_html_(self) -> str:
        return html_table(for_reading(self.rows), self.title if self.reference else "")


def reference_settings(results: Results) -> RunSettings:
    return read_settings(results.reference["settings"], results.folder or "the table")
