"""Telling that a sample is no longer what was written."""

import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from gusto_triads.support.types import Array

VARIABLE = "crc32"


def crc_of_each(samples: Array) -> Array:
    """Of little-endian doubles in C order, for each index of the first axis."""
    rows = np.ascontiguousarray(samples, "<f8").reshape(len(samples), -1)
    return np.array([zlib.crc32(row) for row in rows], "u4")


def wrong_by_energy(values: Mapping[str, Array] | Array, case: Any) -> Array:
    """For the first release's samples, which have no checksums. Their `mode_energy` is a sum over their σ."""
    with np.errstate(all="ignore"):
        squares = (values["sigma_real"] ** 2 + values["sigma_imag"] ** 2).sum(axis=(-2, -1))
        expected = case.physics.H * case.length**2 / 2 * squares
        return ~(abs(expected - values["mode_energy"]) <= 1e-12 * values["mode_energy"]).all(axis=-1)
