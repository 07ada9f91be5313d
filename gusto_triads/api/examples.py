"""Two small studies: the mesh's dispersion relation, and the paper's one-dimensional example."""

from pathlib import Path
from typing import Any

import numpy as np

from gusto_triads.api.run import run
from gusto_triads.cases.loading import CaseLike, load_case
from gusto_triads.cases.paper import ridge_case
from gusto_triads.diagnostics.reformations import reformation_times
from gusto_triads.elements.dispersion import discrete_waves, highest_frequency
from gusto_triads.errors import InputError, positive, whole
from gusto_triads.schemes.registry import SCHEMES
from gusto_triads.study.runfile import PathLike, Run, read_sigma
from gusto_triads.triads.stability import stability_limit
from gusto_triads.waves.eigenmodes import synthesise, wavenumbers
from gusto_triads.writing import writable_folder, write_csv


def dispersion(case: CaseLike = "triad-2a", *, cells: int | None = None, out: PathLike | None = None) -> dict[str, Any]:
    """The linear waves of BDM2-P1DG on a case's mesh.

    Returns the `highest_frequency`, the explicit schemes' `stability_limits`, and `rows` with each
    wavenumber's `exact` and `mesh` frequencies. With `out`, writes the rows and a figure there.
    """
    loaded = load_case(case)  # for its mesh alone, which need not hold its waves
    physics, length, cells = loaded.physics, loaded.length, loaded.cells if cells is None else whole("cells", cells, 3)
    if cells > 512:
        raise InputError(f"the table has a row for every wavenumber, so it stops at 512 cells. {cells} is too many.")
    folder = writable_folder(Path(out).expanduser()) if out else None
    numbers, turn, rows = wavenumbers(cells), 2 * np.pi / cells, []
    for k in numbers[numbers >= 0].tolist():
        branches = discrete_waves(physics, length / cells, np.array(turn * k), turn * numbers)[0]
        exact = physics.frequency(2 * np.pi * k / length, 2 * np.pi * numbers / length).tolist()
        for l, omega, (mesh, fastest) in zip(numbers.tolist(), exact, branches[:, [-6, -1]].tolist(), strict=True):
            error = mesh / omega - 1 if omega else 0.0
            rows.append(
                {"k": k, "l": l, "exact": omega, "mesh": mesh, "relative_error": error, "fastest_branch": fastest}
            )
    top = highest_frequency(physics, length, cells)
    limits = {name: stability_limit(SCHEMES[name], physics, top) for name in ("rk4", "ssprk3", "ab3")}
    if folder:
        from gusto_triads.plots.figures import dispersion_figure
        from gusto_triads.plots.style import save

        write_csv(folder / "dispersion.csv", rows)
        save(dispersion_figure(rows, cells), folder / "dispersion")
    return {"highest_frequency": top, "stability_limits": limits, "rows": rows}


def ridge(
    out: PathLike, *, epsilon: float = 1.0, end_time: float = 42.0, overwrite: bool = False
) -> dict[str, list[float]]:
    """The paper's one-dimensional Gaussian, linear and nonlinear, with its figure in the folder `out`.

    Returns the times at which each version re-forms at the centre.
    """
    from gusto_triads.plots.figures import space_time_figure
    from gusto_triads.plots.style import save

    folder = Path(out).expanduser()
    runs = {name: ridge_run(folder, epsilon, end_time, name == "linear", overwrite) for name in ("linear", "nonlinear")}
    times = {name: reformations(each) for name, each in runs.items()}
    titles = {f"{name}, ε = {epsilon:g}: {len(times[name])} reformations": each for name, each in runs.items()}
    save(space_time_figure(titles), folder / "ridge")
    return times


def ridge_run(folder: Path, epsilon: float, end_time: float, linear: bool, overwrite: bool = False) -> Run:
    # The waves' time is ε, and the nonlinear term's is 1. Samples and steps resolve both.
    periods = positive("end_time", end_time) / min(positive("epsilon", epsilon), 1)
    if periods > 2000:
        raise InputError(f"this is too many oscillations to draw. Use an end time below {2000 * min(epsilon, 1):g}.")
    case = ridge_case(epsilon, end_time, max(200, round(min(10 * periods, max(1000, 3 * periods)))), linear)
    path = folder / f"ridge_epsilon{epsilon:g}_T{end_time:g}_{'linear' if linear else 'nonlinear'}.nc"
    steps = np.ceil(case.sample_interval / (0.01 * min(1, 5 * epsilon)))
    result = run(case, "etd-rk4", case.sample_interval / steps, path, engine="spectral", overwrite=overwrite)
    if result.status != "ok":
        raise InputError(
            f"at ε = {epsilon:g} the ridge breaks, and the run fails at t = {result.stop_time:g}. Use a smaller ε."
        )
    return result


def reformations(result: Run) -> list[float]:
    case = result.settings["case"]
    physics = ridge_case(1 / case["physics"]["f"], 1, 1, True).physics
    batches = read_sigma(result)
    lines = [synthesise(sigma, physics, case["length"], case["cells"])[2, 0] for batch in batches for sigma in batch]
    return reformation_times(result.times, np.array(lines)).tolist()
