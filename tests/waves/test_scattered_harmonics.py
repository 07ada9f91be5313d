"""Harmonics at scattered points, against the Gaussian grid's and the recurrence's."""

import numpy as np
from samples import distance

from gusto_triads import Case, Noise, Sphere
from gusto_triads.waves import harmonics

COEFFICIENTS = Noise(1).harmonics(Case(sphere=Sphere(12)).domain)


def test_many_points_at_once_have_the_values_of_each_alone():
    longitudes, latitudes = np.random.default_rng(0).uniform(-np.pi / 2, np.pi / 2, (2, 300, 1, 1))
    latitudes[:2, 0, 0] = -np.pi / 2, np.pi / 2
    together = harmonics.evaluate(COEFFICIENTS, 2 * longitudes, latitudes)
    apart = [harmonics.evaluate(COEFFICIENTS, 2 * x, y) for x, y in zip(longitudes[:20], latitudes, strict=False)]
    assert distance(together[:, :20].swapaxes(0, 1), apart) < 1e-13


def test_an_exact_quadrature_in_any_order_and_parts_gives_the_coefficients_back():
    latitudes, weights = harmonics.gaussian_latitudes(40)
    x, y = (each.ravel() for each in np.meshgrid(harmonics.longitudes(80), latitudes))
    weighted = (harmonics.on_grid(COEFFICIENTS, (40, 80)) * weights[:, None] / 80).reshape(3, -1)
    parts = np.split(np.random.default_rng(0).permutation(len(x)), [0, 100])
    found = sum(harmonics.analyse_points(weighted[:, part], x[part], y[part], 12) for part in parts)
    assert distance(found, COEFFICIENTS) < 1e-14
