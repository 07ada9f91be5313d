import json
import shutil
import tarfile
from pathlib import Path

import netCDF4
import pytest
from samples import DATA, distance, sigma_of

from gusto_triads import import_run, open_run


@pytest.fixture(scope="module")
def lfric(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lfric")
    with tarfile.open(DATA / "lfric_output.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder


def test_one_and_two_ranks_give_the_same_sigma(lfric):
    assert (
        distance(
            *(sigma_of(import_run(lfric / name, "lfric", f"{name}.nc", dt=0.01)) for name in ("one_rank", "two_ranks"))
        )
        < 1e-12
    )


def test_imported_runs_make_a_table_and_figures(lfric, command):
    for name, dt in (("reference", 0.001), ("semi_implicit", 0.01)):
        command(f"import {lfric / name} --format lfric --dt {dt} --seconds 5 --out {name}.nc")
    printed = json.loads(command("compare reference.nc semi_implicit.nc --json --out out").out)
    assert printed["spectral_error"] == pytest.approx(0.0128099698, abs=1e-10)
    assert "semi_implicit,0.01,ok,0.0128099" in Path("out/errors.csv").read_text() and Path("out/errors.png").exists()
    command("report out")


def test_the_staggering_and_the_origin_give_the_right_phase(lfric):
    sigma = open_run(import_run(lfric / "triad", "lfric", "run.nc", dt=0.005)).sigma.sel(k=5, l=0, mode=1)
    assert distance(sigma[:2], [0.04706348, -0.00601905 - 0.04670066j]) < 1e-8


def test_start_files_equal_those_that_lfric_accepted(lfric, command):
    command(f"export triad-2a --format lfric --like {lfric}/one_rank --out start")
    accepted = list((lfric / "triad_start").iterdir())
    assert len(accepted) == len(list(Path("start").iterdir())) == 7
    for path in accepted:
        with netCDF4.Dataset(path) as theirs, netCDF4.Dataset(Path("start", path.name)) as ours:
            (name,) = theirs.variables
            assert ours.data_model == "NETCDF3_CLASSIC" and ours[name].dimensions == ("field_size",)
            assert distance(ours[name][:], theirs[name][:]) < 1e-12


@pytest.mark.parametrize(
    "source, pattern, words",
    [
        ("two_ranks", "*wind_T000005.Rank000001.m", "step 5 from rank 1"),
        ("two_ranks", "*Rank000001.m", "A rank's files are missing"),
        ("semi_implicit", "*T000050*", "missing step 50"),
        ("one_rank", "*geopot_T000010*", "geopot file of step 10"),
        ("one_rank", "*", "use_xios_io = .false."),
    ],
)
def test_a_missing_rank_or_step_is_an_error(source, pattern, words, lfric, refused):
    for path in Path(shutil.copytree(lfric / source, "output")).glob(pattern):
        path.unlink()
    refused("import output --format lfric --dt 0.01 --out run.nc", words)


def test_a_cut_file_and_a_missing_timestep_are_errors(lfric, refused):
    last = Path(shutil.copytree(lfric / "one_rank", "output"), "shallow_water_nodal_wind_T000010.m.m")
    refused("import output --format lfric --out run.nc", "--dt")
    last.write_bytes(last.read_bytes()[:5000])
    refused("import output --format lfric --dt 0.01 --out run.nc", "cut short")
