"""The exchange of energy among a few waves: exactly, or as a stepper will give it."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from gusto_triads.cases.changes import ChangesButWaves
from gusto_triads.cases.loading import CaseLike
from gusto_triads.engines.loading import load_case
from gusto_triads.probe.study import triads_to_probe
from gusto_triads.probe.tables import output_folder
from gusto_triads.runs.jobs import Job, make_setup
from gusto_triads.schemes.registry import SchemeLike
from gusto_triads.support.errors import InputError
from gusto_triads.support.messages import option
from gusto_triads.support.parallel import Team, world
from gusto_triads.support.types import PathLike
from gusto_triads.triads.evolution import evolve_waves
from gusto_triads.triads.files import evolution_table
from gusto_triads.triads.forecast import forecast
from gusto_triads.waves.plane import WaveLike

if TYPE_CHECKING:
    import xarray


def evolve(
    case: CaseLike,
    waves: Sequence[WaveLike] = (),
    *,
    triads: Sequence[Sequence[WaveLike]] = (),
    cutoff: float | None = None,
    scheme: SchemeLike | None = None,
    dt: float | None = None,
    engine: str = "embedded",
    element: str | None = None,
    cells: int | None = None,
    end_time: float | None = None,
    sample_interval: float | None = None,
    out: PathLike | None = None,
    **changes: Unpack[ChangesButWaves],
) -> "xarray.DataArray":
    """The exchange of energy among a few waves, when only they interact.

    Args:
        case: A case of waves alone: a name, the path of a TOML file, or a `Case`.
        waves: Further waves, which start at zero, and interact with each other and the case's.
        triads: In place of `waves`: only the three waves within each of these interact.
        cutoff: Leave out triads of larger |Ω|.
        scheme: Forecast the exchange as this stepper will give it, from a probe of its steps. With neither
            `waves` nor `triads`, that is of the case's triad that matters most.
        dt: Its timestep, which divides the sampling interval.
        engine: The stepper's. "spectral" also takes the paper's pseudospectral settings.
        element: The stepper's. By default it is the engine's first.
        cells: Replaces the case's number of cells along each side.
        end_time: Replaces the length of its run.
        sample_interval: Replaces its time between samples.
        out: A folder for the table and the figure.
        **changes: Replace any other field of `Case`.

    Returns:
        `sigma(time, wave)`. A forecast also has the exact σ, as its coordinate `exact`.
    """
    size: dict[str, Any] = {"cells": cells, "end_time": end_time, "sample_interval": sample_interval}
    team = Team() if scheme is None else world()  # only a forecast is collective
    if scheme is None and dt is None and element is None:
        loaded = load_case(case, engine, **size, **changes)
        solve = partial(evolve_waves, loaded)
    elif scheme is None or dt is None:
        raise InputError(f"a forecast needs both {option('scheme')} and {option('dt')}.")
    else:
        solve = partial(_forecast, make_setup(case, engine, element, **size, **changes).job(scheme, dt))
    folder = team.from_leader(lambda: output_folder(out, "evolution", "evolution"))
    sigma = solve(waves, triads, cutoff)
    if folder:
        team.from_leader(lambda: _write(sigma, folder))
    return sigma


def _forecast(
    job: Job, waves: Sequence[WaveLike], triads: Sequence[Sequence[WaveLike]], cutoff: float | None
) -> "xarray.DataArray":
    case = job.setup.case
    if not waves and not triads:
        shown, _ = triads_to_probe(job.setup)
        triads = [shown[0].waves]
    exact = evolve_waves(case, waves, triads, cutoff)
    sigma = evolve_waves(case, waves, triads, cutoff, partial(forecast, job, comm=world().comm))
    return sigma.assign_coords(exact=exact).assign_attrs(scheme=job.scheme.label, dt=job.dt)


def _write(sigma: "xarray.DataArray", folder: Path) -> None:
    from gusto_triads.plots.exchanges import exchange
    from gusto_triads.plots.style import panels, save

    table = evolution_table(sigma)
    table.write(folder)
    figure, (axis,) = panels()
    exchange(axis, None, prediction=sigma)
    save(figure, folder / table.name)
