"""The paper's one-dimensional example."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from gusto_triads.cases.paper import ridge_case
from gusto_triads.plots.runs import space_time
from gusto_triads.plots.style import figure_of, save
from gusto_triads.runs.run import run
from gusto_triads.runs.runfile import Run, read_sigma, settings_of
from gusto_triads.support.checks import positive
from gusto_triads.support.errors import InputError
from gusto_triads.support.manifest import require_replaceable_in
from gusto_triads.support.types import PathLike
from gusto_triads.support.writing import figure_files


def ridge(
    out: PathLike, *, epsilon: float = 1.0, end_time: float = 42.0, overwrite: bool = False
) -> dict[str, list[float]]:
    """The paper's one-dimensional Gaussian, without and with the nonlinear terms.

    Args:
        out: The folder for the two runs and their figure.
        epsilon: The waves' timescale.
        end_time: The length of the runs.
        overwrite: Replace runs whose settings differ.

    Returns:
        The times at which the "linear" and the "nonlinear" bump re-form at the centre.
    """
    folder = Path(out).expanduser()
    require_replaceable_in(folder, figure_files("ridge"))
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
        raise InputError(f"at ε = {epsilon:g} the ridge breaks at t = {result.stop_time:g}. Use a smaller ε.")
    return result


def reformations(result: Run) -> list[float]:
    """The peaks in time of the depth's likeness to its start.

    The likeness is the projection on the first depth, with the means removed. A peak counts if it
    lies in the upper half of the likeness's range.
    """
    from scipy.signal import find_peaks

    case = settings_of(result).case
    lines = np.array([case.domain.synthesise(each, case.cells)[2, 0] for batch in read_sigma(result) for each in batch])
    shapes = lines - lines.mean(axis=1, keepdims=True)
    likeness = shapes @ shapes[0]
    return result.times[find_peaks(likeness, height=(likeness.min() + likeness.max()) / 2)[0]].tolist()


def space_time_figure(titled: dict[str, Run]) -> Figure:
    return figure_of(space_time, [(each, 1.0) for each in titled.values()], 1, (9, 2.4), headings=titled)
