"""The memory and the cores that this job may use on this node."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

_CGROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")
_LAUNCHERS = ("prterun", "orterun", "mpiexec", "mpirun")
_PLACEMENT = re.compile("bind-?to|map-?by|cpu[-_]?(set|list)|cpus-per|rankfile|(binding|mapping)_policy")


def node_memory() -> float:
    """In bytes, for all of the job's processes here."""
    limits = [float(psutil.virtual_memory().total)]
    for folder in _cgroup_folders("memory"):
        limits += [*_numbers(folder / "memory.max"), *_numbers(folder / "memory.limit_in_bytes")]
    megabytes = _from_slurm("MEM_PER_NODE") or _from_slurm("MEM_PER_CPU") * _from_slurm("CPUS_ON_NODE")
    return min([*limits, megabytes * 2**20 or math.inf])  # Slurm's 0 is all that there is


def process_memory() -> float:
    """For each process, as `ulimit -v` sets it."""
    try:
        import resource
    except ImportError:  # Windows
        return math.inf
    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    return math.inf if limit == resource.RLIM_INFINITY else limit


def usable_cores() -> int:
    return int(min(len(allowed_cores()), core_quota()))


def allowed_cores() -> frozenset[int]:
    """Those that this process is bound to."""
    return frozenset(os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1))


@cache
def undo_default_binding() -> None:
    """Open MPI binds a lone rank to one core. It takes its launcher's cores, unless the user has placed it."""
    with suppress(psutil.Error, StopIteration, AttributeError):  # macOS binds nothing
        launcher = next(each for each in psutil.Process().parents() if each.name().startswith(_LAUNCHERS))
        if not any(map(_PLACEMENT.search, [*launcher.cmdline(), *launcher.environ()])):
            os.sched_setaffinity(0, launcher.cpu_affinity())


def core_quota() -> float:
    """How many the job may keep busy, in all of its processes here."""
    limits: list[float] = [_from_slurm("CPUS_ON_NODE") or math.inf]
    for folder in _cgroup_folders("cpu"):
        newer = _numbers(folder / "cpu.max")
        older = [*_numbers(folder / "cpu.cfs_quota_us"), *_numbers(folder / "cpu.cfs_period_us")]
        limits += [math.ceil(pair[0] / pair[1]) for pair in (newer, older) if len(pair) == 2 and min(pair) > 0]
    return min(limits)


def _cgroup_folders(controller: str) -> Iterator[Path]:
    """This process's and all above it, since a job's limit is set on an ancestor. Both versions of cgroups count."""
    lines = ["0::/"]
    with suppress(OSError):
        lines += _MEMBERSHIP.read_text(errors="replace").splitlines()
    for line in lines:
        controllers, _, place = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            own = Path(place.lstrip("/"))
            mounts = {controllers, controller} if controllers else {""}
            yield from (_CGROUPS / mount / folder for mount in mounts for folder in (own, *own.parents))


def _numbers(path: Path) -> list[float]:
    """None where the file is missing, or says "max"."""
    try:
        return [float(word) for word in path.read_text().split()]
    except (OSError, ValueError):
        return []


def _from_slurm(name: str) -> int:
    value = os.environ.get(f"SLURM_{name}", "")
    return int(value) if value.isdecimal() else 0
