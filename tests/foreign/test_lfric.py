import json
import shutil
from pathlib import Path

import netCDF4
import pytest
import xarray
from samples import PAPER, PAPER_FLAGS, distance, sigma_of, unpacked

from gusto_triads import InputError, compare, export, import_run, load_case, open_run, run
from gusto_triads.engines.c_grid.model import Calculus, CGridModel
from gusto_triads.foreign.lfric import Output


@pytest.fixture(scope="module")
def lfric(tmp_path_factory):
    return unpacked("lfric_output.tar.xz", tmp_path_factory.mktemp("lfric"))


def test_one_and_two_ranks_give_the_same_sigma(lfric):
    assert (
        distance(
            *(
                sigma_of(import_run(lfric / name, "lfric", f"{name}.nc", dt=0.01, **PAPER))
                for name in ("one_rank", "two_ranks")
            )
        )
        < 1e-12
    )


@pytest.mark.figures
def test_imported_runs_make_a_table_and_figures(lfric, command):
    for name, dt in (("reference", 0.001), ("semi_implicit", 0.01)):
        command(f"import {lfric / name} --format lfric {PAPER_FLAGS} --dt {dt} --seconds 5 --out {name}.nc")
    printed = json.loads(command("compare reference.nc semi_implicit.nc --json --out out").out)
    assert printed["spectral_error"] == pytest.approx(0.0128099698, abs=1e-10)
    assert "semi_implicit,0.01,ok,0.0128099" in Path("out/errors.csv").read_text() and Path("out/errors.png").exists()
    command("report out")


def test_the_staggering_and_the_origin_give_the_right_phase(lfric):
    sigma = open_run(import_run(lfric / "triad", "lfric", "run.nc", dt=0.005, **PAPER)).sigma.sel(k=5, l=0, mode=1)
    assert distance(sigma[:2], [0.04706348, -0.00601905 - 0.04670066j]) < 1e-8


def test_start_files_equal_those_that_lfric_accepted(lfric, command):
    command(f"export triad-2a --format lfric --like {lfric}/one_rank --out start")
    accepted = list((lfric / "triad_start").iterdir())
    assert len(accepted) == len(list(Path("start").glob("restart*"))) == 7
    for path in accepted:
        with netCDF4.Dataset(path) as theirs, netCDF4.Dataset(Path("start", path.name)) as ours:
            (name,) = theirs.variables
            assert ours.data_model == "NETCDF3_CLASSIC" and ours[name].dimensions == ("field_size",)
            # Those files' q is of the exact vorticity. The next test has LFRic's own.
            assert name == "q" or distance(ours[name][:], theirs[name][:]) < 1e-12


@pytest.mark.parametrize("sweeps", [0, 20])
def test_the_exported_q_is_the_one_that_lfric_diagnoses(sweeps, lfric):
    """The engine's vorticity is LFRic's, as its records show, and shares no code with the export's."""
    case = load_case("triad-2b", cells=32, mass_sweeps=sweeps)
    export(case, "start", like=lfric / "one_rank")
    q, geopotential = (xarray.load_dataarray(f"start/restartShallowWater_{name}_T000000") for name in ("q", "geopot"))
    grid = Calculus(32, case.spacing, sweeps)
    (vorticity,) = grid.vorticity(grid.padded(CGridModel(case).initial_state()[:2], 2))
    like = Output(lfric / "one_rank")
    i, j = like.half_spacings(like.rows("geopot", 0)) // 2
    assert distance(q * geopotential, 10 + vorticity[j, i]) < 1e-12 < 0.1 < abs(vorticity).max()


def test_with_twenty_sweeps_the_engine_follows_lfric_for_a_thousand_steps(lfric):
    times = {"end_time": 1, "sample_interval": 0.25, "fields": True}
    theirs = open_run(import_run(lfric / "reference", "lfric", "theirs.nc", dt=0.001, fields=True, **PAPER))
    swept, exact = (
        open_run(run("gaussian", "rk4", 0.001, f"{sweeps}.nc", engine="c-grid", mass_sweeps=sweeps, **times))
        for sweeps in (20, 0)
    )
    for name in ("u", "v", "D", "sigma"):
        assert distance(swept[name], theirs[name]) < 1e-10 < distance(exact[name], theirs[name])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("sweeps", [0, 20])
def test_the_engine_is_a_reference_for_lfrics_output(sweeps, lfric):
    case = load_case("gaussian", end_time=1, sample_interval=0.25, mass_sweeps=sweeps)
    reference = run(case, "rk4", 0.001, "reference.nc", engine="c-grid")
    theirs = import_run(lfric / "semi_implicit", "lfric", "theirs.nc", dt=0.01, **PAPER)
    assert compare(reference, theirs)["spectral_error"] == pytest.approx(0.0128099698, abs=1e-10 if sweeps else 1e-6)
    with pytest.raises(InputError, match="element.*bdm2.*lfric"):
        compare(run(case, "etd-rk2", 0.01, "triangles.nc"), theirs)


def spoil(path, word):
    """As a blow-up leaves a file: the coordinates are whole, and the values are not."""
    rows = [line.split() for line in path.read_text().splitlines()]
    path.write_text("".join(" ".join(row[:4] + [word] * len(row[4:])) + "\n" for row in rows))


@pytest.mark.parametrize("word", ["NaN", "-Infinity", "0.100000000000000E+300", "0.100000000000000E+004"])
def test_runs_that_blew_up_or_stopped_are_rows_marked_so(word, lfric, command):
    for path in Path(shutil.copytree(lfric / "semi_implicit", "blown")).iterdir():
        if "T000075" in path.name or "T000100" in path.name:
            spoil(path, word)
    shutil.copytree(lfric / "semi_implicit", "stopped", ignore=shutil.ignore_patterns("*T000075*", "*T000100*"))
    command(f"import {lfric}/reference --format lfric {PAPER_FLAGS} --dt 0.001 --out reference.nc")
    command(f"import stopped --format lfric {PAPER_FLAGS} --dt 0.01 --out stopped.nc")
    printed = command(f"import blown --format lfric {PAPER_FLAGS} --dt 0.01 --out blown.nc")
    assert "3 samples to t = 0.5" in printed.out and "unstable at t = 0.75" in printed.out and not printed.err

    rows = compare("reference.nc", ["blown.nc", "stopped.nc"]).rows
    outcomes = [(row["status"], row["stop_time"], row["spectral_error"], row["skill"]) for row in rows]
    assert outcomes == [("unstable", 0.75, None, None), ("stopped", 0.5, None, None)]
    assert "stopped at t = 0.5" in command("compare reference.nc blown.nc stopped.nc").out


def test_a_first_sample_that_is_not_finite_is_an_error(lfric, refused):
    spoil(next(Path(shutil.copytree(lfric / "one_rank", "output")).glob("*wind_T000000*")), "NaN")
    refused(f"import output --format lfric {PAPER_FLAGS} --dt 0.01 --out run.nc", "first sample")


@pytest.mark.parametrize(
    "source, pattern, words",
    [
        ("two_ranks", "*wind_T000005.Rank000001.m", "rank 1"),
        ("two_ranks", "*Rank000001.m", "rank"),
        ("semi_implicit", "*T000050*", "step 50"),
        ("one_rank", "*geopot_T000010*", "step 10"),
        ("one_rank", "*", "use_xios_io = .false."),
    ],
)
def test_a_missing_rank_or_step_is_an_error(source, pattern, words, lfric, refused):
    for path in Path(shutil.copytree(lfric / source, "output")).glob(pattern):
        path.unlink()
    refused(f"import output --format lfric {PAPER_FLAGS} --dt 0.01 --out run.nc", words)


def test_a_cut_file_and_a_missing_timestep_are_errors(lfric, refused):
    last = Path(shutil.copytree(lfric / "one_rank", "output"), "shallow_water_nodal_wind_T000010.m.m")
    refused(f"import output --format lfric {PAPER_FLAGS} --out run.nc", "--dt")
    last.write_bytes(last.read_bytes()[:5000])
    refused(f"import output --format lfric {PAPER_FLAGS} --dt 0.01 --out run.nc", "cut short")
