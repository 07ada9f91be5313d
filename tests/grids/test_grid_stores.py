"""One run, kept in every way that `import` reads, and checked against its case."""

import tracemalloc
from dataclasses import replace
from itertools import product
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray
from samples import ON_EARTH, PAPER, PAPER_FLAGS, SMALL, distance, sigma_of

from gusto_triads import Gaussian, InputError, compare, export, import_run, open_run, run

CASE = replace(SMALL, cells=12, end_time=0.15)


@pytest.fixture(scope="module")
def ours(tmp_path_factory):
    return run(CASE, "rk4", 0.01, tmp_path_factory.mktemp("ours") / "run.nc", engine="spectral", fields=True)


@pytest.fixture
def data(ours):
    fields = open_run(ours)[["u", "v", "D"]].drop_encoding()
    fields.attrs = {}
    return fields


def files(*parts):
    Path("output").mkdir()
    for n, part in enumerate(parts):
        part.to_netcdf(f"output/part{n}.nc")
    return "output"


def timed(data, values, units, **more):
    return files(data.assign_coords(time=("time", values, {"units": units, **more})))


def in_a_group(data):
    data.to_netcdf("model.nc", group="diagnostics/snapshots")
    return "model.nc"


def in_zarr(data):
    data.to_zarr("model.zarr", consolidated=False)
    return "model.zarr"


def in_hdf5(data):
    import h5py

    with h5py.File("model.h5", "w") as file:
        for name, values in data.transpose("time", "x", "y").variables.items():
            file[name] = values.values
    return "model.h5"


def in_labelled_hdf5(data):
    import h5py

    with h5py.File(in_hdf5(data), "a") as file:
        for name, (n, axis) in product("uvD", enumerate(("time", "x", "y"))):
            file[name].dims[n].label = axis
    return "model.h5"


def below_its_coordinates(data):
    data.coords.to_dataset().to_netcdf("model.nc")
    data.drop_vars(data.coords).to_netcdf("model.nc", "a", group="fields")
    return "model.nc"


def with_two_epochs(data):
    later = ("time", [-900, -850], {"units": "ms since 2000-01-01 00:00:01"})
    earlier = ("time", [0, 0.05], {"units": "seconds after 2000-01-01"})
    return files(data.isel(time=[0, 1]).assign_coords(time=earlier), data.isel(time=[2, 3]).assign_coords(time=later))


def with_time_as_an_attribute(data):
    return files(*(data.sel(time=time, drop=True).assign_attrs(time=time) for time in data.time.values))


def tiles(data, halo=0):
    spans = [np.arange(start - halo, start + 6 + halo) for start in (0, 6)]
    return [data.isel(x=x % 12, y=y % 12).assign_coords(x=x * 10 / 12, y=y * 10 / 12) for x, y in product(spans, spans)]


STORES = {
    "dataset": lambda data: data,
    "by time": lambda data: files(data.isel(time=[2, 3]), data.isel(time=[0, 1])),
    "a file for each time": lambda data: files(*(data.isel(time=n) for n in range(4))),
    "a restart": lambda data: files(data.where(data.time < 0.09, 7).isel(time=[0, 1, 2]), data.isel(time=[2, 3])),
    "by tile": lambda data: files(*tiles(data)),
    "tiles with halos": lambda data: files(*tiles(data, halo=1)),
    "by tile and field": lambda data: files(*(part[[name]] for part in tiles(data) for name in data)),
    "group": in_a_group,
    "transports": lambda data: xarray.Dataset({"uh": data.u * data.D, "vh": data.v * data.D, "h": data.D}),
    "dates": lambda data: data.assign_coords(time=np.datetime64("2020-01-01", "ms") + 50 * np.arange(4)),
    "milliseconds": lambda data: timed(data, [0, 50, 100, 150], "milliseconds since 1850-01-01", calendar="noleap"),
    "decoded calendar": lambda data: xarray.load_dataset(f"{STORES['milliseconds'](data)}/part0.nc"),
    "durations": lambda data: data.assign_coords(time=np.timedelta64(50, "ms") * np.arange(4)),
    "two epochs": with_two_epochs,
    "time as an attribute": with_time_as_an_attribute,
    "coordinates in the group above": below_its_coordinates,
    "tree": lambda data: xarray.DataTree.from_dict({"/output": data}),
    "labelled hdf5": in_labelled_hdf5,
    "zarr": in_zarr,
    "hdf5": in_hdf5,
}
NEEDS = {"zarr": pytest.mark.zarr, "hdf5": pytest.mark.h5py, "labelled hdf5": pytest.mark.h5py}


@pytest.mark.parametrize("kind", [pytest.param(kind, marks=NEEDS.get(kind, ())) for kind in STORES])
def test_every_store_gives_the_same_run(kind, data, ours):
    names = {"dims": "time,x,y"} if kind == "hdf5" else None
    result = import_run(STORES[kind](data), "grid", "run.nc", names=names, case=CASE)
    assert distance(sigma_of(result), sigma_of(ours)) < 1e-13 and list(result.times) == [0, 0.05, 0.1, 0.15]


def test_a_distant_epoch_costs_no_digits(data):
    days = 737000 + np.arange(4) / 24
    assert list(import_run(timed(data, days, "days since 0001-01-01"), "grid", "run.nc", **PAPER).times) == [
        0,
        3600,
        7200,
        10800,
    ]


def test_months_need_a_calendar_that_gives_them_one_length(data):
    with pytest.raises(InputError, match="months.*calendar"):
        import_run(timed(data, np.arange(4), "months since 2000-01-01"), "grid", "run.nc", **PAPER)
    data.time.attrs = {"units": "months since 2000-01-01", "calendar": "360_day"}
    assert import_run(data, "grid", "run.nc", **PAPER).times[-1] == pytest.approx(0.15 * 30 * 86400)


def test_a_missing_tile_or_a_second_run_is_refused(data):
    with pytest.raises(InputError, match="tile.*missing"):
        import_run(tiles(data)[1:], "grid", "run.nc", **PAPER)
    with pytest.raises(InputError, match="one run"):
        import_run([data, data.assign(u=2 * data.u)], "grid", "run.nc", **PAPER)


def test_our_own_export_brings_its_physics():
    export(ON_EARTH, "start.nc")
    attributes = import_run("start.nc", "grid", "run.nc").attributes
    assert {name: attributes[name] for name in "fgH"} == vars(ON_EARTH.physics)


MISTAKES = {
    "axes.*swapped": lambda data: data.rename(x="y", y="x"),
    "u and v.*swapped": lambda data: data.rename(u="v", v="u"),
    "y axis.*backwards": lambda data: data.assign_coords(y=data.y.values[::-1]),
    "elevation.* 0.5 .* 1/H": lambda data: data.assign(D=1 + data.D / 2),
    "elevation.* 0.02 .* 1/g": lambda data: data.assign(D=1.96 + data.D / 50),
    "velocity.* 2 .* H": lambda data: data.assign(u=2 * data.u, v=2 * data.v),
    "origin.*x = 2.5, y = 0": lambda data: data.roll(x=3),
    "t = 0.05.*missing": lambda data: data.isel(time=[1, 2, 3]).assign_coords(time=[0, 0.05, 0.1]),
}


@pytest.mark.parametrize("cause", MISTAKES)
def test_a_wrong_start_is_refused_with_its_cause(cause, data):
    with pytest.raises(InputError, match=cause):
        import_run(MISTAKES[cause](data), "grid", "run.nc", case=CASE)
    with pytest.raises(InputError, match=f"at t = 0.*{cause}"):
        compare(
            import_run(data, "grid", "right.nc", **PAPER),
            import_run(MISTAKES[cause](data), "grid", "wrong.nc", **PAPER),
        )


def test_other_sample_times_are_compared_only_when_asked(data):
    whole, sparse = (
        import_run(data, "grid", "whole.nc", **PAPER),
        import_run(data.isel(time=[0, 3]), "grid", "sparse.nc", **PAPER),
    )
    with pytest.raises(InputError, match="shared_times"):
        compare(whole, sparse)
    assert compare(whole, sparse, shared_times=True)["spectral_error"] == 0


def test_a_grid_past_the_limits_is_refused_unread(refused):
    with netCDF4.Dataset("huge.nc", "w") as file:
        for name in "yx":
            file.createDimension(name, 20_000)
        for name in "uvD":
            file.createVariable(name, "f8", ("y", "x"), chunksizes=(100, 100))
    refused(f"import huge.nc --format grid {PAPER_FLAGS} --out run.nc", "2,048")


@pytest.mark.slow
def test_memory_does_not_grow_with_the_runs_length():
    export("triad-2a", "start.nc")
    peaks = []
    for count in (100, 1000):
        xarray.load_dataset("start.nc").expand_dims(time=np.arange(count) / 10).to_netcdf(f"{count}.nc")
        tracemalloc.start()
        import_run(f"{count}.nc", "grid", f"run{count}.nc", **PAPER)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 0.05 * Path("1000.nc").stat().st_size


@pytest.mark.h5py
def test_an_oversized_scale_in_hdf5_is_refused_unread():
    import h5py

    with h5py.File("huge.h5", "w") as file:
        for name, size in {"y": 4, "x": 10**12}.items():
            file.create_dataset(name, (size,), "f8", chunks=(4,)).make_scale(name)
        for name in "uvD":
            field = file.create_dataset(name, (4, 10**12), "f8", chunks=(4, 4))
            for dimension, axis in zip(field.dims, "yx", strict=True):
                dimension.attach_scale(file[axis])
    with pytest.raises(InputError, match="2,048"):
        import_run("huge.h5", "grid", "run.nc", **PAPER)


@pytest.mark.zarr
@pytest.mark.parametrize("version, fill", [(2, 0.0), (2, np.nan), (3, 0.0), (3, np.nan)])
def test_zarr_is_read_with_any_fill_value_unless_a_chunk_was_never_written(version, fill):
    """From rest, so that Zarr leaves out the first chunks of u and v where its fill value is 0."""
    case = replace(CASE, waves=[], gaussian=Gaussian(0.1, 2), end_time=0.2)
    ours = run(case, "rk4", 0.01, "ours.nc", engine="spectral", fields=True)
    data = open_run(ours)[["u", "v", "D"]].drop_encoding().drop_attrs()
    data.u[0] = data.v[0] = 0
    filled = {"_FillValue" if version == 2 else "fill_value": fill}
    encoding = dict.fromkeys(data.coords, filled) | dict.fromkeys("uvD", filled | {"chunks": (1, 6, 6)})
    data.to_zarr("model.zarr", zarr_format=version, encoding=encoding, consolidated=False)
    result = import_run("model.zarr", "grid", "run.nc", **PAPER)
    assert distance(sigma_of(result), sigma_of(ours)) < 1e-13 and result.times[0] == 0

    for name in "uD":
        chunk = Path("model.zarr", name, "2.1.0" if version == 2 else "c/2/1/0")
        chunk.rename("away")
        with pytest.raises(InputError, match=f"{name} .*t = 0.1: 36 .*chunk was never written.*end_time=0.05"):
            import_run("model.zarr", "grid", "cut.nc", **PAPER)
        Path("away").rename(chunk)
