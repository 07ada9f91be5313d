"""An animation of a run."""

from pathlib import Path

import numpy as np
from matplotlib.animation import PillowWriter

from gusto_triads.plots import runs
from gusto_triads.plots.style import panels, plain
from gusto_triads.runs.runfile import read_header, settings_of
from gusto_triads.runs.samples import read_sigma
from gusto_triads.support.checks import whole
from gusto_triads.support.errors import InputError
from gusto_triads.support.limits import MOST_FRAMES
from gusto_triads.support.text import time_text
from gusto_triads.support.types import PathLike
from gusto_triads.support.writing import writable_file


def animation(run: PathLike, out: PathLike, frames: int = 60) -> None:
    """Write a GIF of the depth beside the spectrum of the `+` mode.

    Args:
        run: A run file.
        out: The GIF.
        frames: The most frames that it may have.
    """
    header = read_header(run)
    if Path(out).suffix.lower() != ".gif":
        raise InputError(f"an animation is a GIF, so name it {Path(out).with_suffix('.gif')}.")
    path = writable_file(out)
    indices = np.unique(
        np.linspace(0, len(header.times) - 1, whole("frames", frames, 2, MOST_FRAMES)).round().astype(int)
    )
    samples = [next(read_sigma(header, [index]))[0].copy() for index in indices]
    depths = [runs.gridded(header, sigma, "D") for sigma in samples]
    figure, (left, right) = panels(1, 2, (4.4, 3.7))  # `ANIMATION` knows a GIF of ours by its size
    surface = runs.field(left, header, "D", 0, max(abs(depth).max() for depth in depths))
    amplitudes = runs.spectrum(right, header, "+", 0)
    right.set_title("+ mode")
    writer = PillowWriter(fps=8)
    with writer.saving(figure, path, dpi=75):
        for time, depth, sigma in zip(header.times[indices], depths, samples, strict=True):
            surface.set_data(depth)
            amplitudes.set_data(np.maximum(abs(sigma[2]), 1e-300))
            left.set_title(f"{plain(settings_of(header).case.name)}, t = {time_text(time)}")
            writer.grab_frame()
            figure.set_layout_engine("none")  # or the panels would shift with the title
