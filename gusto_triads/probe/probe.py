"""The probe of steppers' own interaction coefficients."""

import warnings
from collections.abc import Iterable, Sequence
from itertools import product
from numbers import Real
from pathlib import Path
from typing import Any, Unpack

from gusto_triads.cases import paper
from gusto_triads.cases.changes import ChangesWithTimes
from gusto_triads.cases.loading import CaseLike
from gusto_triads.cases.ranges import check_members, timesteps_in
from gusto_triads.foreign.model.engine import ModelLike, engine_or_model
from gusto_triads.probe.bench import one_step
from gusto_triads.probe.study import probe_jobs, probe_title, triads_to_probe
from gusto_triads.probe.summary import false_resonances
from gusto_triads.probe.tables import output_folder, probe_table
from gusto_triads.probe.triad import Mode, Triad
from gusto_triads.runs.jobs import Job, Setup, distinct_jobs, make_setup
from gusto_triads.runs.timesteps import default_timesteps
from gusto_triads.schemes.registry import SchemeLike
from gusto_triads.support.checks import listed
from gusto_triads.support.parallel import world
from gusto_triads.support.types import PathLike, Row
from gusto_triads.waves.plane import WaveLike, as_triad
from gusto_triads.waves.scales import time_unit


def probe(
    case: CaseLike,
    schemes: SchemeLike | Iterable[SchemeLike] | None = None,
    dts: float | str | Iterable[float | str] | None = None,
    *,
    triad: Sequence[WaveLike] | Sequence[Sequence[WaveLike]] | None = None,
    engine: str = "embedded",
    element: str | None = None,
    cells: int | None = None,
    model: ModelLike | None = None,
    time_limit: float | None = None,
    out: PathLike | None = None,
    **changes: Unpack[ChangesWithTimes],
) -> list[dict[str, Any]]:
    """Measure how each stepper couples, detunes and damps triads, from a few of its steps.

    It warns where a timestep makes a triad resonate that should not.

    Args:
        case: A name, the path of a TOML file, or a `Case`. It gives the mesh, the physics and the amplitudes.
        schemes: Each is as for `run`. By default they are the paper's for the engine.
        dts: The timesteps, or ranges such as "60:3600:6". By default they are those of a sweep.
        triad: Two incoming waves and the outgoing one, or a list of such. By default they are the triads that
            matter most among the case's own waves, and any others of those that resonate falsely.
        engine: "embedded", "spectral", "c-grid", "firedrake" or "gusto".
        element: On the last two, any of "rt1" to "rt3", "bdm1" to "bdm3" and "rtcf1" to "rtcf3". By default "bdm2".
        cells: Replaces the case's number of cells along each side.
        model: Someone else's model in place of an engine: `function(case, scheme, dt, folder)`, or its name as
            "file.py:function". It returns an `xarray.Dataset` or the path of its output. The schemes are its words.
        time_limit: The wall-clock seconds that one call of that model may take.
        out: A folder for the table and the figures.
        **changes: Replace any other field of `Case`.

    Returns:
        A row for each scheme, Δt and triad. Its `coupling` is the speed at which the triad trades energy, as a
        share of the truth. It also has the triad's `frequency` and `exact_frequency`, each wave's damping and
        frequency error, the mesh's share of each error, and a `note`.

    Example:
        >>> (row,) = probe("triad-2a", "midpoint", 0.02, triad=["5,0,+", "-5,5,slow", "0,5,+"], engine="spectral")
        >>> round(row["coupling"], 3)
        0.794
    """
    setup = make_setup(case, engine_or_model(engine, model, None, time_limit), element, cells=cells, **changes)
    jobs = _jobs(setup, schemes, dts)
    shown, watched = triads_to_probe(setup, _given_triads(triad))
    team = world()
    folder = team.from_leader(lambda: output_folder(out, "probe", "coupling", "damping"))
    rows = probe_jobs(setup, jobs, shown, watched, team.comm)
    for message in false_resonances(rows, of_whole_case=triad is None):
        warnings.warn(message, stacklevel=2)
    if folder:
        team.from_leader(lambda: _write(rows, probe_title(setup), folder))
    return rows


def _jobs(setup: Setup, schemes: Any, dts: Any) -> list[Job]:
    schemes = listed("schemes", setup.engine.default_schemes if schemes is None else schemes)
    if dts is None:
        is_like_the_paper = time_unit(setup.case.physics, setup.case.length) == 1
        dts = paper.TIMESTEPS if is_like_the_paper else default_timesteps(setup)
    steps = timesteps_in(dts)
    check_members(len(schemes), len(steps))
    jobs = (one_step(setup, scheme, dt) for scheme, dt in product(schemes, steps))
    return distinct_jobs(jobs, lambda job: (job.scheme.label, job.dt))


def _given_triads(triad: Any) -> list[Triad]:
    if triad is None:
        return []
    parts = listed("triad", triad)
    # A wave may be a sequence too, but it begins with a number.
    several = all(isinstance(part, list | tuple) and part and not isinstance(part[0], Real) for part in parts)
    return list(dict.fromkeys(Triad(*map(Mode.of, as_triad(each))) for each in (parts if several else [triad])))


def _write(rows: list[Row], title: str, folder: Path) -> None:
    from gusto_triads.plots.probes import probe_figures
    from gusto_triads.plots.style import save

    probe_table(rows).write(folder)
    for name, _, figure in probe_figures(rows, title):
        save(figure, folder / name)
