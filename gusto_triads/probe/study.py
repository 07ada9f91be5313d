"""Probing several schemes at several timesteps."""

from collections.abc import Iterable, Sequence
from typing import Any

from gusto_triads.probe.bench import Bench, check_waves, highest_probed_wavenumber
from gusto_triads.probe.choice import choose_triads
from gusto_triads.probe.rows import probe_rows
from gusto_triads.probe.triad import Triad, waves_in
from gusto_triads.runs.jobs import Job, Setup
from gusto_triads.support.errors import InputError
from gusto_triads.support.messages import option
from gusto_triads.support.types import Row


def triads_to_probe(setup: Setup, given: Sequence[Triad] = ()) -> tuple[Sequence[Triad], Sequence[Triad]]:
    """Those that get a row, and those that are only watched for a false resonance."""
    shown, watched = (given, []) if given else choose_triads(setup.case, highest_probed_wavenumber(setup))
    if not shown:
        raise InputError(
            f"the waves of this case force no other wave that fits {setup.case.cells} cells. "
            f"Name a triad with {option('triad')}, or use more {option('cells')}."
        )
    check_waves(setup, waves_in([*shown, *watched]))
    return shown, watched


def probe_jobs(
    setup: Setup, jobs: Iterable[Job], shown: Sequence[Triad], watched: Sequence[Triad], comm: Any = None
) -> list[Row]:
    bench = Bench(setup, waves_in([*shown, *watched]), comm)
    rows = [row for job in jobs for row in probe_rows(bench, job, shown, watched)]
    if setup.engine.is_external:  # its mesh cannot be told from its step
        return [row | {key: None for key in row if key.startswith(("mesh_", "timestep_"))} for row in rows]
    return rows


def probe_title(setup: Setup) -> str:
    return f"{setup.case.name}: {setup.engine.name}, N = {setup.case.cells}"
