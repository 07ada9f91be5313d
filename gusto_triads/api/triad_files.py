"""The results of the triad functions as tables, which they write and the command prints."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gusto_triads.study.latex import latex_table
from gusto_triads.triads.analysis import TriadicErrors
from gusto_triads.triads.partners import Triad
from gusto_triads.writing import to_json, write_csv, write_text

if TYPE_CHECKING:
    import xarray


@dataclass(frozen=True)
class Table:
    name: str
    """Of its files, without a suffix."""
    rows: list[dict[str, Any]]
    summary: dict[str, Any] = field(default_factory=dict)

    def json(self) -> str:
        return to_json(self.summary | {"results": self.rows})

    def write(self, folder: Path) -> None:
        write_csv(folder / f"{self.name}.csv", self.rows)
        write_text(folder / f"{self.name}.tex", latex_table(self.rows))
        write_text(folder / f"{self.name}.json", self.json())


def type_table(rows: list[dict[str, Any]]) -> Table:
    return Table("triad_types", rows)


def error_table(result: TriadicErrors) -> Table:
    summary = asdict(result)
    rows = summary.pop("rows")
    if len(rows) == 1:
        summary = {"triadic_error": rows[0]["triadic_error"]} | summary
    return Table("triadic_error", rows, summary)


def partner_table(triads: Sequence[Triad]) -> Table:
    rows = [
        {
            "row": number,
            "partner": str(triad.partner),
            "outgoing": str(triad.outgoing),
            "type": triad.type,
            "detuning": triad.detuning,
            "coefficient": triad.coefficient,
        }
        for number, triad in enumerate(triads, 1)
    ]
    return Table("partners", rows, {"triads": len(rows)})


def evolution_table(sigma: "xarray.DataArray") -> Table:
    names = [f"|σ{wave}|" for wave in sigma.wave.values]
    samples = zip(sigma.time.values.tolist(), abs(sigma.values).tolist(), strict=True)
    return Table("evolution", [{"time": time, **dict(zip(names, sizes, strict=True))} for time, sizes in samples])
