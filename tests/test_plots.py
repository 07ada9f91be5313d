from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image
from samples import SMALL, distance

from gusto_triads import open_run, plots, run
from gusto_triads.plots.style import scheme_styles
from gusto_triads.schemes.registry import SCHEMES


@pytest.fixture
def axis():
    return Figure().subplots()


def test_each_scheme_keeps_a_marker_of_its_own():
    together = scheme_styles([*SCHEMES, "mine"])
    assert all(scheme_styles([name])[name] == style for name, style in together.items())
    assert len({together[name]["marker"] for name in SCHEMES}) == len(SCHEMES)


def test_unstable_runs_are_marked_above_the_curves(axis):
    rows = [
        {"scheme": "rk4", "dt": dt, "spectral_error": error, "status": "ok" if error else "unstable"}
        for dt, error in ((0.001, 1e-6), (0.002, 2e-5), (0.01, None))
    ]
    plots.error_against_dt(axis, rows)
    curve, mark = axis.lines
    assert curve.get_xydata().tolist() == [[0.001, 1e-6], [0.002, 2e-5]] and mark.get_xdata() == [0.01]
    assert [text.get_text() for text in axis.texts] == ["unstable"]


def test_a_long_legend_hides_no_run(axis):
    labels = [f"siqn,outer={outer}" for outer in range(1, 8)]
    plots.error_against_dt(axis, [{"scheme": s, "dt": 0.1, "spectral_error": 0.1, "status": "ok"} for s in labels])
    assert not axis.get_legend().get_window_extent().overlaps(axis.get_window_extent())
    assert axis.lines[0].get_markersize() != axis.lines[1].get_markersize()


def test_pictures_of_a_run_show_its_values(axis):
    result = run(SMALL, "rk4", 0.01, "run.nc", engine="spectral")
    x = np.arange(128) * 10 / 128
    assert distance(plots.field(axis, result, "v", time=0).get_array(), SMALL.fields(x, x)[1]) < 1e-13
    assert plots.spectrum(axis, result, "-", time=0).get_array()[3 + 1, 3 + 2] == pytest.approx(0.25)
    plots.exchange(axis, result, ["1,0,+"])
    assert distance(axis.lines[0].get_ydata(), abs(open_run(result).sigma.sel(k=1, l=0, mode=1)) ** 2) < 1e-15


def test_an_animation_has_a_frame_for_each_sample():
    plots.animation(run(replace(SMALL, name=r"$\bad$"), "rk4", 0.01, "run.nc"), "run.gif")
    assert Image.open("run.gif").n_frames == 3


def test_the_dispersion_command_draws_its_figure(command, here):
    assert "362.64" in command("dispersion --cells 32 --out out").out
    assert {path.name for path in (here / "out").iterdir()} == {"dispersion.csv", "dispersion.png", "dispersion.pdf"}
