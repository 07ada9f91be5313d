"""A run's vorticity and energy spectra at one time, small enough to keep with its table."""

from typing import NamedTuple

import numpy as np

from gusto_triads.runs.runfile import Run, read_sigma, settings_of
from gusto_triads.support.types import Array

MOTIONS = ("slow", "fast")
_MOST_POINTS = 128


class Portrait(NamedTuple):
    vorticity: Array
    """Relative vorticity in 1/s, over the domain's `grid_dimensions`. Waves too short for its grid are left out."""
    energy_spectrum: Array
    """`[motion, total wavenumber]`, from 0. It sums to the file's `mode_energy`."""


def portrait(run: Run, index: int) -> Portrait:
    """Of the sample with this index, in single precision."""
    domain = settings_of(run).case.domain
    sigma = next(read_sigma(run, [index]))[0]
    points = min(4 * (domain.highest + 1), _MOST_POINTS)
    vorticity = domain.vorticity(domain.within(sigma, min(domain.highest, points // 2 - 1)), points)
    minus, slow, plus = domain.physics.H * domain.area / 2 * domain.weighted(abs(sigma) ** 2)
    wavenumbers = domain.total_wavenumbers().ravel()
    spectra = [np.bincount(wavenumbers, energies.ravel()) for energies in (slow, minus + plus)]
    return Portrait(vorticity.astype("f4"), np.array(spectra, "f4"))
