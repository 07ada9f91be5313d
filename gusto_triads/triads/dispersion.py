"""The mesh's dispersion relation."""

from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from gusto_triads.cases.case import refuse_other_domain
from gusto_triads.cases.loading import CaseLike, find_case
from gusto_triads.elements.families import TITLES, frequencies, highest_frequency
from gusto_triads.engines.registry import engine_for
from gusto_triads.schemes.registry import SCHEMES
from gusto_triads.support.checks import MOST_DISPERSION_CELLS, choice, whole
from gusto_triads.support.errors import InputError, option
from gusto_triads.support.types import PathLike, Row
from gusto_triads.support.writing import figure_files, writable_folder, write_csv
from gusto_triads.waves import hough
from gusto_triads.waves.eigenmodes import MODE_NAMES, MODES, wavenumbers
from gusto_triads.waves.plane import Plane
from gusto_triads.waves.sphere import Globe
from gusto_triads.waves.stability import Spectrum, stability_limit

_FURTHER_DEGREES = 32


def dispersion(
    case: CaseLike | None = None,
    *,
    engine: str | None = None,
    element: str | None = None,
    cells: int | None = None,
    truncation: int | None = None,
    out: PathLike | None = None,
) -> dict[str, Any]:
    """The linear waves of a discretisation, on a case's mesh or sphere.

    Args:
        case: A name, the path of a TOML file, or a `Case`, for its mesh and physics. By default it is "triad-2a",
            or Earth if there is a truncation.
        engine: "embedded" (the default), "c-grid", "firedrake" or "gusto", which need not be installed. Or "sphere".
        element: One of that engine's. By default it is the first.
        cells: Replaces the case's number of cells along each side.
        truncation: Replaces that of a case on a sphere.
        out: A folder for the rows and a figure.

    Returns:
        The `highest_frequency`, the explicit schemes' `stability_limits`, and `rows` with each
        wavenumber's `exact` and `mesh` frequencies. On a sphere each is of a Hough mode (`m`, `n`, `mode`), and its
        `mesh` frequency is the truncation's.

    Example:
        >>> round(dispersion("gaussian", engine="c-grid")["stability_limits"]["rk4"], 4)
        0.018
    """
    if case is None:
        case = "sphere-triad" if truncation is not None else "triad-2a"
    loaded = find_case(case, {})  # for its mesh alone, which need not hold its waves
    chosen = engine_for(loaded, engine)
    if loaded.sphere and (cells is not None or chosen.splits_mesh):
        raise InputError(
            f"on a sphere this gives the exact waves, so leave out {option('cells')} and {option('engine')}. "
            "The probe measures a mesh's frequencies."
        )
    refuse_other_domain(["truncation"] if truncation is not None else [], bool(loaded.sphere), option)
    element = choice(f"element of the {chosen.name} engine", element or chosen.elements[0], chosen.elements)
    if loaded.sphere:
        sphere = loaded.sphere if truncation is None else replace(loaded.sphere, truncation=truncation)
        domain: Any = Globe(loaded.physics, sphere)
    elif element not in TITLES:
        raise InputError(
            f"the {chosen.name} engine has no mesh that shifts its waves' frequencies. "
            f"For its stability limits, use {option('dry_run', True)} on a run or a sweep."
        )
    else:
        domain = Plane(loaded.physics, loaded.length, loaded.cells if cells is None else whole("cells", cells, 3))
        if domain.cells > MOST_DISPERSION_CELLS:
            raise InputError(f"the table has a row for every wavenumber, so it stops at {MOST_DISPERSION_CELLS} cells.")
    folder = writable_folder(Path(out).expanduser(), ["dispersion.csv", *figure_files("dispersion")]) if out else None
    rows, top = _hough_rows(domain) if loaded.sphere else _mesh_rows(domain, element)
    limits = {name: stability_limit(SCHEMES[name], Spectrum(domain.f_plane, top)) for name in ("rk4", "ssprk3", "ab3")}
    if folder:
        from gusto_triads.plots import analysis, style

        write_csv(folder / "dispersion.csv", rows)
        title = f"The dispersion relation of {TITLES.get(element, 'the sphere')}, {domain.resolution}"
        panels: list[Any] = [(analysis.dispersion, rows, False), (analysis.dispersion, rows, True)]
        if loaded.sphere:  # where they are too slow to show beside the others
            panels.insert(1, (analysis.hough_frequencies, rows, ["slow"]))
        figure = style.figure_of(lambda axis, plot, *given: plot(axis, *given), panels, len(panels), title=title)
        style.save(figure, folder / "dispersion")
    return {"highest_frequency": top, "stability_limits": limits, "rows": rows}


def _mesh_rows(plane: Plane, element: str) -> tuple[list[Row], float]:
    """With the highest frequency."""
    mesh, numbers = (element, plane.physics, plane.length, plane.cells), wavenumbers(plane.cells)
    rows = []
    for k in numbers[numbers >= 0].tolist():
        branches = frequencies(*mesh, np.array(k), numbers)[:, [0, -1]].tolist()
        for l, exact, (own, fastest) in zip(
            numbers.tolist(), plane.frequencies(k, numbers).tolist(), branches, strict=True
        ):
            rows.append({"k": k, "l": l, **_compared(exact, own), "fastest_branch": fastest})
    return rows, highest_frequency(*mesh)


def _hough_rows(globe: Globe) -> tuple[list[Row], float]:
    """Likewise. The exact frequencies are those of a truncation that is well beyond these waves."""
    finer = globe.terms._replace(truncation=globe.highest + _FURTHER_DEGREES)
    rows = []
    for m in range(globe.highest + 1):
        own, exact = (hough.frequencies_of(terms, m).tolist() for terms in (globe.terms, finer))
        for n, mode in product(range(max(m, 1), globe.highest + 1), MODES):
            rows.append({"m": m, "n": n, "mode": MODE_NAMES[mode], **_compared(exact[mode + 1][n], own[mode + 1][n])})
    return rows, globe.highest_frequency


def _compared(exact: float, mesh: float) -> Row:
    return {"exact": exact, "mesh": mesh, "relative_error": mesh / exact - 1 if exact else 0.0}
