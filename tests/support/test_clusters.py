"""What clusters have and these machines lack, mocked: file systems without locks, cgroups, Slurm and its launchers."""

import errno
import fcntl
import importlib.util
import os
import shutil
import signal
import socket
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
from samples import ROOT, SMALL, TINY, execute, launch, wait_for

from gusto_triads import InputError, open_sweep, run
from gusto_triads.cases.files import case_text
from gusto_triads.engines import availability
from gusto_triads.runs import estimates
from gusto_triads.runs.jobs import make_setup
from gusto_triads.support import locks, parallel, resources
from gusto_triads.support.manifest import MANIFEST

GB = 10**9


@pytest.fixture(params=[errno.ENOSYS, 524], ids=["Lustre", "DVS"])
def no_flock(request, monkeypatch):
    def flock(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", flock)


def test_without_flock_a_live_holder_is_heeded_and_nothing_is_left(no_flock, monkeypatch):
    monkeypatch.setattr(locks, "LEASE", 1.0)
    release = locks.try_lock(Path("run.nc"))
    with pytest.raises(InputError, match="another process.*run.nc"):
        run(SMALL, "rk4", 0.01, "run.nc")
    release()
    assert run(SMALL, "rk4", 0.01, "run.nc").status == "ok" and os.listdir() == ["run.nc"]  # noqa: PTH208


@pytest.mark.parametrize(
    "options, marker",
    [("rw,localflock", ".run.nc.lease"), ("rw,local_lock=all", ".run.nc.lease"), ("rw,flock", ".run.nc.lock")],
)
def test_a_mount_whose_locks_stay_on_one_node_takes_markers(options, marker, monkeypatch):
    mounts = [SimpleNamespace(mountpoint="/", opts="rw,nolock"), SimpleNamespace(mountpoint=Path.cwd(), opts=options)]
    monkeypatch.setattr(locks.psutil, "disk_partitions", lambda all: mounts)
    with locks.locked(Path("run.nc")):
        assert [path.name for path in Path().iterdir()] == [marker]


@pytest.mark.parametrize("job", ["on this node", "on another node", "before its marker was filled"])
def test_a_dead_jobs_marker_never_blocks(job, no_flock, monkeypatch):
    marker = Path(".run.nc.lease")
    lease = 1e6 if job == "on this node" else 0.5
    holder = (
        f"import filelock as f, os; (a := f.SoftFileLease('{marker}', lease_duration={lease})).acquire(); os._exit(0)"
    )
    execute(sys.executable, "-c", holder)
    if job != "on this node":
        marker.write_text("" if "filled" in job else marker.read_text().replace(socket.gethostname(), "another"))
    monkeypatch.setattr(locks, "LEASE", lease)
    assert run(SMALL, "rk4", 0.01, "run.nc").status == "ok" and not marker.exists()


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="needs a C compiler, on Linux")
@pytest.mark.slow
def test_shards_share_a_folder_where_no_process_or_library_can_flock():
    Path("mock.c").write_text("#include <errno.h>\nint flock(int file, int how) { errno = 524; return -1; }")
    execute("cc", "-shared", "-fPIC", "-o", "mock.so", "mock.c")
    Path("small.toml").write_text(case_text(SMALL))
    environment = {name: value for name, value in os.environ.items() if name != "HDF5_USE_FILE_LOCKING"}
    environment["LD_PRELOAD"] = str(Path("mock.so").resolve())
    line = "sweep small.toml --engine spectral --schemes rk4 --dts 0.01 0.005 --reference-dt 0.0025 --jobs 1 --out out"
    for process in [launch(f"{line} --shard {part}/2", env=environment) for part in (1, 2)]:
        assert "error:" not in process.communicate()[1] and process.returncode == 0
    assert [row["status"] for row in open_sweep("out").rows] == ["ok", "ok"]
    assert [path.name for path in Path("out").rglob(".*")] == [MANIFEST]


@pytest.fixture
def job_with(monkeypatch):
    """A node of 64 cores and 256 GB, with these cgroup files and Slurm variables."""

    def arrange(membership="", files=(), **slurm):
        Path("membership").write_text(membership)
        for name, text in dict(files).items():
            Path("cgroup", name).parent.mkdir(parents=True, exist_ok=True)
            Path("cgroup", name).write_text(f"{text}\n")
        monkeypatch.setattr(resources, "_MEMBERSHIP", Path("membership"))
        monkeypatch.setattr(resources, "_CGROUPS", Path("cgroup"))
        monkeypatch.setattr(resources.psutil, "virtual_memory", lambda: SimpleNamespace(total=256 * GB))
        monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64))
        monkeypatch.setattr(os, "environ", {f"SLURM_{name}": value for name, value in slurm.items()})
        return resources.node_memory(), resources.usable_cores()

    return arrange


@pytest.mark.parametrize(
    "membership, files, slurm, expected",
    [
        ("0::/\n", {"memory.max": "max", "cpu.max": "max 100000"}, {"MEM_PER_NODE": "0"}, (256 * GB, 64)),
        ("0::/\n", {"memory.max": 2 * GB, "cpu.max": "150000 100000"}, {}, (2 * GB, 2)),
        ("0::/slurm/job_7/step_0/task_0", {"slurm/job_7/memory.max": 8 * GB}, {"CPUS_ON_NODE": "4"}, (8 * GB, 4)),
        (
            "5:memory:/slurm/uid_1/job_7/step_0\n4:cpu,cpuacct:/docker/abc\n",
            {
                "memory/memory.limit_in_bytes": 2**63 - 4096,
                "memory/slurm/uid_1/job_7/memory.limit_in_bytes": 4 * GB,
                "cpu,cpuacct/cpu.cfs_quota_us": 300000,
                "cpu,cpuacct/cpu.cfs_period_us": 100000,
            },
            {},
            (4 * GB, 3),
        ),
        ("3:cpu:/\n", {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 1}, {"MEM_PER_NODE": "1024"}, (2**30, 64)),
        ("", {}, {"MEM_PER_CPU": "512", "CPUS_ON_NODE": "8"}, (2**32, 8)),
    ],
)
def test_memory_and_cores_are_the_jobs_own(membership, files, slurm, expected, job_with):
    assert job_with(membership, files, **slurm) == expected


def test_memory_is_counted_node_by_node(monkeypatch):
    def team_on(*nodes):
        places = [(name, 25 * GB) for name in nodes]
        return SimpleNamespace(size=len(nodes), gathered=lambda _: places, from_leader=lambda action: action())

    monkeypatch.setattr(estimates, "process_memory", lambda: 25 * GB)
    job = make_setup(SMALL, cells=1024).job("rk4", 0.05)
    assert 25 * GB / 8 < estimates.memory(job) < 25 * GB / 2
    assert estimates.runs_at_once([job] * 8, 1, Path(), team_on(*"aabbccdd"))
    assert estimates.runs_at_once([job] * 2, 1, Path(), team_on(*"a" * 8))
    with pytest.raises(InputError, match="8 ranks.* 25.0 GB"):
        estimates.runs_at_once([job] * 8, 1, Path(), team_on(*"a" * 8))


@pytest.mark.skipif(importlib.util.find_spec("mpi4py") is not None, reason="mpi4py is installed")
@pytest.mark.parametrize(
    "variables, is_alone",
    [
        ({"PMIX_RANK": "0"}, True),
        ({"PMIX_RANK": "0", "SLURM_STEP_NUM_TASKS": "1"}, True),
        ({"PMI_RANK": "0", "PMI_SIZE": "1", "PMI_FD": "6"}, True),
        ({"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "2"}, True),
        ({"PMIX_RANK": "0", "SLURM_STEP_NUM_TASKS": "2"}, False),
        ({"PMIX_RANK": "1"}, False),
        ({"PMI_ID": "0", "PMI_PORT": "unused", "MPI_LOCALNRANKS": "2"}, False),
    ],
)
def test_one_rank_needs_no_mpi_and_several_say_that_they_do(variables, is_alone, monkeypatch, command):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    printed = command(f"run {TINY} --scheme rk4 --dt 0.01 --out run.nc", 0 if is_alone else 2)
    assert ("mpi4py" in printed.err) != is_alone
    assert not variables.keys() & parallel.without_launcher(os.environ).keys()


def test_ranks_that_their_mpi_does_not_join_are_refused(monkeypatch, refused):
    alone = SimpleNamespace(COMM_WORLD=SimpleNamespace(size=1), get_vendor=lambda: ("MPICH", (5, 0, 1)))
    monkeypatch.setitem(sys.modules, "mpi4py", SimpleNamespace(MPI=alone))
    monkeypatch.setenv("OMPI_COMM_WORLD_SIZE", "2")
    refused(f"run {TINY} --scheme rk4 --dt 0.01 --out run.nc", "MPICH sees only this one", "mpiexec")


@pytest.mark.parametrize("number", [signal.SIGUSR1, signal.SIGTERM])
@pytest.mark.parametrize(
    "launcher, expected", [(None, "--mpi=pmix gusto-triads sweep"), ("mpiexec", "gusto-triads sweep")]
)
def test_the_slurm_example_passes_its_warning_to_the_ranks(launcher, expected, number):
    rank = (
        'trap "echo checkpoint >> told; exit 138" USR1; echo $$ > rank; echo "$@" > told; while :; do sleep 0.02; done'
    )
    mocks = {"mpiexec": rank, "srun": rank, "scancel": '[ "$*" = "--signal=USR1 7_2" ] && kill -USR1 $(cat rank)'}
    for name, body in mocks.items():
        Path(name).write_text(f"#!/bin/sh\n{body}\n")
        Path(name).chmod(0o755)
    slurm = {"SLURM_ARRAY_JOB_ID": "7", "SLURM_ARRAY_TASK_ID": "2", "SLURM_ARRAY_TASK_COUNT": "8"}
    environment = os.environ | slurm | {"PATH": f"{Path.cwd()}:{os.environ['PATH']}", "LAUNCHER": launcher or ""}
    process = launch("gaussian", [ROOT / "scripts/sweep.slurm"], env=environment)
    wait_for(Path("told").exists, process)
    time.sleep(0.1)
    process.send_signal(number)
    process.communicate(timeout=60)
    assert Path("told").read_text().splitlines() == [f"{expected} gaussian --shard 2/8", "checkpoint"]
    assert process.returncode == 128 + signal.SIGUSR1


def test_each_processor_and_each_edit_of_the_tables_has_its_own_compiled_kernels():
    shutil.copytree(ROOT / "gusto_triads", "gusto_triads", ignore=shutil.ignore_patterns("__pycache__"))

    def key(**variables):
        code = "from gusto_triads.engines.compiled import jit; print(jit.kernel(key := lambda: 0).__qualname__)"
        Path("name.py").write_text(code)
        return execute(sys.executable, "name.py", env=os.environ | variables).stdout

    ours, generic = key(), key(NUMBA_CPU_NAME="generic")
    with Path("gusto_triads/elements/polynomials.py").open("a") as file:
        file.write("# edited\n")
    assert len({ours, generic, key()}) == 3


def test_kernels_that_may_not_be_compiled_are_refused(monkeypatch, refused):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    refused(f"run {TINY} --scheme rk4 --dt 0.01 --out run.nc", "Unset NUMBA_DISABLE_JIT")


def test_gustos_revision_is_that_of_its_own_checkout(monkeypatch):
    git = ["git", "-C", "checkout", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    Path("checkout/site-packages").mkdir(parents=True)
    for words in ("init", "commit --allow-empty -m test", "worktree add ../branch"):
        execute(*git, *words.split())
    commit = execute(*git, "rev-parse", "HEAD").stdout[:8]
    for place, is_known in {"checkout": True, "branch": True, "checkout/site-packages": False}.items():
        monkeypatch.setattr(availability, "_gusto_folder", lambda place=place: Path(place, "gusto"))
        assert (availability.gusto_revision.__wrapped__() == commit) == is_known
