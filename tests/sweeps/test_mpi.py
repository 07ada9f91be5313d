import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import pytest
from samples import CLEAN, PROGRAM, ROOT, SMALL, distance, execute, launch, on_ranks, sigma_of, wait_for

from gusto_triads import Wave, open_run, open_sweep, run, sweep, triads
from gusto_triads.cases.files import case_text

pytestmark = pytest.mark.firedrake
both = pytest.mark.parametrize("engine", ["firedrake", pytest.param("gusto", marks=pytest.mark.gusto)])


@pytest.fixture(autouse=True)
def case_file(here):
    Path("small.toml").write_text(case_text(SMALL))


FIELDS = """
import sys
import firedrake as fd, numpy as np
from gusto_triads import Case, plugin

case = Case(cells=8)
mesh = plugin.mesh(case)
x, y = fd.SpatialCoordinate(mesh)
steps = fd.Function(fd.FunctionSpace(mesh, "DG", 0)).interpolate(fd.sin(40 * x + 7 * y * y))
u = fd.Function(fd.VectorFunctionSpace(mesh, "DG", 1)).interpolate(fd.as_vector([steps, x * steps]))
D = fd.Function(fd.FunctionSpace(mesh, "DG", 1)).interpolate(2 + fd.sign(steps))
np.save(f"{mesh.comm.size}-{mesh.comm.rank}.npy", [plugin.spectrum(case, u, D, method) for method in ("exact", "grid")])
"""


@pytest.mark.slow
def test_a_discontinuous_field_has_one_spectrum_on_1_and_3_ranks():
    Path("fields.py").write_text(FIELDS)
    for count in (1, 3):
        on_ranks(count, "fields.py", [sys.executable])
    spectra = np.array([np.load(path) for path in Path().glob("*.npy")])
    assert len(spectra) == 4 and distance(spectra, spectra[0]) < 1e-10 < 0.1 < distance(spectra[0], 0)


STOPPING = """
import os, signal, sys
from gusto_triads.cli.main import main
from gusto_triads.runs import driver

def sample(loop, real=driver._Loop.sample):
    stable = real(loop)
    if loop.step and loop.team.rank == 1:
        os.kill(os.getpid(), signal.SIGTERM)
    return stable

driver._Loop.sample = sample
sys.exit(main() != 128 + signal.SIGTERM)
"""


@pytest.mark.parametrize(
    "engine, scheme",
    [
        ("firedrake", "ab3"),
        pytest.param("firedrake", "midpoint", marks=pytest.mark.slow),
        pytest.param("gusto", "siqn", marks=pytest.mark.gusto),
    ],
)
def test_a_run_stopped_on_2_ranks_and_resumed_on_3_equals_one_on_1(engine, scheme):
    Path("stopping.py").write_text(STOPPING)
    whole = run(SMALL, scheme, 0.01, "whole.nc", engine=engine)
    line = f"run small.toml --engine {engine} --scheme {scheme} --dt 0.01 --out run.nc"
    assert on_ranks(2, line, [sys.executable, "stopping.py"]).stderr.count("resume") == 1
    assert on_ranks(3, line).stdout.count("run.nc: ok") == 1
    resumed = open_run("run.nc")
    assert resumed.time.values.tolist() == [0, 0.05, 0.1] and resumed.ranks == 3
    assert distance(resumed.sigma, sigma_of(whole)) < 1e-10 and distance(resumed.energy, open_run(whole).energy) < 1e-9


TWICE = """
import signal, sys
from gusto_triads import run
from gusto_triads.runs import driver

def once(out):
    run("small.toml", sys.argv[2], 0.01, out, engine=sys.argv[1])

def take_step(loop, real=driver._Loop.take_step):
    steps.append(loop.step)
    if loop.step == 4 and loop.team.rank == 1:
        signal.raise_signal(signal.SIGUSR1)
    real(loop)

once("whole.nc")
driver._Loop.take_step, steps = take_step, []
try:
    once("run.nc")
except KeyboardInterrupt:
    once("run.nc")
    sys.exit(steps != list(range(1, 11)))
sys.exit("it was not stopped")
"""


@pytest.mark.parametrize(
    "engine, scheme", [("firedrake", "ab3"), pytest.param("gusto", "siqn", marks=pytest.mark.gusto)]
)
def test_a_run_resumes_bit_for_bit_on_the_same_ranks(engine, scheme):
    Path("twice.py").write_text(TWICE)
    on_ranks(2, f"twice.py {engine} {scheme}", [sys.executable])
    assert open_run("run.nc").equals(open_run("whole.nc"))


def test_teams_of_ranks_run_members_side_by_side():
    line = "sweep small.toml --schemes rk4 midpoint --dts 0.01 --reference-dt 0.005 --engine firedrake"
    on_ranks(2, f"{line} --ranks-per-run 1 --out firedrake")
    sweep(SMALL, ["rk4", "midpoint"], 0.01, reference_dt=0.005, out="embedded")
    for name in ("reference.nc", "runs/rk4_dt0.01.nc", "runs/midpoint_dt0.01.nc"):
        assert distance(sigma_of(f"embedded/{name}"), sigma_of(f"firedrake/{name}")) < 1e-8
        assert open_run(f"firedrake/{name}").ranks == 1


WATCHED = """
import psutil, sys
from gusto_triads.runs.progress import Display
from gusto_triads.cli.main import main
from gusto_triads.support.parallel import world

Display.finish = lambda *_: print(psutil.Process().memory_info().rss, file=open(f"memory{world().rank}", "a"))
sys.exit(main())
"""


@both
@pytest.mark.slow
def test_a_sweep_of_30_members_on_2_ranks_has_flat_memory(engine):
    Path("watched.py").write_text(WATCHED)
    schemes = " ".join(f"midpoint,tolerance={n}e-6" for n in range(1, 31))
    case = "small.toml --cells 16 --end-time 0.01 --sample-interval 0.01"
    line = f"sweep {case} --engine {engine} --schemes {schemes} --dts 0.01 --reference-engine embedded --out out"
    on_ranks(2, line, [sys.executable, "watched.py"])
    assert Path("out/errors.csv").read_text().count(",ok,") == 30
    for rank in (0, 1):
        memory = np.loadtxt(f"memory{rank}")
        assert memory[-1] < 1.05 * memory[-21]


def test_an_error_on_one_rank_ends_all_with_one_message():
    Path("faulty.py").write_text(
        "from mpi4py import MPI\ndef f(model, y, dt, memory):\n"
        "    1 / (1 - MPI.COMM_WORLD.rank)\n    return y + dt * model.tendency(y)"
    )
    line = "run small.toml --engine firedrake --scheme faulty.py:f --dt 0.01 --out run.nc"
    done = subprocess.run(
        ["mpiexec", "-n", "2", *PROGRAM, *line.split()], capture_output=True, text=True, timeout=600, env=CLEAN
    )
    assert done.returncode != 0 and done.stderr.count("ZeroDivisionError") == 1 and "Traceback" not in done.stderr


@pytest.mark.parametrize("line, words", [("--dt 0.03", "does not divide"), ("--dt 0.01", "is serial")])
def test_bad_input_gets_one_message_from_all_ranks(line, words):
    assert on_ranks(2, f"run small.toml --scheme rk4 {line} --out run.nc", status=2).stderr.count(words) == 1


@pytest.mark.gusto
def test_the_runner_sweeps_the_four_schemes_in_gusto():
    printed = on_ranks(
        2, "small.toml --dts 0.01 --reference-dt 0.001 --out out", [sys.executable, ROOT / "scripts/sweep_gusto.py"]
    )
    assert printed.stdout.count(" ok ") == 4 and not Path("results").exists()
    for scheme in ("siqn", "midpoint", "ssprk3", "rk4"):
        assert (
            distance(sigma_of(f"out/runs/{scheme}_dt0.01.nc"), sigma_of(run(SMALL, scheme, 0.01, f"{scheme}.nc")))
            < 1e-8
        )


@pytest.mark.parametrize("engine", ["firedrake", pytest.param("gusto", marks=[pytest.mark.gusto, pytest.mark.slow])])
@pytest.mark.slow
def test_a_probe_and_a_forecast_on_two_ranks_are_the_embedded_engines(engine):
    triad = ["1,0,+", "-1,1,slow", "0,1,+"]
    words = f"small.toml --engine {engine} --scheme siqn --dt 0.05 --json --triad {' '.join(triad)}"
    (row,) = json.loads(on_ranks(2, f"triads probe {words} --out out").stdout)["rows"]
    assert row == pytest.approx(triads.probe(SMALL, "siqn", 0.05, triad=triad)[0], abs=1e-5)
    assert Path("out/coupling.png").exists()

    Path("pair.toml").write_text(case_text(replace(SMALL, waves=[Wave(1, 0, "+"), Wave(-1, 1, "slow")])))
    last = json.loads(on_ranks(2, f"triads evolve {words.replace('small', 'pair')}").stdout)["results"][-1]
    forecast = triads.evolve("pair.toml", triads=[triad], scheme="siqn", dt=0.05)
    assert last["|σ(0, 1, +)|"] == pytest.approx(abs(forecast.sel(wave="(0, 1, +)")[-1].item()), rel=1e-4)


@pytest.mark.slow
def test_one_rank_under_a_launcher_is_as_none():
    line = (
        "sweep small.toml --engine firedrake --schemes rk4 --dts 0.01 --reference-dt 0.005 --reference-engine embedded"
    )
    on_ranks(1, f"{line} --jobs 1 --out out")
    assert distance(sigma_of("out/runs/rk4_dt0.01.nc"), sigma_of(run(SMALL, "rk4", 0.01, "ours.nc"))) < 1e-10


def test_ranks_find_each_other_under_a_launcher_that_gives_no_size():
    if "HYDRA" not in execute("mpiexec", "--version").stdout:
        pytest.skip("needs MPICH's launcher")
    code = "from gusto_triads.support.parallel import world; print(world().size)"
    assert execute("mpiexec", "-pmi-port", "-n", 2, sys.executable, "-c", code, env=CLEAN).stdout.count("2") == 2


@pytest.mark.slow
def test_a_scheme_that_raises_or_exits_on_a_serial_engine_costs_only_its_own_run():
    Path("faulty.py").write_text(
        "def raises(model, y, dt, memory): 1 / 0\ndef exits(model, y, dt, memory): raise SystemExit(0)"
    )
    line = "sweep small.toml --schemes faulty.py:raises faulty.py:exits rk4 --dts 0.01 --reference-dt 0.005 --out out"
    on_ranks(2, line, status=1)
    statuses = {row["scheme"]: row["status"] for row in open_sweep("out").rows}
    assert statuses == {"exits": "failed", "raises": "failed", "rk4": "ok"}


def test_an_idle_rank_lets_a_busy_one_checkpoint():
    Path("slow.py").write_text("import time\ndef f(model, y, dt, memory):\n    time.sleep(5)\n    return y")
    line = "sweep small.toml --engine spectral --schemes slow.py:f --dts 0.005 --reference reference.nc --out out"
    run(SMALL, "rk4", 0.001, "reference.nc", engine="spectral")
    run(SMALL, "rk4", 0.005, Path("reference-trials/rk4.nc4"), engine="spectral")
    process = launch(line, ["mpiexec", "-n", "2", *PROGRAM], env=CLEAN)
    wait_for(Path("out/runs/f_dt0.005.nc.partial/samples.bin").exists, process)
    for child in psutil.Process(process.pid).children(recursive=True):
        if "python" in child.name():  # as Slurm does
            child.terminate()
    assert process.communicate()[1].count("resume") == 1
    assert Path("out/runs/f_dt0.005.nc.partial/checkpoint.npz").exists()


IN_PYTHON = """
import os, pathlib
from gusto_triads import sweep
from gusto_triads.sweeps import summary
from gusto_triads.support.parallel import world

summary.save_figures = lambda *_: None

def mine(model, y, dt, memory):
    return y + float(os.environ["SHARE"]) * dt * model.tendency(y)

def outcome(share, out, **options):
    os.environ["SHARE"] = share
    try:
        table = sweep("small.toml", dts=0.01, reference_dt=0.005, engine="spectral", out=out, **options)
        return table.rows[0]["status"]
    except Exception as error:
        return type(error).__name__

outcomes = [outcome(share, "out", schemes=mine) for share in ("0.5", "1")]
outcomes += [outcome("1", "out", schemes=mine, overwrite=True)]
outcomes += [outcome("no number", "failed", schemes="rk4", reference_scheme=mine)]
pathlib.Path(f"rank{world().rank}").write_text(" ".join(outcomes))
"""


def test_in_python_every_rank_hears_of_a_stale_run_and_of_a_failed_reference():
    Path("script.py").write_text(IN_PYTHON)
    on_ranks(2, "script.py", [sys.executable])
    assert [Path(f"rank{rank}").read_text() for rank in (0, 1)] == ["ok InputError ok RunFailed"] * 2
