"""The probe of steppers' own interaction coefficients: of any that a user names, or of a sweep's members."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import product
from numbers import Real
from typing import Any, Unpack

from gusto_triads.cases import paper
from gusto_triads.cases.case import Case
from gusto_triads.cases.changes import ChangesWithTimes
from gusto_triads.cases.loading import CaseLike
from gusto_triads.cases.ranges import check_members, timesteps_in
from gusto_triads.engines.engine import squares
from gusto_triads.engines.registry import ENGINES
from gusto_triads.foreign.model.engine import ModelLike, engine_or_model
from gusto_triads.probe.rows import Bench
from gusto_triads.probe.tables import output_folder, probe_table, probe_warnings
from gusto_triads.probe.triad import Triad, choose_triads, make_triads, waves_in
from gusto_triads.runs import estimates
from gusto_triads.runs.jobs import Job, Setup, default_timesteps, distinct_jobs, make_setup
from gusto_triads.runs.runfile import read_header, settings_of
from gusto_triads.schemes.registry import SchemeLike
from gusto_triads.scores.results import Results, reference_settings
from gusto_triads.support.checks import listed, positive
from gusto_triads.support.errors import InputError, option
from gusto_triads.support.parallel import world
from gusto_triads.support.types import PathLike, Row
from gusto_triads.waves.plane import Wave, WaveLike

_STATE_BYTES, _HARMONIC_BYTES = 40 * 8, 16  # for each cell or grid point, at most
_MOST_WORK = 1e8  # for a sweep, in tendencies × cells, which is some 20 s
_STEPS = 15  # for each member, roughly
_LARGEST_SIZE = 64**2


def probe(
    case: CaseLike,
    schemes: SchemeLike | Iterable[SchemeLike] | None = None,
    dts: float | str | Iterable[float | str] | None = None,
    *,
    triad: Sequence[WaveLike] | Sequence[Sequence[WaveLike]] | None = None,
    engine: str | None = None,
    element: str | None = None,
    cells: int | None = None,
    model: ModelLike | None = None,
    time_limit: float | None = None,
    out: PathLike | None = None,
    **changes: Unpack[ChangesWithTimes],
) -> list[dict[str, Any]]:
    """Measure how each stepper couples, detunes and damps triads, from a few of its steps.

    It warns where a timestep makes a triad resonate that should not, and where a scheme has the wrong sign.

    Args:
        case: A name, the path of a TOML file, or a `Case`. It gives the mesh, the physics and the amplitudes.
        schemes: Each is as for `run`. By default they are the paper's for the engine.
        dts: The timesteps, or ranges such as "60:3600:6". By default they are those of a sweep.
        triad: Two incoming waves and the outgoing one, or a list of such. By default they are the triads that
            matter most among the case's own waves, and any others of those that resonate falsely.
        engine: "embedded" (the default), "spectral", "c-grid", "firedrake" or "gusto". On a sphere it is "sphere",
            or one of those last two.
        element: On Firedrake or Gusto: "bdm2" by default, or "rt1" to "rt3", "bdm1", "bdm3" or "rtcf1" to "rtcf3".
        cells: Replaces the case's number of cells along each side, or along a panel's edge on a sphere's mesh.
        model: Someone else's model in place of an engine: `function(case, scheme, dt, folder)`, or its name as
            "file.py:function". It returns an `xarray.Dataset` or the path of its output. The schemes are its words.
        time_limit: The wall-clock seconds that one call of that model may take.
        out: A folder for the table and the figures.
        **changes: Replace any other field of `Case`.

    Returns:
        A row for each scheme, Δt and triad. Its `coupling` is the speed at which the triad trades energy, as a
        share of the truth. Its `coupling_phase` is the error in the forcing's phase, in radians: 0 when right, and
        ±π for a wrong sign. `frequency` and `exact_frequency` are the triad's Ω. `damping_a`, `_b` and `_out` are
        each wave's rate beyond any viscosity's, and `frequency_error_a` and so on are within ±π/Δt. A `mesh_` column
        is the same with no timestep, and `timestep_coupling` is the coupling over the mesh's. `coefficient` and
        `exact_coefficient` stand where there is no ratio, and a `note` qualifies the row.

    Example:
        >>> (row,) = probe("triad-2a", "midpoint", 0.02, triad=["5,0,+", "-5,5,slow", "0,5,+"], engine="spectral")
        >>> round(row["coupling"], 3)
        0.794
    """
    setup = make_setup(case, engine_or_model(engine, model, None, time_limit), element, cells=cells, **changes)
    schemes = listed("schemes", setup.engine.default_schemes if schemes is None else schemes)
    if dts is None:
        dts = paper.TIMESTEPS if setup.case.domain.time_unit == 1 else default_timesteps(setup)
    steps = timesteps_in(dts)
    check_members(len(schemes), len(steps))
    every_job = (one_step(setup, scheme, dt) for scheme, dt in product(schemes, steps))
    jobs = distinct_jobs(every_job, lambda job: (job.scheme.label, job.dt))
    shown, watched = triads_to_probe(setup, triad)
    team = world()
    folder = team.from_leader(lambda: output_folder(out, "probe", "coupling", "damping"))
    rows = _rows(setup, jobs, shown, watched, team.comm)
    for message in probe_warnings(rows, of_whole_case=triad is None):
        warnings.warn(message, stacklevel=2)
    if folder:
        from gusto_triads.plots.analysis import probe_figures

        title = f"{setup.case.name}: {setup.engine.name}, {setup.case.domain.resolution}"
        team.from_leader(lambda: probe_table(rows).write(folder, probe_figures(rows, title)))
    return rows


def one_step(setup: Setup, scheme: SchemeLike, dt: float) -> Job:
    """A probe takes no samples, so any Δt will do."""
    dt = positive("dt", dt)
    return replace(setup, case=replace(setup.case, end_time=dt, sample_interval=dt)).job(scheme, dt)


def triads_to_probe(setup: Setup, given: Any = None) -> tuple[list[Triad], list[Triad]]:
    """Those that get a row, and those that are only watched for a false resonance. One or several may be `given`."""
    case, domain = setup.case, setup.case.domain
    if given is None:
        shown, watched = choose_triads(case, setup.engine.highest_scored_wavenumber(domain))
    else:
        parts = listed("triad", given)
        # A wave may be a sequence too, but it begins with a number.
        several = all(isinstance(part, list | tuple) and part and not isinstance(part[0], Real) for part in parts)
        triples = dict.fromkeys(map(domain.as_triad, parts if several else [given]))
        shown, watched = make_triads(domain, list(triples)), []
    if not shown:
        raise InputError(
            f"the waves of this case force no other wave that fits {domain.resolution}. "
            f"Name a triad with {option('triad')}, or raise {option('truncation' if case.sphere else 'cells')}."
        )
    check_waves(setup, waves_in([*shown, *watched]))
    return shown, watched


def check_waves(setup: Setup, waves: Sequence[Wave]) -> None:
    case, domain = setup.case, setup.case.domain
    if case.linear:
        raise InputError("this case is linear, so its waves have no coupling to measure.")
    highest, shortest = setup.engine.highest_scored_wavenumber(domain), max(waves, key=domain.highest_in)
    if case.sphere:
        domain.index_of(shortest)
        if not min(map(domain.highest_in, waves)):
            raise InputError("on a sphere, the mean depth (0, 0, slow) cannot be probed. Change H instead.")
    elif domain.highest_in(shortest) > highest:
        raise InputError(
            f"the wave {shortest} does not fit {case.cells} cells on the {setup.engine.name} engine, "
            f"which hold wavenumbers up to {highest}. Use more {option('cells')}."
        )
    states = 2 * sum(map(len, domain.families(waves))) + 60  # the last are Arnoldi's
    estimates.check_memory(states * (_STATE_BYTES if case.cells else _HARMONIC_BYTES) * squares(case), "the probe")


def _rows(setup: Setup, jobs: list[Job], shown: list[Triad], watched: list[Triad], comm: Any = None) -> list[Row]:
    bench = Bench(setup, waves_in([*shown, *watched]), comm)
    rows = [row for job in jobs for row in bench.rows(job, shown, watched)]
    if setup.engine.has_known_mesh:
        return rows
    return [row | {key: None for key in row if key.startswith(("mesh_", "timestep_"))} for row in rows]


def probe_sweep(table: Results) -> list[Row]:
    """Of built-in schemes alone, since a report runs no user's code. Empty if it cannot be had, or is not cheap."""
    settings = reference_settings(table)
    engine, case = ENGINES.get(settings.engine), settings.case
    if not engine or engine.slow_to_start or not isinstance(case, Case) or case.domain.size > _LARGEST_SIZE:
        return []
    if case.flow or "cases" in table.reference:  # a file holds no flow's code, and a probe is of one case
        return []
    setup = Setup(case, engine, settings.element, settings.sampling)
    jobs = [one_step(setup, row["scheme"], row["dt"]) for row in table.rows if _is_ours(table, row, setup)]
    if not jobs or _STEPS * sum(engine.step_cost(job.scheme) for job in jobs) * case.domain.size > _MOST_WORK:
        return []
    try:
        shown, watched = triads_to_probe(setup)
    except InputError:  # it has no triads
        return []
    return _rows(setup, jobs, shown, watched)


def _is_ours(table: Results, row: Row, setup: Setup) -> bool:
    """A user's scheme may have the name of one of ours, which only its file tells."""
    if row["engine"] != setup.engine.name or not row["file"] or not table.folder:
        return False
    try:
        settings = settings_of(read_header(table.folder / row["file"]))
    except InputError:
        return False
    return settings.scheme.source is None and settings.case == setup.case
