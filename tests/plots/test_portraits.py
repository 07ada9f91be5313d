"""Vorticity and energy spectra, against theory."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from samples import SMALL, distance

from gusto_triads import Wave, open_run, plots, run
from gusto_triads.scores.portraits import portrait


def lone_wave(mode, cells=12, amplitude=0.1, out="run.nc"):
    case = replace(SMALL, waves=[Wave(3, -4, mode, amplitude)], cells=cells, linear=True, end_time=0.05, dealias=False)
    return case, run(case, "etd-rk2", 0.05, out, engine="spectral")


def vorticity_in_theory(case, points, time):
    """A slow wave is geostrophic, so ζ = c ∇²φ / f. A fast one has no potential vorticity, so ζ = f φ / c."""
    (wave,), f, c = case.waves, case.physics.f, case.physics.c
    x = 2 * np.pi * np.arange(points) / points
    size = 2 * np.pi * 5 / case.length
    omega = np.hypot(f, c * size)
    pattern = wave.amplitude * np.cos(3 * x - 4 * x[:, None] - wave.mode * omega * time)
    return pattern * (f * size / np.sqrt(2) if wave.mode else -c * size**2) / omega


@pytest.mark.parametrize(("mode", "cells", "points"), [("slow", 12, 24), ("+", 12, 24), ("-", 13, 28), ("+", 160, 128)])
def test_a_lone_wave_has_its_vorticity_and_one_wavenumber(mode, cells, points):
    case, result = lone_wave(mode, cells)
    vorticity, spectra = portrait(result, 1)
    assert vorticity.dtype == spectra.dtype == np.float32
    assert distance(vorticity, vorticity_in_theory(case, points, 0.05)) < 1e-7
    expected = np.zeros(spectra.shape)
    expected[int(mode != "slow"), 5] = case.physics.H * case.length**2 * 0.1**2 / 4
    assert distance(spectra, expected) < 1e-7 * expected.max()


def test_the_spectra_sum_to_the_energy_of_the_modes():
    result = run(SMALL, "rk4", 0.01, "run.nc", engine="spectral", dealias=False)
    minus, slow, plus = open_run(result).mode_energy.values[2]
    assert portrait(result, 2).energy_spectrum.sum(axis=1) == pytest.approx([slow, minus + plus], rel=1e-6)


def test_a_run_files_vorticity_and_its_difference_can_be_drawn():
    case, weaker = lone_wave("slow")
    _, stronger = lone_wave("slow", amplitude=0.3, out="stronger.nc")
    expected = vorticity_in_theory(case, 128, 0)
    left, right = Figure().subplots(1, 2)
    assert distance(plots.field(left, weaker, "vorticity").get_array(), expected) < 1e-13
    assert distance(plots.difference(right, weaker, stronger, name="vorticity").get_array(), 2 * expected) < 1e-13
