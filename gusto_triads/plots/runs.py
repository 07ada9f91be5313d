"""Pictures of run files."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.image import AxesImage

from gusto_triads.plots.axes import label_in_units
from gusto_triads.runs.runfile import Run, read_header, settings_of
from gusto_triads.runs.samples import read_sigma
from gusto_triads.support.checks import choice
from gusto_triads.support.errors import InputError
from gusto_triads.support.text import time_text
from gusto_triads.support.types import Array, PathLike
from gusto_triads.waves.eigenmodes import MODE_NAMES, mode_number, synthesise

_FIELDS = {"u": "u (m/s)", "v": "v (m/s)", "D": "D − H (m)"}


def _sample(run: Run, time: float | None) -> tuple[float, Array]:
    index = len(run.times) - 1 if time is None else int(abs(run.times - time).argmin())
    return run.times[index], next(read_sigma(run, [index]))[0]


def gridded(run: Run, sigma: Array, name: str) -> Array:
    """A field `[y, x]`, summed from the spectrum, on a grid fine enough to look smooth."""
    case = settings_of(run).case
    index = list(_FIELDS).index(choice("field", name, _FIELDS))
    values = synthesise(sigma, case.physics, case.length, max(128, case.cells))[index]
    return values / case.physics.phi_per_depth if index == 2 else values


def _signed_image(axis: Axes, values: Array, extent: tuple[float, ...], label: str, limit: float | None) -> AxesImage:
    limit = limit or abs(values).max() or 1.0
    image = axis.imshow(values, origin="lower", extent=extent, cmap="RdBu_r", vmin=-limit, vmax=limit)  # type: ignore[arg-type]
    axis.figure.colorbar(image, ax=axis, label=label, shrink=0.85)
    return image


def field(
    axis: Axes, run: PathLike, name: str = "D", time: float | None = None, limit: float | None = None
) -> AxesImage:
    """A map of one field.

    Args:
        axis: Where to draw.
        run: A run file.
        name: "u", "v" or "D".
        time: It is rounded to the nearest sample. By default it is the last.
        limit: Colours run from −`limit` to `limit`. By default it is the largest value.

    Returns:
        Matplotlib's image.
    """
    header = read_header(run)
    time, sigma = _sample(header, time)
    length = settings_of(header).case.length
    values = gridded(header, sigma, name)
    image = _signed_image(axis, values, (0, length, 0, length), _FIELDS[choice("field", name, _FIELDS)], limit)
    axis.set_title(f"t = {time_text(time)}")
    label_in_units(axis.xaxis, "x", "m")
    label_in_units(axis.yaxis, "y", "m")
    return image


def space_time(axis: Axes, run: PathLike, limit: float | None = None) -> AxesImage:
    """D along y = 0, with time across.

    Args:
        axis: Where to draw.
        run: A run file.
        limit: Colours run from −`limit` to `limit`. By default it is the largest value.

    Returns:
        Matplotlib's image.
    """
    header = read_header(run)
    lines = np.array([gridded(header, sigma, "D")[0] for batch in read_sigma(header) for sigma in batch])
    image = _signed_image(axis, lines.T, (0, header.times[-1], 0, settings_of(header).case.length), _FIELDS["D"], limit)
    axis.set_aspect("auto")
    label_in_units(axis.xaxis, "t", "s")
    label_in_units(axis.yaxis, "x", "m")
    return image


def wavenumber_map(axis: Axes, sizes: Array, label: str, top: float | None, decades: int) -> AxesImage:
    edge = sizes.shape[-1] / 2
    top = top or sizes.max() or 1.0
    norm = LogNorm(top / 10**decades, top, clip=True)
    image = axis.imshow(
        np.maximum(sizes, 1e-300), origin="lower", extent=(-edge, edge, -edge, edge), cmap="magma_r", norm=norm
    )
    axis.figure.colorbar(image, ax=axis, label=label, shrink=0.85).minorticks_off()
    axis.set_xlabel("k")
    axis.set_ylabel("l", rotation=0)  # on its side it reads as a dash
    return image


def spectrum(axis: Axes, run: PathLike, mode: int | str = "+", time: float | None = None) -> AxesImage:
    """|σ| of one mode in wavenumber space. The three modes share one scale.

    Args:
        axis: Where to draw.
        run: A run file.
        mode: "+", "-" or "slow".
        time: It is rounded to the nearest sample. By default it is the last.

    Returns:
        Matplotlib's image.
    """
    time, sigma = _sample(read_header(run), time)
    mode = mode_number(mode)
    axis.set_title(f"{MODE_NAMES[mode].replace('-', '−')} mode, t = {time_text(time)}")
    return wavenumber_map(axis, abs(sigma[mode + 1]), "|σ|", abs(sigma).max(), 4)


def fast_difference(reference: PathLike, run: PathLike, time: float | None = None, phases: bool = True) -> Array:
    """|Δσ| `[l, k]`, summed over the two fast modes. Without `phases`, it compares only the moduli."""
    time, theirs = _sample(read_header(run), time)
    when, ours = _sample(read_header(reference), time)
    if ours.shape != theirs.shape or not np.isclose(when, time):
        raise InputError(f"{reference} and {run} have different grids or sample times.")
    return abs(ours - theirs if phases else abs(ours) - abs(theirs))[[0, 2]].sum(axis=0)


def difference(axis: Axes, reference: PathLike, run: PathLike, time: float | None = None) -> AxesImage:
    """A map of |σ − σ_ref| in the fast modes, in wavenumber space.

    Args:
        axis: Where to draw.
        reference: The reference's run file.
        run: A run file.
        time: It is rounded to the nearest sample. By default it is the last.

    Returns:
        Matplotlib's image.
    """
    return wavenumber_map(axis, fast_difference(reference, run, time), "|Δσ|, fast modes", None, 3)
