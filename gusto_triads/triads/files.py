"""The results of the triad functions as tables, which they write and the command prints."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from gusto_triads.probe.tables import Table
from gusto_triads.probe.triad import Triad

if TYPE_CHECKING:
    import xarray

    from gusto_triads.triads.errors import TriadicErrors


def type_table(rows: list[dict[str, Any]]) -> Table:
    return Table("triad_types", rows)


def error_table(result: "TriadicErrors") -> Table:
    summary = asdict(result)
    rows = summary.pop("rows")
    if len(rows) == 1:
        summary = {"triadic_error": rows[0]["triadic_error"]} | summary
    return Table("triadic_error", rows, summary)


def partner_table(triads: Sequence[Triad]) -> Table:
    rows = []
    for number, triad in enumerate(triads, 1):
        waves = {"row": number, "partner": str(triad.partner), "outgoing": str(triad.outgoing)}
        rows.append(waves | {"type": triad.type, "detuning": triad.detuning, "coefficient": triad.coefficient})
    return Table("partners", rows, {"triads": len(rows)})


def evolution_table(sigma: "xarray.DataArray") -> Table:
    columns = {"time": sigma.time.values}
    columns |= {f"|σ{wave}|": abs(sigma.sel(wave=wave).values) for wave in sigma.wave.values}
    if "exact" in sigma.coords:
        columns |= {f"exact |σ{wave}|": abs(sigma.exact.sel(wave=wave).values) for wave in sigma.wave.values}
    samples = zip(*(values.tolist() for values in columns.values()), strict=True)
    return Table("evolution", [dict(zip(columns, sample, strict=True)) for sample in samples], dict(sigma.attrs))
