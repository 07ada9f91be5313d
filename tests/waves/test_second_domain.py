"""Runs, files and scores know a spectrum only through its domain."""

import numpy as np
import pytest
from samples import SMALL

from gusto_triads import Case, open_run, sweep
from gusto_triads.scores.measures import MEASURES
from gusto_triads.waves.plane import Plane, Wave


class Folded(Plane):
    """The plane as a sphere is stored: other axes, and half of the waves, which stand for their conjugates too."""

    def spectrum_axes(self, highest=None):
        l, k = super().spectrum_axes(highest).values()
        return {"m": l._replace(values=l.values[l.values >= 0]), "n": k}

    def project(self, coefficients):
        return super().project(coefficients)[:, self.highest :]

    def vorticity(self, sigma, points):
        conjugates = sigma[::-1, :0:-1, ::-1].conj()
        return super().vorticity(np.concatenate([conjugates, sigma], axis=1), points)

    def within(self, sigma, highest):
        centre = sigma.shape[-1] // 2
        return sigma[..., : highest + 1, centre - highest : centre + highest + 1]

    def weighted(self, values):
        return values * np.where(np.arange(values.shape[-2]), 2, 1)[:, None]

    def wave_at(self, index):
        return Wave(int(index[2]) - self.highest, int(index[1]), int(index[0]) - 1)

    def index_of(self, wave):
        wave = self.conjugate(wave) if wave.l < 0 else wave
        return wave.mode + 1, wave.l, wave.k + self.highest


def test_a_domain_with_another_spectrum_gets_the_same_scores(monkeypatch):
    def swept(out):
        return sweep(SMALL, "midpoint", [0.01, 0.025], engine="spectral", reference_dt=0.0025, out=out)

    whole = swept("whole")
    monkeypatch.setattr(Case, "domain", property(lambda case: Folded(case.physics, case.length, case.cells)))
    folded = swept("folded")
    columns = [*MEASURES, "order", "reference_error"]
    np.testing.assert_allclose(folded.to_dataframe()[columns], whole.to_dataframe()[columns], rtol=1e-9)
    assert folded.history.error_map.dims[2:] == ("m", "n")
    assert folded.history.error_map.values.sum() == pytest.approx(whole.history.error_map.values.sum(), rel=1e-6)
    for name in ("vorticity", "energy_spectrum"):
        expected = whole.history[name].values
        np.testing.assert_allclose(folded.history[name], expected, atol=1e-6 * abs(expected).max())

    reference = open_run("folded/reference.nc")
    assert dict(reference.sigma.sizes) == {"time": 3, "mode": 3, "m": 4, "n": 7}
    assert reference.mode_energy.sum("mode").values == pytest.approx(reference.energy.values, rel=0.02)
