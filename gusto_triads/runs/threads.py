"""How many threads a run may have, and the helpers that it has."""

import socket
import warnings
from collections.abc import Callable, Sequence

from gusto_triads.cases.case import Case
from gusto_triads.engines.engine import Engine
from gusto_triads.support.checks import whole
from gusto_triads.support.limits import MOST_THREADS
from gusto_triads.support.parallel import Team, has_unseen_company
from gusto_triads.support.resources import allowed_cores, core_quota

Allowance = Callable[[], int]
"""How many threads a run may use just now."""


def one_thread() -> int:
    return 1


def most_asked(threads: int | None) -> int:
    return MOST_THREADS if threads is None else whole("threads", threads, 1, MOST_THREADS)


def warn_of_fewer(threads: int | None, cores: int, engine: Engine, case: Case) -> None:
    """Than the user asked for."""
    useful = engine.most_threads(case)
    if threads is not None and min(cores, useful) < threads:
        why = f"the {engine.name} engine gains nothing from more at N = {case.cells}"
        why = why if useful <= cores else "the job has no more cores for it"
        warnings.warn(f"{threads:g} threads were asked for, and this takes {min(cores, useful)}: {why}.", stacklevel=3)


def cores_of_rank(team: Team) -> int:
    """This rank's share of the cores that it and the others on its node may use. It is collective."""
    if team.size == 1 and has_unseen_company():
        return 1
    host, mine = socket.gethostname(), allowed_cores()
    neighbours = [cores for name, cores in team.gathered([(host, mine)]) if name == host]
    return share_of(mine, neighbours, core_quota())


def share_of(mine: frozenset[int], on_node: Sequence[frozenset[int]], quota: float) -> int:
    """`on_node` are the cores that each rank is bound to, `mine` among them."""
    rivals = sum(bool(mine & theirs) for theirs in on_node)
    return max(1, int(min(len(mine) / rivals, quota / len(on_node))))


class Helpers:
    """The threads that share a run's kernels with this one. They end with the `with` block."""

    def __init__(self, most: int, allowance: Allowance) -> None:
        self._most, self._allowance = most, allowance
        self.threads = self.peak = 1

    def __enter__(self) -> "Helpers":
        return self

    def __exit__(self, *_: object) -> None:
        self._resize(1)

    def review(self) -> None:
        """Take up whatever is allowed now."""
        if self._most > 1:
            self._resize(min(self._most, self._allowance()))

    def stand_by(self, idle: bool) -> None:
        if self.threads > 1:
            self._crew.share_between(1 if idle else self.threads)

    def _resize(self, threads: int) -> None:
        if threads != self.threads:
            from gusto_triads.engines.compiled.threads import crew

            self._crew = crew()
            self._crew.resize(threads)
            self.threads = self._crew.parts
            self.peak = max(self.peak, self.threads)
