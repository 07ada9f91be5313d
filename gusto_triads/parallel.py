"""MPI, when the program was started under it. A serial run never imports mpi4py."""

import os
import sys
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from gusto_triads.errors import InputError
from gusto_triads.spelling import option

Result = TypeVar("Result")
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
"""Our matrices are too small for threads, which would only take cores from other runs."""
_SIZE_VARIABLES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE")
_LAUNCHER_PREFIXES = ("PMI_", "PMIX_", "OMPI_COMM_", "OMPI_MCA_ess", "OMPI_MCA_orte_", "HYDI_", "MPI_LOCAL")
_WAIT = 2.0  # seconds for other ranks to meet the same error


@dataclass(frozen=True)
class Team:
    """The ranks that share one job. `comm` is None where MPI is not in use."""

    comm: Any = None

    @property
    def rank(self) -> int:
        return self.comm.rank if self.comm else 0

    @property
    def size(self) -> int:
        return self.comm.size if self.comm else 1

    def from_leader(self, action: Callable[[], Result]) -> Result:
        """Do something on the first rank alone. Every rank gets its result, or its error."""
        if self.size == 1:
            return action()
        result, failure = None, None
        if self.rank == 0:
            try:
                result = action()
            except (InputError, OSError) as error:
                failure = error
        result, failure = self.comm.bcast((result, failure))
        if failure:
            raise failure
        return result

    def largest_of_each(self, *values: int) -> tuple[int, ...]:
        """Each value's maximum over the ranks, in one collective call."""
        if self.size == 1:
            return values
        return tuple(map(max, zip(*self.comm.allgather(values), strict=True)))

    def gathered(self, items: list[Result]) -> list[Result]:
        """Every rank's, on every rank."""
        return items if self.size == 1 else [item for each in self.comm.allgather(items) for item in each]

    def wait(self) -> None:
        """A barrier that sleeps, so that idle ranks leave their cores to others."""
        if self.size > 1:
            arrived = self.comm.Ibarrier()
            while not arrived.Test():
                time.sleep(0.01)

    def divided(self, ranks: int) -> "Team":
        """This rank's part, when the team splits into parts of `ranks` ranks."""
        return self if ranks == self.size else Team(self.comm.Split(self.rank // ranks))


def world() -> Team:
    launched = "PMIX_RANK" in os.environ or any(int(os.environ.get(name) or 1) > 1 for name in _SIZE_VARIABLES)
    if not launched and "mpi4py.MPI" not in sys.modules:
        return Team()
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        raise InputError(
            f"this was started under MPI, but mpi4py does not import. Install it, or use {option('jobs')}."
        ) from None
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
    return {name: value for name, value in environment.items() if not name.startswith(_LAUNCHER_PREFIXES)}


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
