"""The triads of a grid: their types, a wave's partners, and their coefficients."""

import math
from typing import Any

import numpy as np

from gusto_triads.cases.case import Case
from gusto_triads.cases.files import case_text
from gusto_triads.cases.loading import CaseLike
from gusto_triads.engines.loading import load_case
from gusto_triads.probe.probe import probe as probe
from gusto_triads.probe.tables import output_folder
from gusto_triads.probe.triad import Triad, make_triads
from gusto_triads.support.checks import positive, whole
from gusto_triads.support.errors import InputError
from gusto_triads.support.limits import MOST_TRIAD_CELLS
from gusto_triads.support.messages import option
from gusto_triads.support.types import PathLike
from gusto_triads.support.writing import writable_file, write_text
from gusto_triads.triads.files import partner_table, type_table
from gusto_triads.waves import census
from gusto_triads.waves.physics import Physics
from gusto_triads.waves.plane import Plane, WaveLike
from gusto_triads.waves.stability import stability_function as stability_function

PAPER_CUTOFF = 0.1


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
    plane, _ = plane_for(case, cells, length, epsilon, f=f, g=g, H=H)
    folder = output_folder(out, "triad_types")
    rows = census.count_types(plane, cutoff)
    if folder:
        type_table(rows).write(folder)
    return rows


def find(
    wave: WaveLike,
    *,
    cutoff: float | None = None,
    case: CaseLike | None = None,
    cells: int | None = None,
    length: float | None = None,
    epsilon: float | None = None,
    f: float | None = None,
    g: float | None = None,
    H: float | None = None,
    write: PathLike | None = None,
    pick: int = 1,
    amplitude: float | None = None,
    overwrite: bool = False,
    out: PathLike | None = None,
) -> list[Triad]:
    """The resonant and near-resonant triads that a wave comes into.

    Triads that only shift a wave's own phase are left out. Far from the paper's scales, the default cut-off and
    amplitude follow the grid's own.

    Args:
        wave: A `Wave`, (k, l, mode), or text such as "5,0,+".
        cutoff: The largest |Ω| of a triad. By default 0.1.
        case: Take the grid and the physics from this case.
        cells: Grid points along each side. By default 32, or the case's.
        length: The domain's side. By default 2π, or the case's.
        epsilon: Sets f = c = 1/ε, in place of `f`, `g` and `H`.
        f: The Coriolis parameter. By default 10.
        g: Gravity. By default 50.
        H: The resting depth. By default 2.
        write: A TOML file for the case that excites one of the triads.
        pick: Which one, counting from 1.
        amplitude: Of that case's two waves. By default 0.1.
        overwrite: Replace a case file that it wrote earlier.
        out: A folder for the triads, as CSV and JSON.

    Returns:
        The triads, the most strongly coupled first. Each has its `partner`, `outgoing` wave, `detuning`,
        `coefficient` and `case()`.
    """
    pick = whole("pick", pick, 1)
    plane, _ = plane_for(case, cells, length, epsilon, f=f, g=g, H=H)
    bare = plane.bare(wave)
    triples = census.triads_of(plane, plane.as_wave(wave), PAPER_CUTOFF / plane.time_unit if cutoff is None else cutoff)
    found = make_triads(plane, [(a, b, outgoing) for a, b, outgoing in triples if outgoing not in (bare, b)])
    found.sort(key=lambda triad: (-round(triad.coefficient / (2 * math.pi / plane.length), 10), abs(triad.detuning)))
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


def interaction_coefficient(
    a: WaveLike, b: WaveLike, out: WaveLike, *, physics: Physics | None = None, length: float = 2 * math.pi
) -> complex:
    """C_ab in dσ/dt = −iωσ + Σ C_ab σ_a σ_b, where the sum is over ordered pairs of waves.

    Args:
        a: The wave that advects: a `Wave`, (k, l, mode), or text such as "5,0,+".
        b: The wave that is advected.
        out: The wave that they force, whose k and l are the sums of theirs.
        physics: f, g and H. By default they are the paper's.
        length: The domain's side.

    Returns:
        C_ab. Only C_ab + C_ba is physical.

    Example:
        >>> round(interaction_coefficient("5,0,+", "-5,5,slow", "0,5,+").real, 5)
        1.75035
    """
    plane = Plane(physics or Physics(), length, cells=1)
    return plane.coefficients(plane.as_triad((a, b, out)), np.arange(3)[:, None]).item()


def plane_for(
    case: CaseLike | None, cells: int | None, length: float | None, epsilon: float | None, **physics: float | None
) -> tuple[Plane, Case | None]:
    """A case's, or else the paper's (N = 32, L = 2π, f = c = 10), but for what is given."""
    given = {name: value for name, value in {"epsilon": epsilon, **physics}.items() if value is not None}
    if case is not None and given:
        raise InputError(f"the case sets the physics, so {' or '.join(given)} cannot be given with it.")
    if epsilon is not None and len(given) > 1:
        raise InputError(f"epsilon sets f, g and H, so it cannot be given with {' or '.join(list(given)[1:])}.")
    loaded = None if case is None else load_case(case, cells=cells, length=length)
    cells = loaded.cells if loaded else whole("cells", 32 if cells is None else cells, 2)
    if cells > MOST_TRIAD_CELLS:
        raise InputError(f"triads number N⁴, so the analysis stops at {MOST_TRIAD_CELLS} cells. {cells} is too many.")
    if loaded:
        return loaded.domain, loaded
    chosen = Physics(**given) if epsilon is None else Physics.from_epsilon(epsilon)
    return Plane(chosen, positive("length", 2 * math.pi if length is None else length), cells), None
