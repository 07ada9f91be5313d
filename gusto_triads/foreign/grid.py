"""Samples of a regular or staggered grid, as snapshots."""

import numpy as np

from gusto_triads.engines.snapshot import Sampling, Snapshot, grid_fourier, snapshot_of_grid
from gusto_triads.foreign.source import Source
from gusto_triads.grids.series import Series
from gusto_triads.support.errors import InputError
from gusto_triads.support.messages import option


def grid_source(series: Series, sampling: Sampling) -> Source:
    cells, offsets = series.period.cells, series.period.offsets
    if sampling.fields and np.ptp(offsets, axis=0).any():
        raise InputError(f"{option('fields', True)} keeps u, v and D on one grid, and this one is staggered.")

    def read(sample: int) -> Snapshot:
        grid = series.read(sample)
        fourier = np.array([grid_fourier(x, tuple(at), cells) for x, at in zip(grid, offsets, strict=True)])
        return snapshot_of_grid(fourier, grid, sampling, tuple(offsets[2]))

    # Each of the 3N² coefficients has 1/N of the values' rounding.
    rounding_error = float(3 * cells * np.sqrt((series.rounding() ** 2).mean()))
    return Source("grid", cells, series.period.length, series.times, read, series.start_time, rounding_error)
