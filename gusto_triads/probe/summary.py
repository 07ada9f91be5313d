"""The probe's rows, shortened for a reader."""

from collections.abc import Iterator, Sequence

from gusto_triads.plots.rows import ROLES, ProbeNote
from gusto_triads.probe.rows import MEANINGS
from gusto_triads.scores.display import run_name
from gusto_triads.scores.notes import notes_of
from gusto_triads.support.types import Row

_NOISE = 1e-6  # of a triad's fastest frequency. Smaller rates are below what the probe resolves


def describe_triad(row: Row) -> str:
    exact = f"{row['triad']} has Ω = {_rate(row, 'exact_frequency', 4)} and |C| = {row['exact_coefficient']:.4g}."
    if row["mesh_coupling"] is None:
        return exact
    errors = [_rate(row, f"mesh_frequency_error_{role}", 2) for role in ROLES]
    if set(errors) == {"0"} and abs(row["mesh_coupling"] - 1) < _NOISE:
        return exact
    mesh = f"a coupling of {row['mesh_coupling']:.4f}, Ω = {_rate(row, 'mesh_frequency', 4)}"
    return f"{exact} The mesh alone gives {mesh}, and ω errors of {', '.join(errors)}."


def brief_rows(rows: Sequence[Row]) -> list[Row]:
    def of_waves(row: Row, name: str) -> str:
        return ", ".join(_rate(row, f"{name}_{role}", 2) for role in ROLES) if row["frequency"] is not None else ""

    noted = any(row["note"] for row in rows)
    return [
        {
            "scheme": row["scheme"],
            "dt": row["dt"],
            "coupling": row["coupling"],
            "Ω": None if row["frequency"] is None else float(_rate(row, "frequency", 4)),
            "damping": of_waves(row, "damping"),
            "ω error": of_waves(row, "frequency_error"),
            **({"note": row["note"] or ""} if noted else {}),
        }
        for row in rows
    ]


def false_resonances(rows: Sequence[Row], of_whole_case: bool = True) -> Iterator[str]:
    """A sentence for each."""
    for row in rows:
        if ProbeNote.FALSE_RESONANCE in notes_of(row):
            resonance = f"makes {row['triad']} resonate, though its Ω is {row['exact_frequency']:.4g}"
            yield f"{ProbeNote.FALSE_RESONANCE}: {run_name(row)} {resonance}."
    aliasing = [row for row in rows if of_whole_case and ProbeNote.ALIASES in notes_of(row)]
    for scheme in dict.fromkeys(row["scheme"] for row in aliasing):
        dt = min(row["dt"] for row in aliasing if row["scheme"] == scheme)
        yield f"{scheme} {ProbeNote.ALIASES} from dt = {dt:g}: {MEANINGS[ProbeNote.ALIASES]}."


def _rate(row: Row, column: str, digits: int) -> str:
    scale = max(abs(row[f"frequency_{role}"]) for role in ROLES) or 1e-3 / row["dt"]
    if abs(row[column]) < _NOISE * scale:
        return "0"
    return f"{float(f'{row[column]:.{digits}g}'):g}"
