"""Other models' regular grids, in and out."""

import math
from dataclasses import replace

import numpy as np
import pytest
import xarray
from samples import PAPER, PAPER_FLAGS, SMALL, distance, sigma_of

from gusto_triads import Gaussian, InputError, compare, export, import_arrays, import_run, run

CASE = replace(SMALL, cells=12)


def truth():
    sigma = np.zeros((3, 11, 11), complex)
    for wave in CASE.waves:
        for sign in (1, -1):
            sigma[1 + sign * wave.mode, 5 + sign * wave.l, 5 + sign * wave.k] = 0.25
    return sigma


def dataset(shift=0.0, points=12):
    x = (np.arange(points) + shift) * 10 / 12
    u, v, phi = CASE.fields(x, x)[:, None]
    fields = {name: (("time", "y", "x"), values) for name, values in {"u": u, "v": v, "D": 2 + phi / 5}.items()}
    return xarray.Dataset(fields, {"time": [0.0], "y": x, "x": x})


def moved(data, by):
    return data.assign_coords(x=data.x + by, y=data.y + by)


def single(data):
    return data.astype("f4").assign_coords(x=data.x.astype("f4"), y=data.y.astype("f4"))


def in_units(data, units, factor, *names):
    for name in names:
        data[name] = (data[name] * factor).assign_attrs(units=units)
    return data


def standard_names():
    """Its own names would mislead."""
    data = dataset().rename(u="v", v="u", D="a")
    for name, standard in {"v": "x_wind", "u": "y_wind", "a": "cell_thickness"}.items():
        data[name].attrs["standard_name"] = standard
    return data


def in_a_halo(value):
    data = dataset(-1.5, points=16)
    return data.where((abs(data.x - 5) < 5) & (abs(data.y - 5) < 5), value)


SAME = {
    "plain": (dataset, ""),
    "x first": (lambda: dataset().transpose("x", "y", "time"), ""),
    "descending": (lambda: dataset().isel(y=slice(None, None, -1), x=slice(None, None, -1)), ""),
    "float32": (lambda: single(dataset(0.5)), ""),
    "cell centres": (lambda: dataset(0.5), ""),
    "ends at L": (lambda: dataset(1), ""),
    "centred domain": (lambda: moved(dataset(0.5), -5), ""),
    "given origin": (lambda: moved(dataset(3.25), 100), "--origin 100 100"),
    "repeated end": (lambda: dataset(points=13), "--length 10"),
    "repeated in x alone": (lambda: dataset(points=13).isel(y=slice(12)), ""),
    "kilometres": (lambda: in_units(dataset(), "km", 1e-3, "x", "y"), ""),
    "centimetres": (lambda: in_units(dataset(), "centimeters", 100, "x", "y"), ""),
    "m·s-1": (lambda: in_units(dataset(), "m·s-1", 1, "u", "v"), ""),
    "Meters": (lambda: in_units(dataset(), "Meters", 1, "x", "y", "D"), ""),
    "m²/s": (lambda: in_units(dataset(), "m²/s", dataset().D, "u", "v"), ""),
    "cm/s": (lambda: in_units(dataset(), "cm/s", 100, "u", "v"), ""),
    "ft/s": (lambda: in_units(dataset(), "ft/s", 1 / 0.3048, "u", "v"), ""),
    "nmile": (lambda: in_units(dataset(), "nmile", 1 / 1852, "x", "y"), ""),
    "knots": (lambda: in_units(dataset(), "knots", 3600 / 1852, "u", "v"), ""),
    "1000 m": (lambda: in_units(dataset(), "1000 m", 1e-3, "x", "y", "D"), ""),
    "units overruled": (lambda: in_units(dataset(), "m", 100, "D"), "--units D=cm"),
    "gh in metres": (lambda: in_units(dataset(), "m", 1, "D").rename(D="gh"), ""),
    "standard names": (standard_names, ""),
    "halo": (lambda: dataset(-2, points=16), "--length 10"),
    "stale halo": (lambda: in_a_halo(0), "--length 10"),
    "halo of NaN": (lambda: in_a_halo(np.nan), "--length 10"),
    "halo in x alone": (lambda: dataset(-1, points=14).isel(y=slice(1, 13)), "--length 10"),
    "no time": (lambda: dataset().isel(time=0, drop=True), ""),
    "one level": (lambda: dataset().expand_dims("level", 1), ""),
    "height": (lambda: dataset().assign(D=lambda data: data.D - 2).rename(D="eta"), ""),
    "two elevations": (lambda: dataset().assign(eta=lambda data: data.D - 2), ""),
    "bottom": (lambda: dataset().assign(depth=(("y", "x"), np.full((12, 12), 2))), ""),
    "indices": (lambda: dataset().assign_coords(x=range(1, 13), y=range(1, 13)), "--length 10"),
    "bare axes": (lambda: dataset().drop_vars(["x", "y"]), "--length 10"),
    "total height": (lambda: dataset().rename(D="h"), ""),
    "geopotential": (lambda: dataset().assign(D=lambda data: 50 * data.D).rename(D="geopotential"), ""),
    "usual names": (lambda: dataset().rename(u="UVEL", v="VVEL", D="thickness", x="XC", y="YC"), ""),
    "own names": (lambda: dataset().rename(u="a", v="b", D="c", x="i", y="j"), "--names u=a v=b depth=c x=i y=j"),
}


@pytest.mark.parametrize("kind", SAME)
def test_every_layout_gives_the_same_sigma(kind, command):
    make, options = SAME[kind]
    make().to_netcdf("model.nc")
    assert command(f"import model.nc --format grid {PAPER_FLAGS} {options} --out run.nc").err == ""
    assert distance(sigma_of("run.nc")[0], truth()) < (5e-7 if kind == "float32" else 1e-13)


AMBIGUOUS = {
    "unknown axes": (lambda: dataset().rename(x="i", y="j"), "--names x=DIM"),
    "no velocity": (lambda: dataset().drop_vars("v"), "--names v=NAME"),
    "two velocities": (lambda: dataset().assign(uvel=lambda data: data.u), "uvel"),
    "two elevations": (lambda: dataset().assign(eta=lambda data: 2 - data.D), "--names depth=D"),
    "which phi": (lambda: dataset().assign(D=lambda data: data.D - 2).rename(D="phi"), "--names phi=phi"),
    "no coordinates": (lambda: dataset().drop_vars("x"), "coordinates"),
    "uneven": (lambda: dataset().assign_coords(x=np.arange(12) ** 1.1), "equally spaced"),
    "oblong": (lambda: dataset().isel(y=slice(9)), "12 x 9 points over 10 by 7.5, which is a rectangle"),
    "stretched": (lambda: dataset().assign_coords(y=np.arange(12) * 0.5), "over 10 by 6, which is a rectangle"),
    "nx is not ny": (
        lambda: dataset().isel(y=slice(None, None, 2)),
        "12 x 6 points over 10 by 10, and must have as many",
    ),
    "time means": (lambda: dataset().assign_attrs(time_averaging_window=0.1), "means over a time of 0.1"),
    "other corner": (lambda: moved(dataset(0.5), 100), "--origin"),
    "late clock": (lambda: dataset().assign_coords(time=[5.0]), "--start-time 5"),
    "shallow h": (
        lambda: dataset().assign(D=lambda data: data.D - 1.5).rename(D="h"),
        "--names depth=h or --names height=h",
    ),
    "eta from the bottom": (lambda: dataset().rename(D="eta"), "--names depth=eta"),
    "jump": (lambda: dataset().assign(u=lambda data: data.u + data.x), "u is not periodic"),
    "missing values": (lambda: dataset().where(lambda data: data.x > 0), "not finite"),
    "flat ends": (lambda: dataset().where(lambda data: (abs(data.x - 4) < 1) & (abs(data.y - 4) < 1), 2), "--length"),
    "unknown units": (lambda: in_units(dataset(), "cubits/s", 2, "u", "v"), "cubits/s"),
    "wrong units": (lambda: in_units(dataset(), "kg", 1, "u"), "kg"),
    "per millisecond": (lambda: in_units(dataset(), "ms-1", 1, "u"), "--units u="),
    "tower of powers": (lambda: in_units(dataset(), "m**9**9**9", 1, "u"), "--units u="),
    "two layers": (lambda: dataset().expand_dims(layer=2), "{'layer': 2}, and the equations have one layer"),
    "repeated end": (lambda: dataset(points=13), "--length"),
    "halo": (lambda: dataset(-2, points=16), "--length"),
    "halo counted from 0": (lambda: moved(dataset(-2, points=16), 20 / 12), "--length"),
    "stale halo": (lambda: in_a_halo(0), "--length"),
    "halo of noise": (lambda: in_a_halo(2 + np.random.default_rng(0).random((16, 16)) / 10), "--length"),
    "degrees": (lambda: in_units(dataset(), "degrees_east", 1, "x"), "degrees"),
    "other depth": (lambda: dataset().assign(D=lambda data: data.D + 100), "--H"),
}


@pytest.mark.parametrize("kind", AMBIGUOUS)
def test_what_is_ambiguous_is_refused(kind, refused):
    make, words = AMBIGUOUS[kind]
    make().to_netcdf("model.nc")
    refused(f"import model.nc --format grid {PAPER_FLAGS} --out run.nc", words)


@pytest.mark.parametrize("cells", [11, 10, 13])
def test_a_length_that_the_points_belie_is_refused(cells):
    with pytest.raises(InputError, match="length"):
        import_run(dataset(), "grid", "run.nc", length=cells * 10 / 12, **PAPER)


def test_a_flow_that_repeats_within_its_domain_has_no_halo():
    x = np.arange(16) * 10 / 16
    wave = 0.1 * np.cos(0.8 * np.pi * (x + x[:, None]) + 1)
    assert import_arrays(wave, wave, height=wave, x=x, y=x, out="run.nc", **PAPER).attributes["length"] == 10


def test_transports_on_a_c_grid_are_divided_by_the_mean_of_two_depths():
    export(CASE, "start.nc", stagger="C")
    data = xarray.load_dataset("start.nc").drop_attrs()
    data["uh"] = data.u * (data.D + data.D.roll(x=1)).values / 2
    data["vh"] = data.v * (data.D + data.D.roll(y=1)).values / 2
    assert distance(sigma_of(import_run(data.drop_vars(["u", "v"]), "grid", "run.nc", **PAPER))[0], truth()) < 1e-13


def test_unsigned_bytes_are_unpacked_and_their_rounding_recorded():
    counts = np.rint((dataset().D - 1.5) / 0.004).astype("u1")
    packed = dataset().assign(D=counts.astype("i1").assign_attrs(_Unsigned="true", scale_factor=0.004, add_offset=1.5))
    wanted = sigma_of(import_run(dataset().assign(D=1.5 + 0.004 * counts), "grid", "plain.nc", **PAPER))
    for name, data in {"packed.nc": packed, "decoded.nc": xarray.decode_cf(packed)}.items():
        result = import_run(data, "grid", name, **PAPER)
        assert distance(sigma_of(result), wanted) < 1e-13
        assert result.attributes["rounding_error"] == pytest.approx(36 * 5 * 0.004 / 6)


@pytest.mark.parametrize(
    "stagger, elevation", [("points", "depth"), ("A", "height"), ("B", "depth"), ("C", "geopotential"), ("D", "height")]
)
def test_an_exported_grid_comes_back(stagger, elevation):
    export(CASE, "model.nc", stagger=stagger, elevation=elevation)
    assert distance(sigma_of(import_run("model.nc", "grid", "run.nc", **PAPER))[0], truth()) < 1e-13


@pytest.mark.parametrize("stagger", ["points", "A", "C"])
def test_a_symmetric_state_is_not_mistaken_for_a_repeated_end(stagger):
    export("gaussian", "model.nc", stagger=stagger)
    assert import_run("model.nc", "grid", "run.nc", **PAPER).attributes["cells"] == 32


def test_arrays_on_a_c_grid():
    edges = np.arange(12) * 10 / 12
    centres = edges + 5 / 12
    x, y = {"u": edges, "v": centres, "height": centres}, {"u": centres, "v": edges, "height": centres}
    u, v, phi = (CASE.fields(x[name], y[name])[n] for n, name in enumerate(x))
    assert distance(sigma_of(import_arrays(u, v, height=phi / 5, x=x, y=y, out="run.nc", **PAPER))[0], truth()) < 1e-13
    with pytest.raises(InputError, match="exactly one"):
        import_arrays(u, v, x=x, y=y, out="other.nc", **PAPER)


def test_round_off_in_times_is_no_difference():
    ours = run(CASE, "rk4", 0.01, "ours.nc", engine="spectral", fields=True)
    with xarray.open_dataset(ours.path) as data:
        data[["u", "v", "D"]].assign_coords(time=data.time.astype("f4")).to_netcdf("model.nc")
    assert (
        compare(ours, import_run("model.nc", "grid", "run.nc", **PAPER), across_models=True)["spectral_error"] < 1e-12
    )


def test_the_formulae_can_be_pasted(command):
    case, point = replace(CASE, gaussian=Gaussian(0.3, 2)), {"x": 3.7, "y": 6.1}
    exec(export(case), vars(math).copy(), point)
    u, v, phi = case.fields(np.array([3.7]), np.array([6.1])).ravel()
    assert (point["u"], point["v"], point["D"]) == pytest.approx((u, v, 2 + phi / 5), abs=1e-14)
    assert "D = D + 0.1*exp(-((x - 5.0)**2 + (y - 5.0)**2)/1.66)" in command("export gaussian").out


def test_the_rounding_of_a_least_significant_digit_is_recorded():
    dataset().to_netcdf("model.nc", encoding={name: {"least_significant_digit": 3} for name in "uvD"})
    result = import_run("model.nc", "grid", "run.nc", case=CASE)
    step = 2.0**-10  # netCDF4's, for three decimals
    assert result.attributes["rounding_error"] == pytest.approx(36 * step * np.sqrt((1 + 1 + 25) / 3 / 12))
    assert abs(sigma_of(result)[0] - truth()).sum() < result.attributes["rounding_error"]
