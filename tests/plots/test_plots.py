from dataclasses import replace

import numpy as np
import pandas
import pytest
from matplotlib.figure import Figure
from PIL import Image
from samples import SMALL, distance

from gusto_triads import InputError, open_run, plots, run, sweep, tableau
from gusto_triads.plots.style import _STYLES, scheme_styles
from gusto_triads.schemes.registry import SCHEMES
from gusto_triads.scores.measures import MEASURES


@pytest.fixture
def axis():
    return Figure().subplots()


def test_each_scheme_keeps_a_marker_of_its_own():
    together = scheme_styles([*SCHEMES, "mine"])
    for name, style in together.items():
        assert scheme_styles([name])[name]["marker"] == style["marker"]
    assert all(scheme_styles([name])[name]["color"] == together[name]["color"] for name in _STYLES)
    assert len({together[name]["marker"] for name in _STYLES}) == len(_STYLES)
    assert len({(together[name]["marker"], together[name]["color"]) for name in SCHEMES}) == len(SCHEMES)


@pytest.mark.parametrize("others", [[f"mine-{n}" for n in range(12)], [f"siqn,outer={n}" for n in range(12)]])
def test_no_two_of_thirty_lines_have_one_colour_and_dashes(others):
    styles = scheme_styles([*SCHEMES, *others])
    assert len({(style["color"], style["linestyle"]) for style in styles.values()}) == len(styles)


def test_a_users_schemes_take_free_colours():
    for number in range(40):
        styles = scheme_styles(["rk4", "siqn", f"mine-{number}", f"yours-{number}"])
        assert len({style["color"] for style in styles.values()}) == 4


def test_unstable_runs_are_marked_outside_the_axis(axis):
    rows = [
        {"scheme": "rk4", "dt": dt, "spectral_error": error, "status": "ok" if error else "unstable"}
        for dt, error in ((0.001, 1e-6), (0.002, 2e-5), (0.01, None))
    ]
    plots.error_against_dt(axis, rows)
    (curve,), (strip,) = axis.lines, axis.child_axes
    axis.figure.draw_without_rendering()
    assert curve.get_xydata().tolist() == [[0.001, 1e-6], [0.002, 2e-5]] and strip.lines[0].get_xdata() == [0.01]
    assert not strip.get_window_extent().overlaps(axis.get_window_extent())
    assert [text.get_text() for text in [*strip.texts, *strip.get_yticklabels()]] == ["unstable", "rk4"]


def test_values_that_differ_by_round_off_have_a_readable_axis(axis):
    rows = [{"scheme": "rk4", "dt": dt, "spectral_error": 0.09 + dt * 1e-14} for dt in (0.01, 0.02)]
    plots.error_against_dt(axis, rows)
    assert axis.get_ylim() == pytest.approx((0.045, 0.18))


def test_variants_of_a_scheme_have_colours_of_their_own():
    styles = scheme_styles(["midpoint", "rk4", "siqn", *(f"siqn,alpha=0.{n}" for n in range(6, 10))])
    assert len({style["color"] for style in styles.values()}) == 7


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    schemes = ["siqn", "rk4", tableau([[], [1]], [0.5, 0.5], name="=heun")]
    folder = tmp_path_factory.mktemp("sweep")
    with pytest.MonkeyPatch.context() as patch:  # the tests draw their own figures
        patch.setattr("gusto_triads.plots.sweeps.sweep_drawings", lambda table: [])
        return sweep(replace(SMALL, end_time=0.5), schemes, [0.005, 0.05], reference_dt=0.0025, out=folder, jobs=1)


@pytest.mark.parametrize("plot", ["error_against_dt", "error_against_cost"])
@pytest.mark.parametrize("measure", MEASURES)
def test_every_form_of_a_table_gives_the_same_plot(plot, measure, table):
    def drawn(rows):
        axis = Figure().subplots()
        getattr(plots, plot)(axis, rows, measure)
        values = np.concatenate([line.get_xydata().ravel() for line in axis.lines])
        return values.tolist(), [text.get_text() for text in axis.get_legend().get_texts()]

    values, labels = drawn(table.rows)
    frame = table.to_dataframe()
    for form in (table, frame, frame.set_index(["scheme", "dt"]), pandas.read_csv(table.folder / "errors.csv")[::-1]):
        assert drawn(form) == (pytest.approx(values, rel=1e-9), labels)


def test_the_line_of_no_nonlinear_terms_is_the_references_change(axis, table):
    plots.error_against_dt(axis, table, "amplitude_error")
    sizes = abs(open_run(table.folder / "reference.nc").sigma.values)
    assert axis.lines[-1].get_ydata()[0] == pytest.approx(abs(sizes - sizes[0]).sum() / (len(sizes) - 1))


def test_plots_in_time_show_each_scheme_at_its_largest_whole_run(axis, table):
    plots.amplitude_against_time(axis, table, "1,0,+")
    labels = [text.get_text() for text in axis.get_legend().get_texts()]
    assert labels == ["reference", "=heun, Δt = 0.005", "rk4, Δt = 0.005", "siqn, Δt = 0.05"]
    for line, file in ((axis.lines[0], "reference.nc"), (axis.lines[-1], table.row("siqn", 0.05)["file"])):
        assert distance(line.get_ydata(), abs(open_run(table.folder / file).sigma.sel(k=1, l=0, mode=1))) == 0

    axis.clear()
    plots.measure_against_time(axis, table.history.sel(scheme="siqn"), "fast_energy", dt=0.005)
    assert axis.lines[0].get_ydata()[-1] == table.row("siqn", 0.005)["fast_energy"]
    image = plots.error_map(Figure().subplots(), table, "siqn")
    assert image.get_array().sum() == pytest.approx(table.row("siqn", 0.05)["amplitude_error"], rel=1e-6)
    with pytest.raises(InputError, match=r"0\.005.*0\.05"):
        plots.measure_against_time(axis, table, dt=0.02)


@pytest.mark.parametrize("in_one_call", [True, False])
def test_the_exchange_tells_a_run_from_its_reference(in_one_call, axis, table):
    reference, member = table.folder / "reference.nc", table.folder / table.row("siqn", 0.05)["file"]
    if in_one_call:
        plots.exchange(axis, member, reference=reference)
    else:
        plots.exchange(axis, reference)
        plots.exchange(axis, member)
    one, other = [line for line in axis.lines if line.get_label() == "(1, 0, +)"]
    assert one.get_color() == other.get_color()
    assert (one.get_linestyle(), one.get_linewidth()) != (other.get_linestyle(), other.get_linewidth())
    legend = " ".join(text.get_text() for text in axis.get_legend().get_texts())
    assert "siqn, Δt = 0.05" in legend and "rk4, Δt = 0.0025" in legend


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
    assert {path.suffix for path in (here / "out").glob("dispersion.*")} == {".csv", ".png", ".pdf"}
