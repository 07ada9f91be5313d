"""MPI, when the program was started under it. A serial run never imports mpi4py."""

import os
import re
import sys
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

from gusto_triads.support.errors import InputError, option
from gusto_triads.support.resources import undo_default_binding
from gusto_triads.support.stopping import reclaim_signals

Result = TypeVar("Result")
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
"""Our matrices are too small for threads, which would only take cores from other runs."""
_SIZE_VARIABLES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE")
_RANK_VARIABLES = ("PMIX_RANK", "PMI_RANK", "PMI_ID")
_OF_A_LAUNCHER = re.compile(
    "PMI_|PMIX_(?!MCA_)|HYDI_|MPI_LOCAL|MV2_COMM_|PALS_|SLURM_STEP|SLURM_PROCID|PRTE_(LAUNCHED|SHARED_FS)|OPAL_USER_"
    "|OMPI_(COMM|WORLD_|UNIVERSE_|APP_|NUM_APP_|FIRST_RANKS|ARGV|FILE_LOCATION|TOOL_NAME|VERSION|LIBDIR_LOC)"
    "|OMPI_MCA_(ess|orte_|pmix$|initial_wdir|num_procs|cpu_type|mpi_oversubscribe|shmem_RUNTIME|PREFIXES)"
)
_PATIENCE = 2.0  # seconds before a wait speaks
_WAIT = 2.0  # seconds for other ranks to meet the same error


class Team:
    """The ranks that share one job. `comm` is None where MPI is not in use."""

    def __init__(self, comm: Any = None) -> None:
        self.comm = comm
        self.rank: int = comm.rank if comm else 0
        self.size: int = comm.size if comm else 1

    def from_leader(self, action: Callable[[], Result]) -> Result:
        """Do something on the first rank alone. Every rank gets its result, or its error."""
        if self.size == 1:
            return action()
        try:
            result = action() if self.rank == 0 else None
        except Exception as error:
            self.comm.bcast((None, error))
            raise
        result, failure = self.comm.bcast((result, None))
        if failure:
            raise failure
        return cast(Result, result)

    def largest_of_each(self, *values: int) -> tuple[int, ...]:
        """Each value's maximum over the ranks, in one collective call."""
        return values if self.size == 1 else self.comm.allreduce(values, lambda a, b: tuple(map(max, a, b)))

    def gathered(self, items: list[Result]) -> list[Result]:
        """Every rank's, on every rank."""
        return items if self.size == 1 else [item for each in self.comm.allgather(items) for item in each]

    def wait(self, doing: str) -> None:
        """A barrier that sleeps, so that idle ranks leave their cores to others."""
        if self.size > 1:
            arrived = self.comm.Ibarrier()
            wait = Wait(f"the other ranks, which are {doing}", speaks=self.rank == 0)
            while not arrived.Test():
                wait.sleep(0.01)

    def divided(self, ranks: int) -> "Team":
        """This rank's part, when the team splits into parts of `ranks` ranks."""
        return self if ranks == self.size else Team(self.comm.Split(self.rank // ranks))


def _launched_ranks() -> int | None:
    """How many the launcher started: 1 if there is none, and None if it does not say."""
    sizes = [os.environ[name] for name in _SIZE_VARIABLES if os.environ.get(name, "").isdecimal()]
    if not sizes and any(name in os.environ for name in _RANK_VARIABLES):
        size = os.environ.get("SLURM_STEP_NUM_TASKS", "")
        return int(size) if size.isdecimal() else None
    return max(map(int, sizes), default=1)


def is_under_open_mpi() -> bool:
    """Whether its launcher started this process, as opposed to Slurm's."""
    return "OMPI_COMM_WORLD_SIZE" in os.environ


def _has_unseen_company() -> bool:
    """For a process that works alone: whether a launcher started others beside it."""
    if (ranks := _launched_ranks()) is not None:
        return ranks > 1
    is_first = all(os.environ.get(name, "0") == "0" for name in _RANK_VARIABLES)
    return not is_first or os.environ.get("MPI_LOCALNRANKS", "1") != "1"


def world() -> Team:
    ranks = _launched_ranks()
    if ranks == 1 and is_under_open_mpi():
        undo_default_binding()
    if ranks == 1 and "mpi4py.MPI" not in sys.modules:
        return Team()
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        if ranks is None and not _has_unseen_company():
            return Team()
        raise InputError(
            f"this was started under MPI, but mpi4py does not import. Install it, or use {option('jobs')}."
        ) from None
    reclaim_signals()
    if MPI.COMM_WORLD.size == 1 and _has_unseen_company():
        raise InputError(
            f"the launcher started several ranks, but mpi4py's {MPI.get_vendor()[0]} sees only this one. "
            "Use that MPI's own mpiexec, or give srun that MPI's kind of launch, such as PMI2 or PMIx."
        )
    return Team(MPI.COMM_WORLD if MPI.COMM_WORLD.size > 1 else None)


class FailureChannel:
    """Ends every rank when any fails, with one message. All ranks make it before their work."""

    def __init__(self, team: Team) -> None:
        self._comm = team.comm.Dup() if team.size > 1 else None

    def abort_all(self, tell: Callable[[], None], status: int) -> None:
        comm = self._comm
        if comm is None:
            return tell()
        notices = [comm.isend(None, rank) for rank in range(comm.rank + 1, comm.size)]
        everyone = comm.Ibarrier()
        deadline = time.monotonic() + _WAIT
        while time.monotonic() < deadline:
            if everyone.Test():  # all failed, so all can leave in good order
                for rank in range(comm.rank):
                    comm.recv(source=rank)
                for notice in notices:
                    notice.wait()
                return tell() if comm.rank == 0 else None
            time.sleep(0.01)
        if comm.iprobe():  # a lower rank failed too, and will speak and abort
            time.sleep(3 * _WAIT)
        else:
            tell()
            sys.stderr.flush()
            time.sleep(0.2)  # for the launcher to pass the message on
        comm.Abort(status)


def without_launcher(environment: Mapping[str, str]) -> dict[str, str]:
    """For a child process, which would otherwise take itself for one of the ranks."""
    return {name: value for name, value in environment.items() if not _OF_A_LAUNCHER.match(name)}


@dataclass
class Wait:
    """A wait that says what it is for. It speaks once, if it lasts, and even where progress is not shown."""

    what: str
    speaks: bool = True
    began: float = field(default_factory=time.monotonic)

    def sleep(self, seconds: float) -> None:
        if self.speaks and time.monotonic() - self.began > _PATIENCE:
            self.speaks = False
            print(f"Waiting for {self.what}.", file=sys.stderr, flush=True)
        time.sleep(seconds)
