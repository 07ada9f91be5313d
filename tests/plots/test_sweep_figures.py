"""What a sweep's figures show, and that they can be read whatever the sweep holds."""

import shutil
from dataclasses import replace
from itertools import combinations
from unittest.mock import patch

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from samples import DATA, SMALL, distance

from gusto_triads import InputError, compare, open_run, open_sweep, plots, run, sweep
from gusto_triads.plots.style import figure_of
from gusto_triads.plots.sweeps import sweep_drawings
from gusto_triads.runs.runfile import read_header
from gusto_triads.scores.measures import MEASURES
from gusto_triads.scores.portraits import portrait
from gusto_triads.sweeps import summary

pytestmark = pytest.mark.filterwarnings("error::UserWarning")  # as Matplotlib's is, when a layout collapses

ALL = ["errors", "vorticity", "spectra", "drift", "amplitudes", "measures", "wavenumbers", "cost", "calls"]
LONG = "siqn,alpha=0.55,u_transport=ssprk3,solver_coriolis=false,depth_form=advective-then-flux,outer={}"
FAILED = dict.fromkeys(MEASURES) | {"status": "unstable", "note": None}


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    """As a report reads it, with no run files."""
    folder, case = tmp_path_factory.mktemp("sweep"), replace(SMALL, end_time=0.2)
    with patch.object(summary, "save_figures"):
        sweep(case, "midpoint", [0.005, 0.01, 0.05], engine="spectral", reference_dt=0.0025, out=folder, jobs=1)
    bare = tmp_path_factory.mktemp("bare")
    shutil.copytree(folder, bare, ignore=shutil.ignore_patterns("*.nc"), dirs_exist_ok=True)
    return replace(open_sweep(bare), folder=folder)


def crowded(table, label, count, failing):
    """The table's one scheme under many labels, of which the first few fail at every timestep."""
    labels = [label.format(n) for n in range(count)]
    rows = [
        row | {"scheme": name} | (FAILED if name in labels[:failing] else {}) for name in labels for row in table.rows
    ]
    history = table.history.isel(scheme=[0] * count).assign_coords(scheme=labels).copy(deep=True)
    for values in history.data_vars.values():
        if "scheme" in values.dims:
            values[:failing] = np.nan
    return replace(table, rows=rows, history=history)


def with_columns(table, **columns):
    return replace(table, rows=[row | columns for row in table.rows])


def figure_named(table, wanted):
    return next(draw() for name, _, draw in sweep_drawings(table) if name == wanted)


def assert_readable(figure):
    """No text meets another or the edge, each panel is of a useful size, and no panel meets another or a legend."""
    texts = {}

    def record(text, renderer):
        if text.get_visible() and text.get_text():
            texts[text] = text.get_window_extent(renderer)

    with patch.object(Text, "draw", record):  # an axis keeps labels that it does not draw
        figure.draw_without_rendering()
    assert len(texts) > 5
    assert [(a, b) for a, b in combinations(texts, 2) if texts[a].overlaps(texts[b])] == []
    panels = [axis for axis in figure.axes if axis.get_label() != "<colorbar>"]
    assert min(min(axis.bbox.size) for axis in panels) > 1.5 * figure.dpi
    parts = [*figure.axes, *(child for axis in panels for child in axis.child_axes), *figure.legends]
    boxes = [part.get_window_extent() for part in parts]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert all(figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max) for box in [*boxes, *texts.values()])


@pytest.mark.parametrize(
    ("label", "count", "failing", "names"),
    [("rk4", 1, 0, ALL), (LONG, 20, 10, ALL), ("mine-{}", 20, 20, ["errors"])],
    ids=["one", "twenty with long labels", "all failing"],
)
def test_every_figure_can_be_read(label, count, failing, names, table):
    figures = {name: draw() for name, _, draw in sweep_drawings(crowded(table, label, count, failing))}
    assert list(figures) == names
    for figure in figures.values():
        assert_readable(figure)


@pytest.mark.parametrize("values", [[1, 1.001, 5], ["advective-then-flux", "vector-invariant", "conservative-flux"]])
def test_the_figures_of_a_varied_case_can_be_read(values, table):
    rows = [row | {"key": value} for value in values for row in crowded(table, "mine-{}", 20, 10).rows]
    figures = {name: draw() for name, _, draw in sweep_drawings(replace(table, rows=rows, history=None))}
    assert list(figures) == ["errors", "against_key", "cost", "calls"]
    for figure in figures.values():
        assert_readable(figure)


def test_titles_that_are_added_later_have_room(table):
    """As the paper's figures are given theirs."""
    figure = figure_of(plots.error_against_dt, [(crowded(table, "mine-{}", 3, 2),)] * 2, 1, one_legend=True)
    figure.axes[0].set_title("the panel's", fontsize="medium")
    figure.suptitle("the figure's", fontsize="small")
    assert_readable(figure)


def test_ten_failures_fit_a_users_own_figure(table):
    figure = Figure(figsize=(8, 6), layout="constrained")
    plots.error_against_dt(figure.subplots(), crowded(table, "mine-{}", 20, 10))
    assert_readable(figure)


@pytest.mark.parametrize(
    ("columns", "first"),
    [
        ({}, "skill"),
        ({"slow_share": 0.999}, "slow skill"),
        ({"skill": None}, "slow skill"),
        ({"skill": None, "slow_skill": None}, "amplitude error (m/s)"),
    ],
)
def test_the_errors_lead_with_the_skill_that_suits_the_flow(columns, first, table):
    figure = figure_named(with_columns(table, **columns), "errors")
    assert [axis.get_ylabel() for axis in figure.axes] == [first, "spectral error (m/s)"]


def test_one_hopeless_run_leaves_room_for_the_other_skills():
    axis, skills = Figure().subplots(), [-50, 0, 0.99]
    plots.error_against_dt(axis, [{"scheme": str(skill), "dt": 0.1, "skill": skill} for skill in skills], "skill")
    hopeless, none, good = (axis.transScale + axis.transLimits).transform([(0.1, skill) for skill in skills])[:, 1]
    assert 0 < hopeless < none < good - 0.4 and good < 1


def test_measures_with_no_values_get_no_panel(table):
    history = table.history.assign(skill=table.history.skill * np.nan).drop_vars("slow_skill")
    figure = figure_named(replace(table, history=history), "measures")
    assert len(figure.axes) == 6 and not {"skill", "slow skill"} & {axis.get_ylabel() for axis in figure.axes}
    assert all(np.isfinite(axis.lines[0].get_ydata()).any() for axis in figure.axes)


def test_an_older_folder_has_the_figures_that_its_data_allow():
    older = open_sweep(DATA / "release_0.2/sweep")
    assert [name for name, _, _ in sweep_drawings(older)] == ["errors", "amplitudes", "measures", "wavenumbers", "cost"]
    for plot in (plots.vorticity_map, plots.energy_spectrum, plots.drift_against_time):
        with pytest.raises(InputError, match="history has no"):
            plot(Figure().subplots(), older)


def test_the_maps_and_spectra_are_the_runs_own_beside_the_references(table):
    files = ["reference.nc", table.row("midpoint", 0.05)["file"]]
    portraits = [portrait(read_header(table.folder / file), 4) for file in files]
    limit = abs(portraits[0].vorticity).max()
    for axis, expected in zip(figure_named(table, "vorticity").axes, portraits, strict=True):
        assert distance(axis.images[0].get_array(), expected.vorticity) == 0
        assert axis.images[0].get_clim() == (-limit, limit)
    image = plots.vorticity_map(Figure().subplots(), table, "midpoint")
    assert distance(image.get_array(), portraits[1].vorticity) == 0
    for motion, axis in enumerate(figure_named(table, "spectra").axes):
        for line, expected in zip(axis.lines, portraits, strict=True):
            assert line.get_xydata()[:2].tolist() == [[n, expected.energy_spectrum[motion, n]] for n in (1, 2)]


def test_the_maps_are_of_the_last_scored_time(table, monkeypatch):
    monkeypatch.setattr("gusto_triads.scores.tabulate.horizon_of", lambda reference, folder: 0.1)
    member = table.folder / table.row("midpoint", 0.05)["file"]
    history = compare(table.folder / "reference.nc", [member]).history
    assert history.portrait_time == pytest.approx(0.1)
    assert distance(history.vorticity[0, 0], portrait(read_header(member), 2).vorticity) == 0


def test_a_run_with_other_sample_times_is_mapped_at_the_last_that_it_shares(table):
    member = run(SMALL, "midpoint", 0.025, "run.nc", engine="spectral", end_time=0.225, sample_interval=0.075)
    history = compare(table.folder / "reference.nc", [member], shared_times=True).history
    assert history.portrait_time == pytest.approx(0.15)
    assert distance(history.vorticity[0, 0], portrait(member, 2).vorticity) == 0


def test_the_drift_is_signed_and_lies_over_the_references(table):
    axis = Figure().subplots()
    plots.drift_against_time(axis, table, "energy")
    for line, file in zip(axis.lines, ["reference.nc", table.row("midpoint", 0.05)["file"]], strict=False):
        energy = open_run(table.folder / file).energy.values
        assert distance(line.get_ydata(), energy / energy[0] - 1) < 1e-15
        assert axis.get_ylim()[0] <= line.get_ydata().min() and line.get_ydata().max() <= axis.get_ylim()[1]


def test_only_time_that_is_not_scored_is_shaded(table):
    whole, cut = Figure().subplots(2)
    plots.measure_against_time(whole, table)
    plots.measure_against_time(cut, table.history.assign_attrs(scored_until=0.1))
    assert not whole.patches and cut.patches[0].get_bbox().intervalx == pytest.approx([0.1, 0.2])
