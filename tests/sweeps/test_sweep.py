import csv
import json
import os
import shutil
import sys
from itertools import combinations
from pathlib import Path

import pytest
from samples import ROOT, SMALL, TINY, execute, launch, wait_for

from gusto_triads import InputError, compare, run, sweep
from gusto_triads.runs.jobs import make_setup
from gusto_triads.sweeps.plan import make_plan, tasks_of
from gusto_triads.sweeps.reference import ReferenceChoice

SHORT = f"sweep {TINY} --reference-dt 0.001 --jobs 1 --out out"


def table(folder="out"):
    with Path(folder, "errors.csv").open() as file:
        return {(row["scheme"], float(row["dt"])): row for row in csv.DictReader(file)}


def written(folder="out"):
    return {path: path.stat().st_mtime_ns for path in Path(folder).rglob("*.nc")}


@pytest.mark.figures
@pytest.mark.slow
def test_the_papers_sweep_at_its_real_size_with_nothing_else_given(command):
    printed = command("sweep triad-2a --end-time 0.1")
    assert "0.0039" in printed.err  # RK4's stability limit
    folder = Path("sweep-triad-2a-embedded")
    rows = table(folder)
    assert len(rows) == 24 and (folder / "errors.png").exists() and (folder / "errors.pdf").exists()
    for scheme, order in {"rk4": 4, "ssprk3": 3, "midpoint": 2, "siqn": 2}.items():
        if scheme == "rk4":  # it is down at the floor that upwinding sets
            assert float(rows[scheme, 0.001]["spectral_error"]) < 1e-7
        else:
            assert float(rows[scheme, 0.001]["order"]) == pytest.approx(order, abs=0.2)
        for dt in (0.005, 0.01, 0.025, 0.05):
            assert rows[scheme, dt]["status"] == ("unstable" if order > 2 else "ok")

    member = rows["siqn", 0.05]
    assert (
        float(member["spectral_error"]) == compare(folder / "reference.nc", folder / member["file"])["spectral_error"]
    )
    good = [row for row in rows.values() if row["status"] == "ok" and float(row["spectral_error"]) <= 1e-3]
    cheapest = json.loads(command(f"advise {folder} --error 1e-3 --json").out)["cheapest"]
    assert cheapest["seconds"] == min(float(row["seconds"]) for row in good)
    assert "1e-30" in command(f"advise {folder} --error 1e-30", 1).out

    lines = execute(sys.executable, ROOT / "scripts/postprocess.py", folder).stdout
    assert (
        f"siqn at dt = 0.05: total {float(member['spectral_error']):.6e}" in lines
        and (folder / "exchange.png").exists()
    )


def test_a_sweep_grows_without_recomputing_or_mixing(command, refused):
    command(f"{SHORT} --schemes siqn --dts 0.05")
    before = written()
    command(f"{SHORT} --schemes siqn phase-averaged,window=0.1 --dts 0.05 0.1")
    assert written().items() >= before.items() and len(written()) == 5 and len(table()) == 4

    refused(f"{SHORT} --schemes rk4 --dts 0.01 --end-time 0.3", "end_time was 0.2 and is now 0.3")
    refused(f"{SHORT} --schemes siqn --dts 0.05 --reference-dt 0.002", "dt was 0.001 and is now 0.002")
    Path("out/reference.nc").unlink()
    refused(f"{SHORT} --schemes rk4 --dts 0.01 --linear", "linear was false and is now true")


def test_a_dry_run_estimates_and_writes_nothing(command, here):
    printed = command("sweep triad-2b --schemes rk4 --dts 0.001 0.005 --reference-dt 0.0001 --dry-run --out out").out
    assert not list(here.iterdir())
    lines = printed.splitlines()
    assert "500,000" in printed and "expected unstable" in next(line for line in lines if " 0.005 " in line)
    assert "0.0039002" in printed and "99 MB" in printed  # 501 + 17 samples of 3 x 63² complex numbers


@pytest.mark.parametrize("parts", [1, 2, 7, 40])
def test_shards_hold_each_run_once(parts):
    plan = make_plan(make_setup(SMALL), None, None, ReferenceChoice(), Path())
    in_shards = [task.path for part in range(parts) for task in tasks_of([plan], (part, parts))]
    assert sorted(in_shards) == sorted(task.path for task in plan.tasks)


def test_members_are_ordered_as_the_reproduction_timed_them():
    """docs/tables/errors.csv has the processor time of real runs. One that took 5 times another's must come first."""
    with (ROOT / "docs/tables/errors.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["status"] == "ok"]
    seconds = {(row["case"], row["engine"], row["scheme"], float(row["dt"])): float(row["seconds"]) for row in rows}
    for case, engine in {key[:2] for key in seconds}:
        tasks = make_plan(make_setup(case, engine, end_time=50), None, None, ReferenceChoice(0.0001), Path()).tasks
        times = [
            seconds[key] for task in tasks if (key := (case, engine, task.job.scheme.label, task.job.dt)) in seconds
        ]
        assert len(times) >= 10 and [pair for pair in combinations(times, 2) if pair[1] > 5 * pair[0]] == []


def test_the_longest_runs_start_first():
    Path("logged.py").write_text(
        "def still(model, y, dt, memory):\n    open('steps', 'a').write(f'{dt}\\n')\n    return y\n"
    )
    sweep(SMALL, ["logged.py:still"], [0.025, 0.001, 0.05, 0.005], reference_dt=0.0005, jobs=1)
    assert list(dict.fromkeys(Path("steps").read_text().split()))[:4] == ["0.001", "0.005", "0.025", "0.05"]


@pytest.mark.slow  # test_clusters.py has the script's signals, and shards in separate processes
def test_the_slurm_example_completes_a_sweep_in_two_shards():
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for task in ("2", "1"):
        assert not Path("out/errors.csv").exists()
        slurm = {
            "LAUNCHER": shutil.which("env"),
            "SLURM_ARRAY_TASK_ID": task,
            "SLURM_ARRAY_TASK_COUNT": "2",
            "PATH": path,
        }
        execute(
            ROOT / "scripts/sweep.slurm",
            *SHORT.split()[1:],
            "--schemes",
            "siqn",
            "--dts",
            0.05,
            0.025,
            env=os.environ | slurm,
        )
    assert len(table()) == 2


@pytest.mark.parametrize(
    "change, words",
    [
        ("--dts 0.01 0.03", "does not divide"),
        ("--schemes rk4 sqin", "Did you mean"),
        ("--reference-dt 0.05", "would be unstable"),
        ("--reference-engine spectral", "no bdm2 element"),
        ("--shard 3/2", "i at most n"),
        ("--jobs 0", "at least 1"),
        ("--ranks-per-run 2", "serial"),
        ("--cells 2048 --end-time 5000 --reference-dt 0.0001", "needs about"),
    ],
)
def test_one_bad_setting_stops_the_sweep_before_it_starts(change, words, refused):
    refused(f"{SHORT} --reference-dt 0.0001 {change}", words)


def test_the_spectral_gaussian_is_one_case_to_run_and_to_sweep(refused):
    refused("sweep gaussian --engine spectral", "t = 68", "--hyperviscosity 1e-10")
    settings = {"engine": "spectral", "end_time": 0.1}
    table = sweep("gaussian", "rk4", 0.005, **settings)
    assert table.reference["settings"]["case"] == run("gaussian", "rk4", 0.005, "run.nc", **settings).settings["case"]


@pytest.mark.figures
def test_no_figure_outlives_the_table_that_it_showed():
    fine, coarse = (run(SMALL, "rk4", dt, f"{dt}.nc", engine="spectral") for dt in (0.005, 0.01))
    compare(fine, [coarse], out="out")
    assert Path("out/amplitudes.png").exists()
    compare(fine, [run(SMALL, lambda model, y, dt, memory: 100 * y, 0.01, "blown.nc", engine="spectral")], out="out")
    assert [path.name for path in Path("out").glob("*.png")] == ["errors.png"]


def test_of_two_cases_that_start_in_one_folder_the_second_is_refused():
    Path("waits.py").write_text(
        "import os, time\ndef f(model, y, dt, memory):\n    open('began', 'w').close()\n"
        "    while not os.path.exists('go'): time.sleep(0.01)\n    return y + dt * model.tendency(y)"
    )
    options = "--engine spectral --schemes waits.py:f --reference-scheme waits.py:f --dts 0.001 --reference-dt 0.0005"
    first = launch(f"sweep {TINY} {options} --jobs 1 --out out")
    try:
        wait_for(Path("began").exists, first)
        with pytest.raises(InputError, match="another case is running in out.*cells"):
            sweep(SMALL, "rk4", 0.01, engine="spectral", out="out")
    finally:
        Path("go").touch()
    assert first.wait() == 0 and Path("out/errors.csv").read_text().count(",ok,") == 1
    assert not list(Path("out").glob(".*claim*"))
