"""The public functions of triad analysis. Each can write its results in a folder."""

from collections.abc import Iterable, Sequence
from typing import Any

from gusto_triads.cases.case import Case
from gusto_triads.cases.files import case_text
from gusto_triads.cases.loading import CaseLike
from gusto_triads.engines.loading import load_case
from gusto_triads.probe.probe import probe as probe
from gusto_triads.probe.tables import output_folder
from gusto_triads.schemes.registry import SchemeLike
from gusto_triads.support.checks import Default, whole
from gusto_triads.support.errors import InputError
from gusto_triads.support.messages import option
from gusto_triads.support.types import PathLike
from gusto_triads.support.writing import writable_file, write_text
from gusto_triads.triads.analysis import SCHEMES, TIMESTEPS, TriadicErrors, triadic_errors
from gusto_triads.triads.files import error_table, partner_table, type_table
from gusto_triads.triads.grid import Grid, make_grid
from gusto_triads.triads.partners import AMPLITUDE, Triad, partners_of
from gusto_triads.triads.types import count_types
from gusto_triads.waves.plane import WaveLike
from gusto_triads.waves.plane import interaction_coefficient as interaction_coefficient
from gusto_triads.waves.scales import frequency_for, time_unit
from gusto_triads.waves.stability import stability_function as stability_function

_CUTOFF = Default(0.1)


def table(
    *,
    cutoff: float | None = None,
    case: CaseLike | None = None,
    cells: int | None = None,
    length: float | None = None,
    epsilon: float | None = None,
    f: float | None = None,
    g: float | None = None,
    H: float | None = None,
    out: PathLike | None = None,
) -> list[dict[str, Any]]:
    """Count the ten types of interaction on a grid, which by default is the paper's.

    Args:
        cutoff: Also count, as `dominant`, the triads with |Ω| at or below this.
        case: Take the grid and the physics from this case.
        cells: Grid points along each side. By default 32, or the case's.
        length: The domain's side. By default 2π, or the case's.
        epsilon: Sets f = c = 1/ε, in place of `f`, `g` and `H`.
        f: The Coriolis parameter. By default 10.
        g: Gravity. By default 50.
        H: The resting depth. By default 2.
        out: A folder for the rows, as CSV and JSON.

    Returns:
        A row for each type: its modes, its number of triads, and the range of |Ω|.
    """
    grid, _ = _grid(case, cells, length, epsilon=epsilon, f=f, g=g, H=H)
    folder = output_folder(out, "triad_types")
    rows = count_types(grid, cutoff)
    if folder:
        type_table(rows).write(folder)
    return rows


def error(
    schemes: SchemeLike | Iterable[SchemeLike] = SCHEMES,
    dts: float | str | Iterable[float | str] = TIMESTEPS,
    *,
    cutoff: float = _CUTOFF,
    triad: Sequence[WaveLike] | None = None,
    weights: str | Sequence[str] = (),
    case: CaseLike | None = None,
    mesh: bool = False,
    cells: int | None = None,
    length: float | None = None,
    epsilon: float | None = None,
    f: float | None = None,
    g: float | None = None,
    H: float | None = None,
    out: PathLike | None = None,
) -> TriadicErrors:
    """The paper's triadic error: how wrongly one step turns the phase of a triad.

    Far from the paper's scales, the default timesteps and cut-off follow the grid's own.

    Args:
        schemes: Each is as for `run`.
        dts: The timesteps, or ranges such as "60:3600:6". By default 25 of them, from 0.001 to 0.05.
        cutoff: Average over the triads with |Ω| at or below this.
        triad: One triad in place of the mean: two incoming waves and the outgoing one.
        weights: "coefficient", "amplitude" (which needs a `case`), or both.
        case: Take the grid, the physics and the amplitudes from this case.
        mesh: Step the frequencies of BDM2-P1DG, for the error of space and time together.
        cells: Grid points along each side. By default 32, or the case's.
        length: The domain's side. By default 2π, or the case's.
        epsilon: Sets f = c = 1/ε, in place of `f`, `g` and `H`.
        f: The Coriolis parameter. By default 10.
        g: Gravity. By default 50.
        H: The resting depth. By default 2.
        out: A folder for CSV, JSON and figures.

    Returns:
        Its `rows` hold each scheme's errors at each Δt. It also has `stability_limits` and `crossovers`.

    Example:
        >>> round(error("rk4", 0.005).stability_limits["rk4"], 4)
        0.0125
    """
    grid, loaded = _grid(case, cells, length, epsilon=epsilon, f=f, g=g, H=H)
    folder = output_folder(out, "triadic_error", "triadic_error", "triadic_error_by_type")
    cutoff = frequency_for(cutoff, grid.physics, grid.length)
    if dts is TIMESTEPS:
        dts = [dt * time_unit(grid.physics, grid.length) for dt in TIMESTEPS]
    result = triadic_errors(grid, schemes, dts, cutoff=cutoff, triad=triad, weights=weights, case=loaded, mesh=mesh)
    if folder:
        from gusto_triads.plots.figures import triad_figures
        from gusto_triads.plots.style import save

        error_table(result).write(folder)
        for name, figure in triad_figures(result).items():
            save(figure, folder / name)
    return result


def find(
    wave: WaveLike,
    *,
    cutoff: float = _CUTOFF,
    case: CaseLike | None = None,
    cells: int | None = None,
    length: float | None = None,
    epsilon: float | None = None,
    f: float | None = None,
    g: float | None = None,
    H: float | None = None,
    write: PathLike | None = None,
    pick: int = 1,
    amplitude: float = AMPLITUDE,
    overwrite: bool = False,
    out: PathLike | None = None,
) -> list[Triad]:
    """The resonant and near-resonant triads that a wave comes into.

    Triads that only shift a wave's own phase are left out. Far from the paper's scales, the default cut-off and
    amplitude follow the grid's own.

    Args:
        wave: A `Wave`, (k, l, mode), or text such as "5,0,+".
        cutoff: The largest |Ω| of a triad.
        case: Take the grid and the physics from this case.
        cells: Grid points along each side. By default 32, or the case's.
        length: The domain's side. By default 2π, or the case's.
        epsilon: Sets f = c = 1/ε, in place of `f`, `g` and `H`.
        f: The Coriolis parameter. By default 10.
        g: Gravity. By default 50.
        H: The resting depth. By default 2.
        write: A TOML file for the case that excites one of the triads.
        pick: Which one, counting from 1.
        amplitude: Of that case's two waves.
        overwrite: Replace a case file that it wrote earlier.
        out: A folder for the triads, as CSV and JSON.

    Returns:
        The triads, the most strongly coupled first. Each has its `partner`, `outgoing` wave, `detuning`,
        `coefficient` and `case()`.
    """
    pick = whole("pick", pick, 1)
    grid, _ = _grid(case, cells, length, epsilon=epsilon, f=f, g=g, H=H)
    found = partners_of(wave, grid, frequency_for(cutoff, grid.physics, grid.length))
    if write and pick > len(found):
        raise InputError(
            f"there is no row {pick}: {len(found)} triads were found. Pick a lower one, or raise {option('cutoff')}."
        )
    folder = output_folder(out, "partners")
    if write:
        text = case_text(found[pick - 1].case(amplitude))
        write_text(writable_file(write, overwrite, [case]), text)
    if folder:
        partner_table(found).write(folder)
    return found


def _grid(
    case: CaseLike | None, cells: int | None, length: float | None, **physics: float | None
) -> tuple[Grid, Case | None]:
    if case is None:
        return make_grid(cells, length=length, **physics), None
    for name, value in physics.items():
        if value is not None:
            raise InputError(f"the case sets the physics, so {name} cannot be given with it.")
    loaded = load_case(case, cells=cells, length=length)
    return make_grid(loaded.cells, length=loaded.length, **vars(loaded.physics)), loaded
