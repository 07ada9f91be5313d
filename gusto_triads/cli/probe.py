"""The probe's table on standard output: a block for each triad."""

from collections.abc import Sequence

from gusto_triads.cli.results import print_wrapped
from gusto_triads.cli.tables import print_table
from gusto_triads.probe.rows import MEANINGS
from gusto_triads.probe.tables import brief_rows, describe_triad
from gusto_triads.scores.notes import notes_of
from gusto_triads.support.types import Row


def print_probe(rows: Sequence[Row]) -> None:
    for triad in dict.fromkeys(row["triad"] for row in rows):
        mine = [row for row in rows if row["triad"] == triad]
        print_wrapped(describe_triad(mine[0]))
        print_table(brief_rows(mine))
        print()
    print_wrapped("coupling: the speed at which the triad trades energy, as a share of the truth")
    print_wrapped("damping, ω error: the rate of decay and the frequency error of each of the triad's three waves")
    if rows[0]["mesh_frequency"] is None:
        print_wrapped("A model's rows include its mesh's error. Probe a tiny dt too, to see that alone.")
    for note, meaning in MEANINGS.items():
        if any(note in notes_of(row) for row in rows):
            print_wrapped(f"{note}: {meaning}")
