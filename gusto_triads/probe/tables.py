"""A table of results, which a function writes and the command prints."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gusto_triads.scores.latex import latex_table
from gusto_triads.support.types import PathLike
from gusto_triads.support.writing import figure_files, to_json, writable_folder, write_csv, write_latex, write_text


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
