"""Results for a reader: a table that a function writes and the command prints, and the probe's rows in brief."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gusto_triads.plots.probe_notes import ROLES, ProbeNote
from gusto_triads.probe.rows import MEANINGS
from gusto_triads.scores.display import latex_table, run_name
from gusto_triads.scores.notes import notes_of
from gusto_triads.support.types import PathLike, Row
from gusto_triads.support.writing import figure_files, to_json, writable_folder, write_csv, write_latex, write_text

_NOISE = 1e-6  # of a triad's fastest frequency. Smaller rates are below what the probe resolves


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

    def write(self, folder: Path, figures: Iterable[tuple[str, str, Any]] = ()) -> None:
        """Each figure comes after its file's name and its caption."""
        write_csv(folder / f"{self.name}.csv", self.rows)
        write_latex(folder / f"{self.name}.tex", latex_table(self.rows))
        write_text(folder / f"{self.name}.json", self.json())
        for name, _, figure in figures:
            from gusto_triads.plots.style import save  # Matplotlib is slow to load, and most tables have no figure

            save(figure, folder / name)


def probe_table(rows: list[dict[str, Any]]) -> Table:
    return Table("probe", rows, rows_key="rows")


def describe_triad(row: Row) -> str:
    exact = f"{row['triad']} has Ω = {_rate(row, 'exact_frequency', 4)} and |C| = {row['exact_coefficient']:.4g}."
    if row["mesh_coupling"] is None:
        return exact
    errors = [_rate(row, f"mesh_frequency_error_{role}", 2) for role in ROLES]
    phase = brief_angle(row["mesh_coupling_phase"]) or 0
    if set(errors) == {"0"} and abs(row["mesh_coupling"] - 1) < _NOISE and not phase:
        return exact
    mesh = f"a coupling of {row['mesh_coupling']:.4f} with a phase of {phase:g}, Ω = {_rate(row, 'mesh_frequency', 4)}"
    return f"{exact} The mesh alone gives {mesh}, and ω errors of {', '.join(errors)}."


def brief_rows(rows: Sequence[Row]) -> list[Row]:
    brief = [{name: row[name] for name in ("scheme", "dt", "coupling")} for row in rows]
    for short, row in zip(brief, rows, strict=True):
        short["coupling_phase"] = brief_angle(row["coupling_phase"])
        is_measured = row["frequency"] is not None
        short["Ω"] = float(_rate(row, "frequency", 4)) if is_measured else None
        for heading, name in (("damping", "damping"), ("ω error", "frequency_error")):
            short[heading] = ", ".join(_rate(row, f"{name}_{role}", 2) for role in ROLES if is_measured)
        if any(each["note"] for each in rows):
            short["note"] = row["note"] or ""
    return brief


def brief_angle(angle: float | None) -> float | None:
    return None if angle is None else round(angle, 4) + 0.0  # adding 0 drops the sign of −0


def probe_warnings(rows: Sequence[Row], of_whole_case: bool = True) -> list[str]:
    return [*_wrong_signs(rows), *false_resonances(rows, of_whole_case)]


def _wrong_signs(rows: Sequence[Row]) -> Iterator[str]:
    """A large step may turn one triad's forcing round. A fault in the scheme turns them all, at the smallest step."""
    phased = [row for row in rows if row["coupling_phase"] is not None]
    for scheme in dict.fromkeys(row["scheme"] for row in phased):
        mine = [row for row in phased if row["scheme"] == scheme]
        smallest_dt = min(row["dt"] for row in mine)
        finest = [row for row in mine if row["dt"] == smallest_dt]
        if all(ProbeNote.WRONG_SIGN in notes_of(row) for row in finest):
            yield f"{ProbeNote.WRONG_SIGN}: {run_name(finest[0])} forces every probed triad against the equations."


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
