"""The results of the triad functions as tables, which they write and the command prints."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gusto_triads.scores.latex import latex_table
from gusto_triads.support.types import PathLike
from gusto_triads.support.writing import figure_files, to_json, writable_folder, write_csv, write_latex, write_text
from gusto_triads.triads.analysis import TriadicErrors
from gusto_triads.triads.partners import Triad

if TYPE_CHECKING:
    import xarray


def output_folder(out: PathLike | None, table: str, *figures: str) -> Path | None:
    """Ready for a `Table` and figures of these names."""
    files = [f"{table}.{suffix}" for suffix in ("csv", "tex", "json")] + figure_files(*figures)
    return writable_folder(Path(out).expanduser(), files) if out else None


@dataclass(frozen=True)
class Table:
    name: str
    """Of its files, without a suffix."""
    rows: list[dict[str, Any]]
    summary: dict[str, Any] = field(default_factory=dict)
    rows_key: str = "results"
    """In its JSON."""

    def json(self) -> str:
        return to_json(self.summary | {self.rows_key: self.rows})

    def write(self, folder: Path) -> None:
        write_csv(folder / f"{self.name}.csv", self.rows)
        write_latex(folder / f"{self.name}.tex", latex_table(self.rows))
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


def probe_table(rows: list[dict[str, Any]]) -> Table:
    return Table("probe", rows, rows_key="rows")


def evolution_table(sigma: "xarray.DataArray") -> Table:
    columns = {"time": sigma.time.values}
    columns |= {f"|σ{wave}|": abs(sigma.sel(wave=wave).values) for wave in sigma.wave.values}
    if "exact" in sigma.coords:
        columns |= {f"exact |σ{wave}|": abs(sigma.exact.sel(wave=wave).values) for wave in sigma.wave.values}
    samples = zip(*(values.tolist() for values in columns.values()), strict=True)
    return Table("evolution", [dict(zip(columns, sample, strict=True)) for sample in samples], dict(sigma.attrs))
