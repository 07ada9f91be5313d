"""Cases on the sphere, from their files to their scores."""

import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from samples import GLOBE, distance, sigma_of

from gusto_triads import (
    Case,
    Flow,
    HoughWave,
    InputError,
    Physics,
    Sphere,
    Wave,
    advise,
    compare,
    limit,
    load_case,
    open_run,
    plots,
    report,
    run,
    scheme,
    sweep,
)
from gusto_triads.cases.files import case_text
from gusto_triads.support.stopping import Interrupted

FILE = """
end_time = 86400
sample_interval = 21600

[sphere]
truncation = 10
radius = 6.37122e6
rotation = 7.292e-5

[physics]
g = 9.80616
H = 10000

[[wave]]
m = 4
n = 6
mode = "-"
amplitude = 2
"""
RUN = "--scheme rk4 --dt 1800 --out run.nc"


@scheme(needs=["exponential"])
def flipped(model, y, dt, memory):
    slope = -model.nonlinear(y)
    guess = model.exponential(dt, y) + dt * model.exponential(dt, slope, 1)
    return guess + dt * model.exponential(dt, -model.nonlinear(guess) - slope, 2)


def split_and_linear(model, y, dt, memory):
    turning = model.coriolis(model.solve(dt / 2, y))
    return model.solve(dt / 2, y + dt / 2 * model.gravity(y) + dt * turning, coriolis=False)


def exact_and_linear(model, y, dt, memory):
    return model.exponential(dt, y)


@pytest.mark.calibrations
def test_an_implicit_scheme_stops_the_exchange_that_an_exponential_one_keeps():
    schemes = ["etd-rk2", "midpoint", flipped, split_and_linear]
    table = sweep("sphere-triad", schemes, [900, 3600], reference_dt=300, out="out")
    expected = {
        ("etd-rk2", 3600): (0.857, 0.860),
        ("midpoint", 3600): (-0.011, 0.132),
        ("midpoint", 900): (0.559, 0.926),
        ("flipped", 3600): (-0.451, 0.857),
        ("split_and_linear", 3600): (0, 0),
    }
    for member, skills in expected.items():
        assert (table.row(*member)["skill"], table.row(*member)["amplitude_skill"]) == pytest.approx(skills, abs=1e-3)
    assert "wrong sign" in table.row("flipped", 900)["fault"]
    assert [(row["scheme"], row["dt"]) for row in advise("out", skill=0.9)] == [("etd-rk2", 900)]


@pytest.mark.calibrations
def test_the_linear_motion_of_rossby_waves_earns_no_skill():
    """ETD-RK2 turns linear waves exactly, so its skill can be worked out here with no calibration."""
    table = sweep(
        "rossby-triad", ["etd-rk2", "midpoint", flipped, exact_and_linear], 10800, reference_dt=600, out="out"
    )
    assert table.row("midpoint", 10800)["skill"] == pytest.approx(0.972, abs=1e-3)
    assert table.row("flipped", 10800)["skill"] == pytest.approx(-0.248, abs=1e-3)
    assert table.row("exact_and_linear", 10800)["slow_skill"] == pytest.approx(0, abs=1e-6)

    names = "reference.nc", "runs/etd-rk2_dt10800.nc", "runs/exact_and_linear_dt10800.nc"
    truth, ours, linear = (open_run(Path("out", name)).sigma for name in names)

    def size(sigma):
        return np.sqrt((abs(sigma) ** 2 * np.where(sigma.m, 2, 1)).sum()).item()

    row, slow = table.row("etd-rk2", 10800), {"mode": 0}
    assert row["skill"] == pytest.approx(1 - size(ours - truth) / size(linear - truth), abs=5e-4)
    assert row["slow_skill"] == pytest.approx(1 - size((ours - truth).sel(slow)) / size((linear - truth).sel(slow)))
    Path("out/calibrations").rename("away")
    assert compare("out/reference.nc", Path("out", names[1]))["slow_skill"] == pytest.approx(row["slow_skill"])


def test_a_case_file_runs_on_the_sphere_by_default(command):
    Path("mine.toml").write_text(FILE)
    command(f"run mine.toml --truncation 12 --fields {RUN}")
    result = open_run("run.nc")
    assert dict(result.sigma.sizes) == {"time": 5, "mode": 3, "n": 13, "m": 13} and result.engine == "sphere"
    assert result.sigma.sel(time=0, m=4, n=6, mode=-1) == pytest.approx(1)
    assert result.mode_energy[0].values == pytest.approx([1e4 * 4 * np.pi * 6.37122e6**2, 0, 0], rel=1e-12, abs=1e-6)
    assert result.D.dims == ("time", "latitude", "longitude")
    fields = load_case("mine.toml", truncation=12).fields(
        np.radians(result.longitude.values), np.radians(result.latitude.values)
    )
    assert distance([result.u[0], result.v[0]], fields[:2]) < 1e-9


@pytest.mark.parametrize("name", ["sphere-triad", "galewsky", "rossby-haurwitz"])
def test_a_case_reads_back_from_its_text(name):
    Path("case.toml").write_text(case_text(load_case(name)))
    assert load_case("case.toml") == load_case(name)


@pytest.mark.parametrize("name", ["ab3", "settls", "etd-rk2"])
def test_a_stopped_run_resumes_bit_for_bit(name, stop_at):
    whole = run(GLOBE, name, 600, "whole.nc")
    steps = stop_at(8, signal.SIGTERM)
    with pytest.raises(Interrupted):
        run(GLOBE, name, 600, "run.nc")
    assert np.array_equal(sigma_of(run(GLOBE, name, 600, "run.nc")), sigma_of(whole)) and len(steps) == 12
    for change in ({"truncation": 8}, {"rotation": 7e-5}):
        with pytest.raises(InputError, match=f"sphere.{next(iter(change))} was"):
            run(GLOBE, name, 600, "run.nc", **change)


def test_runs_of_two_planets_or_two_domains_are_not_compared():
    reference = run(GLOBE, "rk4", 300, "reference.nc")
    with pytest.raises(InputError, match="rotation"):
        compare(reference, run(GLOBE, "rk4", 600, "other.nc", rotation=7e-5), across_models=True)
    with pytest.raises(InputError, match="different grids: T7 on a sphere"):
        compare(reference, run("gaussian", "rk4", 0.01, "plane.nc", cells=16, end_time=0.05), across_models=True)


@pytest.mark.calibrations
@pytest.mark.figures
def test_a_sweep_may_vary_the_planet_and_has_its_report_and_maps():
    table = sweep(GLOBE, "rk3", [300, 600], vary={"truncation": [7, 8]}, reference_dt=60, out="out")
    assert [table.row("rk3", 600, truncation=T)["order"] for T in (7, 8)] == pytest.approx([3, 3], abs=0.1)
    folder = Path("out/cases/truncation=7")
    page = report(folder).read_text()
    assert (
        "T7" in page
        and "rotation" in page
        and "None" not in page
        and "mass sweeps" not in page
        and "trade energy" in page
    )
    axes = Figure().subplots(3)
    image = plots.field(axes[0], folder / "reference.nc", "u", time=0)
    assert list(image.get_extent()) == [0, 360, -90, 90] and "latitude" in axes[0].get_ylabel()
    equator = GLOBE.fields(np.zeros(1), np.zeros(1))[0].item()
    assert image.get_array()[len(image.get_array()) // 2, 0] == pytest.approx(equator)
    plots.spectrum(axes[1], folder / "reference.nc", "slow")
    assert (axes[1].get_xlabel(), axes[1].get_ylabel()) == ("m", "n")
    assert np.array_equal(axes[1].images[0].get_array().mask, np.triu(np.ones((8, 8)), 1))
    plots.exchange(axes[2], folder / "reference.nc", [HoughWave(2, 3, "slow"), "-2,3,slow"])
    assert [line.get_ydata()[0] for line in axes[2].lines[:2]] == pytest.approx([100, 100])


def test_an_explicit_schemes_limit_is_that_of_the_fastest_hough_mode():
    (row,) = limit("sphere-triad", "rk4", truncation=10, end_time=60 * 86400)
    fastest = np.sqrt(9.80616e4 * 110) / 6.37122e6  # without rotation, which adds 4%
    assert row["linear_limit"] == pytest.approx(8**0.5 / fastest, rel=0.05)
    assert row["dt"] == pytest.approx(row["linear_limit"], rel=0.04)


def test_a_flow_may_be_a_function_of_longitude_and_latitude():
    def flow(longitude, latitude):
        u, v, phi = GLOBE.fields(longitude[..., None], latitude[..., None])[..., 0, 0]
        return u, v, GLOBE.physics.H + phi / GLOBE.physics.phi_per_depth

    own = run(replace(GLOBE, waves=[], flow=Flow(flow)), "rk4", 600, "own.nc")
    assert distance(sigma_of(own), sigma_of(run(GLOBE, "rk4", 600, "waves.nc"))) < 1e-11


@pytest.mark.parametrize(
    "depth, cause",
    [
        (lambda x, y: 1e4 + 100 * np.exp(-(x**2) - 9 * y**2), "jumps between the longitudes"),
        (lambda x, y: 1e4 + 100 * np.cos(y) ** 12 * np.cos(12 * x), "too short for T7"),
        (lambda x, y: 100 * np.cos(y) * np.cos(x), "mean depth"),
        (lambda x, y: 1e4 + 2e4 * np.sin(y), "depth falls"),
    ],
)
def test_a_flow_that_would_be_misread_is_refused(depth, cause):
    with pytest.raises(InputError, match=cause):
        load_case(GLOBE, waves=[], flow=Flow(lambda x, y: (0, 0, depth(x, y))))


@pytest.mark.parametrize(
    "flag",
    ["--cells 32", "--length 10", "--wind-u 1", "--dealias", "--no-dealias", "--mass-sweeps 2", "--element bdm2"]
    + ["--spectrum grid", "--transport circulation"],
)
def test_the_planes_options_are_refused_by_name(flag, refused):
    refused(f"run sphere-triad {RUN} {flag}", flag.split()[0].replace("no-", ""))


@pytest.mark.parametrize(
    "line, words",
    [
        (f"run sphere-triad {RUN} --engine spectral", ["spectral", "plane", "Use sphere"]),
        (f"run triad-2a {RUN} --engine sphere", ["sphere engine", "embedded"]),
        (f"run triad-2a {RUN} --truncation 21", ["--truncation", "sphere"]),
        (f"run triad-2a {RUN} --rotation 1", ["--rotation"]),
        (f"run sphere-triad {RUN} --truncation 5", ["(4, 6, -)", "--truncation 6"]),
        (f"run galewsky {RUN} --truncation 5000", ["at most 511"]),
        (f"run rossby-haurwitz {RUN} --truncation 5", ["--truncation 10"]),
        (f"run galewsky {RUN} --truncation 10", ["19% of the energy", "--truncation"]),
        (f"run galewsky {RUN} --rotation -1", ["rotation must be 0 or more"]),
        ("run sphere-triad --scheme siqn-lfric --dt 1800 --out run.nc", ["mean fluxes", "plane"]),
        ("sweep sphere-triad --vary f=1,2", ["'f'"]),
        ("sweep sphere-triad --reference-engine embedded", ["embedded engine belongs to the plane"]),
        ("check rk4 --engine sphere", ["--engine", "plane"]),
        ("check rk4 --case galewsky", ["--case", "plane"]),
        ("dispersion sphere-triad --cells 8", ["--cells"]),
        ("dispersion triad-2a --truncation 8", ["--truncation"]),
        ("triads table --case sphere-triad", ["plane"]),
        ("triads find 1,1,+ --truncation 10 --f 1", ["--f"]),
        ("triads error --case sphere-triad --mesh", ["--mesh"]),
        ("triads error --truncation 100", ["--truncation 63"]),
        ("export sphere-triad", ["formulae", "FILE.nc"]),
        ("export sphere-triad --out start.nc --stagger C", ["--stagger"]),
        ("export triad-2a --out start.nc --latitudes regular", ["--latitudes"]),
    ],
)
def test_what_belongs_to_the_other_domain_is_refused(line, words, refused):
    refused(line, *words)


@pytest.mark.parametrize(
    "text, words",
    [
        (f"dealias = false\n{FILE}", ["dealias belongs to the plane"]),
        (f"truncation = 21\n{FILE}", ["[sphere]"]),
        (FILE.replace("g = ", "f = 1e-4\ng = "), ["f belongs to the plane"]),
        (FILE.replace("m = 4", "k = 4"), ["k belongs to the plane"]),
        (f"{FILE}[gaussian]\nheight = 1\nwidth = 1", ["gaussian belongs to the plane"]),
        ("[galewsky]\nspeed = 80", ["galewsky belongs to the sphere"]),
        ('[[wave]]\nm = 1\nn = 1\nmode = "+"\namplitude = 1', ["m belongs to the sphere"]),
    ],
)
def test_so_it_is_in_a_file(text, words, refused):
    Path("mine.toml").write_text(text)
    refused(f"run mine.toml {RUN}", *words)


def test_and_in_python():
    with pytest.raises(InputError, match="f belongs to the plane"):
        Case(sphere=Sphere(), physics=Physics(f=1e-4, g=9.8, H=1000))
    with pytest.raises(InputError, match="HoughWave"):
        Case(sphere=Sphere(), waves=[Wave(1, 1, "+")])
    with pytest.raises(InputError, match="give f too"):
        Case(physics=Physics(g=9.8, H=1000), length=1e6)
    assert Case(sphere=Sphere(radius=1, rotation=1), physics=Physics(g=10, H=1)).physics.f is None


def test_a_truncation_that_would_not_fit_is_refused_before_its_modes_are_found(monkeypatch, refused):
    monkeypatch.setattr("gusto_triads.runs.estimates.process_memory", lambda: 1e9)
    monkeypatch.setattr("gusto_triads.waves.hough.modes_of", None)
    refused("run galewsky --truncation 341 --scheme rk4 --dt 60 --out run.nc", "memory", "truncation")
    (row,) = run("galewsky", "etd-rk2", 60, "run.nc", truncation=170, dry_run=True)
    assert row["memory_bytes"] < 1e9
